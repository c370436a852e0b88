"""The variables of a function block, checked as a PLC compiler checks them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from tree_sitter import Node

from loopwright.verify.engines.st.syntax import TYPES, Value, fault, field, fields, literal, parts, text_of, zero_of

_SECTIONS = {"var_input": "input", "var_output": "output", "var_block": "static", "var_temp": "temporary"}
_LONGEST_NAME = 40
_MOST_ELEMENTS = 1_000_000
# The grammar stops only the keywords that it uses itself. This list is apart from the generator's on purpose.
_RESERVED = re.compile(
    r"abs|acos|action|add|and|asin|at|atan|by|concat|cos|ctd|ctu|ctud|date|delete|derivative|div|do|dt|en|eno|eof"
    r"|eq|exp|expt|f_trig|find|from|ge|gt|hysteresis|infinity|insert|integral|ld|le|left|len|limit|ln|log|lt|max"
    r"|mid|min|mod|move|mul|mux|nan|ne|not|null|of|on|or|params|pid|r|r_trig|ramp|replace|right|rol|ror|rs|s|sel"
    r"|shl|shr|sin|sqrt|sr|st|step|sub|tan|task|then|time|to|tod|tof|ton|tp|transition|trunc|with|xor"
    r"|bool|byte|[dl]?word|u?[sdl]?int|l?real|w?string|true|false|array|case|else|elsif|exit|for|if|while"
    r"|constant|function|program|repeat|resource|retain|return|struct|type|until|var",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Declared:
    """`slot` is the variable's name in the translated code, where no text of the block appears.

    An instance of another block has that block's name as its type, and its variables as `members`.
    """

    name: str
    slot: str
    section: str
    type: str
    initial: Value | list[Value]
    members: Mapping[str, "Declared"] | None = None

    @property
    def size(self) -> int | None:
        return len(self.initial) if isinstance(self.initial, list) else None


def read_declarations(block: Node, library: Mapping[str, Mapping[str, Declared]]) -> dict[str, Declared]:
    """Return the variables by their upper-case name. `library` has those of each block that this one may call."""
    block_name = _checked_name(field(block, "name"))
    body = set(fields(block, "body"))
    variables: dict[str, Declared] = {}
    for group in parts(block)[1:]:
        if group in body:
            continue
        section = _section(group)
        declarations = [node for node in parts(group) if node.type == "variable_declaration"]
        if not declarations:
            raise fault(group, "a VAR block is empty.")
        for declaration in declarations:
            type_ = text_of(field(declaration, "type")).upper()
            members = library.get(type_) if section == "static" and not fields(declaration, "initial_value") else None
            type_, initial = (type_, False) if members else _type_and_initial(declaration, section)
            for node in fields(declaration, "names"):
                if node.type == ",":
                    continue
                name = _checked_name(node)
                if name.upper() in variables or name.upper() in (block_name.upper(), *library):
                    raise fault(node, f"{name} is declared twice, or is the block's name (case is ignored).")
                variables[name.upper()] = Declared(name, f"v{len(variables)}", section, type_, initial, members)
    return variables


def _section(group: Node) -> str:
    qualifiers = [text_of(node).upper() for node in parts(group) if node.type == "var_qualifier_list"]
    if group.type == "var_block" and qualifiers == ["CONSTANT"]:
        return "constant"
    if group.type not in _SECTIONS or qualifiers not in ([], ["RETAIN"]):
        raise fault(group, f"{text_of(group).splitlines()[0]} is outside the portable subset.")
    return _SECTIONS[group.type]


def _checked_name(node: Node) -> str:
    name = text_of(node)
    if len(name) > _LONGEST_NAME or not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
        raise fault(node, f"{name} is not a portable name: at most 40 characters, single underscores inside.")
    if _RESERVED.fullmatch(name):
        raise fault(node, f"{name} is a reserved word.")
    return name


def _elementary(node: Node) -> str:
    if text_of(node).upper() not in TYPES:
        raise fault(node, f"the type {text_of(node)} is outside the portable subset.")
    return text_of(node).upper()


def _type_and_initial(declaration: Node, section: str) -> tuple[str, Value | list[Value]]:
    node, given = field(declaration, "type"), fields(declaration, "initial_value")
    if any(child.type in ("AT", "direct_address") for child in declaration.children):
        raise fault(declaration, "a function block cannot have located variables.")
    if node.type != "array_type":
        type_ = _elementary(node)
        return type_, literal(given[0], type_)[0] if given else zero_of(type_)

    type_, ranges = _elementary(field(node, "element_type")), fields(node, "range")
    if section in ("input", "output", "temporary"):
        raise fault(node, "pins and VAR_TEMP cannot be arrays.")
    ends = [literal(field(ranges[0], end), "DINT")[0] for end in ("lower", "upper")] if len(ranges) == 1 else []
    if not ends or ends[0] != 0 or not 0 <= ends[1] < _MOST_ELEMENTS:
        raise fault(node, "an array must have one dimension, from 0 to a literal bound.")
    size = int(ends[1]) + 1
    if not given:
        return type_, [zero_of(type_)] * size
    values = [literal(item, type_)[0] for item in given[1:-1] if item.type != ","]
    if len(values) != size:
        raise fault(declaration, f"the array has {size} elements and {len(values)} initial values.")
    return type_, values
