"""Doubts about the test itself, which hold for a model of any structure."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import correlate

from loopwright.identification.noise import Span
from loopwright.identification.record import Record
from loopwright.logs.collinearity import moving_in_step
from loopwright.support.arrays import Array
from loopwright.support.wording import listed

_ALIKE = 0.9
_MIRRORED = 0.97
_FEEDBACK = 0.25
_LAGS = 4
_FEWEST_ROWS = 100
_SPIKE = 10.0
_POOR_FIT = 50.0


def log_warnings(record: Record, residuals: Array, response_time: float, *, at_rest: bool) -> Iterator[str]:
    """`response_time` is the plant's quickest, in samples. `at_rest` says whether the log starts so."""
    if together := _moving_together(record, response_time):
        yield together
    waves = [
        name for name, signal in zip(record.input_names, record.steady_inputs.T, strict=True) if _alternates(signal)
    ]
    if waves and not at_rest:
        yield (
            f"The sign of the gain is uncertain for {listed(waves)}: {record.name} starts in the middle of a regular "
            "wave, so the opposite sign with half a period more of dead time fits as well. Record from rest, or vary "
            "the time between moves."
        )
    if driven := _under_feedback(record, residuals):
        yield (
            f"{record.name} seems to have been recorded in closed loop: the moves of {listed(driven)} follow the "
            "noise on the outputs, which can bias the model. Record with the loops in manual, or move every set point "
            "by much more than the noise."
        )
    for name, residual, spread in zip(record.output_names, residuals.T, record.output_scales, strict=True):
        worst = int(np.abs(residual).argmax())
        if abs(residual[worst]) > max(_SPIKE * np.percentile(np.abs(residual), 90), spread):
            yield (
                f"{name} has a spike in row {worst + 1} of {record.name}, which pulls the model towards it. "
                "Replace bad readings by their neighbours."
            )
    misses = np.sqrt(np.mean(residuals**2, axis=0)) / record.output_scales
    poor = [
        f"{name} ({fit:.0f} %)"
        for name, fit in zip(record.output_names, 100 * (1 - misses), strict=True)
        if fit < _POOR_FIT
    ]
    if poor:
        yield (
            f"The fit is poor for {listed(poor)}: much of what is logged is noise, or has a cause that is not in the "
            "log. Move the inputs further, or add the cause as a measured disturbance."
        )


def _moving_together(record: Record, response_time: float) -> str:
    count = len(record.input_names)
    if together := moving_in_step(record.moves):
        names = " and ".join(record.input_names[i] for i in together)
        return (
            f"{names} move together in {record.name}, so their effects cannot be told apart. "
            "Record a test that moves them at different times."
        )
    # Changes over the plant's own time, because two steps far apart give levels that correlate almost perfectly.
    span = int(np.clip(response_time, 1, record.rows / 10))
    changes = ((record.steady_inputs[span:] - record.steady_inputs[:-span]) / record.input_scales).T
    alike = [
        name
        for j, name in enumerate(record.input_names)
        if count > 1
        and np.sum(Span(np.delete(changes, j, axis=0)).remainder(changes[j]) ** 2)
        < (1 - _ALIKE) * np.sum(changes[j] ** 2)
    ]
    if not alike:
        return ""
    others = "" if len(alike) > 1 else " and the other inputs"
    return (
        f"{listed(alike)}{others} mostly move together in {record.name}, so their effects are hard to tell apart. "
        "Record a test that moves them at different times."
    )


def _alternates(signal: Array) -> bool:
    """Whether the signal is its own mirror image some time later, over and over."""
    rows, centred = len(signal), signal - (signal.max() + signal.min()) / 2
    products = correlate(centred, centred, method="fft")[rows : rows + rows // 4]
    return bool(np.min(products / (rows - np.arange(1, len(products) + 1))) < -_MIRRORED * np.mean(centred**2))


def _under_feedback(record: Record, residuals: Array) -> list[str]:
    """The inputs whose moves are foretold by what the model leaves of the outputs, beyond their own past."""
    if record.rows < _FEWEST_ROWS + 10 * _LAGS * (len(record.input_names) + len(record.output_names)):
        return []
    moves = np.diff(record.steady_inputs / record.input_scales, axis=0).T

    def history(signals: Array, first: int) -> Array:
        return np.vstack([signals[:, _LAGS - k : signals.shape[1] - k] for k in range(first, _LAGS + 1)])

    past, noise = history(moves, 1), history((residuals / record.output_scales)[1:].T, 0)
    driven = []
    for name, own in zip(record.input_names[: record.controlled], moves[:, _LAGS:], strict=False):
        if np.mean(own != 0) < 0.2:
            continue
        # A step of a set point kicks the input by far more than the noise does.
        usual = np.abs(own) <= np.percentile(np.abs(own), 90)
        own, known = own[usual], np.vstack([past, np.ones(past.shape[1])])[:, usual]
        before = np.sum(Span(known).remainder(own) ** 2)
        after = np.sum(Span(np.vstack([known, noise[:, usual]])).remainder(own) ** 2)
        if before > 1e-4 * np.sum(own**2) + 1e-20 and after < (1 - _FEEDBACK) * before:
            driven.append(name)
    return driven
