"""PID gains from one experiment, without a model of the plant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.signal import convolve

from loopwright.design.methods.vrft.experiment import Experiment, check_excitation, check_regression, fit_warnings
from loopwright.design.methods.vrft.noise import check_feedback, check_noise, check_outliers
from loopwright.design.methods.vrft.regression import Parameter, Regression, Spread, build_regression
from loopwright.design.methods.vrft.segments import Problem, Signals
from loopwright.design.methods.vrft.virtual_error import InverseModel, invert
from loopwright.design.methods.vrft.whitening import whitening_filter
from loopwright.errors import InputError, located
from loopwright.laws.pid import PidGains
from loopwright.models.convert import as_matrix
from loopwright.models.sampled import SampledModel
from loopwright.models.sampling import sample_transfer
from loopwright.models.transfer import TransferFunction
from loopwright.support.arrays import Array

Criterion = Literal["unbiased", "older"]

STRUCTURES = ("pid", "pi", "pd", "p", "i", "0")
_ROWS_PER_GAIN = 3
_FORGOTTEN = 8
"""Time constants."""
_TIME_POWER = {"p": 0, "i": -1, "d": 1}


@dataclass(frozen=True)
class VrftSettings:
    """`filter` is F; without one it is the practical filter Td·(I − Td)."""

    reference: SampledModel
    structure: Any = "pi"
    filter: SampledModel | None = None
    spectral_correction: bool = False
    criterion: Criterion = "unbiased"


@dataclass(frozen=True)
class VrftResult:
    """`explained` is, for each tuned input, the share of its filtered moves that the controller reproduces."""

    gains: PidGains
    explained: dict[str, float]
    warnings: list[str]


def first_order_reference(settling_times: Sequence[float], sample_time: float) -> SampledModel:
    """Td = diag((1 − a)/(q − a)), where each step response is within 2 % after its settling time."""
    poles = [0.02 ** (sample_time / time) for time in settling_times]
    diagonal = [TransferFunction([1 - pole], [1.0, -pole], "z") for pole in poles]
    return sample_transfer(as_matrix(diagonal, len(poles), TransferFunction.constant(0.0)), sample_time)


def tune(data: Experiment, settings: VrftSettings, sample_time: float) -> VrftResult:
    """Minimise Σ‖F·(u − C·ē)‖², ē = (Td⁻¹ − I)·y (Campestrini, Eckhard, Chía and Boeira, 2016).

    The older criterion, Σ‖Td·u − C·(I − Td)·y‖², is biased unless Td is a scalar times I.
    """
    size = data.inputs.shape[1]
    with located("structure"):
        parameters = _parameters(settings.structure, size)
    warnings = _check_settings(settings)
    tuned = sorted({parameter.input for parameter in parameters})
    with located("reference"):
        inverse = invert(settings.reference)
    needed = 2 * inverse.lookahead + _ROWS_PER_GAIN * (len(parameters) // len(tuned) + 1)
    signals = (_older_signals if settings.criterion == "older" else _unbiased_signals)(settings, inverse, data.inputs)
    problem = Problem(data, signals, needed)
    if problem.unused_rows == len(data.inputs):
        longest = max(rows.stop - rows.start for rows in data.segments)
        raise InputError(
            f"{data.source} has {longest} rows{' without a gap' * bool(data.joins)}, and this structure and reference "
            f"model (whose inverse looks {inverse.lookahead} rows ahead) need "
            f"{needed + signals.memory * bool(data.joins)}. Record a longer test."
        )
    if problem.unused_rows:
        warnings.append(f"{problem.unused_rows} rows of {data.source} are in segments too short to use.")
    check_excitation(data, tuned, sorted({parameter.output for parameter in parameters}))

    def regression_on(outputs: Array) -> Regression:
        error = signals.error_of(np.pad(outputs, ((0, inverse.lookahead), (0, 0))))
        return build_regression(parameters, [error], [np.zeros_like(error)] * size, signals.spread)

    def fullest(source: int) -> Regression:
        return problem.regression([Parameter(source, j, term) for j in range(size) for term in "pid"])

    regression = problem.best_regression(parameters)
    if not problem.begins_at_rest:
        warnings.append(f"The part of {data.source} that is used does not begin at rest, and is fitted accordingly.")
    warnings += check_outliers(data)
    explained = check_regression(data, regression, tuned, fullest)
    warnings += fit_warnings(explained) + check_feedback(data, tuned) + check_noise(data, regression, regression_on)

    gains = {term: np.zeros((size, size)) for term in "pid"}
    for (i, j, term), value in zip(parameters, regression.solve(), strict=True):
        # The last digits differ between linear algebra libraries, and would change the law's hash.
        gains[term][i, j] = float(f"{value * sample_time ** _TIME_POWER[term]:.12g}")
    result = PidGains(gains["p"], gains["i"], gains["d"])
    return VrftResult(result, explained, warnings)


def _parameters(structure: Any, size: int) -> list[Parameter]:
    matrix = [[structure] * size] * size if isinstance(structure, str) else as_matrix(structure, size, "0")
    parameters = []
    for i, row in enumerate(matrix):
        for j, entry in enumerate(row):
            terms = str(entry).lower()
            if terms not in STRUCTURES:
                raise InputError(f"{entry!r} is not a structure. Choose from {', '.join(map(repr, STRUCTURES))}.")
            parameters += [Parameter(i, j, term) for term in terms.strip("0")]
    if not parameters:
        raise InputError('every element is "0", so there is nothing to tune. Give at least one a structure.')
    return parameters


def _check_settings(settings: VrftSettings) -> list[str]:
    if settings.criterion not in ("unbiased", "older"):
        raise InputError(f'`criterion` is {settings.criterion!r}. Choose "unbiased" or "older".')
    if settings.criterion == "older" and (settings.filter or settings.spectral_correction):
        raise InputError('the "older" criterion always filters with Td. Leave out `filter` and `spectral_correction`.')
    if settings.reference.spectral_radius >= 1 - 1e-12:
        raise InputError("`reference` is not stable. Put its poles inside the unit circle, or in the left half-plane.")
    if settings.filter and settings.filter.grows:
        raise InputError("`filter` is unstable. Put its poles inside the unit circle, or in the left half-plane.")
    gain = settings.reference.response_at(1.0)[0].real
    if np.allclose(gain, np.eye(len(gain)), rtol=0, atol=0.01):
        return []
    return [
        f"The reference model's steady-state gain is {np.round(gain, 3).tolist()}, so it asks for an offset. "
        "To follow set points, make that gain 1 on the diagonal and 0 elsewhere."
    ]


def _filter(settings: VrftSettings, inputs: Array) -> Spread:
    reference, own = settings.reference, settings.filter
    correction = whitening_filter(inputs) if settings.spectral_correction else None

    def spread(row: int, signal: Array) -> Array:
        if correction is None:
            first = (own or reference).filter_input(row, signal)
        else:
            whitened = [convolve(signal, weights)[: len(signal)] for weights in correction[:, :, row].T]
            first = (own or reference).filter(np.column_stack(whitened))
        # Td and I − Td commute.
        return first if own else first - reference.filter(first)

    return spread


def _unbiased_signals(settings: VrftSettings, inverse: InverseModel, inputs: Array) -> Signals:
    def command_of(inputs: Array) -> Array:
        return np.pad(inputs, ((inverse.lookahead, 0), (0, 0)))[: len(inputs)]

    return Signals(inverse.virtual_error, command_of, _filter(settings, inputs), inverse.memory, inverse.keeps_offsets)


def _older_signals(settings: VrftSettings, inverse: InverseModel, inputs: Array) -> Signals:
    """The last rows are dropped here too, so that both criteria judge the same samples."""
    reference, size = settings.reference, inputs.shape[1]

    def place(row: int, signal: Array) -> Array:
        return np.outer(signal, np.eye(size)[row])

    def error_of(outputs: Array) -> Array:
        return (outputs - reference.filter(outputs))[: len(outputs) - inverse.lookahead]

    def command_of(inputs: Array) -> Array:
        return reference.filter(inputs[: len(inputs) - inverse.lookahead])

    settling = math.ceil(_FORGOTTEN / -math.log(max(reference.spectral_radius, 0.1)))
    return Signals(error_of, command_of, place, reference.longest_delay + settling, inverse.keeps_offsets)
