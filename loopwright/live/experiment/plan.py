"""Planning a test: what can be settled and refused before the plant is read, then the fit around its present values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from loopwright.comms.points import plant_pins
from loopwright.errors import InputError, LoopwrightError, located
from loopwright.live.experiment.excitation import AbortError, Pattern
from loopwright.live.experiment.limits import AbortLimit, abort_limits, amount, is_number
from loopwright.live.experiment.logfile import LogLayout, layout_for
from loopwright.live.experiment.request import ExperimentRequest, Test, sizes
from loopwright.live.experiment.schedule import Schedule, schedule_for
from loopwright.models.signals import Input
from loopwright.project.document import Project
from loopwright.project.loading import LoadedProject, load_project
from loopwright.project.logs import data_paths
from loopwright.support.findings import Finding
from loopwright.support.numbers import significant

_CHECK_THE_PLAN = "Check the amplitudes and the times of the plan."
_SHARE_OF_SPAN = {"step": 0.05, "prbs": 0.05, "sine": 0.05, "relay": 0.1}
_SHARE_OF_ROOM = 0.5
"""How far towards a limit the model may take a CV, with the default amplitudes."""
_RESOLUTION = 1e-5
"""The smallest amplitude that a float32 carries well, as a share of the MV's value."""
_ROUNDING = 2e-7
_LEAST_SHARE_OF_SPAN = 1e-4
_TINY = 1e-30
"""A round float32 whose words are swapped reads less than this."""


@dataclass(frozen=True)
class Procedure:
    """A test as far as it is settled before the plant is read. `amplitudes` has only those that the user has given."""

    project: LoadedProject
    test: Test
    schedule: Schedule
    amplitudes: Mapping[str, float]
    limits: Sequence[AbortLimit]
    layout: LogLayout
    warnings: Sequence[Finding]

    @property
    def points(self) -> dict[str, str]:
        """The name of each signal's point on the device."""
        return {name: pin.name for name, pin in plant_pins(self.project.spec()).items()}

    @property
    def samples(self) -> int:
        return self.schedule.rest + self.schedule.driver.samples


def prepare(source: Project | Path, request: ExperimentRequest) -> Procedure:
    project, warnings = _load(source)
    with located(project.path):
        layout = layout_for(project.file)
        if project.process and not project.identified and project.process.linear.grows:
            raise InputError(
                "the model is unstable, so the plant would run away in an open-loop test. Record it under control, "
                "with steps of the SPs."
            )
    limits = abort_limits([*project.outputs, *project.disturbances], request.limits)
    schedule = schedule_for(project, request)
    amplitudes = sizes("--amplitude", request.amplitude, schedule.mvs)
    if unguarded := [limit.signal.name for limit in limits[: len(project.outputs)] if limit.is_open]:
        text = f"No limit stops the test if {' or '.join(unguarded)} runs away."
        remedy = f"Set `min` and `max` in the project, or pass --limit {unguarded[0]}=LOW:HIGH."
        warnings.append(Finding("no-abort-limit", text, remedy, "outputs"))
    return Procedure(project, request.test, schedule, amplitudes, limits, layout, [*warnings, *schedule.warnings])


def _load(source: Project | Path) -> tuple[LoadedProject, list[Finding]]:
    """Load the project, with its log only as the source of a model: usually that is still to be recorded."""
    project = load_project(source, without_log=True)
    recorded = any(map(Path.is_file, data_paths(project.path, project.file)))
    if project.process or not (project.file.plant and recorded):
        return project, []
    try:
        project = load_project(source)
    except LoopwrightError as error:
        text = f"The test is planned without a model, because none could be identified: {error}"
        return project, [Finding("planned-without-model", text, _CHECK_THE_PLAN, "plant")]
    doubts = project.identified.warnings if project.identified else []
    texts = [f"The test is planned with the model from the present log. {doubt}" for doubt in doubts]
    return project, [Finding("planned-on-doubtful-model", text, _CHECK_THE_PLAN, "plant") for text in texts]


@dataclass(frozen=True)
class Plan:
    """A test fitted around the `present` value of every signal. `expected` has each CV's range by the model, if known.

    `counts` has the smallest step of each MV that the device holds as an integer.
    """

    procedure: Procedure
    present: Mapping[str, float]
    counts: Mapping[str, float]
    amplitudes: Mapping[str, float]
    expected: Mapping[str, tuple[float, float]]
    warnings: Sequence[Finding]


def plan_around(procedure: Procedure, present: Mapping[str, float], counts: Mapping[str, float]) -> Plan:
    if fault := signal_fault(procedure, present):
        raise AbortError(f"the test cannot start: {fault}. Bring the plant to rest within its limits first.")
    mvs = procedure.schedule.mvs
    for mv in mvs:
        _check_storage(mv, present[mv.name], counts.get(mv.name, 0.0))
    defaults = {
        mv.name: _default_amplitude(procedure, mv, present[mv.name])
        for mv in mvs
        if mv.name not in procedure.amplitudes
    }
    if (excess := max(_shares_of_room(procedure, present, defaults).values(), default=0.0) / _SHARE_OF_ROOM) > 1:
        defaults = {name: size / excess for name, size in defaults.items()}
    amplitudes = {name: _two_digits(size) for name, size in defaults.items()} | dict(procedure.amplitudes)
    warnings = list(procedure.warnings)
    for mv in mvs:
        name = mv.name
        _check_range(mv, present[name], amplitudes[name], counts.get(name, 0.0), stated=name not in defaults)
        warnings += _check_rate_limit(procedure, mv, amplitudes[name])
    for name, share in _shares_of_room(procedure, present, amplitudes).items():
        if share > 1:
            text = f"By the model, {name} will pass its limit, and the test will stop there."
            warnings.append(Finding("abort-limit-expected", text, "Lower --amplitude."))
    return Plan(procedure, present, counts, amplitudes, _expected(procedure, present, amplitudes), warnings)


def signal_fault(procedure: Procedure, values: Mapping[str, float]) -> str | None:
    """Return why these values stop the test, if they do."""
    for mv in procedure.project.inputs:
        if not is_number(values[mv.name]):
            return f"{mv.name} reads {values[mv.name]:g}, so its actuator or its link is at fault"
    return next(filter(None, (limit.breach(values[limit.signal.name]) for limit in procedure.limits)), None)


def _check_storage(mv: Input, value: float, count: float) -> None:
    if 0 < abs(value) < _TINY:
        raise InputError(
            f"{mv.name} reads {value:g}, which is no real position. Check --word-order, and its row in the --map."
        )
    if mv.max_move < (step := max(count, _ROUNDING * abs(value))) * (1 - 1e-9):
        raise InputError(
            f"the device holds {mv.name} in steps of {step:.3g}, which is more than its `max_move` of "
            f"{mv.max_move:g}. Raise `max_move`, or use a finer register."
        )


def _room(mv: Input, value: float) -> float:
    room = min(mv.max - value, value - mv.min)
    if room <= _RESOLUTION * abs(value):
        raise InputError(
            f"{mv.name} is at {amount(value, mv)}, which leaves no room to move it both ways within its limits "
            f"of {mv.min:g} and {mv.max:g}. Bring it to its operating point first, or leave it out of --inputs."
        )
    return room


def _default_amplitude(procedure: Procedure, mv: Input, value: float) -> float:
    if math.isinf(mv.max - mv.min):
        raise InputError(f"{mv.name} has an open limit, so it has no span to go by. Give --amplitude {mv.name}=A.")
    by_rate_limit = mv.max_move * procedure.schedule.swing / 2
    return min(_SHARE_OF_SPAN[procedure.test] * mv.span, _room(mv, value), by_rate_limit)


def _check_range(mv: Input, value: float, amplitude: float, count: float, *, stated: bool) -> None:
    room = _room(mv, value)
    # The value was read as a float32, so 99.9 is a little more than that and must still leave room for 0.1.
    if amplitude > room + _ROUNDING * abs(value):
        raise InputError(
            f"{mv.name} is at {amount(value, mv)}, so an amplitude of {amplitude:g} would pass its limits of "
            f"{mv.min:g} and {mv.max:g}. Give --amplitude {mv.name}={_two_digits(room):g} or less."
        )
    least = max(_RESOLUTION * abs(value), count * (1 - 1e-9), 0 if stated else _LEAST_SHARE_OF_SPAN * mv.span)
    if amplitude <= least:
        remedy = "Raise --amplitude" if stated else "Move the plant away from its limits, or give --amplitude"
        raise InputError(
            f"an amplitude of {amplitude:g} would not move {mv.name} from {amount(value, mv)}. {remedy}, or "
            "leave it out of --inputs."
        )


def _check_rate_limit(procedure: Procedure, mv: Input, amplitude: float) -> Iterator[Finding]:
    largest = mv.max_move * procedure.schedule.swing / 2
    if amplitude <= largest * (1 + 1e-9):
        return
    fault = f"at its `max_move` of {mv.max_move:g}, {mv.name} is too slow for an amplitude of {amplitude:g}"
    remedy = f"Give --amplitude {mv.name}={_two_digits(largest):g} or less"
    if procedure.test != "relay":
        longer = {"step": "--duration", "prbs": "--bit-time", "sine": "--period"}[procedure.test]
        raise InputError(f"{fault}. {remedy}, or a longer {longer}.")
    text = f"The relay will ramp, which lengthens its period: {fault}."
    yield Finding("relay-rate-limited", text, f"{remedy} to avoid that.")


def _expected(
    procedure: Procedure, present: Mapping[str, float], amplitudes: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    project, driver = procedure.project, procedure.schedule.driver
    if project.plant is None or not isinstance(driver, Pattern):
        return {}
    mvs = procedure.schedule.mvs
    model = project.plant.of_inputs([project.inputs.index(mv) for mv in mvs])
    changes = model.filter(driver.rows * [amplitudes.get(mv.name, 0.0) for mv in mvs])
    return {
        cv.name: (present[cv.name] + float(change.min()), present[cv.name] + float(change.max()))
        for cv, change in zip(project.outputs, changes.T, strict=True)
    }


def _shares_of_room(
    procedure: Procedure, present: Mapping[str, float], amplitudes: Mapping[str, float]
) -> dict[str, float]:
    """Return how far each CV is expected to go, where 1 is its limit."""
    limits = {limit.signal.name: limit for limit in procedure.limits}
    shares = {}
    for name, (low, high) in _expected(procedure, present, amplitudes).items():
        now, limit = present[name], limits[name]
        rooms = np.maximum([now - limit.low.value, limit.high.value - now], 1e-100)
        shares[name] = float(np.max([now - low, high - now] / rooms))
    return shares


def _two_digits(size: float) -> float:
    """Round down to two digits, so that it still fits."""
    digit = 10.0 ** (math.floor(math.log10(size)) - 1)
    return significant(math.floor(size / digit + 1e-9) * digit, 2)
