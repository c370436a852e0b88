"""From the tests, or from their results, to a law whose stability has been checked where that can be done."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.pairing import Pairing, check_independent, diagonal, niederlinski
from loopwright.analysis.stability import is_unstable
from loopwright.design.method import Tuning, Workings
from loopwright.design.methods.mupm.bench import Bench
from loopwright.design.methods.mupm.point import Point, place
from loopwright.design.methods.mupm.records import Oscillation, Record, frequency_response, oscillation
from loopwright.design.methods.mupm.steps import static_gains
from loopwright.design.methods.pid.assembly import gains_of, pid_law
from loopwright.errors import DesignError
from loopwright.laws.law import BlockSpec
from loopwright.laws.pid import PidLaw
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array, Complex

_DETUNINGS = (1.0, 1.5, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 50.0, 100.0, 200.0, 500.0)
_TOLERABLE_PEAK = 3.0
_GOOD_PEAK = 2.0


@dataclass(frozen=True)
class Findings:
    """`static_gains` are those of the paired elements, and `response` is G at `frequency`, in radians per sample."""

    static_gains: Array
    frequency: float
    response: Complex
    relay: Oscillation | None = None
    warnings: list[str] = field(default_factory=list)


def paired_gains(gains: Array, names: Sequence[str], advice: str) -> Array:
    """The diagonal of G(0), once it is clear that loops with these signs can work together."""
    check_independent(gains)
    for name in np.array(names)[np.diag(gains) == 0]:
        raise DesignError(f"{name} has no lasting effect on the output that it is paired with.{advice}")
    if (index := niederlinski(gains, diagonal(len(gains))) or 0.0) < 0:
        raise DesignError(
            f"the Niederlinski index of this pairing is {index:.3g}, so separate loops are unstable together."
            + (advice or " Choose another `pairing`.")
        )
    return np.diag(gains).copy()


def gains_from_steps(steps: Sequence[Record]) -> tuple[Array, list[str]]:
    gains, warnings = static_gains(steps)
    return paired_gains(gains, steps[0].names, ""), warnings


def from_records(gains: Array, relay: Record, sines: Sequence[Record]) -> Findings:
    found = oscillation(relay)
    return Findings(gains, found.frequency, frequency_response(relay, sines, found.frequency), found)


def from_bench(bench: Bench, gains: Array, relays: Array, hysteresis: Array, sines: Array, advice: str) -> Findings:
    """`relays` and `sines` are amplitudes. The relay test stands in for a sine test of the first input."""
    relay = bench.relay(np.sign(gains), relays, hysteresis, advice)
    found = oscillation(relay)
    tests = [bench.sine(k, sines[k], found.frequency) for k in range(found.is_common, len(gains))]
    response = frequency_response(relay if found.is_common else None, tests, found.frequency)
    return Findings(gains, found.frequency, response, found)


def mupm(
    spec: BlockSpec,
    plant: SampledModel | None,
    pairing: Pairing,
    findings: Findings,
    point: Point,
    integral_detuning: float | None,
    options: Mapping[str, Any],
) -> Tuning:
    """`options` are the weights and the filter of `PidGains` that the user has given."""
    placement = place(findings.response, findings.frequency, findings.static_gains, point)
    options = {"derivative_weight": float(not point.derivative_ratio)} | dict(options)

    def law_for(factor: float) -> PidLaw:
        terms = [replace(each, ki=each.ki / factor) for each in placement.terms]
        return pid_law(spec, gains_of(terms, pairing, spec, options), None)

    warnings = list(findings.warnings)
    if findings.relay and not findings.relay.is_common:
        periods = ", ".join(f"{2 * math.pi * spec.sample_time / each:.4g}" for each in findings.relay.frequencies)
        warnings.append(
            f"The relays oscillate with different periods ({periods} {spec.time_unit}), where the method expects one. "
            "It used the longest. Lower the amplitude of the faster relays, or tune such loose loops by a `rule`."
        )
    if not placement.is_exact:
        warnings.append(
            "A PI cannot give the phase lead that this point needs, so the integral time is the one that the point "
            'gives on a single loop. Use structure = "pid" to reach the point itself.'
        )
    factor, notes = integral_detuning or 1.0, list[str]()
    if plant is None:
        warnings.append(
            "These gains can make the plant UNSTABLE, and without a [plant] that cannot be checked. The method places "
            "one point of one locus, and on the plant of its own paper the integral had to be ten times weaker. Add "
            "a model, for example by `identify`, or begin with integral_detuning = 10 and watch the loops."
        )
    elif integral_detuning is None:
        factor, notes = _detuning({each: law_for(each) for each in _DETUNINGS}, plant)
    elif is_unstable(law_for(factor), plant):
        raise DesignError(
            f"the loop with the plant model is unstable with integral_detuning = {factor:g}. Remove that key, and the "
            "integral is detuned as far as needed."
        )
    workings = _workings(spec, pairing, findings, point, factor)
    return Tuning(law_for(factor), warnings + notes, workings=workings, about_gains=notes)


def _detuning(laws: Mapping[float, PidLaw], plant: SampledModel) -> tuple[float, list[str]]:
    """No more than it takes to come near the least peak of sensitivity that any detuning gives."""
    peaks: dict[float, float] = {}
    for factor, law in laws.items():
        peaks[factor] = math.inf if is_unstable(law, plant) else LoopResponse(law, plant).worst_peak
        if peaks[factor] <= (_TOLERABLE_PEAK if factor == 1 else _GOOD_PEAK):
            break
    if math.isinf(best := min(peaks.values())):
        raise DesignError(
            "the gains make the loop with the plant model unstable, however far the integral is detuned. Choose a "
            '`point` nearer to the origin, such as "tyreus_luyben" or [-0.15, 0.02], or another method.'
        )
    factor = next(factor for factor, peak in peaks.items() if peak <= max(_GOOD_PEAK, 1.2 * best))
    fault = "unstable" if math.isinf(peaks[1]) else f"barely stable (a peak sensitivity of {peaks[1]:.3g})"
    return factor, [
        f"The method's own gains make the loop with the plant model {fault}, so the integral gains were divided by "
        f"{factor:g}. Set integral_detuning = {factor:g} to confirm that."
    ] * (factor > 1)


def _workings(spec: BlockSpec, pairing: Pairing, findings: Findings, point: Point, factor: float) -> Workings:
    workings: Workings = {
        "ultimate point": {
            "frequency": findings.frequency / spec.sample_time,
            "moved_to": f"{point.place:.4g}",
            "integral_detuning": factor,
        }
    }
    for k, (i, j) in enumerate(pairing):
        figures: dict[str, float | str] = {"input": spec.inputs[i].name, "static_gain": findings.static_gains[k]}
        if findings.relay:
            figures["ultimate_gain"] = findings.relay.ultimate_gains[k]
        for (source, _), value in zip(pairing, findings.response[k], strict=True):
            name = spec.inputs[source].name
            figures |= {f"magnitude_from_{name}": abs(value), f"phase_from_{name}": math.degrees(np.angle(value))}
        workings[spec.outputs[j].name] = figures
    return workings
