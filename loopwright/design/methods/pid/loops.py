"""The loops that a PID law closes on a plant: plain, or behind a decoupler."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from loopwright.analysis.nyquist import poles_outside
from loopwright.analysis.pairing import (
    Pairing,
    check_independent,
    check_subsystems,
    lowest_frequency,
    paired,
    pairing_advice,
    relative_gains,
    steady_gains,
)
from loopwright.design.methods.pid import decouplers
from loopwright.design.methods.pid.decouplers import Decoupling
from loopwright.design.methods.pid.reduction import SingleLoop
from loopwright.errors import DesignError
from loopwright.laws.decoupled import DecoupledLaw, Decoupler, DecouplerKind
from loopwright.laws.law import BlockSpec
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.models.elements import Elements, ZpkElement, elements_of, matrix_at, slowest_rate
from loopwright.models.matching import matched_filter
from loopwright.models.network import Network
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.support.arrays import Complex
from loopwright.support.findings import Finding

_WEAKEST_PAIR = 0.1


@dataclass(frozen=True)
class PairedLoops:
    """The `plant` with the loops on its diagonal, and in `pairing` the MV that each works through."""

    plant: Elements
    pairing: Pairing
    decoupling: Decoupling | None = None
    decoupler: Decoupler | None = None

    def at(self, points: Complex) -> Complex:
        """Return the response [point][CV][loop], as the PID terms see the plant."""
        response = matrix_at(self.plant, points)
        return response @ self.decoupling.at(points) if self.decoupling else response

    def loop(self, k: int) -> SingleLoop:
        element, decoupling = self.plant[k][k], self.decoupling
        alone = decoupling is None or (decoupling.kind == "inverted" and not decoupling.approximate)
        own = replace(element, delay=element.delay + (decoupling.delays[k] if decoupling else 0)) if alone else None
        response = own.at if own else lambda points: self.at(points)[:, k, k]
        return SingleLoop(response, lowest_frequency(self.plant), slowest_rate(self.plant), own)

    def law(self, spec: BlockSpec, gains: PidGains) -> PidLaw:
        if self.decoupler:
            return DecoupledLaw(**spec.common_fields(), gains=gains, decoupler=self.decoupler)
        return PidLaw(**spec.common_fields(), gains=gains)


def paired_loops(spec: BlockSpec, model: SampledModel, pairing: Pairing, kind: DecouplerKind | None) -> PairedLoops:
    """Return the loops, behind a decoupler of this kind. Beyond two loops, "dynamic" stands for "inverted"."""
    elements = elements_of(model, len(spec.inputs))
    gains = steady_gains(elements)
    square, advice = paired(gains, pairing), pairing_advice(pairing, spec, gains)
    check_independent(square)
    plant = [[elements[j][i] for i, _ in pairing] for _, j in pairing]
    if kind is None or len(pairing) == 1:
        return PairedLoops(plant, pairing)
    divisible = plant if model.is_from_s else [list(map(decouplers.with_brief_zeros_as_delay, row)) for row in plant]
    if kind == "static":
        check_subsystems(square, spec, pairing, advice)
        decoupling = decouplers.static(square)
    elif kind == "dynamic" and len(pairing) == 2:
        decoupling = decouplers.dynamic(divisible)
    else:
        decoupling = decouplers.inverted(divisible)
    if decoupling.crossed:
        (first, one), (second, other) = pairing
        plant, pairing = [row[::-1] for row in plant], ((second, one), (first, other))
    decoupler = _sampled(decoupling, pairing, len(spec.inputs))
    direct = np.eye(len(spec.inputs)) + decoupler.cross.feedthrough * (-1 if decoupler.is_inverted else 1)
    mvs = [i for i, _ in pairing]
    check_subsystems(direct[np.ix_(mvs, mvs)], spec, pairing, advice)
    decoupler = replace(decoupler, invertible=kind == "static" or _has_stable_inverse(decoupler))
    if decoupler.is_inverted and not decoupler.invertible:
        raise DesignError(
            "the inverted decoupler is unstable, because the plant has a zero in the right half-plane or its cross "
            f"terms are faster than its paired ones.{advice} "
            + ('Set decoupler = "dynamic".' if len(pairing) == 2 else decouplers.ELSEWHERE)
        )
    return PairedLoops(plant, pairing, decoupling, decoupler)


def _sampled(decoupling: Decoupling, pairing: Pairing, inputs: int) -> Decoupler:
    """Return the sampled decoupler, in the order of the law's MVs."""
    loop_of = {i: k for k, (i, _) in enumerate(pairing)}
    cross = [[ZpkElement(0.0)] * inputs for _ in range(inputs)]
    for i, j in product(loop_of, repeat=2):
        cross[i][j] = decoupling.cross[loop_of[i]][loop_of[j]]
    delays = tuple(decoupling.delays[loop_of[i]] if i in loop_of else 0 for i in range(inputs))
    return Decoupler(decoupling.kind, matched_filter(cross), delays)


def decoupler_warnings(spec: BlockSpec, loops: PairedLoops) -> Iterator[Finding]:
    decoupling, names = loops.decoupling, [spec.inputs[i].name for i, _ in loops.pairing]
    if decoupling and decoupling.crossed:
        pairs = " and ".join(f"{spec.outputs[j].name} through {spec.inputs[i].name}" for i, j in loops.pairing)
        text = (
            f"The paired elements cannot be inverted, so the decoupler is of case II, and controls {pairs}. A CV is "
            "given up while that MV is in manual."
        )
        yield Finding("decoupler-crossed", text, "Set `pairing` that way round to confirm it.", "pairing")
        relative = relative_gains(steady_gains(loops.plant), spec.spans[[i for i, _ in loops.pairing]])
        if relative is not None and abs(relative[0, 0]) < _WEAKEST_PAIR:
            text = (
                f"The relative gain of those pairs is only {relative[0, 0]:.2g}, so the cross terms are large, and a "
                "limit or `max_move` can keep the loops cycling."
            )
            remedy = 'Prefer decoupler = "static", or method "imc" or "mpc".'
            yield Finding("decoupler-weak-pairing", text, remedy, "decoupler")
    if decoupling and decoupling.approximate:
        terms = ", ".join(f"{names[j]} to {names[i]}" for i, j in decoupling.approximate)
        text = f"Exact decoupling would not be causal (from {terms}), so some interaction remains after fast moves."
        remedy = 'Look at the scenarios, or use method "imc" or "mpc".'
        yield Finding("decoupler-not-causal", text, remedy, "decoupler")


def _has_stable_inverse(decoupler: Decoupler) -> bool:
    """Say whether the recursion is stable that gives an inverted decoupler's MVs, or another's terms from its MVs."""
    size = len(decoupler.delays)
    feedback, gain = Network(size, size), -np.linalg.inv(decoupler.balance) if decoupler.is_inverted else np.eye(size)
    feedback.link(feedback.input, np.asarray(gain, float), feedback.output)
    return poles_outside(1 - MARGINAL, feedback, decoupler.pull, 1 + decoupler.pull.longest_delay) == 0
