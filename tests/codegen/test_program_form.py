import numpy as np
import pytest

from loopwright import InputError
from loopwright.codegen.declarations import Declarations, bounded
from loopwright.codegen.expressions import AlgorithmError
from loopwright.codegen.literals import real_digits
from loopwright.codegen.names import Names
from loopwright.codegen.program import Role
from loopwright.codegen.reader import read_program
from loopwright.laws.interface import Pin


class Sample:
    def __init__(self, declare):
        declare.pins(Role.INPUT, [given := Pin("given", "real", "")])
        self.given = declare[given]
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
