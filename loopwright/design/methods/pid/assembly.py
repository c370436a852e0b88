"""From the terms of each loop to a law."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from loopwright.analysis.pairing import Pairing, relative_gains, steady_gains
from loopwright.design.methods.pid.loops import Loops
from loopwright.design.methods.pid.rules import Terms
from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.law import BlockSpec
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.models.reduction import rounded
from loopwright.support.arrays import Array

DIGITS = 9
_WEAKEST_PAIR = 0.1


def pid_law(spec: BlockSpec, gains: PidGains, loops: Loops | None) -> PidLaw:
    if loops and loops.decoupler:
        return DecoupledLaw(**spec.common_fields(), gains=gains, decoupler=loops.decoupler)
    return PidLaw(**spec.common_fields(), gains=gains)


def on_pairs(values: Sequence[float] | Array, pairing: Pairing, spec: BlockSpec) -> Array:
    """A gain matrix from a value for each loop."""
    matrix = np.zeros((len(spec.inputs), len(spec.outputs)))
    matrix[tuple(zip(*pairing, strict=True))] = values
    return matrix


def gains_of(terms: Sequence[Terms], pairing: Pairing, spec: BlockSpec, options: Mapping[str, Any]) -> PidGains:
    """From terms in samples. Unless `options` say otherwise, a derivative is filtered by a tenth of its time."""
    kp, ki, kd = (on_pairs([getattr(each, key) for each in terms], pairing, spec) for key in ("kp", "ki", "kd"))
    lags = on_pairs([0.1 * each.kd / each.kp if each.kp else 0.0 for each in terms], pairing, spec).sum(axis=0)
    period = spec.sample_time
    defaults = {"derivative_filter": rounded(np.abs(lags) * period, DIGITS)}
    return PidGains(*(rounded(each, DIGITS) for each in (kp, ki / period, kd * period)), **defaults | dict(options))


def decoupler_warnings(spec: BlockSpec, loops: Loops) -> list[str]:
    decoupling, names = loops.decoupling, [spec.inputs[i].name for i, _ in loops.pairing]
    if decoupling is None:
        return []
    warnings = []
    if decoupling.crossed:
        pairs = " and ".join(f"{spec.outputs[j].name} through {spec.inputs[i].name}" for i, j in loops.pairing)
        warnings.append(
            f"The paired elements cannot be inverted, so the decoupler is of case II, and controls {pairs}. An output "
            "is given up while that input is in manual. Set `pairing` that way round to confirm it."
        )
        relative = relative_gains(steady_gains(loops.plant), spec.spans[[i for i, _ in loops.pairing]])
        if relative is not None and abs(relative[0, 0]) < _WEAKEST_PAIR:
            warnings.append(
                f"The relative gain of those pairs is only {relative[0, 0]:.2g}, so the cross terms are large, and a "
                'limit or `max_move` can keep the loops swinging. Prefer decoupler = "static", or method "imc" or '
                '"mpc".'
            )
    if decoupling.approximate:
        terms = ", ".join(f"{names[j]} to {names[i]}" for i, j in decoupling.approximate)
        warnings.append(
            f"Exact decoupling would need the future (from {terms}), so some interaction remains after fast moves. "
            'Look at the scenarios, or use method "imc" or "mpc".'
        )
    return warnings
