"""The standard errors of a grey-box fit, and the reasons not to trust it."""

import math
from collections.abc import Iterator

import numpy as np

from loopwright.identification.doubts import LOOSE_GAIN, MINOR, SURE, Doubt, worded
from loopwright.identification.grey_box import Estimate
from loopwright.support.arrays import Array

_SINGULAR = 1e-5
_NUDGE = 1e-6
_ON_BOUND = 1e-5


def standard_errors(found: Estimate) -> Array:
    """Infinite for a parameter that has no effect, or whose effect others can make up for."""
    slopes = found.slopes.reshape(len(found.values), -1)
    sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
    units = np.where(sizes > 1e-7 * sizes.max(), slopes / (sizes + 1e-100), 0.0)
    directions, strengths, _ = np.linalg.svd(units, full_matrices=False)
    lost = np.linalg.norm(directions[:, strengths < _SINGULAR], axis=1) > 0.05
    return np.where(lost, np.inf, [found.standard_error(each) for each in np.eye(len(slopes))])


def grey_box_warnings(found: Estimate, errors: Array) -> list[str]:
    if found.model.grows:
        unstable = "The model is unstable. If the plant is not, give `bounds` that keep it stable."
        return [unstable, *worded(_about_parameters(found, errors))]
    return worded([*_about_parameters(found, errors), *_about_gains(found), *_about_slowest(found)])


def time_constants(found: Estimate) -> list[float]:
    """In samples."""
    return [-1 / math.log(size) for size in np.abs(np.linalg.eigvals(found.model.a)) if 0 < size < 1 - 1e-12]


def _about_parameters(found: Estimate, errors: Array) -> Iterator[Doubt]:
    box = found.box
    for name, value, error, low, high, scale in zip(
        box.names, found.values, errors, box.low, box.high, box.scales, strict=True
    ):
        if min(value - low, high - value) < _ON_BOUND * min(scale, high - low):
            yield "bound", f"{name} = {value:.4g}"
        elif SURE * error > abs(value):
            yield "parameter", f"{name} ({value:.3g} ± {SURE * error:.2g})" if math.isfinite(error) else name


def _about_slowest(found: Estimate) -> Iterator[Doubt]:
    slowest = max(time_constants(found), default=0.0)
    if slowest > found.record.rows:
        yield "slow", f"the model ({found.record.duration(slowest)})"


def _about_gains(found: Estimate) -> Iterator[Doubt]:
    """A gain is taken as the step response after the length of the record, which an integrator has too."""
    box, record = found.box, found.record
    responses = found.model.step_responses(record.rows)
    gains, slopes = responses[-1], []
    for k, scale in enumerate(box.scales):
        nudge = _NUDGE * scale * (1 if found.values[k] + _NUDGE * scale < box.high[k] else -1)
        nudged = box.model(found.values + nudge * np.eye(len(box.names))[k])
        slopes.append((nudged.step_responses(record.rows)[-1] - gains) / nudge)
    largest = (np.abs(responses).max(axis=0) * record.input_scales).max(axis=1)
    for i, j in np.ndindex(gains.shape):
        margin = SURE * found.standard_error(np.array(slopes)[:, i, j])
        path = f"{record.output_names[i]} from {record.input_names[j]} ({gains[i, j]:.3g} ± {margin:.2g})"
        share = margin * record.input_scales[j] / (largest[i] + 1e-100)
        if margin > abs(gains[i, j]) and share > 1e-4:
            yield "sign", path
        elif margin > LOOSE_GAIN * abs(gains[i, j]) and share > MINOR:
            yield "gain", path
