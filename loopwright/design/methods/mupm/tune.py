"""The gains that move one characteristic locus, at the ultimate frequency, to a chosen point, and their detuning."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from loopwright.analysis.loop import worst_peak
from loopwright.analysis.pairing import Pairing, check_independent, check_niederlinski, diagonal
from loopwright.analysis.stability import is_unstable
from loopwright.design.method import Tuning, Workings
from loopwright.design.methods.mupm.records import Oscillation
from loopwright.design.pid_family import Terms, gains_of
from loopwright.errors import DesignError
from loopwright.laws.law import BlockSpec
from loopwright.laws.pid import PidLaw
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array, Complex
from loopwright.support.findings import Finding

_DETUNINGS = (1.0, 1.5, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 50.0, 100.0, 200.0, 500.0)
_TOLERABLE_PEAK = 3.0
_GOOD_PEAK = 2.0
NamedPoint = Literal["ziegler_nichols", "tyreus_luyben"]


@dataclass(frozen=True)
class LocusPoint:
    """Where a locus is moved to. For PID, `derivative_ratio` is Td/Ti. For PI it is 0."""

    place: complex
    derivative_ratio: float = 0.0


POINTS = {
    ("ziegler_nichols", "pi"): LocusPoint(-0.4 + 0.08j),
    ("tyreus_luyben", "pi"): LocusPoint(-0.31 + 0.023j),
    ("ziegler_nichols", "pid"): LocusPoint(-0.6 - 0.28j, 1 / 4),
    ("tyreus_luyben", "pid"): LocusPoint(-0.45 - 0.42j, 1 / (6.3 * 2.2)),
}


def place(response: Complex, frequency: float, static_gains: Array, point: LocusPoint) -> tuple[list[Terms], bool]:
    """Return each loop's terms, and whether they reach the point: a PI does not where that takes phase lead.

    With C = c·diag(α) and αᵢ = g11(0)/gᵢᵢ(0), an eigenvalue μ of G·diag(α) is at the point for c = point/μ. For two
    loops that is α·det(G)·c² − Λ·(g11 + α·g22)·c + Λ² = 0. Of the roots whose real part has the sign of g11(0), the
    smallest is taken.
    """
    ratios = static_gains[0] / static_gains
    roots = [point.place / value for value in np.linalg.eigvals(response * ratios) if value]
    usable = [root for root in roots if root.real * static_gains[0] > 0]
    if not usable:
        raise DesignError(
            "no gains with the signs of the static gains reach that point. Check those signs, the `pairing` and the "
            "phases of the response."
        )
    root = min(usable, key=abs)
    lead, ratio = root.imag / root.real, point.derivative_ratio
    if ratio:
        # ω·Td − 1/(ω·Ti) is the lead.
        integral_time = (lead + math.sqrt(lead**2 + 4 * ratio)) / (2 * ratio * frequency)
    else:
        integral_time = -1 / (frequency * (lead if lead < 0 else point.place.imag / point.place.real))
    terms = [Terms.standard(float(each * root.real), integral_time, ratio * integral_time) for each in ratios]
    return terms, bool(ratio or lead < 0)


@dataclass(frozen=True)
class MeasuredResponse:
    """What the tests give: the paired `static_gains`, and the `response` G at `frequency`, in radians per sample."""

    static_gains: Array
    frequency: float
    response: Complex
    relay: Oscillation | None = None
    warnings: list[Finding] = field(default_factory=list)


def paired_gains(gains: Array, names: Sequence[str], advice: str) -> Array:
    """Return the diagonal of G(0), once it is clear that loops with these signs can work together."""
    check_independent(gains)
    if not np.diag(gains).all():
        name = names[int(np.abs(np.diag(gains)).argmin())]
        raise DesignError(f"{name} has no steady-state effect on the CV that it is paired with.{advice}")
    check_niederlinski(gains, diagonal(len(gains)), advice or " Choose another `pairing`.")
    return np.diag(gains).copy()


def mupm(
    spec: BlockSpec,
    plant: SampledModel | None,
    pairing: Pairing,
    measured: MeasuredResponse,
    point: LocusPoint,
    integral_detuning: float | None,
    options: Mapping[str, Any],
) -> Tuning:
    """Return the tuning. `options` are the weights and the filter of `PidGains` that the user has given."""
    placed, is_exact = place(measured.response, measured.frequency, measured.static_gains, point)
    options = {"derivative_weight": float(not point.derivative_ratio)} | dict(options)

    def law_for(factor: float) -> PidLaw:
        terms = [replace(each, ki=each.ki / factor) for each in placed]
        return PidLaw(**spec.common_fields(), gains=gains_of(terms, pairing, spec, options))

    warnings = list(measured.warnings)
    if measured.relay and not measured.relay.is_common:
        periods = ", ".join(f"{2 * math.pi * spec.sample_time / each:.4g}" for each in measured.relay.frequencies)
        text = (
            f"The relays oscillate with different periods ({periods} {spec.time_unit}), where the method expects one."
        )
        remedy = "Lower the amplitude of the faster relays, or tune such weakly coupled loops by a `rule`."
        warnings.append(Finding("relay-periods-differ", f"{text} It used the longest.", remedy))
    if not is_exact:
        text = "A PI cannot give the phase lead that this point needs, so it has the integral time of a single loop."
        remedy = 'Use structure = "pid" to reach the point itself.'
        warnings.append(Finding("point-not-reached", text, remedy, "structure"))
    factor, detuned = integral_detuning or 1.0, list[Finding]()
    if plant is None:
        text = (
            "These gains can make the plant UNSTABLE, and without a [plant] that cannot be checked. The method places "
            "one point of one locus, and on the plant of its own paper the integral had to be ten times weaker."
        )
        remedy = "Add a model, for example by `identify`, or begin with integral_detuning = 10 and watch the loops."
        warnings.append(Finding("ultimate-point-unchecked", text, remedy, "integral_detuning"))
    elif integral_detuning is None:
        factor, detuned = _detuning(law_for, plant)
    elif is_unstable(law_for(factor), plant):
        raise DesignError(
            f"the loop with the plant model is unstable with integral_detuning = {factor:g}. Remove that key, and the "
            "integral is detuned as far as needed."
        )
    workings = _workings(spec, pairing, measured, point, factor)
    return Tuning(law_for(factor), warnings + detuned, workings=workings, about_gains=detuned)


def _detuning(law_for: Callable[[float], PidLaw], plant: SampledModel) -> tuple[float, list[Finding]]:
    """Return the least factor that comes near the lowest peak sensitivity of any detuning, and its warning."""
    peaks: dict[float, float] = {}
    for factor in _DETUNINGS:
        peaks[factor] = worst_peak(law_for(factor), plant)
        if peaks[factor] <= (_TOLERABLE_PEAK if factor == 1 else _GOOD_PEAK):
            break
    if math.isinf(best := min(peaks.values())):
        raise DesignError(
            "the gains make the loop with the plant model unstable, however far the integral is detuned. Choose a "
            '`point` nearer to the origin, such as "tyreus_luyben" or [-0.15, 0.02], or another method.'
        )
    factor = next(factor for factor, peak in peaks.items() if peak <= max(_GOOD_PEAK, 1.2 * best))
    fault = "unstable" if math.isinf(peaks[1]) else f"barely stable (a peak sensitivity of {peaks[1]:.3g})"
    text = f"The method's own gains make the loop with the plant model {fault}, so the integral gains were divided by"
    remedy = f"Set integral_detuning = {factor:g} to confirm that."
    finding = Finding("integral-detuned", f"{text} {factor:g}.", remedy, "integral_detuning")
    return factor, [finding] if factor > 1 else []


def _workings(
    spec: BlockSpec, pairing: Pairing, measured: MeasuredResponse, point: LocusPoint, factor: float
) -> Workings:
    ultimate = {"frequency": measured.frequency / spec.sample_time}
    workings: Workings = {"ultimate point": {**ultimate, "moved_to": f"{point.place:.4g}", "integral_detuning": factor}}
    for k, (i, j) in enumerate(pairing):
        figures: dict[str, float | str] = {"input": spec.inputs[i].name, "static_gain": measured.static_gains[k]}
        if measured.relay:
            figures["ultimate_gain"] = measured.relay.ultimate_gains[k]
        for (source, _), value in zip(pairing, measured.response[k], strict=True):
            name = spec.inputs[source].name
            figures |= {f"magnitude_from_{name}": abs(value), f"phase_from_{name}": math.degrees(np.angle(value))}
        workings[spec.outputs[j].name] = figures
    return workings
