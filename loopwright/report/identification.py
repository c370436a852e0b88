"""An identified model as JSON, as a [plant] table and as charts."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from loopwright.identification.fit import Identified
from loopwright.models.signals import with_unit
from loopwright.report.analysis import finding_results
from loopwright.report.drawing import Chart, Curve, Panel, panels_chart
from loopwright.support.findings import within
from loopwright.support.summary import Summary

_SETTLED = 5
"""Time constants."""


def identification_results(identified: Identified) -> dict[str, Any]:
    """Return the figures as JSON has them. `held_out_from` is a row, counted from 1."""
    start = identified.held_out_from
    return {
        "structure": identified.structure,
        "fit": identified.fit,
        "held_out_fit": identified.held_out_fit,
        "held_out_from": None if start is None else start + 1,
        "candidates": identified.candidates,
        **finding_results(within("plant", identified.warnings)),
        "trusted": not identified.distrust,
        "notes": identified.notes,
        "plant": identified.plant_keys,
    }


def plant_table(identified: Identified) -> Iterator[str]:
    """Yield the lines of TOML that give exactly this model."""
    yield "[plant]"
    for key, value in identified.plant_keys.items():
        if isinstance(value, list):
            yield from (f"{key} = [", *(f"    {json.dumps(row)}," for row in value), "]")
        else:
            yield f"{key} = {json.dumps(value)}"


def percent(fit: float | None) -> str:
    return "not checked" if fit is None else f"{fit:.1f} %"


def fit_summary(identified: Identified) -> str:
    held_out = identified.held_out_fit
    return ", ".join(
        f"{name} {percent(fit)} (held out: {percent(held_out[name])})" for name, fit in identified.fit.items()
    )


def identification_summary(identified: Identified) -> Summary:
    record, start = identified.record, identified.held_out_from
    held_out = "" if start is None else f"; the last {record.rows - start:,} were held out for a check"
    yield f"{record.name}: {identified.structure} model from {record.rows:,} rows{held_out}"
    yield [
        ["", *record.output_names],
        ["fit", *map(percent, identified.fit.values())],
        ["held-out fit", *map(percent, identified.held_out_fit.values())],
        *([f"  as {name}", *map(percent, fits.values())] for name, fits in identified.candidates.items()),
    ]
    yield from (f"  {note}" for note in identified.notes)
    if identified.plant_keys:
        yield from ("", *plant_table(identified))


def fit_chart(identified: Identified) -> Chart:
    record, start = identified.record, identified.held_out_from
    panels = []
    for i, name in enumerate(record.output_names):
        lines = [Curve(record.outputs[:, i], "measured", 0), Curve(identified.simulated[:, i], "model", 1)]
        if identified.predicted is not None:
            # A prediction that runs far off would flatten the other curves.
            middle, span = np.median(record.outputs[:, i]), np.ptp(record.outputs[:, i])
            shown = (np.arange(record.rows) >= (start or 0)) & (np.abs(identified.predicted[:, i] - middle) < 2 * span)
            lines.append(Curve(np.where(shown, identified.predicted[:, i], np.nan), "held-out prediction", 2))
        if np.ptp(identified.baselines[:, i]):
            lines.append(Curve(identified.baselines[:, i], "drift and start"))
        title = f"{name}: fit {percent(identified.fit[name])}, held out {percent(identified.held_out_fit[name])}"
        panels.append(Panel(title, lines))
    panels += [
        Panel(name, [Curve(record.inputs[:, j], series=0, held=True)]) for j, name in enumerate(record.input_names)
    ]
    caption = f"{record.name}, and the model simulated from its MVs and DVs alone."
    if record.joins:
        caption += f" Its segments stand end to end, and join at {', '.join(map(record.duration, record.joins))}."
    if start is not None:
        caption += f" The held-out prediction is by a model fitted only to the first {record.duration(start)}."
    return panels_chart(caption, with_unit("Time", record.time_unit), record.sample_time, panels)


def step_chart(identified: Identified) -> Chart:
    record, model = identified.record, identified.model
    slowest = -1 / math.log(min(max(model.spectral_radius, 0.6), 1 - 1e-9))
    responses = model.step_responses(min(model.longest_delay + math.ceil(_SETTLED * slowest), record.rows))
    # Steps as large as the test's, so that signals in different units share an axis.
    spans = record.input_scales
    labels = [f"{name} + {span:.3g}" for name, span in zip(record.input_names, spans, strict=True)]
    panels = [
        Panel(name, [Curve(np.append(0.0, responses[:, i, j] * spans[j]), label, j) for j, label in enumerate(labels)])
        for i, name in enumerate(record.output_names)
    ]
    caption = "The model's response to a step in each MV and DV, as large as its range in the log."
    return panels_chart(caption, with_unit("Time", record.time_unit), record.sample_time, panels)
