"""The loops that a PID law closes on a plant: plain, or behind a decoupler."""

from dataclasses import dataclass, replace

import numpy as np

from loopwright.analysis.nyquist import poles_outside
from loopwright.analysis.pairing import (
    Pairing,
    check_independent,
    lowest_frequency,
    paired,
    pairing_advice,
    steady_gains,
)
from loopwright.design.methods.pid import decouplers
from loopwright.design.methods.pid.decouplers import Decoupling
from loopwright.design.methods.pid.reduction import Loop
from loopwright.errors import DesignError
from loopwright.laws.decoupled import Decoupler, DecouplerKind
from loopwright.laws.law import BlockSpec
from loopwright.models.elements import Element, Elements, elements_of, matrix_at, slowest_rate
from loopwright.models.matching import matched_filter
from loopwright.models.network import Network
from loopwright.models.sampled import MARGINAL, SampledModel
from loopwright.support.arrays import Array, Complex


@dataclass(frozen=True)
class Loops:
    """`plant` has the loops on its diagonal. `pairing` has the input that each works through."""

    plant: Elements
    pairing: Pairing
    decoupling: Decoupling | None = None
    decoupler: Decoupler | None = None

    def at(self, points: Complex) -> Complex:
        """[point][output][loop], as the PID terms see the plant."""
        response = matrix_at(self.plant, points)
        return response @ self.decoupling.at(points) if self.decoupling else response

    def loop(self, k: int) -> Loop:
        element, decoupling = self.plant[k][k], self.decoupling
        alone = decoupling is None or (decoupling.kind == "inverted" and not decoupling.approximate)
        own = replace(element, delay=element.delay + (decoupling.delays[k] if decoupling else 0)) if alone else None
        response = own.at if own else lambda points: self.at(points)[:, k, k]
        return Loop(response, lowest_frequency(self.plant), slowest_rate(self.plant), own)


def paired_loops(spec: BlockSpec, model: SampledModel, pairing: Pairing, kind: DecouplerKind | None) -> Loops:
    """Beyond two loops, "dynamic" stands for "inverted"."""
    elements = elements_of(model, len(spec.inputs))
    gains = steady_gains(elements)
    square, advice = paired(gains, pairing), pairing_advice(pairing, spec, gains)
    check_independent(square)
    plant = [[elements[j][i] for i, _ in pairing] for _, j in pairing]
    if kind is None or len(pairing) == 1:
        return Loops(plant, pairing)
    divisible = plant if model.is_from_s else [list(map(decouplers.with_brief_zeros_as_delay, row)) for row in plant]
    if kind == "static":
        check_solvable(square, spec, pairing, advice)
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
    check_solvable(direct[np.ix_(*[[i for i, _ in pairing]] * 2)], spec, pairing, advice)
    decoupler = replace(decoupler, invertible=kind == "static" or _has_stable_inverse(decoupler))
    if decoupler.is_inverted and not decoupler.invertible:
        raise DesignError(
            "the inverted decoupler is unstable, because the plant has a zero in the right half-plane or its cross "
            f"terms are faster than its paired ones.{advice} "
            + ('Set decoupler = "dynamic".' if len(pairing) == 2 else decouplers.ELSEWHERE)
        )
    return Loops(plant, pairing, decoupling, decoupler)


def _sampled(decoupling: Decoupling, pairing: Pairing, inputs: int) -> Decoupler:
    """In the order of the law's inputs."""
    loop_of = {i: k for k, (i, _) in enumerate(pairing)}
    cross = [[Element(0.0)] * inputs for _ in range(inputs)]
    for i, j in ((i, j) for i in loop_of for j in loop_of):
        cross[i][j] = decoupling.cross[loop_of[i]][loop_of[j]]
    delays = tuple(decoupling.delays[loop_of[i]] if i in loop_of else 0 for i in range(inputs))
    return Decoupler(decoupling.kind, matched_filter(cross), delays)


def check_solvable(balance: Array, spec: BlockSpec, pairing: Pairing, advice: str) -> None:
    if loops := decouplers.dependent_loops(balance):
        inputs = " and ".join(spec.inputs[pairing[k][0]].name for k in loops)
        outputs = " and ".join(spec.outputs[pairing[k][1]].name for k in loops)
        raise DesignError(
            f"with this pairing, {inputs} cannot steer {outputs} independently while the others are in manual."
            + (advice or ' Choose another `pairing` or `decoupler`, or method "mpc".')
        )


def _has_stable_inverse(decoupler: Decoupler) -> bool:
    """Of the recursion that gives an inverted decoupler's inputs, or any other's terms from its inputs."""
    size = len(decoupler.delays)
    feedback, gain = Network(size, size), -np.linalg.inv(decoupler.balance) if decoupler.is_inverted else np.eye(size)
    feedback.link(feedback.input, np.asarray(gain, float), feedback.output)
    return poles_outside(1 - MARGINAL, feedback, decoupler.pull, 1 + decoupler.pull.longest_delay) == 0
