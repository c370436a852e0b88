"""Parsing Structured Text: its tree, its literals, and the lexical rules that the grammar is too lenient about."""

import math
import re
from collections.abc import Iterator
from ctypes import c_float
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
import tree_sitter_iec61131_3_st
from tree_sitter import Language, Node, Parser

from loopwright.errors import VerificationError

_CLOSED = ("if_statement", "for_statement", "while_statement")
Value = bool | int | float

INTEGERS = {"INT": (-(2**15), 2**15 - 1), "DINT": (-(2**31), 2**31 - 1)}
REALS = ("REAL", "LREAL")
TYPES = ("BOOL", *INTEGERS, *REALS)

BARE_INTEGER = "a whole number"
BARE_REAL = "a real number"
LITERALS = ("boolean_literal", "integer_literal", "real_literal", "typed_literal")


class StError(VerificationError):
    """The text breaks a rule of the language or of the portable subset, or faults when it runs."""


def fault(node: Node, message: str) -> StError:
    return StError(f"line {line_of(node)}: {message}")


def line_of(node: Node) -> int:
    return node.start_point[0] + 1


def text_of(node: Node) -> str:
    return (node.text or b"").decode()


def field(node: Node, name: str) -> Node:
    return fields(node, name)[0]


def fields(node: Node, name: str) -> list[Node]:
    return [child for child in node.children_by_field_name(name) if child.type != "comment"]


def parts(node: Node) -> list[Node]:
    return [child for child in node.named_children if child.type != "comment"]


def descendants(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        yield (current := pending.pop())
        pending += reversed(current.children)


def parse_function_block(text: str) -> Node:
    """Return the one FUNCTION_BLOCK that `text` must consist of."""
    root = _parser().parse(text.encode()).root_node
    for node in descendants(root):
        _check(node)
    found = parts(root)
    if [node.type for node in found] != ["function_block_declaration"]:
        raise fault(found[-1] if found else root, "the file must hold one FUNCTION_BLOCK and nothing else.")
    return found[0]


@cache
def _parser() -> Parser:
    return Parser(Language(tree_sitter_iec61131_3_st.language()))


def _check(node: Node) -> None:
    if node.is_missing:
        raise fault(node, f"syntax error: {node.type} is missing.")
    if node.is_error and not any(child.has_error for child in node.children):
        raise fault(node, f"syntax error at {text_of(node).strip().partition(chr(10))[0][:60]!r}.")
    if node.type == "pragma":
        raise fault(node, "pragmas are not portable.")
    if node.type == "comment" and (not text_of(node).startswith("(*") or "(*" in text_of(node)[2:]):
        raise fault(node, "only (* *) comments are portable, and they must not be nested.")
    if node.type == "real_literal" and not re.fullmatch(r"[-+]?[\d_]+\.[\d_]+([eE][-+]?\d+)?", text_of(node)):
        raise fault(node, f"{text_of(node)} needs digits on both sides of a point.")
    if node.type in _CLOSED:
        following = node.next_sibling
        while following and following.type == "comment":
            following = following.next_sibling
        if not following or following.type != "empty_statement":
            raise fault(node.children[-1], f"{text_of(node.children[-1])} needs a semicolon.")


def zero_of(type_: str) -> Value:
    return False if type_ == "BOOL" else 0 if type_ in INTEGERS else 0.0


def fits(given: str, wanted: str) -> bool:
    """Say whether a type serves as another. Only a bare literal adapts, and only within its kind."""
    return given == wanted or (given == BARE_INTEGER and wanted in INTEGERS) or (given == BARE_REAL and wanted in REALS)


def literal(node: Node, wanted: str | None = None) -> tuple[Value, str]:
    """Return the value and the type of a literal. With `wanted`, it must be a value of that type."""
    text = text_of(node).replace("_", "")
    value: Value
    if node.type == "typed_literal":
        given = text_of(field(node, "type")).upper()
        value, _ = literal(field(node, "value"), given)
    elif node.type == "boolean_literal":
        value, given = text.upper().endswith(("TRUE", "1")), "BOOL"
    elif node.type == "integer_literal":
        base, _, digits = text.rpartition("#")
        value, given = int(digits, int(base or 10)), BARE_INTEGER
    elif node.type == "real_literal":
        value, given = _nearest_real(text) if wanted == "REAL" else float(text), BARE_REAL
    else:
        raise fault(node, f"{text_of(node)} is not a literal of the portable subset.")
    if wanted and not fits(given, wanted):
        raise fault(node, f"{text_of(node)} is {given}, where {wanted} is needed.")
    low, high = INTEGERS.get(wanted or "DINT", INTEGERS["DINT"])
    if not (low <= value <= high if isinstance(value, int) else math.isfinite(value)):
        raise fault(node, f"{text_of(node)} is out of range.")
    return value, wanted or given


@lru_cache(maxsize=2**16)
def _nearest_real(text: str) -> float:
    """Return the REAL nearest to a decimal. Going through a double would round twice."""
    guess = c_float(float(text)).value
    if guess == 0 or not math.isfinite(guess):
        return guess
    with np.errstate(over="ignore"):
        around = [float(np.nextafter(np.float32(guess), np.float32(end))) for end in (-np.inf, np.inf)]
    return min(filter(math.isfinite, [guess, *around]), key=lambda near: abs(Fraction(near) - Fraction(text)))
