"""PID gains from one experiment, without a model of the plant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.signal import convolve

from loopwright.design.methods.vrft.experiment import VrftData, check_excitation, check_regression, fit_warnings
from loopwright.design.methods.vrft.noise import check_feedback, check_noise, check_outliers
from loopwright.design.methods.vrft.regression import GainTerm, Regression, Spread, build_regression
from loopwright.design.methods.vrft.segments import CriterionFilters, SegmentedRegression
from loopwright.design.methods.vrft.virtual_error import InverseModel, invert
from loopwright.design.methods.vrft.whitening import whitening_filter
from loopwright.errors import InputError, located
from loopwright.laws.pid import PidGains
from loopwright.models.convert import as_matrix
from loopwright.models.sampled import SampledModel
from loopwright.models.sampling import sample_transfer
from loopwright.models.transfer import TransferFunction
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding

Criterion = Literal["unbiased", "older"]

STRUCTURES = ("pid", "pi", "pd", "p", "i", "0")
_ROWS_PER_GAIN = 3
_FORGOTTEN = 8
"""Time constants."""
_TIME_POWER = {"p": 0, "i": -1, "d": 1}


@dataclass(frozen=True)
class VrftSettings:
    """The choices of a design. `filter` is F; without one it is the practical filter Td·(I − Td)."""

    reference: SampledModel
    structure: Any = "pi"
    filter: SampledModel | None = None
    spectral_correction: bool = False
    criterion: Criterion = "unbiased"


@dataclass(frozen=True)
class VrftResult:
    """The gains and, for each tuned MV, the share of its filtered moves that is `explained` by them."""

    gains: PidGains
    explained: dict[str, float]
    warnings: list[Finding]


def first_order_reference(settling_times: Sequence[float], sample_time: float) -> SampledModel:
    """Return Td = diag((1 − a)/(q − a)), where each step response is within 2 % after its settling time."""
    poles = [0.02 ** (sample_time / time) for time in settling_times]
    diagonal = [TransferFunction([1 - pole], [1.0, -pole], "z") for pole in poles]
    return sample_transfer(as_matrix(diagonal, len(poles), TransferFunction.constant(0.0)), sample_time)


def tune(data: VrftData, settings: VrftSettings, sample_time: float) -> VrftResult:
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
    filters = (_older_filters if settings.criterion == "older" else _unbiased_filters)(settings, inverse, data.inputs)
    problem = SegmentedRegression(data, filters, needed)
    if problem.unused_rows == len(data.inputs):
        longest = max(rows.stop - rows.start for rows in data.segments)
        without, needed = (" without a gap", needed + filters.memory) if data.joins else ("", needed)
        raise InputError(
            f"{data.source} has {longest} rows{without}, and this structure and reference model (whose inverse looks "
            f"{inverse.lookahead} rows ahead) need {needed}. Record a longer test."
        )
    if problem.unused_rows:
        text = f"{problem.unused_rows} rows of {data.source} are in segments too short to use."
        warnings.append(Finding("segments-too-short", text, "To use every row, record the test without gaps."))
    check_excitation(data, tuned, sorted({parameter.output for parameter in parameters}))

    def regression_on(outputs: Array) -> Regression:
        error = filters.error_of(np.pad(outputs, ((0, inverse.lookahead), (0, 0))))
        return build_regression(parameters, [error], [np.zeros_like(error)] * size, filters.spread)

    def fullest(source: int) -> Regression:
        return problem.regression([GainTerm(source, j, term) for j in range(size) for term in "pid"])

    regression = problem.best_regression(parameters)
    if not problem.begins_at_rest:
        text = f"The part of {data.source} that is used does not begin at rest, and is fitted accordingly."
        warnings.append(Finding("start-not-at-rest", text, "If you can, begin it at steady state, before the test."))
    warnings += check_outliers(data)
    explained = check_regression(data, regression, tuned, fullest)
    warnings += [*fit_warnings(explained), *check_feedback(data, tuned), *check_noise(data, regression, regression_on)]

    gains = {term: np.zeros((size, size)) for term in "pid"}
    for (i, j, term), value in zip(parameters, regression.solve(), strict=True):
        # The last digits differ between linear algebra libraries, and would change the law's hash.
        gains[term][i, j] = float(f"{value * sample_time ** _TIME_POWER[term]:.12g}")
    return VrftResult(PidGains(gains["p"], gains["i"], gains["d"]), explained, warnings)


def _parameters(structure: Any, size: int) -> list[GainTerm]:
    matrix = [[structure] * size] * size if isinstance(structure, str) else as_matrix(structure, size, "0")
    parameters = []
    for i, row in enumerate(matrix):
        for j, entry in enumerate(row):
            terms = str(entry).lower()
            if terms not in STRUCTURES:
                raise InputError(f"{entry!r} is not a structure. Choose from {', '.join(map(repr, STRUCTURES))}.")
            parameters += [GainTerm(i, j, term) for term in terms.strip("0")]
    if not parameters:
        raise InputError('every element is "0", so there is nothing to tune. Give at least one a structure.')
    return parameters


def _check_settings(settings: VrftSettings) -> list[Finding]:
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
    text = f"The reference model's steady-state gain is {np.round(gain, 3).tolist()}, so it asks for an offset."
    remedy = "To follow set points, make that gain 1 on the diagonal and 0 elsewhere."
    return [Finding("reference-offset", text, remedy, "reference")]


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


def _unbiased_filters(settings: VrftSettings, inverse: InverseModel, inputs: Array) -> CriterionFilters:
    def mv_of(inputs: Array) -> Array:
        return np.pad(inputs, ((inverse.lookahead, 0), (0, 0)))[: len(inputs)]

    spread = _filter(settings, inputs)
    return CriterionFilters(inverse.virtual_error, mv_of, spread, inverse.memory, inverse.keeps_offsets)


def _older_filters(settings: VrftSettings, inverse: InverseModel, inputs: Array) -> CriterionFilters:
    """Return the older criterion. It drops the last rows too, so that both criteria use the same samples."""
    reference, size = settings.reference, inputs.shape[1]

    def place(row: int, signal: Array) -> Array:
        return np.outer(signal, np.eye(size)[row])

    def error_of(outputs: Array) -> Array:
        return (outputs - reference.filter(outputs))[: len(outputs) - inverse.lookahead]

    def mv_of(inputs: Array) -> Array:
        return reference.filter(inputs[: len(inputs) - inverse.lookahead])

    settling = math.ceil(_FORGOTTEN / -math.log(max(reference.spectral_radius, 0.1)))
    return CriterionFilters(error_of, mv_of, place, reference.longest_delay + settling, inverse.keeps_offsets)
