"""One instance of a function block, run from its text."""

from copy import copy
from ctypes import c_float
from typing import Any

from loopwright.verify.engines.st.declarations import Declared, read_declarations
from loopwright.verify.engines.st.statements import translate
from loopwright.verify.engines.st.syntax import StError, field, parse_function_block, text_of

MOST_PASSES = 5_000_000
"""The WHILE passes after which a scan counts as hung."""


class FunctionBlock:
    """Variables are read and written by name, ignoring case. An array is a list.

    The text may declare instances of the `others`.
    """

    def __init__(self, text: str, *others: "FunctionBlock") -> None:
        block = parse_function_block(text)
        self.name = text_of(field(block, "name"))
        self._library = {other.name.upper(): other for other in others}
        self.variables: dict[str, Declared] = read_declarations(
            block, {name: other.variables for name, other in self._library.items()}
        )
        try:
            # The translation consists of slots, numbers and operators: none of the file's own text is run.
            self._code = compile(translate(block, self.variables), "<structured text>", "exec")
        except (RecursionError, SyntaxError):
            raise StError("the statements or expressions are nested too deeply.") from None
        self._start()

    def _start(self) -> None:
        self.memory: dict[str, Any] = {
            "__builtins__": {"range": range},
            "real": c_float,
            "index": _index,
            "integer": _integer,
            "divisor": _divisor,
            "watchdog": _watchdog,
        }
        for each in self.variables.values():
            self.memory[each.slot] = self._library[each.type].fresh() if each.members else copy(each.initial)
        exec(self._code, self.memory)

    def fresh(self) -> "FunctionBlock":
        """Return another instance, as at a cold start."""
        other = copy(self)
        other._start()
        return other

    def instance_of(self, block: str) -> "FunctionBlock":
        slots = [each.slot for each in self.variables.values() if each.type == block.upper()]
        if len(slots) != 1:
            raise StError(f"{self.name} has {len(slots)} instances of {block}, where one is expected.")
        instance: FunctionBlock = self.memory[slots[0]]
        return instance

    def __getitem__(self, name: str) -> Any:
        return self.memory[self._variable(name).slot]

    def __setitem__(self, name: str, value: Any) -> None:
        variable = self._variable(name)
        convert = _CONVERSIONS[variable.type]
        self.memory[variable.slot] = convert(value) if variable.size is None else list(map(convert, value))

    def _variable(self, name: str) -> Declared:
        variable = self.variables.get(name.upper())
        if not variable or variable.members:
            raise StError(f"{self.name} has no variable {name}.")
        return variable

    def scan(self) -> int:
        """Run one scan, and return how many operators and assignments it took."""
        return int(self.memory["scan"]())


def _real(value: float) -> float:
    return c_float(value).value


_CONVERSIONS: dict[str, Any] = {"BOOL": bool, "INT": int, "DINT": int, "REAL": _real, "LREAL": float}


def _index(index: int, size: int, line: int) -> int:
    if not 0 <= index < size:
        raise StError(f"line {line}: the index {index} is outside the array's bounds, 0..{size - 1}.")
    return index


def _integer(value: int, low: int, high: int, line: int) -> int:
    if not low <= value <= high:
        raise StError(f"line {line}: the integer {value} overflows.")
    return value


def _divisor(value: float, line: int) -> float:
    if value == 0:
        raise StError(f"line {line}: division by zero, which stops some PLCs.")
    return value


def _watchdog(passes: int, line: int) -> int:
    if passes > MOST_PASSES:
        raise StError(f"line {line}: the loop does not end.")
    return passes + 1
