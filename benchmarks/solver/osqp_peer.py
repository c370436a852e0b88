"""OSQP's generated code: float32, warm started, and only its vectors updated from scan to scan."""

from pathlib import Path

import numpy as np
from scipy import linalg, sparse

from benchmarks.solver.counting import Program
from benchmarks.solver.problem import Problem
from benchmarks.solver.rendering import render
from benchmarks.solver.tools import require_package

# Without the test of the duality gap OSQP stops sooner, so this favours it.
SETTINGS = {"warm_starting": True, "check_dualgap": False, "verbose": False}


def osqp_program(problem: Problem, folder: Path, **settings: float) -> Program:
    """Write the C that solves the problem with OSQP into the folder. `settings` go to OSQP's setup."""
    osqp = require_package("osqp", "osqp>=1.1,<1.2")
    soft = problem.effective_soft_rows()
    hard = np.vstack([np.eye(problem.variables), problem.later_positions()])
    # One free slack for each soft row serves both of its sides.
    slacks = len(soft.free)
    hessian = linalg.block_diag(problem.hessian, np.diag(soft.soft_weight))
    constraints = np.block([[hard, np.zeros((len(hard), slacks))], [soft.forced, np.eye(slacks)]])
    max_move = np.repeat(problem.max_move, problem.moves)
    bounded = np.repeat(problem.bounded_inputs, problem.moves - 1).astype(int)
    lower = np.r_[-max_move, problem.low[bounded], soft.soft_low]
    upper = np.r_[max_move, problem.high[bounded], soft.soft_high]

    solver = osqp.OSQP()
    matrices = {"P": sparse.csc_matrix(np.triu(hessian)), "A": sparse.csc_matrix(constraints)}
    solver.setup(**matrices, q=np.zeros(len(hessian)), l=lower, u=upper, **(SETTINGS | settings))
    solver.codegen(str(folder), parameters="vectors", use_float=True, extension_name=None, force_rewrite=True)
    step = render("osqp_step.c", folder, problem, soft=soft, lower=lower, upper=upper)
    sources = [step, folder / "workspace.c", *sorted((folder / "src").glob("*.c"))]
    return Program(sources, problem.inputs, [folder, folder / "inc" / "public", folder / "inc" / "private"])
