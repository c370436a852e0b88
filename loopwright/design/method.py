"""What a design method is: its record, the problem that it is given, and the tuning that it hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from loopwright.design.automatic.parameters import Parameters, TuningParameter, Values
from loopwright.design.automatic.trial import Trial
from loopwright.design.options import ACTUATOR_NOISE, PEAK_SENSITIVITY, ControllerTable
from loopwright.errors import InputError
from loopwright.laws.law import BlockSpec, Law
from loopwright.logs.log import Log
from loopwright.models.plants.process import Process
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Signal
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding

Options = TypeVar("Options", bound=ControllerTable)
Numbers = float | Sequence[float]

Workings = dict[str, dict[str, float | str]]
"""What a method found on its way to the law: by subject, then by figure."""

ONE_LOOP = "With one MV or one CV there are no loops to keep apart."


@dataclass(frozen=True)
class Problem:
    """All that a method may design from. There is a `trial` with every `process`."""

    spec: BlockSpec
    process: Process | None
    trial: Callable[[], Trial]
    read_log: Callable[[str, Sequence[Signal]], Log]
    """Reads these signals from a further log, which one of the method's keys names."""
    log: Log | None = None

    @property
    def plant(self) -> SampledModel | None:
        return self.process.linear if self.process else None

    @property
    def model(self) -> SampledModel:
        """The plant, for a method that cannot do without it."""
        if self.process is None:
            raise InputError(f"{self.spec.method} works from a model. Add a [plant] table.")
        return self.process.linear

    @property
    def has_several_loops(self) -> bool:
        return min(len(self.spec.inputs), len(self.spec.outputs)) > 1


@dataclass(frozen=True)
class Policy:
    """The project's keys, which a controller's own replace."""

    speed: float = 1.0
    peak_sensitivity: float = PEAK_SENSITIVITY
    actuator_noise: float = ACTUATOR_NOISE
    """The standard deviation of an MV, as a share of its span."""
    start_only: bool = False
    """A search ends at its start, which is enough to show that the method gives a controller."""


@dataclass(frozen=True)
class Tuning:
    """A method's result. `reference` is the response that was asked for, and `explained` its fit to each logged MV."""

    law: Law
    warnings: list[Finding] = field(default_factory=list)
    reference: SampledModel | None = None
    explained: dict[str, float] = field(default_factory=dict)
    workings: Workings = field(default_factory=dict)
    about_gains: Sequence[Finding] = ()
    """Those of the warnings that no longer hold once a search has changed the gains."""


@dataclass(frozen=True)
class TuningSpace:
    """The tunings that `speed` and the search choose from. `tuning` raises a Loopwright error where there is none."""

    parameters: Parameters
    tuning: Callable[[Values], Tuning]
    shown: Callable[[Values], Values] = lambda _: {}
    """Picks those of the values that the law's own settings do not show."""
    at_speed: Callable[[Any, float], Law] | None = None
    """Applies `speed` to the finished law. Without it, `speed` acts through the parameters."""


@dataclass(frozen=True)
class Proposal:
    """Keys for a controller of a new project, and what its comment says of it."""

    about: str
    keys: dict[str, Any] = field(default_factory=dict)


Proposals = Mapping[str, Sequence[Proposal] | str]
"""By the controller's name: the variants to try in turn, or why none is worth trying."""


@dataclass(frozen=True)
class Method(Generic[Options]):
    options: type[Options]
    design: Callable[[Options, Problem], Tuning]
    """Designs with the keys as they are written."""
    space: Callable[[Options, Problem], TuningSpace]
    proposals: Callable[[Problem], Proposals]
    """Says when the method applies to a new project."""
    speed_keys: Sequence[str] = ()
    """The keys whose values `speed` changes."""
    check: Callable[[Any, Problem], list[Finding]] = lambda law, problem: []
    """Checks of the final law that are too slow for each step of a search."""


def key_space(key: str, times: Array, table: Options, design: Callable[[Options], Tuning]) -> TuningSpace:
    """Return the tunings that differ in one key, which has a time for each CV and starts from `times`."""
    parameters = {key: TuningParameter(times, -1)}
    return TuningSpace(parameters, lambda values: design(table.model_copy(update={key: values[key].tolist()})))


def for_each(key: str, values: Numbers, signals: Sequence[Signal]) -> Array:
    """Return a key's value for each of the signals, where it may have one for all."""
    numbers = np.array(values, dtype=float)
    if numbers.shape not in ((), (len(signals),)):
        names = ", ".join(signal.name for signal in signals)
        raise InputError(f"`{key}` has {numbers.size} values. Give one, or one for each of {names}.")
    return np.full(len(signals), numbers, dtype=float)
