"""What the report's charts show."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from loopwright.laws.law import Law
from loopwright.logs.log import Log
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Input, Output
from loopwright.report.drawing import Chart, Curve, Panel, panels_chart, planes_chart
from loopwright.report.outcome import Design
from loopwright.simulation.closed_loop import Response
from loopwright.verify.cosimulation import Verification
from loopwright.verify.golden import Golden

_LONGEST_STEP = 100_000


def _over_time(caption: str, law: Law, panels: Sequence[Panel], panel_height: float = 1.55) -> Chart:
    return panels_chart(caption, f"Time [{law.time_unit}]", law.sample_time, panels, panel_height)


def _with_limits(signal: Input | Output, lines: Sequence[Curve]) -> Panel:
    """Return a panel whose title has the limits. One far from the curves is not drawn, since it would flatten them."""
    values, ends = np.concatenate([line.values for line in lines]), {"min": signal.min, "max": signal.max}
    ends = {key: end for key, end in ends.items() if math.isfinite(end)}
    with np.errstate(all="ignore"):
        near = [end for end in ends.values() if np.abs(values - end).min() <= np.ptp(values) / 2]
    ends |= {"max_move": signal.max_move} if isinstance(signal, Input) and math.isfinite(signal.max_move) else {}
    limits = [Curve(np.full(len(lines[0].values), end), "limit", bold=True) for end in near]
    return Panel(signal.title, [*lines, *limits], note=", ".join(f"{key} {end:g}" for key, end in ends.items()))


def scenario_chart(law: Law, responses: Mapping[str, Response], chosen: str | None = None) -> Chart:
    """Return a chart of each controller's response. The `chosen` one comes first, and stands out."""
    ordered = sorted(responses, key=lambda name: name != chosen)
    first, several = responses[ordered[0]], len(ordered) > 1

    def lines(key: str, column: int) -> list[Curve]:
        return [
            Curve(
                getattr(responses[name], key)[:, column],
                name,
                series,
                key == "mv",
                marked=several,
                bold=several and name == chosen,
            )
            for series, name in enumerate(ordered)
        ]

    panels = [
        _with_limits(cv, [*lines("pv", j), Curve(first.sp[:, j], "SP", held=True)]) for j, cv in enumerate(law.outputs)
    ]
    panels += [_with_limits(mv, lines("mv", i)) for i, mv in enumerate(law.inputs)]
    caption = f"The CVs and the MVs, in closed loop with {first.plant_title}."
    if several and chosen:
        caption += " The recommended controller has the broad line."
    if first.noise.any():
        caption += " The CVs are drawn as measured. IAE is taken without the noise."
    return _over_time(caption, law, panels, 1.9 if len(ordered) > 3 and len(panels) <= 4 else 1.55)


def loci_chart(designs: Sequence[Design]) -> Chart:
    loci = {each.name: each.loop.response.loci for each in designs if each.loop and each.loop.response}
    caption = "The characteristic loci, for positive frequencies. The circle round −1 marks a sensitivity of 2."
    return planes_chart(caption, loci)


def log_chart(log: Log, law: Law) -> Chart:
    times = np.insert(log.samples, log.joins, log.samples[list(log.joins)]).astype(float) * law.sample_time
    panels = []
    for signal in (*law.outputs, *law.inputs, *law.disturbances):
        values = np.insert(log.signals[signal.name], log.joins, np.nan)
        panels.append(Panel(signal.title, [Curve(values, series=0, held=signal in law.inputs, times=times)]))
    return _over_time(f"{log.name}, as it was read.", law, panels)


def reference_chart(reference: SampledModel, law: Law) -> Chart:
    settling = reference.longest_delay - 6 / math.log(max(reference.spectral_radius, 0.6))
    step = np.ones(min(math.ceil(settling), _LONGEST_STEP))
    responses = [reference.filter_input(j, step) for j in range(len(law.outputs))]
    panels = [
        Panel(
            cv.title,
            [Curve(responses[j][:, i], f"step in the SP of {each.name}", j) for j, each in enumerate(law.outputs)],
        )
        for i, cv in enumerate(law.outputs)
    ]
    caption = "The reference model's response to unit steps. This is what was asked for, not a prediction."
    return _over_time(caption, law, panels)


def verification_chart(golden: Golden, verification: Verification) -> Chart:
    check = next(iter(each for each in verification.checks if each.failure), verification.checks[0])
    panels = [
        Panel(
            f"{mv.title}, from the reference",
            [Curve(golden.results[: golden.stored, golden.law.interface.column("mv", mv)], series=0, held=True)],
        )
        for mv in golden.law.inputs
    ]
    if len(check.errors):
        errors = np.clip(check.errors, 1e-7 * verification.tolerance, 10.0)
        tolerance = Curve(np.full(len(golden.results), verification.tolerance), "tolerance")
        title = f"{check.title}: difference from the reference, as a share of the span"
        panels.append(Panel(title, [Curve(errors, series=0), tolerance], logarithmic=True))
    return panels_chart("The verification, scan by scan.", "Scan", 1.0, panels)
