"""Checks for a log that moves and is not informative: what varies in it is sensor noise, or feedback acting on it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from loopwright.design.methods.vrft.experiment import VrftData
from loopwright.design.methods.vrft.regression import Regression, unit_columns
from loopwright.errors import InputError
from loopwright.logs.collinearity import taking_part
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding

_MOSTLY_NOISE = 0.85
_NOTICEABLE_NOISE = 0.15
_ONLY_FEEDBACK = 0.01
_MOSTLY_FEEDBACK = 0.1
_PROBE_ROWS = 500
_FEWEST_ROWS = 100


def check_feedback(data: VrftData, tuned: Sequence[int]) -> list[Finding]:
    """Refuse or warn of moves that the same row's CVs predict. A controller made those, and they describe it."""
    moves, y = np.diff(data.inputs[:, tuned], axis=0), data.outputs
    if len(moves) < _FEWEST_ROWS or not moves[2:].any(axis=0).all():
        return []
    # A smooth test signal predicts itself, so only its innovation counts.
    past = [*moves[1:-1].T, *moves[:-2].T, np.ones(len(moves) - 2)]
    columns = np.array([*past, *y[3:].T, *y[2:-1].T, *y[1:-2].T, *moves[2:].T]).T
    triangle = unit_columns(np.asarray(np.linalg.qr(columns, mode="r")))[0]
    before, after = (_unexplained(triangle[:, -len(tuned) :], triangle[:, :n]) for n in (len(past), -len(tuned)))
    share, weights = _extreme_ratios(after, np.vstack([before, 1e-6 * np.eye(len(tuned))]))[-1]
    if share > _MOSTLY_FEEDBACK**2 or np.linalg.norm(before @ weights) < 1e-3 * np.linalg.norm(weights):
        return []
    names = " and ".join(data.input_names[tuned[i]] for i in taking_part(weights))
    remedy = "If it was recorded in closed loop, record a test that moves every set point, at different times."
    if share < _ONLY_FEEDBACK**2:
        raise InputError(
            f"the moves of {names} in {data.source} follow from the CVs on the same row, so they show a "
            f"controller and not the plant.\n{remedy}"
        )
    text = f"The moves of {names} in {data.source} mostly follow from the CVs, so the gains may be wrong."
    return [Finding("log-shows-feedback", text, remedy)]


def check_noise(data: VrftData, regression: Regression, regression_on: Callable[[Array], Regression]) -> list[Finding]:
    """Refuse or warn of noise: least squares shrinks a combination of gains by the noise's share of its regressor.

    `regression_on` poses the same problem for other CVs. Derivative gains are left out: noise always
    shrinks them, which does no harm.
    """
    rows, size = data.outputs.shape
    checked = [k for k, parameter in enumerate(regression.parameters) if parameter.term != "d"]
    if rows < _FEWEST_ROWS:
        return []
    # White noise adds as much to the inner products as one pulse of the same energy.
    pulses = np.zeros((size, min(rows, _PROBE_ROWS), size))
    pulses[:, 0] = np.diag(_noise_level(data.outputs) * np.sqrt(rows))
    noise = regression_on(pulses.reshape(-1, size)).regressors
    signals, scale = unit_columns(regression.regressors[:, checked])
    share, weights = _extreme_ratios(noise[:, checked] / scale, signals)[0]
    # Noise would spoil the fit too. Where the fit is better than that, what looked like noise is signal.
    gains = regression.solve()
    misfit = np.sum((regression.regressors @ gains - regression.targets.sum(axis=1)) ** 2)
    share *= min(1.0, 2 * misfit / max(np.sum((noise @ gains) ** 2), 1e-300))

    involved = [regression.parameters[checked[k]] for k in taking_part(weights)]
    basis = f"what {data.source} says about {data.name_gains(involved)}"
    remedy = "Record a test that moves each MV further, and at different times"
    if data.instrument is not None:
        text = f"Almost all of {basis} is noise, so they are uncertain."
        return [Finding("gains-mostly-noise", text, f"{remedy}.")] if share > _MOSTLY_NOISE else []
    if share > _MOSTLY_NOISE:
        raise InputError(f"almost all of {basis} is sensor noise.\n{remedy}.")
    text = f"About {share:.0%} of {basis} is sensor noise, which biases them by up to as much."
    remedy += ", or repeat this one and name that log as `instrument`."
    return [Finding("gains-biased-by-noise", text, remedy, "instrument")] if share > _NOTICEABLE_NOISE else []


def check_outliers(data: VrftData) -> Iterator[Finding]:
    """Refuse or warn of an outlier, which weighs as much in least squares as a whole log of small noise."""
    for name, values in zip(data.output_names, data.outputs.T, strict=True):
        padded = np.pad(values, 1, mode="reflect")
        despiked = np.clip(values, np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:]))
        row = int(np.abs(values - despiked).argmax())
        jump = abs(values[row] - despiked[row])
        fault = f"{name} jumps for a single sample, number {row + 1} of {data.source}"
        if jump > 3 * np.ptp(despiked):
            raise InputError(f"{fault}, far beyond all its other values.\nCorrect that value, or cut it out.")
        if jump > max(0.25 * np.ptp(values), 20 * np.abs(np.diff(values)).mean()):
            text = f"{fault}, which can spoil the gains."
            yield Finding("outlier-spoils-gains", text, "Correct it unless it is a true measurement.")


def _noise_level(outputs: Array) -> Array:
    """Return the deviation of each CV's white noise, by the lower of two estimates that a fast signal inflates."""
    bends = np.diff(outputs, 2, axis=0)
    by_size = np.median(np.abs(bends), axis=0) / (0.6745 * np.sqrt(6))
    by_covariance = np.sqrt(np.maximum(np.mean(bends[2:] * bends[:-2], axis=0), 0))
    return np.asarray(np.minimum(by_size, by_covariance))


def _unexplained(columns: Array, by: Array) -> Array:
    return np.asarray(columns - by @ np.linalg.lstsq(by, columns, rcond=1e-10)[0])


def _extreme_ratios(part: Array, whole: Array) -> list[tuple[float, Array]]:
    """Return ‖part·w‖²/‖whole·w‖² with its w, at each stationary point, from the largest to the smallest."""
    inverse = np.linalg.inv(np.linalg.qr(whole, mode="r"))
    _, sizes, directions = np.linalg.svd(part @ inverse, full_matrices=False)
    return [(float(size**2), inverse @ direction) for size, direction in zip(sizes, directions, strict=True)]
