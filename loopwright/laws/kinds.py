"""The kinds of law, and the table in which each layer keeps what it knows of them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Generic, TypeVar

from loopwright.errors import InputError
from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.imc import ImcLaw
from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.laws.predictive import PredictiveLaw

Entry = TypeVar("Entry")


class KindTable(dict[str, Entry], Generic[Entry]):
    """One layer's entry for each `kind`. A kind never falls back on the entry of the class that it derives from."""

    def __init__(self, layer: str, entries: Mapping[str, Entry]) -> None:
        super().__init__(entries)
        self.layer = layer

    def of(self, law: Law) -> Entry:
        """Return the law's entry. A law that holds more than its kind does is refused, since the rest would be lost."""
        name, kind = type(law).__name__, getattr(law, "kind", None)
        for table in (LAWS, self):
            if kind not in table:
                raise InputError(
                    f"{name} is a law of kind {kind!r}, which loopwright.{table.layer} does not know. "
                    f"Use one of {', '.join(table)}, or add the kind to that package's table."
                )
        known = LAWS[law.kind]
        if type(law) is not known and (further := _further_data(law, known)):
            raise InputError(
                f"{name} has the kind {kind!r}, so its code and its hash would leave out {', '.join(further)}. "
                f"Use {known.__name__} itself, or give {name} a kind of its own."
            )
        return self[law.kind]


LAWS: KindTable[type[Law]] = KindTable(
    "laws",
    {
        "pid": PidLaw,
        "decoupled_pid": DecoupledLaw,
        "imc": ImcLaw,
        "predictive": PredictiveLaw,
    },
)


def _further_data(law: Law, known: type[Law]) -> list[str]:
    """Return the names of the values that a subclass adds. Its methods and properties change no number."""
    added = [vars(each) for each in type(law).__mro__ if each not in known.__mro__]
    shared = [name for each in added for name, value in each.items() if not hasattr(value, "__get__")]
    usual = {*dir(known), *(field.name for field in fields(known))}
    return sorted({name for name in (*vars(law), *shared) if name not in usual and not name.startswith("__")})
