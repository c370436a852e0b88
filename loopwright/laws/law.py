"""What every law has, whatever its kind."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from importlib import import_module
from operator import index
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, get_args

import numpy as np

from loopwright.errors import InputError
from loopwright.laws.interface import BlockInterface
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import SignalSet, check_name
from loopwright.support.arrays import Array
from loopwright.support.summary import Rows, Summarised, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Precision = Literal["float32", "float64"]
Document = dict[str, Any]
"""Keys of a controller.json."""

LONGEST_NAME = 40


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockSpec(SignalSet):
    """What is settled before a law is designed: its signals, its block's `name` and precision, and the method."""

    name: str
    precision: Precision = "float32"
    method: str = "pid"

    def __post_init__(self) -> None:
        check_name(self.name, LONGEST_NAME)
        super().__post_init__()
        if self.precision not in get_args(Precision):
            raise InputError(f'`precision` is {self.precision!r}. Choose "float32" or "float64".')

    def common_fields(self) -> dict[str, Any]:
        """Return the arguments that every kind of law takes."""
        return {field.name: getattr(self, field.name) for field in fields(BlockSpec)}

    def representable(self, values: Array) -> Array:
        """Return `values` as the block sees them, once rounded to its precision."""
        with np.errstate(over="ignore"):
            return values.astype(self.precision).astype(np.float64)


@dataclass(frozen=True, kw_only=True, eq=False)
class Law(BlockSpec, Summarised):
    """A controller as plain numbers. Each layer finds what it needs of a `kind` in its own `KindTable`."""

    kind: ClassVar[str]

    @abstractmethod
    def stored_keys(self) -> Document:
        """Return all of this kind's own numbers, for controller.json. The law's hash is made from them."""

    @classmethod
    @abstractmethod
    def from_stored(cls, common: dict[str, Any], document: Document) -> Self:
        """Return the law with these `common_fields`, whose `stored_keys` are in the document."""

    @property
    @abstractmethod
    def form(self) -> str:
        """A few words for the kind, which complete "a 2 x 2 ..."."""

    @abstractmethod
    def figures(self) -> dict[str, Any]:
        """Return the tuning as results.json has it."""

    def settings(self) -> list[tuple[str, str]]:
        """Return the tuning in words, apart from PID gains: for the code's header, the report and the terminal."""
        return []

    def gain_rows(self) -> list[tuple[str, dict[str, float]]]:
        """Return the PID gains, if it has any: for each pair of an MV and a CV that is in use, its title and terms."""
        return []

    def gain_tables(self) -> list[Rows]:
        """Return the PID gains with their units, and any weights and filters. Each table starts with its headings."""
        return []

    @property
    def footnote(self) -> str:
        """What a reader needs to know to read the gains and settings."""
        return ""

    def _summary(self) -> Summary:
        size, period = f"{len(self.inputs)} x {len(self.outputs)}", f"{self.sample_time:g} {self.time_unit}"
        return [
            f"{self.name}: a {size} {self.form}, by {self.method}, to run every {period}",
            *self.gain_tables(),
            self.settings(),
            self.footnote,
        ]

    def plot(self, plant: Any = None) -> "Figure":
        """Plot SP steps in closed loop with `plant`, or without one the MVs' answer to an error that persists."""
        # Simulation builds on the laws, so this one call upwards is resolved only when it is made.
        figure: Figure = import_module("loopwright.api.analysis").plot_law(self, plant)
        return figure

    @cached_property
    def interface(self) -> BlockInterface:
        return BlockInterface.of(self)

    @property
    def parts(self) -> dict[str, "Law"]:
        """The laws of further blocks that together do this one's work, by their folder within its own."""
        return {}

    @property
    def scaled_like(self) -> list[int]:
        """For each real output pin, the MV in whose unit it is."""
        places = {mv.name: i for i, mv in enumerate(self.inputs)}
        return [places[pin.signal.name] for pin in self.interface.outputs if pin.signal]

    def exceeds_soft_limits(self, pins: Array) -> bool:
        """Say whether these input pins, if they are good, set that status bit."""
        return False

    def resting_scan(self) -> Array:
        """Return a row of input pins for the plant at its operating point, in automatic."""
        columns, row = self.interface.columns, np.zeros(len(self.interface.inputs))
        measured = [*self.outputs, *self.disturbances]
        row[columns("sp", self.outputs)] = [cv.nominal for cv in self.outputs]
        row[columns("pv", measured)] = [signal.nominal for signal in measured]
        row[columns("track", self.inputs)] = [mv.start for mv in self.inputs]
        return row

    def pairing(self, index: tuple[int, ...]) -> str:
        """Return what to add to a tunable's meaning for one element of its matrix."""
        return f": {self.inputs[index[0]].name} from {self.outputs[index[1]].name}" if index else ""


def check_faults(faults: Mapping[str, bool]) -> None:
    """Refuse a law, read from a file, that has one of these faults. Each key completes "the law's ..."."""
    for fault, found in faults.items():
        if found:
            raise InputError(f"the law's {fault}. Design it again with `loopwright design`.")


def stored_model(model: SampledModel) -> Document:
    return {"taps": model.taps, **{key: getattr(model, key).tolist() for key in "abcd"}}


def model_from_stored(entry: Document, sources: int) -> SampledModel:
    taps = tuple((index(source), index(delay)) for source, delay in entry["taps"])
    a, b, c, d = (stored_matrix(entry[key], len(taps) if key == "b" else 0) for key in "abcd")
    return SampledModel(a, b, c, d, taps, sources)


def stored_matrix(rows: list[Any], columns: int) -> Array:
    return np.array(rows, dtype=float) if rows else np.zeros((0, columns))
