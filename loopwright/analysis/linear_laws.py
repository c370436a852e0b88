"""PID and IMC laws without their limits, as linear systems from −PV to MV."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag, orth

from loopwright.laws.decoupled import DecoupledLaw, Decoupler
from loopwright.laws.imc import ImcLaw
from loopwright.laws.law import Law
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.models.network import Channels, Network
from loopwright.models.sampled import SampledModel


def pid_path(law: PidLaw, frozen: Collection[int]) -> Network:
    network = Network(len(law.outputs), len(law.inputs))
    network.link(network.input, _pid_terms(law, _free(law, frozen)), network.output)
    return network


def decoupled_path(law: DecoupledLaw, frozen: Collection[int]) -> Network:
    network, free = Network(len(law.outputs), len(law.inputs)), _free(law, frozen)
    terms = network.signal(len(law.inputs))
    network.link(network.input, _pid_terms(law, free), terms)
    _add_decoupler(network, law.decoupler, terms, free)
    return network


def _free(law: Law, frozen: Collection[int]) -> list[int]:
    return [i for i in range(len(law.inputs)) if i not in frozen]


def weighted_path(law: PidLaw, path: Callable[[Any, Collection[int]], Network]) -> Network | None:
    """Return the `path` with the set-point weights on the gains, or None where they change nothing."""
    gains = law.gains
    weighted = {"kp": gains.kp * gains.setpoint_weight, "kd": gains.kd * gains.derivative_weight}
    if all(np.array_equal(matrix, getattr(gains, key)) for key, matrix in weighted.items()):
        return None
    return path(replace(law, gains=PidGains(**vars(gains) | weighted)), ())


def _pid_terms(law: PidLaw, free: list[int]) -> SampledModel:
    """Return the P, I and D terms of the `free` MVs, with no more integrators than the rank of ki."""
    gains, period, moving = law.gains, law.sample_time, np.isin(range(len(law.inputs)), free)[:, None]
    kp, ki, kd = gains.kp * moving, gains.ki * moving, gains.kd * moving
    scale = np.abs(ki).max(axis=1, keepdims=True)
    scale[scale == 0] = 1.0
    sums = orth((ki / scale).T).T
    # The derivative is (e − lagged e)/(Tf + Ts), where the lagged error follows e with the filter.
    lag = gains.derivative_filter + period
    lagged = np.eye(len(lag))[kd.any(axis=0)]
    a = block_diag(np.eye(len(sums)), np.diag(lagged @ (gains.derivative_filter / lag)))
    b = np.vstack([sums, lagged * period / lag])
    c = np.hstack([period * ki @ sums.T, -kd / lag @ lagged.T])
    return SampledModel.plain(np.asarray(a, float), b, c, kp + period * ki + kd / lag)


def _add_decoupler(network: Network, decoupler: Decoupler, terms: Channels, free: list[int]) -> None:
    """Link the loops' `terms` to the MVs, through the decoupler."""
    size = len(terms)
    identity, solving = np.eye(size), np.zeros((size, size))
    solving[np.ix_(free, free)] = np.linalg.inv(decoupler.balance[np.ix_(free, free)])
    pull, moves = network.signal(size), network.signal(size)
    network.link(terms, solving, moves)
    network.link(pull, solving, moves)
    if decoupler.is_inverted:
        network.link(moves, decoupler.pull, pull)
        network.link(moves, SampledModel.static(identity, decoupler.delays), network.output)
        return
    allowed = network.signal(size)
    network.link(moves, decoupler.balance, allowed)
    network.link(pull, -identity, allowed)
    network.link(allowed, decoupler.pull, pull)
    network.link(moves, identity, network.output)
    network.link(terms, -identity, network.output)
    network.link(terms, SampledModel.static(identity, decoupler.delays), network.output)


def imc_path(law: ImcLaw) -> Network:
    # The inverse is linear, so it serves positions as it does their changes.
    size, inverse, network = len(law.inputs), law.inverse, Network(len(law.outputs), len(law.inputs))
    wanted, target = network.signal(len(law.outputs)), network.signal(size)
    network.link(network.input, np.eye(len(law.outputs)), wanted)
    network.link(network.output, law.model, wanted)
    network.link(wanted, np.asarray(np.linalg.solve(law.balance, law.error_weights), float), target)
    network.link(target + network.output, replace(inverse, c=inverse.c[:size], d=inverse.d[:size]), network.output)
    return network
