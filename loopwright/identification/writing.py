"""Fits as the keys of a [plant] table, in engineering units and rounded. The model is then read from those keys."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from loopwright.identification.elements import Lags, Modes
from loopwright.identification.record import PlantTest
from loopwright.identification.regression import OutputFit
from loopwright.identification.subspace import StateModel
from loopwright.models.convert import sampled_model
from loopwright.models.sampled import SampledModel
from loopwright.models.sampling import sample_state_space
from loopwright.support.arrays import Array
from loopwright.support.numbers import significant

DIGITS = 6
_FAITHFUL = 1e-5


def model_of(keys: dict[str, Any], record: PlantTest) -> SampledModel:
    if "transfer" in keys:
        shape = (len(record.output_names), len(record.input_names))
        return sampled_model(keys["transfer"], shape, record.sample_time, controlled=record.controlled)
    a, b, c, d, delays = (np.array(keys[key], float) for key in ("a", "b", "c", "d", "delay"))
    return sample_state_space((a, b, c, d), "z", delays, record.sample_time, controlled=record.controlled)


def transfer_keys(fits: Sequence[OutputFit], record: PlantTest) -> dict[str, Any]:
    matrix = [["0"] * len(record.input_names) for _ in fits]
    for row, fit, scale in zip(matrix, fits, record.output_scales, strict=True):
        for element in fit.elements:
            weights = fit.weights[fit.places(element)] * scale / record.input_scales[element.source]
            if isinstance(element, Modes):
                row[element.source] = _in_z(element, weights)
            else:
                assert isinstance(element, Lags)
                row[element.source] = _in_s(element, weights, record.sample_time)
    return {"transfer": matrix}


def state_keys(model: StateModel, record: PlantTest) -> dict[str, Any]:
    a, b, c, d = model.matrices()
    into, out_of = record.output_scales[:, None], record.input_scales
    # What matters of a slow pole is its distance from 1.
    places = DIGITS + max(math.ceil(-math.log10(min(1 - abs(root) for root in model.roots))) - 1, 0)
    return {
        "domain": "z",
        "a": (np.round(a, places) + 0.0).tolist(),
        "b": _rows(b / out_of),
        "c": _rows(c * into),
        "d": _rows(d * into / out_of),
        "delay": _rows(np.array(model.delays) * record.sample_time, 15),
    }


def _rows(matrix: Array, digits: int = DIGITS + 2) -> list[list[float]]:
    return [[significant(value, digits) for value in row] for row in matrix.tolist()]


def _in_s(element: Lags, weights: Array, period: float) -> str:
    if element.integrating:
        weights = weights / period
    top = f"{weights[0]:.{DIGITS}g}"
    if element.zero:
        top += f"*({weights[1] / weights[0] * period:.{DIGITS}g}*s+1)"
    if delay := round(element.delay, 4):
        top += f"*exp(-{delay * period:.{DIGITS}g}*s)"
    factors = ["s"] if element.integrating else []
    for pole in filter(None, element.poles):
        time = period / abs(pole)
        quadratic = f"({time**2:.{DIGITS}g}*s^2+{-2 * pole.real / abs(pole) * time:.{DIGITS}g}*s+1)"
        factors.append(quadratic if pole.imag else f"({time:.{DIGITS}g}*s+1)")
    return f"{top}/{factors[0]}" if len(factors) == 1 else f"{top}/({'*'.join(factors)})"


def _in_z(element: Modes, weights: Array) -> str:
    terms = []
    for root, residue in zip(element.roots, element.residues(weights), strict=True):
        share = residue * (1 - root)
        terms += [(root, share / 2), (root.conjugate(), share.conjugate() / 2)] if root.imag else [(root, share)]
    roots = [root for root, _ in terms]
    bottom = np.poly(roots)
    top = bottom * (weights[-1] if element.direct else 0.0) + 0j
    for k, (_, share) in enumerate(terms):
        top[1:] += share * np.poly(roots[:k] + roots[k + 1 :])
    delay = element.samples if element.direct else element.samples + 1
    numerator = _polynomial(top.real if element.direct else top.real[1:])
    return f"({numerator})*z^-{delay}/({_polynomial(np.asarray(bottom.real, float))})"


def _polynomial(coefficients: Array) -> str:
    """Write it in powers of 1/z, with the fewest digits that keep its shape near z = 1, where slow poles are."""

    def near_one(values: Array) -> Array:
        return np.pad(shifted := Polynomial(values)(Polynomial([1.0, 1.0])).coef, (0, len(values) - len(shifted)))

    for digits in range(DIGITS, 18):
        kept = np.array([significant(value, digits) for value in coefficients])
        if np.allclose(near_one(kept), near_one(coefficients), rtol=_FAITHFUL, atol=0):
            break
    terms = (f"{value:+.{digits}g}" + (f"*z^-{power}" if power else "") for power, value in enumerate(coefficients))
    return "".join(terms).removeprefix("+")
