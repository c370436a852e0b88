"""From a log and a grey-box model to its parameters, their standard errors, and the reasons not to trust them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from loopwright.identification.doubts import LOOSE_GAIN, MINOR, SURE, Doubt, findings_of
from loopwright.identification.excitation import log_warnings
from loopwright.identification.fit import Identified
from loopwright.identification.grey_box import GreyBox, GreyBoxEstimate, estimate
from loopwright.identification.held_out import Split, percent_fit
from loopwright.identification.record import PlantTest
from loopwright.identification.settings import FitSettings
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.numbers import significant
from loopwright.support.progress import Progress, counted

_SINGULAR = 1e-5
_NUDGE = 1e-6
_ON_BOUND = 1e-5
_DIGITS = 9


@dataclass(frozen=True, eq=False)
class GreyBoxFit(Identified):
    parameters: dict[str, float]
    standard_errors: dict[str, float]


def identify_parameters(
    box: GreyBox, record: PlantTest, settings: FitSettings, progress: Progress | None
) -> GreyBoxFit:
    """Fit the parameters to a record that has passed its `check`, and validate them on the held-out rows."""
    split = Split.of(record, settings.held_out)
    parts = {"validating the model": record.first(split.start)} if split.start else {}
    parts["fitting all the rows"] = record
    estimates = (estimate(box, part, settings.drift, settings.seed) for part in parts.values())
    *early, found = counted(estimates, list(parts), progress)
    predicted = early[0].simulate(record)[0] if early else None
    found = replace(found, values=np.clip([significant(each, _DIGITS) for each in found.values], box.low, box.high))
    (simulated, baselines), errors = found.simulate(record), _standard_errors(found)
    lags = [-1 / math.log(size) for size in np.abs(np.linalg.eigvals(found.model.a)) if 0 < size < 1 - 1e-12]
    warnings = [
        *log_warnings(record, record.outputs - simulated, min(lags, default=1.0), at_rest=not found.baseline.start),
        *_model_warnings(found, errors, max(lags, default=0.0)),
        *split.warnings(predicted),
    ]
    terms = {"a drift": found.baseline.drift, "a start that is not at rest": found.baseline.start}
    notes = [f"The fit counts {term}, which is no part of the model." for term, used in terms.items() if used]
    return GreyBoxFit(
        record=record,
        structure="grey_box",
        model=found.model,
        plant_keys={},
        fit=dict(zip(record.output_names, percent_fit(record.outputs, simulated).tolist(), strict=True)),
        held_out_fit=split.scores(predicted),
        candidates={},
        warnings=warnings,
        distrust=[each for each in warnings if each.severity == "caution"],
        notes=[*notes, *split.notes(predicted)],
        simulated=simulated,
        baselines=baselines,
        held_out_from=split.start,
        predicted=predicted,
        parameters=box.named(found.values),
        standard_errors={name: significant(error, 3) for name, error in box.named(errors).items()},
    )


def _standard_errors(found: GreyBoxEstimate) -> Array:
    """Return each parameter's. It is infinite if the parameter has no effect, or others can make up for it."""
    jacobian = found.jacobian.reshape(len(found.values), -1)
    sizes = np.linalg.norm(jacobian, axis=1, keepdims=True)
    units = np.where(sizes > 1e-7 * sizes.max(), jacobian / (sizes + 1e-100), 0.0)
    directions, strengths, _ = np.linalg.svd(units, full_matrices=False)
    lost = np.linalg.norm(directions[:, strengths < _SINGULAR], axis=1) > 0.05
    return np.where(lost, np.inf, [found.standard_error(each) for each in np.eye(len(jacobian))])


def _model_warnings(found: GreyBoxEstimate, errors: Array, slowest: float) -> Iterator[Finding]:
    doubts = list(_about_parameters(found, errors))
    if found.model.grows:
        remedy = "If the plant is not, give `bounds` that keep it stable."
        yield Finding("unstable-model", "The model is unstable.", remedy, severity="caution")
    else:
        doubts += _about_gains(found)
        if slowest > found.record.rows:
            doubts.append(Doubt("extrapolated-gain", f"the model ({found.record.duration(slowest)})", grave=True))
    yield from findings_of(doubts)


def _about_parameters(found: GreyBoxEstimate, errors: Array) -> Iterator[Doubt]:
    box = found.box
    room = np.minimum(found.values - box.low, box.high - found.values)
    on_bound = room < _ON_BOUND * np.minimum(box.scales, box.high - box.low)
    for name, value, margin, is_on_bound in zip(box.names, found.values, SURE * errors, on_bound, strict=True):
        if is_on_bound:
            yield Doubt("parameter-on-bound", f"{name} = {value:.4g}")
        elif margin > abs(value):
            subject = f"{name} ({value:.3g} ± {margin:.2g})" if math.isfinite(margin) else name
            yield Doubt("unidentifiable-parameter", subject)


def _about_gains(found: GreyBoxEstimate) -> Iterator[Doubt]:
    """Yield doubts about the gains, taken as step responses at the record's length, which an integrator has too."""
    box, record = found.box, found.record
    responses = found.model.step_responses(record.rows)
    gains, jacobian = responses[-1], []
    for k, scale in enumerate(box.scales):
        nudge = _NUDGE * scale * (1 if found.values[k] + _NUDGE * scale < box.high[k] else -1)
        nudged = box.model(found.values + nudge * np.eye(len(box.names))[k])
        jacobian.append((nudged.step_responses(record.rows)[-1] - gains) / nudge)
    largest = (np.abs(responses).max(axis=0) * record.input_scales).max(axis=1)
    for i, j in np.ndindex(gains.shape):
        margin = SURE * found.standard_error(np.array(jacobian)[:, i, j])
        path = f"{record.output_names[i]} from {record.input_names[j]} ({gains[i, j]:.3g} ± {margin:.2g})"
        share = margin * record.input_scales[j] / (largest[i] + 1e-100)
        if margin > abs(gains[i, j]) and share > 1e-4:
            yield Doubt("uncertain-sign", path, grave=True)
        elif margin > LOOSE_GAIN * abs(gains[i, j]) and share > MINOR:
            yield Doubt("uncertain-gain", path, grave=True)
