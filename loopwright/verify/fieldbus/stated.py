"""The law as a sheet says that it has built it: the designed one, with the stated deviations and no others."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loopwright.analysis.kinds import feedback_path
from loopwright.errors import VerificationError
from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.models.network import Network
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Input, Output
from loopwright.simulation.kinds import reference_for
from loopwright.support.arrays import Array
from loopwright.verify.fieldbus.sheet import Deviation

_GAINS = ("kp", "ki", "kd")
_OPTIONS = ("setpoint_weight", "derivative_weight", "derivative_filter")
_SHAPING = ("lead", "lag", "dead_time")


class _Path:
    """From an output, through a PID and then a filter whose steady gain is 1, to an input."""

    def __init__(self, law: PidLaw, ends: tuple[int, int], gains: Array, filter_: SampledModel) -> None:
        (self.input, self.output), self.filter = ends, filter_
        self.numbers = dict(zip(_GAINS, gains.tolist(), strict=True))
        self.numbers |= {key: float(getattr(law.gains, key)[self.output]) for key in _OPTIONS}


class StatedLaw:
    """Each path is a loop of one diagonal PID law, so that the reference runs it with weights of its own.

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

    def start(self) -> "StatedRun":
        return StatedRun(self._law, self._diagonal, self._paths)

    def feedback_path(self) -> Network:
        """From −pv to mv."""
        network = Network(len(self._law.outputs), len(self._law.inputs))
        terms = network.signal(len(self._paths))
        readings = np.eye(len(network.input))[[path.output for path in self._paths]]
        a, b, c, d = feedback_path(self._diagonal).state_space()
        network.link(network.input, SampledModel.plain(a, b @ readings, c, d @ readings), terms)
        for term, path in zip(terms, self._paths, strict=True):
            network.link([term], path.filter, [network.output[path.input]])
        return network


class StatedRun:
    """Without limits, from the operating point."""

    def __init__(self, law: PidLaw, diagonal: PidLaw, paths: Sequence[_Path]) -> None:
        self._reference, self._pins = reference_for(diagonal), diagonal.resting_scan()
        self._starts = np.array([valve.start for valve in law.inputs])
        self._inputs, read = [path.input for path in paths], [law.outputs[path.output] for path in paths]
        self._from, self._into = (
            each.interface.columns("sp", outputs) + each.interface.columns("pv", outputs)
            for each, outputs in ((law, read), (diagonal, diagonal.outputs))
        )
        self._filters = {n: path.filter.start() for n, path in enumerate(paths) if path.filter is not _THROUGH}

    def scan(self, pins: Array) -> Array:
        self._pins[self._into] = pins[self._from]
        terms = self._reference.scan(self._pins)[:-1]
        for n, running in self._filters.items():
            term = terms[[n]]
            terms[n] = running.output(term)[0]
            running.advance(term)
        return np.asarray(self._starts + np.bincount(self._inputs, terms, len(self._starts)), float)


_THROUGH = SampledModel.static(np.eye(1))


def _paths(law: PidLaw) -> dict[tuple[str, str, str], _Path]:
    """By the names of the input, the output and, through a dynamic decoupler, the loop."""
    names, gains = [valve.name for valve in law.inputs], np.array([law.gains.kp, law.gains.ki, law.gains.kd])
    routes = [(i, "", gains[:, i], _THROUGH) for i in range(len(names))]
    if isinstance(law, DecoupledLaw) and law.decoupler.kind == "static":
        routes = [(i, "", own + law.decoupler.cross.feedthrough[i] @ gains, _THROUGH) for i, _, own, _ in routes]
    elif isinstance(law, DecoupledLaw):
        cross, delays = law.decoupler.cross, law.decoupler.delays
        routes = [(i, "", own, _lead_lag(0.0, 0.0, delays[i])) for i, _, own, _ in routes]
        for i, k in np.argwhere(cross.steady_gains).tolist():
            steady, column = cross.steady_gains[i, k], cross.of_inputs([k])
            unit_gain = replace(column, c=column.c[[i]] / steady, d=column.d[[i]] / steady)
            routes.append((i, names[k], steady * gains[:, k], unit_gain))
    return {
        (names[i], output.name, loop): _Path(law, (i, j), row[:, j], filter_)
        for i, loop, row, filter_ in routes
        for j, output in enumerate(law.outputs)
        if row[:, j].any()
    }


def _apply(deviation: Deviation, paths: dict[tuple[str, str, str], _Path]) -> None:
    name, path = deviation.name, paths.get((deviation.input, deviation.output, deviation.loop))
    place = f"{name} of {deviation.input} from {deviation.output}"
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
    """Held between samples, in which its times count."""
    taps = ((0, round(delay)),)
    if not lag:
        return SampledModel.static(np.eye(1), [round(delay)])
    decay, direct = math.exp(-1 / lag), lead / lag
    a, b, c, d = (np.array([[each]]) for each in (decay, 1 - decay, 1 - direct, direct))
    return SampledModel(a, b, c, d, taps, 1)
