"""The keys that every method has: `tune` and its bounds, and `speed`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from loopwright.design.automatic.dials import Dial, Dials, Values, pid_at_speed, pid_dials
from loopwright.design.automatic.trial import Trial
from loopwright.design.automatic.tuner import Bounds, best_tuning
from loopwright.design.methods.design import Tuning, Workings
from loopwright.errors import DesignError, InputError
from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.laws.storage import AnyLaw
from loopwright.models.sampled import SampledModel
from loopwright.project.dials import table_dials
from loopwright.project.predictive import predictive_law
from loopwright.project.schema import (
    ACTUATOR_NOISE,
    PEAK_SENSITIVITY,
    ImcTable,
    MethodTable,
    MupmTable,
    PidTable,
    PredictiveTable,
    VrftTable,
)
from loopwright.support.arrays import Array

Design = Callable[[MethodTable], Tuning]

_DETUNINGS = (3.0, 10.0, 30.0)
_UNSHOWN = ("residual_gain", "load_speed", "noise_filter")
"""A law's settings show the other keys that are searched."""

_PACED_KEYS = (
    "kp",
    "ki",
    "kd",
    "reference",
    "settling_time",
    "closed_loop_time",
    "filter_time_constant",
    "move_weights",
)


@dataclass(frozen=True)
class _Remarks:
    workings: Workings
    warnings: list[str]


@dataclass(frozen=True)
class Adjustment:
    """`speed` and `bounds` are the project's, which a table's own replace. There is a `trial` with every `plant`."""

    frame: Law
    plant: SampledModel | None
    trial: Callable[[], Trial]
    speed: float = 1.0
    bounds: Bounds = Bounds(PEAK_SENSITIVITY, ACTUATOR_NOISE)  # noqa: RUF009 - it is frozen
    at_a_glance: bool = False
    """A search ends at its start, which is enough to show that the method gives a controller."""

    def of(self, table: MethodTable) -> "Adjustment":
        own = {key: value for key in ("peak_sensitivity", "actuator_noise") if (value := getattr(table, key))}
        for key in own if table.tune is None else ():
            raise InputError(f'`{key}` bounds the search for a tuning. Add tune = "auto", or remove `{key}`.')
        if table.tune and self.plant is None:
            raise InputError('tune = "auto" tries each tuning on a model. Add a [plant] table.')
        return replace(self, speed=table.speed or self.speed, bounds=replace(self.bounds, **own))

    def tuning(self, table: PidTable | MupmTable | ImcTable | PredictiveTable, design: Design) -> Tuning:
        """`design` runs the method on a table as it is."""
        if not self._changes(table):
            return design(table)
        if isinstance(table, PidTable | MupmTable):
            return self._noted(table, self._pid(table, design))
        dials, rewritten = table_dials(table, design(table).law, self.trial().pace, searching=bool(table.tune))

        def law(values: Values) -> AnyLaw:
            changed = rewritten(values)
            if isinstance(changed, PredictiveTable):
                return predictive_law(changed, self.frame, self.plant)
            return design(changed).law

        values, search = self._turned(table, Dials(dials, law), self.speed)
        chosen = rewritten(values)
        shown = {key: _listed(getattr(chosen, key)) for key in _UNSHOWN if key in values}
        return self._noted(table, _joined(design(chosen), search, shown))

    def vrft(self, table: VrftTable, design: Callable[[Array], Tuning]) -> Tuning:
        """`design` takes factors on the speed of the reference: one for each output, or one for a `reference`."""
        ones = np.ones(len(self.frame.outputs) if table.reference is None else 1)
        if not self._changes(table):
            return design(ones)
        if table.tune:
            # A fault of the log is an error. Within the search it would only be a tuning that gives no law.
            design(ones)
        dials = Dials({"speed": Dial(ones, 1)}, lambda values: design(values["speed"]).law)
        values, search = self._turned(table, dials, self.speed)
        return self._noted(table, _joined(design(values["speed"]), search))

    def _changes(self, table: MethodTable) -> bool:
        return bool(table.tune) or self.speed != 1

    def _pid(self, table: PidTable | MupmTable, design: Design) -> Tuning:
        tuning = _some_start(table, design)
        if table.tune:
            assert isinstance(tuning.law, PidLaw)
            together = isinstance(table, MupmTable)
            dials = pid_dials(
                tuning.law, together=together, with_filter="derivative_filter" not in table.model_fields_set
            )
            values, search = self._turned(table, dials, 1.0)
            warnings = [each for each in tuning.warnings if each not in tuning.about_gains]
            factors = {f"factor_on_{key}": _listed(value) for key, value in values.items()} if together else {}
            tuning = _joined(
                Tuning(dials.law(values), warnings, workings=tuning.workings if together else {}), search, factors
            )
        assert isinstance(tuning.law, PidLaw)
        return replace(tuning, law=pid_at_speed(tuning.law, self.speed, self.trial().pace if self.plant else None))

    def _turned(self, table: MethodTable, dials: Dials, speed: float) -> tuple[Values, _Remarks]:
        if not table.tune:
            return dials.at(np.zeros(dials.size), speed), _Remarks({}, [])
        assert self.plant
        bounds = self.bounds
        found = best_tuning(dials, self.frame, self.plant, self.trial(), bounds, at_a_glance=self.at_a_glance)
        reached, warnings = found.reached, []
        if reached.peak_sensitivity > bounds.peak_sensitivity:
            warnings.append(
                f"The search found no tuning with a peak sensitivity of {bounds.peak_sensitivity:g} or less, and ends "
                f"at {reached.peak_sensitivity:.3g}. Raise `peak_sensitivity` to accept that, or choose another method."
            )
        if reached.actuator_noise > bounds.actuator_noise:
            warnings.append(
                f"The search found no tuning with a noise of {100 * bounds.actuator_noise:.2g} % of span or less in "
                f"the commands, and ends at {100 * reached.actuator_noise:.2g} %. Raise `actuator_noise` to accept "
                "that, or check each output's `noise`."
            )
        figures: dict[str, float | str] = {
            "peak_sensitivity_up_to": bounds.peak_sensitivity,
            "actuator_noise_up_to": bounds.actuator_noise,
        }
        return dials.at(found.point, speed), _Remarks({"search": figures}, warnings)

    def _noted(self, table: MethodTable, tuning: Tuning) -> Tuning:
        """A number that the user has typed must not seem to be the one in the code."""
        if self.speed == 1:
            return tuning
        given = [f"`{key}`" for key in _PACED_KEYS if getattr(table, key, None) is not None]
        warnings = [
            f"The project's speed = {self.speed:g} also changes {' and '.join(given)}, which you have given. "
            "Set `speed` in this table: 1 keeps your values."
        ] * bool(given and table.speed is None and not table.tune)
        return _joined(tuning, _Remarks({"speed": {"factor": self.speed}}, warnings))


def _joined(tuning: Tuning, search: _Remarks, more: dict[str, str] | None = None) -> Tuning:
    workings = {subject: figures | (more or {}) for subject, figures in search.workings.items()}
    return replace(tuning, warnings=tuning.warnings + search.warnings, workings=tuning.workings | workings)


def _listed(values: Array | list[float] | float) -> str:
    return " and ".join(f"{value:.6g}" for value in np.ravel(values))


def _some_start(table: PidTable | MupmTable, design: Design) -> Tuning:
    """A search needs only the signs and the proportions of a rule whose own gains are unstable."""
    try:
        return design(table)
    except DesignError as refusal:
        for factor in _DETUNINGS if table.tune and isinstance(table, PidTable) and not table.has_gains else ():
            try:
                return design(table.model_copy(update={"detuning": factor}))
            except DesignError:
                continue
        raise refusal from None
