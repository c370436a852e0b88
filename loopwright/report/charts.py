"""What the report's charts show."""

import math
from collections.abc import Sequence

import numpy as np

from loopwright.laws.law import Law
from loopwright.logs.log import Log
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Input, Output
from loopwright.report.drawing import Chart, Line, Panel, draw, draw_loci
from loopwright.report.outcome import Controller
from loopwright.verify.cosimulation import Verification
from loopwright.verify.golden import Golden

_LONGEST_STEP = 100_000


def _over_time(caption: str, law: Law, panels: Sequence[Panel], panel_height: float = 1.55) -> Chart:
    return draw(caption, f"Time [{law.time_unit}]", law.sample_time, panels, panel_height)


def _with_limits(signal: Input | Output, lines: Sequence[Line]) -> Panel:
    """The title has them all. One that is far from the curves is not drawn, because it would flatten them."""
    values, ends = np.concatenate([line.values for line in lines]), {"min": signal.min, "max": signal.max}
    ends = {key: end for key, end in ends.items() if math.isfinite(end)}
    with np.errstate(all="ignore"):
        near = [end for end in ends.values() if np.abs(values - end).min() <= np.ptp(values) / 2]
    ends |= {"max_move": signal.max_move} if isinstance(signal, Input) and math.isfinite(signal.max_move) else {}
    limits = [Line(np.full(len(lines[0].values), end), "limit", bold=True) for end in near]
    return Panel(signal.title, [*lines, *limits], note=", ".join(f"{key} {end:g}" for key, end in ends.items()))


def scenario_chart(name: str, controllers: Sequence[Controller], chosen: Controller | None = None) -> Chart:
    """The `chosen` one comes first, and stands out."""
    ordered = sorted(controllers, key=lambda each: each is not chosen)
    law, first, several = ordered[0].law, ordered[0].responses[name], len(ordered) > 1

    def lines(key: str, column: int) -> list[Line]:
        return [
            Line(
                getattr(each.responses[name], key)[:, column],
                each.name,
                series,
                held=key == "mv",
                marked=several,
                bold=several and each is chosen,
            )
            for series, each in enumerate(ordered)
        ]

    panels = [
        _with_limits(output, [*lines("pv", j), Line(first.sp[:, j], "set point", held=True)])
        for j, output in enumerate(law.outputs)
    ]
    panels += [_with_limits(valve, lines("mv", i)) for i, valve in enumerate(law.inputs)]
    caption = f"The outputs and the commands, in closed loop with {first.plant_title}."
    caption += " The recommended controller has the broad line." * bool(several and chosen)
    if first.noise.any():
        caption += " The outputs are drawn as measured. IAE is taken without the noise."
    return _over_time(caption, law, panels, 1.9 if len(ordered) > 3 and len(panels) <= 4 else 1.55)


def loci_chart(controllers: Sequence[Controller]) -> Chart:
    loci = {each.name: each.loop.response.loci for each in controllers if each.loop and each.loop.response}
    caption = "The characteristic loci, for positive frequencies. The circle round −1 marks a sensitivity of 2."
    return draw_loci(caption, loci)


def log_chart(log: Log, law: Law) -> Chart:
    times = np.insert(log.samples, log.joins, log.samples[list(log.joins)]).astype(float) * law.sample_time
    panels = []
    for signal in (*law.outputs, *law.inputs, *law.disturbances):
        values = np.insert(log.signals[signal.name], log.joins, np.nan)
        panels.append(Panel(signal.title, [Line(values, series=0, held=signal in law.inputs, times=times)]))
    return _over_time(f"{log.name}, as it was read.", law, panels)


def reference_chart(reference: SampledModel, law: Law) -> Chart:
    settling = reference.longest_delay - 6 / math.log(max(reference.spectral_radius, 0.6))
    step = np.ones(min(math.ceil(settling), _LONGEST_STEP))
    responses = [reference.filter_input(j, step) for j in range(len(law.outputs))]
    panels = [
        Panel(
            output.title,
            [Line(responses[j][:, i], f"step in {each.name}_sp", j) for j, each in enumerate(law.outputs)],
        )
        for i, output in enumerate(law.outputs)
    ]
    caption = "The reference model's response to unit steps. This is what was asked for, not a prediction."
    return _over_time(caption, law, panels)


def verification_chart(golden: Golden, verification: Verification) -> Chart:
    check = next(iter(each for each in verification.checks if each.failure), verification.checks[0])
    panels = [
        Panel(
            f"{valve.title}, commanded by the reference",
            [Line(golden.results[: golden.stored, i], series=0, held=True)],
        )
        for i, valve in enumerate(golden.law.inputs)
    ]
    if len(check.errors):
        errors = np.clip(check.errors, 1e-7 * verification.tolerance, 10.0)
        tolerance = Line(np.full(len(golden.results), verification.tolerance), "tolerance")
        title = f"{check.title}: difference from the reference, as a share of the span"
        panels.append(Panel(title, [Line(errors, series=0), tolerance], logarithmic=True))
    return draw("The verification, scan by scan.", "Scan", 1.0, panels)
