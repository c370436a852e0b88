"""A PID law by a rule, on all the loops of a plant, checked with them closed together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from loopwright.analysis.loop import FRAGILE_PEAK, worst_peak
from loopwright.analysis.pairing import check_niederlinski, pairing_advice, steady_gains_of
from loopwright.analysis.stability import is_unstable
from loopwright.design.method import Numbers, Tuning, Workings, for_each
from loopwright.design.methods.pid import reduction, rules
from loopwright.design.methods.pid.loops import PairedLoops
from loopwright.design.methods.pid.reduction import Fopdt, Quadratic, SingleLoop, Ultimate
from loopwright.design.pid_family import Terms, gains_of
from loopwright.errors import DesignError, InputError
from loopwright.laws.law import BlockSpec
from loopwright.models.elements import slowest_rate
from loopwright.models.sampled import SampledModel
from loopwright.support.findings import Finding

Rule = Literal["cohen_coon", "ziegler_nichols", "tyreus_luyben", "imc", "simc", "blt", "ndt", "wang"]

_PI_ONLY = ("blt", "ndt")
_CANCELLING = ("imc", "wang")
"""These are PID by default. They cancel poles, so their derivative must see the set point too."""
_FACTORS = (1.5, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0)
_SLUGGISH = 10.0
_GOOD_PEAK = 2.5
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
    spec: BlockSpec, plant: SampledModel, loops: PairedLoops, settings: RuleSettings, options: Mapping[str, Any]
) -> Tuning:
    """Return the tuning. `options` are the weights and the filter of `PidGains` that the user has given."""
    rule, design = settings.rule, _RuleDesign(spec, loops, settings, options)
    if rule in _PI_ONLY and settings.derivative:
        raise InputError(f'the rule "{rule}" gives a PI. Remove `structure`, or choose another rule.')
    if settings.closed_loop_time is not None and rule not in _ADJUSTABLE:
        raise InputError(f'the rule "{rule}" takes no `closed_loop_time`. Use `detuning`, or the rule "imc" or "simc".')
    gains = steady_gains_of(spec, plant)
    advice = pairing_advice(loops.pairing, spec, gains)
    _check_loops(spec, loops, design.single, rule, advice)
    if loops.decoupler is None:
        check_niederlinski(gains, loops.pairing, advice or " Use a `decoupler`, or another method.")
    tuning, warnings = design.tuning(), []
    if rule in _ADJUSTABLE and settings.closed_loop_time is None and worst_peak(tuning.law, plant) > FRAGILE_PEAK:
        slower = (design.tuning(slower=factor) for factor in _FACTORS)
        tuning = next((each for each in slower if worst_peak(each.law, plant) < _GOOD_PEAK), tuning)
    if is_unstable(tuning.law, plant):
        tuning = design.tuning(with_hold=True)
        if is_unstable(tuning.law, plant):
            enough = next((k for k in _FACTORS if worst_peak(design.tuning(detuning=k).law, plant) < _GOOD_PEAK), 0.0)
            remedy = f"Set detuning = {(enough * np.array(settings.detuning)).tolist()}"
            remedy = remedy if enough else "Use a `decoupler`, or another method"
            raise DesignError(
                f'the gains of the rule "{rule}" make the loop with the plant model unstable, because it tunes each '
                f"loop as if it were alone and simple. {remedy}.{advice}"
            )
        text = (
            f'At this `sample_time` the gains of the rule "{rule}" are unstable, so the half sample of the zero-order '
            "hold was counted in each dead time."
        )
        warnings.append(Finding("rule-counts-hold", text, "Sample faster, or set `detuning`.", "rule"))
    warnings = tuning.warnings + warnings
    about_gains = list(warnings)
    if advice and loops.decoupler is None:
        warnings.append(Finding("better-pairing", "Another pairing would interact less.", advice.strip(), "pairing"))
    return replace(tuning, warnings=warnings, about_gains=about_gains)


class _RuleDesign:
    def __init__(self, spec: BlockSpec, loops: PairedLoops, settings: RuleSettings, options: Mapping[str, Any]) -> None:
        self._spec, self._loops, self._settings = spec, loops, settings
        self._outputs = [spec.outputs[j] for _, j in loops.pairing]
        self._times = for_each("closed_loop_time", settings.closed_loop_time or 0.0, self._outputs) / spec.sample_time
        self._detuning = for_each("detuning", settings.detuning, self._outputs)
        self._options = {"derivative_weight": float(settings.rule in _CANCELLING or not settings.derivative), **options}
        self.single = [loops.loop(k) for k in range(len(self._outputs))]

    def tuning(self, *, slower: float = 1.0, detuning: float = 1.0, with_hold: bool = False) -> Tuning:
        spec, loops, rule = self._spec, self._loops, self._settings.rule
        single = [(loop.with_hold() if with_hold else loop).as_sampled() for loop in self.single]
        derivative = self._settings.derivative
        tuned = [_tune_loop(each, rule, derivative, t, slower) for each, t in zip(single, self._times, strict=True)]
        common: dict[str, float] = {}
        if rule == "blt":
            frequencies = np.geomspace(slowest_rate(loops.plant) / 1e4, np.pi, 1500)
            response = loops.at(1j * frequencies.astype(complex))
            common["blt_factor"] = rules.blt_factor([each.terms for each in tuned], frequencies, response)
        factors = self._detuning * detuning * common.get("blt_factor", 1.0)
        terms = [each.terms.detuned(factor) for each, factor in zip(tuned, factors, strict=True)]
        workings: Workings = {}
        undelayed, warnings = [], []
        for cv, (i, _), each, loop in zip(self._outputs, loops.pairing, tuned, single, strict=True):
            figures = each.figures(spec.sample_time, loop.integrators > 0)
            workings[cv.name] = {"rule": rule, "input": spec.inputs[i].name, **figures, **common}
            if _rests_on_assumed_delay(loop, each.model):
                undelayed.append(cv.name)
        simc = 'the rule "simc" with a `closed_loop_time`.'
        if undelayed and rule not in _ADJUSTABLE:
            text = (
                f"The loop of {' and '.join(undelayed)} has less than a sample of dead time in the model, so the rule "
                "took one sample, and a real plant may not tolerate such gains."
            )
            remedy = f"Add the lags of actuators and sensors to the model, or use {simc}"
            warnings.append(Finding("dead-time-assumed", text, remedy, "rule"))
        if (factor := common.get("blt_factor", 1.0)) > _SLUGGISH:
            text = f"BLT has to detune every loop {factor:.3g} times, where 2 to 5 is usual, so some will be very slow."
            warnings.append(Finding("blt-sluggish", text, f"Use a `decoupler`, or {simc}", "rule"))
        return Tuning(loops.law(spec, gains_of(terms, loops.pairing, spec, self._options)), warnings, workings=workings)


def _check_loops(spec: BlockSpec, loops: PairedLoops, single: list[SingleLoop], rule: Rule, advice: str) -> None:
    if any(np.any((each.poles.real >= 0) & (each.poles != 0)) for row in loops.plant for each in row):
        raise DesignError('the rules are for stable or integrating plants, and this is neither. Use method "mpc".')
    for (i, j), loop in zip(loops.pairing, single, strict=True):
        pair = f"{spec.inputs[i].name} on {spec.outputs[j].name}"
        if not loop.gain or loop.integrators < 0:
            raise DesignError(f"there is no steady-state effect of {pair}, so that loop cannot be tuned.{advice}")
        if loop.integrators > (0 if rule == "wang" else 1):
            remedy = 'the rule "simc"' if loop.integrators == 1 else 'method "mpc"'
            raise DesignError(f'the effect of {pair} has too many integrators for the rule "{rule}". Use {remedy}.')


@dataclass(frozen=True)
class TunedLoop:
    model: Fopdt | Quadratic | Ultimate
    terms: Terms
    closed_loop_time: float = 0.0

    def figures(self, period: float, integrates: bool) -> dict[str, float]:
        """Return the model's figures, in the law's unit of time."""
        model = self.model
        if isinstance(model, Ultimate):
            return {"ultimate_gain": model.gain, "ultimate_period": model.period * period}
        if isinstance(model, Quadratic):
            return {"a": model.a * period**2, "b": model.b * period, "c": model.c, "dead_time": model.delay * period}
        times = {
            "time_constant": 0.0 if integrates else model.time_constant,
            "second_time_constant": model.second_time_constant,
            "dead_time": model.delay,
            "closed_loop_time": self.closed_loop_time,
        }
        gain = {"slope": model.gain / (model.time_constant * period)} if integrates else {"gain": model.gain}
        return gain | {key: time * period for key, time in times.items() if time}


def _tune_loop(loop: SingleLoop, rule: Rule, derivative: bool, time: float, slower: float) -> TunedLoop:
    """Reduce a loop as the rule assumes, and tune it. A closed-loop `time` of 0 is `slower` times the rule's own."""
    if rule == "wang":
        quadratic = reduction.matched_second_order(loop)
        terms = rules.wang(quadratic)
        return TunedLoop(quadratic, terms if derivative else Terms(terms.kp, terms.ki))
    if rule in ("ziegler_nichols", "tyreus_luyben", "blt"):
        point = reduction.ultimate_point(loop)
        table = rules.tyreus_luyben if rule == "tyreus_luyben" else rules.ziegler_nichols
        return TunedLoop(point, table(point, derivative))
    if rule == "ndt":
        model = reduction.matched_first_order(loop)
        return TunedLoop(model, rules.ndt(model))
    model = reduction.second_order(loop) if rule == "simc" and derivative else reduction.first_order(loop)
    if rule == "cohen_coon":
        return TunedLoop(model, rules.cohen_coon(model, derivative))
    time = time or slower * _own_time(loop, model, rule, derivative)
    if rule == "simc":
        return TunedLoop(model, rules.simc(model, time), time)
    formula = rules.integrating_imc_pid if loop.integrators else rules.imc_pid
    return TunedLoop(model, formula(model, time, derivative), time)


def _rests_on_assumed_delay(loop: SingleLoop, model: Fopdt | Quadratic | Ultimate) -> bool:
    if not isinstance(model, Fopdt):
        return bool(loop.added_delay)
    return model.delay < 1.5 * reduction.SHORTEST_DELAY and bool(loop.added_delay or model.second_time_constant)


def _own_time(loop: SingleLoop, model: Fopdt, rule: Rule, derivative: bool) -> float:
    """Return the shortest that the rule's authors advise. That has no meaning for a dead time that is assumed."""
    tenth = 0.0 if loop.integrators else model.time_constant / 10
    if _rests_on_assumed_delay(loop, model) or (loop.integrators and rule == "imc"):
        return max(tenth, 3 * model.delay)
    return model.delay if rule == "simc" else max((0.8 if derivative else 1.7) * model.delay, tenth)
