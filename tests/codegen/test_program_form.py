import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from loopwright import InputError, PidGains
from loopwright.codegen.declarations import Declarations, bounded
from loopwright.codegen.literals import real_digits
from loopwright.codegen.names import Names
from loopwright.codegen.program import Role
from loopwright.codegen.reader import read_program
from loopwright.codegen.source import AlgorithmError
from loopwright.design.laws.law import Pin
from loopwright.targets import c, st
from loopwright.verify.engines.st.machine import FunctionBlock
from tests.codegen import active_set
from tests.support import SANITIZED, STRICT, make_law

DRIVER = """
#include <stdio.h>
#include "test_law.h"
int main(void) {
    test_law_state state; test_law_inputs in; test_law_outputs out; double value;
    test_law_init(&state);
    for (;;) {
        %s
        test_law_step(&state, &in, &out);
        %s
        printf("%%d\\n", out.solved);
    }
}
"""


def run_both(program, gradients, folder, compiler):
    """The solutions of the printed C and of the printed ST."""
    law, size = replace(make_law(PidGains(1.0)), precision=program.precision), gradients.shape[1]
    reads = "".join(f'if (scanf("%lf", &value) != 1) {{ return 0; }} in.f{i} = value;' for i in range(size))
    writes = "".join(f'printf("%.17g ", (double)out.x{i});' for i in range(size))
    for name, text in (c.block_files(law, program) | {"main.c": DRIVER % (reads, writes)}).items():
        (folder / name).write_text(text, encoding="utf-8")
    solver = compiler.build(list(folder.glob("*.c")), folder / "solver", STRICT + SANITIZED)
    numbers = " ".join(map(str, gradients.ravel().tolist()))
    printed = subprocess.run([solver], input=numbers, capture_output=True, text=True, check=True).stdout
    block, executed = FunctionBlock(st.files(law, program)["test_law.st"]), []
    for gradient in gradients:
        for i, value in enumerate(gradient):
            block[f"f{i}"] = value
        block.scan()
        executed.append([*(block[f"x{i}"] for i in range(size)), block["solved"]])
    return np.loadtxt(printed.splitlines(), ndmin=2), np.array(executed)


def qp_program(hessian, iterations, precision):
    declared = Declarations("test_law")
    return read_program(active_set.solve, active_set.Problem(declared, hessian, iterations), declared, precision)


@pytest.mark.parametrize(
    ("size", "precision", "tolerance"), [(1, "float32", 1e-5), (7, "float32", 1e-4), (7, "float64", 1e-9)]
)
def test_an_active_set_solver_prints_as_c_and_st_and_agrees_with_scipy(size, precision, tolerance, tmp_path, compiler):
    rng = np.random.default_rng(size)
    a, targets = rng.normal(size=(size + 4, size)), rng.normal(0, 3, (40, size + 4))
    in_c, in_st = run_both(qp_program(a.T @ a, 50, precision), -targets @ a, tmp_path, compiler)
    expected = np.array([lsq_linear(a, target, (-1, 1), method="bvls").x for target in targets])
    assert 0.2 < np.mean(np.abs(expected) == 1) < 0.9
    assert np.array_equal(in_c, in_st)
    assert in_c[:, -1].all()
    assert in_c[:, :-1] == pytest.approx(expected, abs=tolerance)


def test_a_solver_stops_at_its_iteration_limit(tmp_path, compiler):
    in_c, in_st = run_both(qp_program(np.eye(4), 2, "float32"), np.array([[8.0, 4, 2, -2]]), tmp_path, compiler)
    assert in_c.tolist() == in_st.tolist() == [[-1, -1, -0.5, 0.5, 0]]


class Sample:
    def __init__(self, declare):
        declare.pins(Role.INPUT, [Pin("given", "real", "")])
        self.given = declare["given"]
        self.total = declare.state("total", 0.0, "")
        self.count = declare.state("count", 0, "")
        self.table = declare.state("table", [0.0, 0.0], "")


def unbounded(block):
    while block.total > 0.0:
        block.total -= 1.0


def bound_unknown(block):
    for i in bounded(0, 2, block.count):
        block.table[i] = 0.0


def recursive(block):
    recursive(block)


def library_call(block):
    block.total = abs(block.given)


def mixed_types(block):
    block.total = block.total + block.count


def writes_an_input(block):
    block.given = 0.0


def past_the_end(block):
    block.table[2] = 0.0


def counter_afterwards(block):
    for i in range(2):
        block.table[i] = 0.0
    block.count = i


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        (unbounded, "outside the subset"),
        (bound_unknown, "known at design time"),
        (recursive, "recursive"),
        (library_call, "library call"),
        (mixed_types, "real is needed"),
        (writes_an_input, "cannot be assigned"),
        (past_the_end, "no element 2"),
        (counter_afterwards, "no value here"),
    ],
)
def test_an_algorithm_that_a_plc_could_not_run_safely_is_refused(algorithm, message):
    declared = Declarations("sample")
    with pytest.raises(AlgorithmError, match=message):
        read_program(algorithm, Sample(declared), declared, "float32")


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_literal_reads_back_exactly_and_has_digits_around_its_point(precision):
    rng = np.random.default_rng(0)
    for value in [1, 1e20, 1e-5, 1e7, *(rng.normal(size=3000) * 10.0 ** rng.integers(-30, 20, 3000))]:
        text = real_digits(value, precision)
        assert np.dtype(precision).type(text) == np.dtype(precision).type(value)
        assert all(part[:1].isdigit() for part in text.lstrip("-").split("."))
        assert "." in text


def test_inner_names_avoid_reserved_words_and_each_other():
    names = Names("total")
    assert [names.fresh(wish) for wish in ("step", "TOTAL", "x", "X")] == ["step2", "TOTAL2", "x", "X2"]
    with pytest.raises(InputError, match="reserved"):
        Names("end_if")
