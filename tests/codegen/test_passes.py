"""Each pass on a small algorithm: what it must simplify, and what it must leave because a bit could change."""

import itertools
import math

import numpy as np
import pytest

from loopwright.codegen import reader
from loopwright.codegen.declarations import EMPTY_SUM, Declarations
from loopwright.codegen.passes import folded
from loopwright.codegen.program import OPERATORS, Binary, Literal, Role, Variable
from loopwright.codegen.st_printer import StPrinter
from loopwright.laws.interface import Pin, Tunable


class Sample:
    def __init__(self, declare):
        pins = [Pin("a", "real", ""), Pin("b", "real", ""), Pin("flag", "bool", "")]
        result, gain = Pin("result", "real", ""), Tunable("gain", np.ones((1, 1)), "")
        declare.pins(Role.INPUT, pins)
        declare.pins(Role.OUTPUT, [result])
        declare.tuning([gain])
        self.a, self.b, self.flag, self.result, self.gain = (declare[each] for each in (*pins, result, gain))
        self.both = [self.a, self.b]
        self.kept = declare.state("kept", 0.0, "")
        self.last = declare.state("last", [2.0], "By MV: the last move; element [MV * 1 + move]")
        self.pair = declare.state("pair", [0.0, 0.0], "")


def program_of(algorithm):
    declared = Declarations("sample")
    return reader.read_program(algorithm, Sample(declared), declared, "float32")


def text_of(algorithm):
    return " ".join(StPrinter(program_of(algorithm)).body().replace("REAL#", "").split())


def one_element(block):
    block.last[0] += block.gain[0] * block.pair[1]
    block.result = block.last[0]


def test_an_inner_array_of_one_element_becomes_a_scalar_and_a_tunable_stays_an_array():
    assert text_of(one_element) == "last := last + gain[0] * pair[1]; result := last;"
    (last,) = [each for each in program_of(one_element).variables if each.name == "last"]
    assert (last.initial, last.comment) == (2.0, "The last move")


def a_copy(block):
    copy = block.a
    block.result = copy * copy


def a_copy_whose_source_changes(block):
    copy = block.kept
    block.kept = block.a
    block.result = copy + block.kept


def a_copy_whose_source_changes_in_a_branch(block):
    copy = block.kept
    block.result = copy
    if block.flag:
        block.kept = block.a
    block.result = copy


def a_copy_whose_source_changes_in_a_loop(block):
    copy = block.pair[0]
    for n in range(2):
        block.pair[n] += copy


def a_condition(block):
    low = block.a < block.b
    if low:
        block.result = block.a


def a_condition_for_a_loop(block):
    low = block.a < block.b
    for n in range(2):
        if low:
            block.pair[n] = block.pair[0] * block.a
    block.result = block.pair[1]


def known_flags(block):
    seen = False
    seen = seen or block.flag
    if not seen:
        seen = seen or block.a > 0.0
    if seen:
        block.result = block.a


def a_known_index(block):
    n = 0
    if n + 1 > 1:
        # This goes with its branch.
        block.result = block.a
    else:
        block.result = block.pair[n + 1]


def an_index_that_a_loop_changes(block):
    n = 0
    for _pass in range(2):
        block.result = block.pair[n]
        n += 1


def a_sum(block):
    total = EMPTY_SUM
    for value in block.both:
        total += value * value
    total *= block.a
    block.result = total


def a_sum_from_plus_zero(block):
    total = 0.0
    total += block.a
    block.result = total


def a_rounding_on_purpose(block):
    leading = block.a + block.b
    leading -= block.b
    block.result = leading


def a_square(block):
    total = block.a + block.b
    total *= total
    block.result = total


def dead_stores(block):
    # This goes with its statement.
    unused = block.a * block.b
    unused += block.a
    # This stays.
    block.kept = block.b
    block.kept = block.a * block.a
    block.result = block.kept


def a_store_that_a_loop_overwrites_before_reading(block):
    value = block.a * block.a
    for n in range(2):
        value = block.pair[n] * block.b
        block.pair[n] = value * value
    block.result = block.pair[0]


def a_store_that_the_first_pass_reads(block):
    value = block.a * block.a
    for n in range(2):
        block.pair[n] = value * value
        value = block.pair[n] * block.b
    block.result = block.pair[0]


def a_store_that_only_a_branch_overwrites(block):
    block.kept = block.a * block.a
    if block.flag:
        block.kept = block.b
    block.result = block.kept


def a_store_before_a_break(block):
    for n in range(2):
        value = block.a * block.a
        if block.pair[n] > 0.0:
            break
        value = block.b * block.b
    block.result = value


def a_store_for_the_next_scan(block):
    block.result = block.kept
    block.kept = block.a


SIMPLIFIED = {
    a_copy: "result := a * a;",
    a_condition: "IF a < b THEN result := a; END_IF;",
    known_flags: "seen := flag; IF NOT seen THEN seen := a > 0.0; END_IF; IF seen THEN result := a; END_IF;",
    a_known_index: "result := pair[1];",
    a_sum: "total := (a * a + b * b) * a; result := total;",
    a_sum_from_plus_zero: "total := 0.0 + a; result := total;",
    dead_stores: "(* This stays. *) kept := a * a; result := kept;",
    a_store_that_a_loop_overwrites_before_reading: (
        "FOR n := 0 TO 1 DO value := pair[n] * b; pair[n] := value * value; END_FOR; result := pair[0];"
    ),
}


@pytest.mark.parametrize("algorithm", SIMPLIFIED)
def test_what_a_reader_would_miss_is_simplified(algorithm):
    assert text_of(algorithm) == SIMPLIFIED[algorithm]


@pytest.mark.parametrize(
    "algorithm",
    [
        a_copy_whose_source_changes,
        a_copy_whose_source_changes_in_a_branch,
        a_copy_whose_source_changes_in_a_loop,
        a_condition_for_a_loop,
        an_index_that_a_loop_changes,
        a_rounding_on_purpose,
        a_square,
        a_store_that_the_first_pass_reads,
        a_store_that_only_a_branch_overwrites,
        a_store_before_a_break,
        a_store_for_the_next_scan,
    ],
)
def test_what_a_pass_would_change_or_slow_down_is_left_as_written(algorithm, monkeypatch):
    simplified = text_of(algorithm)
    monkeypatch.setattr(reader, "simplified", lambda program: program)
    assert simplified == text_of(algorithm)


@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_folding_keeps_every_bit_of_real_arithmetic(real):
    """NumPy does the arithmetic as written. A literal −0 is printed as 0.0, so it may stand for either zero."""
    x = Variable("x", "real", Role.INPUT, 0.0)
    values = [0.0, -0.0, 1.0, -1.0, 0.1, 1e-42, 3e38, math.inf, -math.inf, math.nan]
    literals = [Literal(value, "real") for value in (0.0, 1.0, -1.0, 0.1, 2.0**-24, 3.0)]
    pairs = [*itertools.product([x], literals), *itertools.product(literals, [x, *literals]), (x, x)]

    def bits(node, value):
        def number(each):
            return real(value if each is x else each.value)

        with np.errstate(all="ignore"):
            result = (
                OPERATORS[node.operator](*map(number, (node.left, node.right)))
                if type(node) is Binary
                else number(node)
            )
        return "nan" if np.isnan(result) else result.tobytes()

    nodes = [Binary(symbol, *pair, "real") for symbol in "+-*/" for pair in [*pairs, (Literal(EMPTY_SUM, "real"), x)]]
    changed = [node for node in nodes if folded(node) != node]
    assert {(node.operator, folded(node)) for node in changed} >= {("+", x), ("-", x), ("*", x)}
    for node, value in itertools.product(changed, values):
        assert bits(folded(node), value) == bits(node, value), (node, value)
