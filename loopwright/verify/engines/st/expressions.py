"""Type-checks ST expressions and translates them to Python that rounds as a PLC does."""

import operator
from dataclasses import dataclass, replace
from itertools import product

from tree_sitter import Node

from loopwright.verify.engines.st.declarations import Declared
from loopwright.verify.engines.st.syntax import (
    BARE_INTEGER,
    BARE_REAL,
    INTEGERS,
    LITERALS,
    fault,
    field,
    fields,
    fits,
    line_of,
    literal,
    parts,
    text_of,
)

Interval = tuple[int, int]

# Python's & and | evaluate both sides, as a PLC may.
_LOGIC = {"AND": "&", "&": "&", "OR": "|", "XOR": "^"}
_COMPARISONS = {"=": "==", "<>": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}


@dataclass(frozen=True)
class Typed:
    """`interval` bounds an integer where that is known. `wide` marks a REAL that a bare literal made a double."""

    code: str
    type: str
    interval: Interval | None = None
    wide: bool = False

    @property
    def is_integer(self) -> bool:
        return self.type in (*INTEGERS, BARE_INTEGER)


class Expressions:
    def __init__(self, variables: dict[str, Declared]) -> None:
        self._variables = variables
        self.counters: dict[Declared, Interval | None] = {}
        """The FOR counters in use. One that a condition may have narrowed has no interval."""
        self.spent: set[Declared] = set()
        """Counters whose loop has ended."""

    def lookup(self, node: Node) -> Declared:
        if node.type == "member_access_expression":
            member = self.member(field(node, "object"), field(node, "member"))
            return replace(member, section="static" if member.section in ("input", "static") else "read-only member")
        if node.type != "identifier" or text_of(node).upper() not in self._variables:
            raise fault(node, f"{text_of(node)} is not a declared variable.")
        return self._variables[text_of(node).upper()]

    def is_instance(self, name: Node) -> bool:
        found = self._variables.get(text_of(name).upper())
        return bool(found and found.members)

    def member(self, instance: Node, name: Node) -> Declared:
        """Return a variable of an instance, with the slot that reaches it from here."""
        owner = self.lookup(instance)
        if not owner.members or text_of(name).upper() not in owner.members:
            raise fault(name, f"{owner.name} has no member {text_of(name)}.")
        member = owner.members[text_of(name).upper()]
        return replace(member, slot=f"{owner.slot}.memory[{member.slot!r}]")

    def converted(self, node: Node, wanted: str) -> str:
        """Return the code for a value that is stored in, or used as, the type `wanted`."""
        if node.type in LITERALS:
            return repr(literal(node, wanted)[0])
        value = self.typed(node)
        if not fits(value.type, wanted):
            raise fault(node, f"{text_of(node)} is {value.type}, where {wanted} is needed.")
        if value.type == BARE_INTEGER:
            return self._integer(node, value.code, wanted, value.interval).code
        return f"real({value.code}).value" if wanted == "REAL" and value.wide else value.code

    def typed(self, node: Node) -> Typed:
        if node.type in LITERALS:
            value, type_ = literal(node)
            exact = (value, value) if type(value) is int else None
            return Typed(f"({value!r})", type_, exact, wide=type_ == BARE_REAL)
        if node.type in ("identifier", "index_expression", "member_access_expression"):
            variable, code = self.place(node)
            if variable in self.spent:
                raise fault(node, f"the counter {variable.name} is read after its loop.")
            fixed = variable.initial if variable.section == "constant" else None
            return Typed(code, variable.type, (fixed, fixed) if type(fixed) is int else self.counters.get(variable))
        if node.type == "parenthesized_expression":
            return self.typed(parts(node)[0])
        if node.type == "unary_expression":
            return self._unary(node)
        if node.type == "binary_expression":
            return self._binary(node)
        raise fault(node, f"{text_of(node)} is outside the portable subset.")

    def place(self, node: Node) -> tuple[Declared, str]:
        """Return a scalar variable or an array element, and its code."""
        indexed = node.type == "index_expression"
        variable = self.lookup(field(node, "object") if indexed else node)
        if variable.members:
            raise fault(node, f"the instance {variable.name} is used as a value.")
        if indexed != (variable.size is not None) or len(fields(node, "index")) > 1:
            raise fault(node, f"{variable.name} takes {'no index' if variable.size is None else 'one index'}.")
        if variable.size is None:
            return variable, variable.slot
        index = self.typed(field(node, "index"))
        if not fits(index.type, "DINT"):
            raise fault(node, f"the index of {variable.name} is {index.type}, where DINT is needed.")
        if index.interval is None:
            return variable, f"{variable.slot}[index({index.code}, {variable.size}, {line_of(node)})]"
        if index.interval[0] < 0 or index.interval[1] >= variable.size:
            raise fault(node, f"{text_of(node)} reaches outside the array's bounds, 0..{variable.size - 1}.")
        return variable, f"{variable.slot}[{index.code}]"

    def _unary(self, node: Node) -> Typed:
        symbol = text_of(field(node, "operator")).upper()
        if symbol == "NOT":
            return Typed(f"(not {self.converted(field(node, 'operand'), 'BOOL')})", "BOOL")
        value = self.typed(field(node, "operand"))
        if symbol != "-" or value.type == "BOOL":
            raise fault(node, f"{symbol} does not apply to {value.type}.")
        if not value.is_integer:
            return replace(value, code=f"(-{value.code})")
        interval = value.interval and (-value.interval[1], -value.interval[0])
        return self._integer(node, f"(-{value.code})", value.type, interval)

    def _binary(self, node: Node) -> Typed:
        symbol = text_of(field(node, "operator")).upper()
        if symbol in _LOGIC:
            first, second = (self.converted(field(node, side), "BOOL") for side in ("left", "right"))
            return Typed(f"({first} {_LOGIC[symbol]} {second})", "BOOL")
        left, right = self.typed(field(node, "left")), self.typed(field(node, "right"))
        if not (fits(left.type, right.type) or fits(right.type, left.type)):
            raise fault(node, f"{symbol} joins {left.type} and {right.type}, and nothing converts implicitly.")
        type_ = right.type if fits(left.type, right.type) else left.type
        if symbol in _COMPARISONS:
            return Typed(f"({left.code} {_COMPARISONS[symbol]} {right.code})", "BOOL")
        if type_ == "BOOL" or not (symbol in _ARITHMETIC or (symbol == "/" and not left.is_integer)):
            raise fault(node, f"{symbol} on {type_} is outside the portable subset.")
        divisor = f"divisor({right.code}, {line_of(node)})"
        code = f"({left.code} {symbol} {divisor if symbol == '/' else right.code})"
        if left.is_integer:
            ends = [_ARITHMETIC[symbol](*pair) for pair in product(left.interval or (), right.interval or ())]
            return self._integer(node, code, type_, (min(ends), max(ends)) if ends else None)
        wide = left.wide or right.wide
        # A double holds enough digits that rounding its result again equals rounding once to a REAL.
        return Typed(f"real{code}.value" if type_ == "REAL" and not wide else code, type_, wide=wide)

    def _integer(self, node: Node, code: str, type_: str, interval: Interval | None) -> Typed:
        low, high = INTEGERS.get(type_, INTEGERS["DINT"])
        if interval and low <= interval[0] and interval[1] <= high:
            return Typed(code, type_, interval)
        return Typed(f"integer({code}, {low}, {high}, {line_of(node)})", type_)
