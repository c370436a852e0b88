"""DAQP at its fastest: float32, warm started, a static workspace, and `daqp_ldp` called on factors made beforehand.

With H = RᵀR and the unconstrained plan z₀, the plan is z₀ + R⁻¹u for the shortest u that meets the limits
(Arnström, Bemporad and Axehill, 2022).
"""

import dataclasses
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.solver.counting import Program
from benchmarks.solver.problem import Problem
from benchmarks.solver.rendering import render
from benchmarks.solver.tools import BUILD_FOLDER, run

VERSION = "0.11.0"
SOLVER_FILES = ("daqp.c", "auxiliary.c", "factorization.c")
# The violation of a limit that DAQP may leave, over the move limit.
TOLERANCE = 1e-5


def daqp_program(problem: Problem, folder: Path) -> Program:
    """Write the C that solves the problem with DAQP into the folder."""
    soft = problem.effective_soft_rows()
    n = problem.variables
    gain = -np.linalg.solve(problem.hessian, problem.gradient)
    rinv = np.triu(np.linalg.inv(np.linalg.cholesky(problem.hessian).T))
    rows = np.vstack([np.eye(n), problem.later_positions(), soft.forced]) @ rinv
    softness = np.r_[np.zeros(len(rows) - len(soft.free)), 1 / soft.soft_weight]
    # DAQP's tolerances expect a unit diagonal in the dual Hessian, to which a soft row adds 1 / weight.
    scale = (np.sum(rows**2, axis=1) + softness) ** -0.5
    scaled = scale[:, None] * rows
    step = render(
        "daqp_step.c",
        folder,
        problem,
        soft=dataclasses.replace(soft, free=soft.free + soft.forced @ gain),
        gain=gain,
        scale=scale,
        scaled_rinv=scaled[np.triu_indices(n)],
        scaled_rows=scaled[n:],
        rho=softness * scale**2,
        primal_tolerance=TOLERANCE * np.min(scale[:n] * np.repeat(problem.move_scale, problem.moves)),
    )
    source = fetch_source()
    defines = ["DAQP_SINGLE_PRECISION"] + ([] if soft.free.size else ["DAQP_NO_SOFT_WEIGHTS"])
    sources = [step, *(source / "src" / name for name in SOLVER_FILES)]
    return Program(sources, problem.inputs, [source / "include"], defines)


def fetch_source() -> Path:
    """Return the C folder of DAQP's source distribution, which is downloaded once."""
    unpacked = BUILD_FOLDER / f"daqp-{VERSION}"
    if not unpacked.is_dir():
        BUILD_FOLDER.mkdir(parents=True, exist_ok=True)
        # Unpacking elsewhere first keeps an interrupted run from leaving half a cache.
        with tempfile.TemporaryDirectory(dir=BUILD_FOLDER) as name:
            download = ("download", "--no-binary", "daqp", "--no-deps", f"daqp=={VERSION}", "--dest", name)
            run(sys.executable, "-m", "pip", *download)
            with tarfile.open(Path(name) / f"{unpacked.name}.tar.gz") as archive:
                # Python before 3.11.4 has no filters.
                archive.extraction_filter = getattr(tarfile, "data_filter", None)
                archive.extractall(name)
            (Path(name) / unpacked.name).rename(unpacked)
    return unpacked / "csrc"
