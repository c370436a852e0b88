"""PID gains from one experiment, without a model of the plant."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.signal import convolve

from loopwright.design.arrays import Array
from loopwright.design.laws.pid import PidGains
from loopwright.design.methods.vrft.experiment import Experiment, check_excitation, check_regression, fit_warnings
from loopwright.design.methods.vrft.noise import check_feedback, check_noise, check_outliers
from loopwright.design.methods.vrft.regression import Parameter, Regression, Spread, build_regression
from loopwright.design.methods.vrft.virtual_error import invert
from loopwright.design.methods.vrft.whitening import whitening_filter
from loopwright.design.models.convert import as_matrix
from loopwright.design.models.sampled import SampledModel
from loopwright.design.models.sampling import sample_transfer
from loopwright.design.models.transfer import TransferFunction
from loopwright.errors import InputError, located

Criterion = Literal["unbiased", "older"]

STRUCTURES = ("pid", "pi", "pd", "p", "i", "0")
_ROWS_PER_GAIN = 3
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
    if len(data.inputs) < needed:
        raise InputError(
            f"{data.source} has {len(data.inputs)} rows, and this structure and reference model (whose inverse "
            f"looks {inverse.lookahead} rows ahead) need {needed}. Record a longer test."
        )
    check_excitation(data, tuned, sorted({parameter.output for parameter in parameters}))

    if settings.criterion == "older":
        error_of, targets, spread = _older_signals(data.inputs, settings.reference, inverse.lookahead)
    else:
        inputs = np.pad(data.inputs, ((inverse.lookahead, 0), (0, 0)))[: len(data.inputs)]
        error_of, spread = inverse.virtual_error, _filter(settings, data.inputs)
        targets = [spread(i, inputs[:, i]) for i in range(size)]
    errors = [error_of(y) for y in (data.outputs, data.instrument) if y is not None]

    def regression_on(outputs: Array) -> Regression:
        error = error_of(np.pad(outputs, ((0, inverse.lookahead), (0, 0))))
        return build_regression(parameters, [error], [np.zeros_like(error)] * size, spread)

    def fullest(source: int) -> Regression:
        every_term = [Parameter(source, j, term) for j in range(size) for term in "pid"]
        return build_regression(every_term, errors, targets, spread)

    regression = build_regression(parameters, errors, targets, spread)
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
    if settings.filter and settings.filter.spectral_radius > 1 + 1e-7:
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


def _older_signals(
    inputs: Array, reference: SampledModel, dropped: int
) -> tuple[Callable[[Array], Array], list[Array], Spread]:
    """The last rows are dropped here too, so that both criteria judge the same samples."""
    size = inputs.shape[1]

    def place(row: int, signal: Array) -> Array:
        return np.outer(signal, np.eye(size)[row])

    def error_of(outputs: Array) -> Array:
        return (outputs - reference.filter(outputs))[: len(outputs) - dropped]

    filtered = reference.filter(inputs[: len(inputs) - dropped])
    return error_of, [place(i, filtered[:, i]) for i in range(size)], place
