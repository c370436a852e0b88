"""One loop, tuned by a rule: the reduction that the rule assumes, then its formula."""

from dataclasses import dataclass
from typing import Literal

from loopwright.design.methods.pid import reduction, rules
from loopwright.design.methods.pid.reduction import Fopdt, Loop, Quadratic, Ultimate
from loopwright.design.methods.pid.rules import Terms

Rule = Literal["cohen_coon", "ziegler_nichols", "tyreus_luyben", "imc", "simc", "blt", "ndt", "wang"]


@dataclass(frozen=True)
class TunedLoop:
    model: Fopdt | Quadratic | Ultimate
    terms: Terms
    closed_loop_time: float = 0.0

    def figures(self, period: float, integrates: bool) -> dict[str, float]:
        """In the law's unit of time."""
        model = self.model
        if isinstance(model, Ultimate):
            return {"ultimate_gain": model.gain, "ultimate_period": model.period * period}
        if isinstance(model, Quadratic):
            return {"a": model.a * period**2, "b": model.b * period, "c": model.c, "dead_time": model.delay * period}
        times = {
            "time_constant": model.time_constant * (not integrates),
            "second_time_constant": model.second_time_constant,
            "dead_time": model.delay,
            "closed_loop_time": self.closed_loop_time,
        }
        gain = {"slope": model.gain / (model.time_constant * period)} if integrates else {"gain": model.gain}
        return gain | {key: time * period for key, time in times.items() if time}


def tune_loop(loop: Loop, rule: Rule, derivative: bool, time: float = 0.0, slower: float = 1.0) -> TunedLoop:
    """Without a closed-loop `time`, it is `slower` times the rule's own."""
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


def rests_on_assumed_delay(loop: Loop, model: Fopdt | Quadratic | Ultimate) -> bool:
    if not isinstance(model, Fopdt):
        return bool(loop.added_delay)
    return model.delay < 1.5 * reduction.SHORTEST_DELAY and bool(loop.added_delay or model.second_time_constant)


def _own_time(loop: Loop, model: Fopdt, rule: Rule, derivative: bool) -> float:
    """The fastest that the rule's authors advise. That has no meaning for a dead time that was only assumed."""
    tenth = 0.0 if loop.integrators else model.time_constant / 10
    if rests_on_assumed_delay(loop, model) or (loop.integrators and rule == "imc"):
        return max(tenth, 3 * model.delay)
    return model.delay if rule == "simc" else max((0.8 if derivative else 1.7) * model.delay, tenth)
