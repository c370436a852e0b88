"""The law as a sheet says that it has built it, with the stated deviations and no others, and its closed loop."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from loopwright.analysis.kinds import feedback_path
from loopwright.analysis.nyquist import poles_outside
from loopwright.analysis.stability import MOST_STATES
from loopwright.errors import VerificationError
from loopwright.laws.law import Law
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.models.network import Network
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.models.signals import Input, Output
from loopwright.simulation.closed_loop import Episode
from loopwright.simulation.kinds import reference_for
from loopwright.support.arrays import Array
from loopwright.verify.fieldbus.sheet import Deviation
from loopwright.verify.kinds import LAW_CHECKS

Scan = Callable[[Array], Array]
"""Turns a row of input pins into the MVs."""

_THROUGH = SampledModel.static(np.eye(1))
_GAINS = ("kp", "ki", "kd")
_OPTIONS = ("setpoint_weight", "derivative_weight", "derivative_filter")
_SHAPING = ("lead", "lag", "dead_time")
_QUICK_STATES = 300


class _Path:
    """From a CV, through a PID and then a filter whose steady gain is 1, to an MV."""

    def __init__(self, law: PidLaw, ends: tuple[int, int], gains: Array, filter_: SampledModel) -> None:
        (self.mv, self.cv), self.filter = ends, filter_
        self.numbers = dict(zip(_GAINS, gains.tolist(), strict=True))
        self.numbers |= {key: float(getattr(law.gains, key)[self.cv]) for key in _OPTIONS}


class StatedLaw:
    """A law with deviations. Each path is a loop of one diagonal PID, so the reference runs it with its own weights.

    With a `stretch`, each scan lasts that many periods, and dead times keep their number of scans.
    """

    def __init__(self, law: PidLaw, deviations: Sequence[Deviation], stretch: int = 1) -> None:
        paths = _paths(law)
        for deviation in deviations:
            _apply(deviation, paths)
        for path in paths.values():
            if any(key in path.numbers for key in _SHAPING):
                path.filter = _lead_lag(*(path.numbers.get(key, 0.0) / law.sample_time for key in _SHAPING))
            path.filter = _stretched(path.filter, stretch)
        self._law, self._paths = law, list(paths.values())
        numbers = {key: [path.numbers[key] for path in self._paths] for key in (*_GAINS, *_OPTIONS)}
        self._diagonal = PidLaw(
            name=law.name,
            sample_time=stretch * law.sample_time,
            inputs=[Input(name=f"u{n}", min=-math.inf, max=math.inf) for n in range(len(paths))],
            outputs=[Output(name=f"y{n}") for n in range(len(paths))],
            gains=PidGains(**numbers),
        )

    @property
    def longest_delay(self) -> int:
        return max(path.filter.longest_delay for path in self._paths)

    @property
    def slowest(self) -> float:
        """Its longest reset time, rate time or lag, in scans."""
        period, times = self._diagonal.sample_time, []
        for path in self._paths:
            kp, ki, kd = (abs(path.numbers[key]) / period**n for n, key in zip((0, -1, 1), _GAINS, strict=True))
            times += [max(kp, kd) / (ki or math.inf), kd / (kp or math.inf), path.numbers["derivative_filter"] / period]
            times.append(1 / max(1 - path.filter.spectral_radius, 1e-12))
        return float(max(times))

    def start(self) -> Scan:
        """Return a fresh controller without limits, at the operating point."""
        law, diagonal, paths = self._law, self._diagonal, self._paths
        reference, own_pins = mv_scan(diagonal), diagonal.resting_scan()
        starts, moved = np.array([mv.start for mv in law.inputs]), [path.mv for path in paths]
        sources, targets = (
            each.interface.columns("sp", cvs) + each.interface.columns("pv", cvs)
            for each, cvs in ((law, [law.outputs[path.cv] for path in paths]), (diagonal, diagonal.outputs))
        )
        filters = {n: path.filter.start() for n, path in enumerate(paths) if path.filter is not _THROUGH}

        def scan(pins: Array) -> Array:
            own_pins[targets] = pins[sources]
            terms = reference(own_pins)
            for n, running in filters.items():
                term = terms[[n]]
                terms[n] = running.output(term)[0]
                running.advance(term)
            return np.asarray(starts + np.bincount(moved, terms, len(starts)), float)

        return scan

    def feedback_path(self) -> Network:
        """Return the path from −PV to MV."""
        network = Network(len(self._law.outputs), len(self._law.inputs))
        terms = network.signal(len(self._paths))
        pvs = np.eye(len(network.input))[[path.cv for path in self._paths]]
        a, b, c, d = feedback_path(self._diagonal).state_space()
        network.link(network.input, SampledModel.plain(a, b @ pvs, c, d @ pvs), terms)
        for term, path in zip(terms, self._paths, strict=True):
            network.link([term], path.filter, [network.output[path.mv]])
        return network


def mv_scan(law: Law) -> Scan:
    """Return a fresh reference that gives only the MVs."""
    reference, mvs = reference_for(law), law.interface.columns("mv", law.inputs)
    return lambda pins: reference.scan(pins)[mvs]


def _paths(law: PidLaw) -> dict[tuple[str, str, str], _Path]:
    """Return the paths by the names of the MV, the CV and, through a dynamic decoupler, the loop."""
    names, gains = [mv.name for mv in law.inputs], np.array([law.gains.kp, law.gains.ki, law.gains.kd])
    routes = [(i, "", gains[:, i], _THROUGH) for i in range(len(names))]
    decoupler = LAW_CHECKS.of(law).decoupler(law)
    if decoupler and decoupler.kind == "static":
        routes = [(i, "", own + decoupler.cross.feedthrough[i] @ gains, _THROUGH) for i, _, own, _ in routes]
    elif decoupler:
        cross, delays = decoupler.cross, decoupler.delays
        routes = [(i, "", own, _lead_lag(0.0, 0.0, delays[i])) for i, _, own, _ in routes]
        for i, k in np.argwhere(cross.steady_gains).tolist():
            steady, column = cross.steady_gains[i, k], cross.of_inputs([k])
            unit_gain = replace(column, c=column.c[[i]] / steady, d=column.d[[i]] / steady)
            routes.append((i, names[k], steady * gains[:, k], unit_gain))
    return {
        (names[i], cv.name, loop): _Path(law, (i, j), row[:, j], filter_)
        for i, loop, row, filter_ in routes
        for j, cv in enumerate(law.outputs)
        if row[:, j].any()
    }


def _apply(deviation: Deviation, paths: dict[tuple[str, str, str], _Path]) -> None:
    name, path = deviation.name, paths.get((deviation.mv, deviation.cv, deviation.loop))
    place = f"{name} of {deviation.mv} from {deviation.cv}"
    if path is None or name not in (*_GAINS, *_OPTIONS, *_SHAPING):
        raise VerificationError(f"the sheet states a deviation in {place}, which the law does not have.")
    if not (-1e20 if name in _GAINS else 0) <= deviation.value <= 1e20:
        raise VerificationError(f"the sheet states {deviation.value:g} for {place}, which no block takes.")
    said, designed = deviation.designed or 0.0, path.numbers.get(name, 0.0)
    if not math.isclose(said, designed, rel_tol=1e-6, abs_tol=1e-6 * abs(deviation.value)):
        raise VerificationError(f"the sheet says that {place} is designed as {said:g}, but the law has {designed:g}.")
    path.numbers[name] = deviation.value


def _stretched(model: SampledModel, stretch: int) -> SampledModel:
    if stretch == 1 or not len(model.a):
        return model
    states, taps = model.b.shape
    held = np.linalg.matrix_power(np.block([[model.a, model.b], [np.zeros((taps, states)), np.eye(taps)]]), stretch)
    return replace(model, a=held[:states, :states], b=held[:states, states:])


def _lead_lag(lead: float, lag: float, delay: float) -> SampledModel:
    """Return a lead-lag with dead time, for an input that is held between samples. Its times are in samples."""
    taps = ((0, round(delay)),)
    if not lag:
        return SampledModel.static(np.eye(1), [round(delay)])
    decay, direct = math.exp(-1 / lag), lead / lag
    a, b, c, d = (np.array([[each]]) for each in (decay, 1 - decay, 1 - direct, direct))
    return SampledModel(a, b, c, d, taps, 1)


def is_unstable(stated: StatedLaw, plant: SampledModel) -> bool | None:
    """Say whether the closed loop is unstable without limits, or return None where the dead times are too long."""
    path = stated.feedback_path()
    inputs = len(path.output)
    order = len(plant.a) + sum(plant.depths(inputs)) + path.order
    if order > _QUICK_STATES:
        count = poles_outside(1 + MARGINAL, path, plant, 1 + plant.longest_delay + path.longest_delay)
        if count is not None or order > MOST_STATES:
            return None if count is None else count > 0
    (a, b, c, _), (law_a, law_b, law_c, law_d) = plant.without_delay_lines(inputs), path.state_space()
    loop = np.block([[a - b @ law_d @ c, b @ law_c], [-law_b @ c, law_a]])
    # Blocks that read the same CV integrate the same error, which leaves poles on the unit circle.
    return bool(np.abs(np.linalg.eigvals(loop)).max(initial=0.0) > 1 + MARGINAL)


def cvs_in(scenario: Episode, law: Law, scan: Scan, plant: SampledModel) -> Array:
    """Return the CVs, as deviations, under the scenario's SPs, loads and noise."""
    assert scenario.loads is not None
    running, inputs = plant.start(), len(law.inputs)
    pvs, disturbances = law.interface.columns("pv", law.outputs), law.interface.columns("pv", law.disturbances)
    resting = law.resting_scan()
    starts, applied = resting[law.interface.columns("track", law.inputs)], np.zeros(inputs + len(disturbances))
    cvs = np.zeros((len(scenario.pins), len(pvs)))
    scan(resting)
    for n, planned in enumerate(scenario.pins[1:], 1):
        pins = planned.copy()
        applied[inputs:] = (pins - resting)[disturbances]
        cvs[n] = running.output(applied)
        pins[pvs] += cvs[n]
        applied[:inputs] = scan(pins) - starts + scenario.loads[n]
        running.advance(applied)
    return cvs
