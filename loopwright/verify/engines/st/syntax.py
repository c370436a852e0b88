"""Parsing Structured Text, and the lexical rules that the grammar is too lenient about."""

import re
from collections.abc import Iterator
from functools import cache

import tree_sitter_iec61131_3_st
from tree_sitter import Language, Node, Parser

from loopwright.errors import VerificationError

_CLOSED = ("if_statement", "for_statement", "while_statement")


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
    """The one FUNCTION_BLOCK that `text` must consist of."""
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
