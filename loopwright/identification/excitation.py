"""Doubts about the test itself, which hold for a model of any structure."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import correlate

from loopwright.identification.held_out import rms
from loopwright.identification.noise import Span
from loopwright.identification.record import PlantTest
from loopwright.logs.collinearity import moving_in_step
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.wording import listed

_ALIKE = 0.9
_MIRRORED = 0.97
_FEEDBACK = 0.25
_LAGS = 4
_FEWEST_ROWS = 100
_SPIKE = 10.0
_POOR_FIT = 50.0


def log_warnings(record: PlantTest, residuals: Array, response_time: float, *, at_rest: bool) -> Iterator[Finding]:
    """Yield the findings about the test. `response_time` is the plant's shortest, in samples."""
    if text := _moving_together(record, response_time):
        yield Finding("correlated-mvs", text, "Record a test that moves them at different times.", severity="caution")
    waves = [name for j, name in enumerate(record.input_names) if _alternates(record.steady_inputs[:, j])]
    if waves and not at_rest:
        text = (
            f"The sign of the gain is uncertain for {listed(waves)}: {record.name} starts in the middle of a regular "
            "wave, so the opposite sign with half a period more of dead time fits as well."
        )
        yield Finding("periodic-test", text, "Record from rest, or vary the time between moves.", severity="caution")
    if driven := _under_feedback(record, residuals):
        text = (
            f"{record.name} seems to have been recorded in closed loop: the moves of {listed(driven)} follow the "
            "noise on the CVs, which can bias the model."
        )
        remedy = "Record with the loops in manual, or move every set point by much more than the noise."
        yield Finding("closed-loop-test", text, remedy, severity="caution")
    for name, sizes, spread in zip(record.output_names, np.abs(residuals).T, record.output_scales, strict=True):
        if sizes.max() > max(_SPIKE * np.percentile(sizes, 90), spread):
            text = f"{name} has a spike in row {sizes.argmax() + 1} of {record.name}, which pulls the model towards it."
            yield Finding("spike-in-log", text, "Replace bad values by their neighbours.", severity="caution")
    fits = 100 * (1 - rms(residuals) / record.output_scales)
    if poor := [
        f"{name} ({fit:.0f} %)" for name, fit in zip(record.output_names, fits, strict=True) if fit < _POOR_FIT
    ]:
        reason = "much of what is logged is noise, or has a cause that is not in the log"
        remedy = "Move the MVs further, or add the cause as a DV."
        yield Finding("poor-fit", f"The fit is poor for {listed(poor)}: {reason}.", remedy, severity="caution")


def _moving_together(record: PlantTest, response_time: float) -> str:
    """Say which inputs are too closely correlated, if any are."""
    if together := moving_in_step(record.moves):
        names = " and ".join(record.input_names[i] for i in together)
        return f"{names} move together in {record.name}, so their effects cannot be told apart."
    # Changes over the plant's own time, because two steps far apart give levels that correlate almost perfectly.
    span = int(np.clip(response_time, 1, record.rows / 10))
    changes = ((record.steady_inputs[span:] - record.steady_inputs[:-span]) / record.input_scales).T
    alike = [
        name
        for j, name in enumerate(record.input_names)
        if len(changes) > 1
        and Span(np.delete(changes, j, axis=0)).unexplained(changes[j]) < (1 - _ALIKE) * np.sum(changes[j] ** 2)
    ]
    if not alike:
        return ""
    others = "" if len(alike) > 1 else " and the other MVs or DVs"
    return f"{listed(alike)}{others} mostly move together in {record.name}, so their effects are hard to tell apart."


def _alternates(signal: Array) -> bool:
    """Return whether the signal is its own mirror image some time later, over and over."""
    rows, centred = len(signal), signal - (signal.max() + signal.min()) / 2
    products = correlate(centred, centred, method="fft")[rows : rows + rows // 4]
    return bool(np.min(products / (rows - np.arange(1, len(products) + 1))) < -_MIRRORED * np.mean(centred**2))


def _under_feedback(record: PlantTest, residuals: Array) -> list[str]:
    """Return the MVs whose moves the residuals of the CVs predict, beyond what their own past does."""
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
        # A step of a set point kicks the MV by far more than the noise does.
        usual = np.abs(own) <= np.percentile(np.abs(own), 90)
        own, known = own[usual], np.vstack([past, np.ones(past.shape[1])])[:, usual]
        before, after = Span(known).unexplained(own), Span(np.vstack([known, noise[:, usual]])).unexplained(own)
        if before > 1e-4 * np.sum(own**2) + 1e-20 and after < (1 - _FEEDBACK) * before:
            driven.append(name)
    return driven
