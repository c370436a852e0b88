"""Tuning rules for a single loop. They take any unit of time."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from loopwright.design.methods.pid.reduction import Fopdt, Quadratic, Ultimate
from loopwright.design.pid_family import Terms
from loopwright.support.arrays import Array, Complex


def cohen_coon(loop: Fopdt, derivative: bool) -> Terms:
    """Tune for quarter-amplitude decay (Cohen and Coon, 1953)."""
    lag, delay = loop.time_constant, loop.delay
    if derivative:
        kp, integral_time = (4 * lag / 3 + delay / 4) / (loop.gain * delay), delay * (32 * lag + 6 * delay)
        return Terms.standard(kp, integral_time / (13 * lag + 8 * delay), 4 * lag * delay / (11 * lag + 2 * delay))
    kp = (0.9 * lag + delay / 12) / (loop.gain * delay)
    return Terms.standard(kp, delay * (30 * lag + 3 * delay) / (9 * lag + 20 * delay))


def ziegler_nichols(loop: Ultimate, derivative: bool) -> Terms:
    """Tune by the closed-loop table of Ziegler and Nichols (1942)."""
    if derivative:
        return Terms.standard(0.6 * loop.gain, loop.period / 2, loop.period / 8)
    return Terms.standard(0.45 * loop.gain, loop.period / 1.2)


def tyreus_luyben(loop: Ultimate, derivative: bool) -> Terms:
    """Tune more gently than that table (Tyreus and Luyben, 1992; Luyben, 1996)."""
    if derivative:
        return Terms.standard(loop.gain / 2.2, 2.2 * loop.period, loop.period / 6.3)
    return Terms.standard(loop.gain / 3.2, 2.2 * loop.period)


def imc_pid(loop: Fopdt, closed_loop_time: float, derivative: bool) -> Terms:
    """Tune by IMC with a Padé dead time, or for PI a first-order one (Rivera, Morari and Skogestad, 1986)."""
    if not derivative:
        ki = 1 / (loop.gain * (closed_loop_time + loop.delay))
        return Terms(ki * loop.time_constant, ki)
    half = loop.delay / 2
    ki = 1 / (loop.gain * (closed_loop_time + half))
    return Terms(ki * (loop.time_constant + half), ki, ki * loop.time_constant * half)


def integrating_imc_pid(loop: Fopdt, closed_loop_time: float, derivative: bool) -> Terms:
    """Tune by IMC for an integrator of slope gain/time_constant, rejecting loads (Chien and Fruehauf, 1990)."""
    half = loop.delay / 2
    ki = loop.time_constant / (loop.gain * (closed_loop_time + (half if derivative else loop.delay)) ** 2)
    kd = ki * half * (2 * closed_loop_time + half) if derivative else 0.0
    return Terms(ki * (2 * closed_loop_time + loop.delay), ki, kd)


def simc(loop: Fopdt, closed_loop_time: float) -> Terms:
    """Tune by Skogestad's (2003) rule. Its series derivative cancels the second lag, if the loop has one."""
    total = closed_loop_time + loop.delay
    kp = loop.time_constant / (loop.gain * total)
    ki = max(loop.time_constant / (4 * total), 1.0) / (loop.gain * total)
    return Terms(kp + ki * loop.second_time_constant, ki, kp * loop.second_time_constant)


def ndt(loop: Fopdt) -> Terms:
    """Tune by the non-dimensional rule (Tavakoli, Griffin and Fleming, 2006)."""
    kp = (loop.time_constant / (2 * loop.delay) + 1 / 14) / loop.gain
    return Terms.standard(kp, min(loop.time_constant + loop.delay / 7, 9 * loop.delay))


def wang(loop: Quadratic) -> Terms:
    """Cancel the model's poles, which leaves 0.5·exp(−delay·s)/(delay·s) (Wang, Huang and Guo, 2000)."""
    return Terms(*(0.5 * coefficient / loop.delay for coefficient in (loop.b, loop.c, loop.a)))


def blt_factor(loops: Sequence[Terms], frequencies: Array, plant: Complex) -> float:
    """Return Luyben's (1986) detuning: the biggest log modulus of W/(1 + W), W = det(I + G·C) − 1, is 2 dB a loop.

    `plant` is G at the `frequencies`. Where no factor gets that low, it is the one that comes nearest.
    """

    def excess(factor: float) -> float:
        detuned = [terms.detuned(factor) for terms in loops]
        controller = np.array([each.kp + each.ki / (1j * frequencies) for each in detuned]).T
        returned = np.linalg.det(np.eye(len(loops)) + plant * controller[:, None, :])
        return 20 * math.log10(np.abs(1 - 1 / returned).max()) - 2 * len(loops)

    # From the gentle end up to the edge of stability, because an unstable loop can have a low modulus too.
    factors, found = np.geomspace(3000, 1, 60), [excess(3000)]
    while len(found) < len(factors) and found[-1] < max(found[0], 0) + 6:
        found.append(excess(factors[len(found)]))
    excesses = np.array(found)
    if excesses.min() > 0:
        return float(factors[np.flatnonzero(excesses < excesses.min() + 0.1)[-1]])
    first = int(np.argmax(excesses <= 0))
    over = first + np.flatnonzero(excesses[first:] > 0)
    return float(brentq(excess, factors[over[0] - 1], factors[over[0]], xtol=1e-9)) if len(over) else 1.0
