"""A PID law by a rule, on all the loops of a plant, checked with them closed together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from loopwright.analysis.loop import FRAGILE_PEAK
from loopwright.analysis.margins import LoopResponse
from loopwright.analysis.pairing import niederlinski, pairing_advice, steady_gains
from loopwright.analysis.stability import is_unstable
from loopwright.design.method import Numbers, Tuning, Workings, for_each
from loopwright.design.methods.pid import rules
from loopwright.design.methods.pid.assembly import gains_of, pid_law
from loopwright.design.methods.pid.loops import Loops
from loopwright.design.methods.pid.reduction import Loop
from loopwright.design.methods.pid.single import Rule, rests_on_assumed_delay, tune_loop
from loopwright.errors import DesignError, InputError
from loopwright.laws.law import BlockSpec
from loopwright.models.elements import elements_of, slowest_rate
from loopwright.models.sampled import SampledModel

_PI_ONLY = ("blt", "ndt")
_CANCELLING = ("imc", "wang")
"""These are PID by default. They cancel poles, so their derivative must see the set point too."""
_FACTORS = (1.5, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0)
_SLUGGISH = 10.0
_CALM = 2.5
_ADJUSTABLE = ("imc", "simc")


@dataclass(frozen=True)
class RuleSettings:
    rule: Rule
    structure: Literal["pi", "pid"] | None = None
    closed_loop_time: Numbers | None = None
    detuning: Numbers = 1.0

    @property
    def derivative(self) -> bool:
        return self.structure == "pid" if self.structure else self.rule in _CANCELLING


def by_rule(
    spec: BlockSpec, plant: SampledModel, loops: Loops, settings: RuleSettings, options: Mapping[str, Any]
) -> Tuning:
    """`options` are the weights and the filter of `PidGains` that the user has given."""
    rule, design = settings.rule, _Design(spec, loops, settings, options)
    if rule in _PI_ONLY and settings.derivative:
        raise InputError(f'the rule "{rule}" gives a PI. Remove `structure`, or choose another rule.')
    if settings.closed_loop_time is not None and rule not in _ADJUSTABLE:
        raise InputError(f'the rule "{rule}" takes no `closed_loop_time`. Use `detuning`, or the rule "imc" or "simc".')
    gains = steady_gains(elements_of(plant, len(spec.inputs)))
    advice = pairing_advice(loops.pairing, spec, gains)
    _check_loops(spec, loops, design.single, rule, advice)
    if loops.decoupler is None and (index := niederlinski(gains, loops.pairing) or 0.0) < 0:
        raise DesignError(
            f"the Niederlinski index of this pairing is {index:.3g}, so loops that are tuned one by one are unstable "
            f"together.{advice or ' Use a `decoupler`, or another method.'}"
        )

    def peak(tuning: Tuning) -> float:
        return math.inf if is_unstable(tuning.law, plant) else LoopResponse(tuning.law, plant).worst_peak

    tuning, warnings = design.tuning(), []
    if rule in _ADJUSTABLE and settings.closed_loop_time is None and peak(tuning) > FRAGILE_PEAK:
        slower = (design.tuning(slower=factor) for factor in _FACTORS)
        tuning = next((each for each in slower if peak(each) < _CALM), tuning)
    if is_unstable(tuning.law, plant):
        tuning = design.tuning(with_hold=True)
        if is_unstable(tuning.law, plant):
            enough = next((factor for factor in _FACTORS if peak(design.tuning(detuning=factor)) < _CALM), 0.0)
            remedy = f"Set detuning = {(enough * np.array(settings.detuning)).tolist()}"
            remedy = remedy if enough else "Use a `decoupler`, or another method"
            raise DesignError(
                f'the gains of the rule "{rule}" make the loop with the plant model unstable, because it tunes each '
                f"loop as if it were alone and simple. {remedy}.{advice}"
            )
        warnings.append(
            f'At this `sample_time` the gains of the rule "{rule}" are unstable, so the half sample that holding a '
            "command adds was counted in each dead time. Sample faster, or set `detuning`."
        )
    warnings = tuning.warnings + warnings
    better = [f"Another pairing would interact less.{advice}"] * bool(advice and loops.decoupler is None)
    return replace(tuning, warnings=warnings + better, about_gains=warnings)


class _Design:
    def __init__(self, spec: BlockSpec, loops: Loops, settings: RuleSettings, options: Mapping[str, Any]) -> None:
        self._spec, self._loops, self._settings = spec, loops, settings
        self._outputs = [spec.outputs[j] for _, j in loops.pairing]
        self._times = for_each("closed_loop_time", settings.closed_loop_time or 0.0, self._outputs) / spec.sample_time
        self._detuning = for_each("detuning", settings.detuning, self._outputs)
        self._options = {"derivative_weight": float(settings.rule in _CANCELLING or not settings.derivative), **options}
        self.single = [loops.loop(k) for k in range(len(self._outputs))]

    def tuning(self, *, slower: float = 1.0, detuning: float = 1.0, with_hold: bool = False) -> Tuning:
        spec, loops, rule = self._spec, self._loops, self._settings.rule
        single = [(loop.with_hold() if with_hold else loop).as_sampled() for loop in self.single]
        tuned = [
            tune_loop(loop, rule, self._settings.derivative, time, slower)
            for loop, time in zip(single, self._times, strict=True)
        ]
        common: dict[str, float] = {}
        if rule == "blt":
            frequencies = np.geomspace(slowest_rate(loops.plant) / 1e4, np.pi, 1500)
            response = loops.at(1j * frequencies.astype(complex))
            common["blt_factor"] = rules.blt_factor([each.terms for each in tuned], frequencies, response)
        factors = self._detuning * detuning * common.get("blt_factor", 1.0)
        terms = [each.terms.detuned(factor) for each, factor in zip(tuned, factors, strict=True)]
        workings: Workings = {
            output.name: {"rule": rule, "input": spec.inputs[i].name}
            | each.figures(spec.sample_time, loop.integrators > 0)
            | common
            for output, (i, _), each, loop in zip(self._outputs, loops.pairing, tuned, single, strict=True)
        }
        quick = [
            output.name
            for output, loop, each in zip(self._outputs, single, tuned, strict=True)
            if rests_on_assumed_delay(loop, each.model)
        ]
        warnings = [
            f"The loop of {' and '.join(quick)} has less than a sample of dead time in the model, so the rule took "
            "one sample, and a real plant may not bear such gains. Add the lags of actuators and sensors to the "
            'model, or use the rule "simc" with a `closed_loop_time`.'
        ] * bool(quick and rule not in _ADJUSTABLE)
        if (factor := common.get("blt_factor", 1.0)) > _SLUGGISH:
            warnings.append(
                f"BLT has to detune every loop {factor:.3g} times, where 2 to 5 is usual, so some will be very slow. "
                'Use a `decoupler`, or the rule "simc" with a `closed_loop_time`.'
            )
        law = pid_law(spec, gains_of(terms, loops.pairing, spec, self._options), loops)
        return Tuning(law, warnings, workings=workings)


def _check_loops(spec: BlockSpec, loops: Loops, single: list[Loop], rule: Rule, advice: str) -> None:
    if any(np.any((each.poles.real >= 0) & (each.poles != 0)) for row in loops.plant for each in row):
        raise DesignError('the rules are for stable or integrating plants, and this is neither. Use method "mpc".')
    for (i, j), loop in zip(loops.pairing, single, strict=True):
        pair = f"{spec.inputs[i].name} on {spec.outputs[j].name}"
        if not loop.gain or loop.integrators < 0:
            raise DesignError(f"there is no lasting effect of {pair}, so that loop cannot be tuned.{advice}")
        if loop.integrators > (rule != "wang"):
            remedy = 'the rule "simc"' if loop.integrators == 1 else 'method "mpc"'
            raise DesignError(f'the effect of {pair} integrates too often for the rule "{rule}". Use {remedy}.')
