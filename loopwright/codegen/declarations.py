"""How a scan algorithm declares its variables.

Each method returns a `Variable` but is typed as the value that it stands for, so that mypy checks an
algorithm as the ordinary Python that it looks like.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, TypeVar, cast

from loopwright.codegen.names import Names
from loopwright.codegen.program import ZERO, Role, Variable, type_of
from loopwright.laws.interface import Pin, Tunable
from loopwright.models.signals import with_unit
from loopwright.support.arrays import Array

Value = TypeVar("Value", bool, int, float, list[bool], list[int], list[float])

SMALLEST = 1.2e-38
"""matiec refuses a constant outside the range of float32, even as an LREAL."""

SHORT = 4
"""The passes up to which a loop with a short body is written out."""

EMPTY_SUM = -0.0
"""Starts a sum in which the sign of a zero does not matter. Unlike 0.0, it leaves every first term as it is."""


def bounded(start: int, stop: int, most: int) -> range:
    """Return `range(start, stop)` for ends that are known only at run time. The counter stays below `most`."""
    return range(start, min(stop, most))


def each_of(count: int, *, written_out: bool) -> Sequence[int]:
    """Return `range(count)`, as a loop or written out. Very short loops cost more in counting than in work."""
    return list(range(count)) if written_out else range(count)


class Declarations:
    def __init__(self, block: str, *others: str) -> None:
        """Reserve the names of this block, of the `others` that it calls, and of their instances."""
        self._prefix = ""
        self.variables: list[Variable] = []
        self._names = Names(block, *others)
        self._public: dict[str, Variable] = {}

    def __getitem__(self, wanted: Pin | Tunable) -> Any:
        return self._public[wanted.name]

    def within(self, prefix: str) -> "Declarations":
        """Return the same declarations, with `prefix` before each new inner name."""
        part = copy(self)
        part._prefix = prefix
        return part

    def pins(self, role: Role, pins: Iterable[Pin]) -> None:
        for pin in pins:
            self._add_public(Variable(pin.name, pin.type, role, ZERO[pin.type], with_unit(pin.meaning, pin.unit)))

    def public(self, name: str, role: Role, initial: Value, comment: str) -> Value:
        """Declare a scalar whose name users rely on."""
        assert not isinstance(initial, list)
        self._add_public(Variable(name, type_of(initial), role, initial, comment))
        return cast(Value, self.variables[-1])

    def tuning(self, tunables: Iterable[Tunable]) -> None:
        for tunable in tunables:
            value, comment = tunable.value, with_unit(tunable.meaning, tunable.unit)
            initial, columns = (tuple(value.ravel().tolist()), value.shape[-1]) if value.ndim else (float(value), None)
            if value.size > 1:
                comment += f"; element [MV * {columns} + CV]"
            self._add_public(Variable(tunable.name, "real", Role.TUNING, initial, comment, columns))

    def constant(self, name: str, value: Value, comment: str) -> Value:
        return cast(Value, self.inner(name, Role.CONSTANT, value, comment))

    def table(self, name: str, matrix: Array, comment: str) -> list[float]:
        """Declare a constant matrix, stored row by row."""
        values = tuple(value if abs(value) >= SMALLEST else 0.0 for value in matrix.ravel().tolist())
        table = Variable(self._fresh(name, Role.CONSTANT), "real", Role.CONSTANT, values, comment, matrix.shape[-1])
        self.variables.append(table)
        return cast(list[float], table)

    def state(self, name: str, initial: Value, comment: str) -> Value:
        return cast(Value, self.inner(name, Role.STATE, initial, comment))

    def scratch(self, name: str, like: Value, comment: str) -> Value:
        """Declare a variable of the type and size of `like`. It has no value until the scan gives it one."""
        return cast(Value, self.inner(name, Role.SCRATCH, like, comment))

    def inner(self, name: str, role: Role, initial: Any, comment: str) -> Variable:
        values = initial if isinstance(initial, list) else [initial]
        (type_,) = {type_of(value) for value in values}
        initial = tuple(initial) if isinstance(initial, list) else initial
        self.variables.append(Variable(self._fresh(name, role), type_, role, initial, comment))
        return self.variables[-1]

    def _fresh(self, name: str, role: Role) -> str:
        name = self._prefix + name
        return self._names.fresh(name.upper() if role is Role.CONSTANT else name)

    def _add_public(self, variable: Variable) -> None:
        self._public[self._names.exact(variable.name)] = variable
        self.variables.append(variable)
