"""The method "pid": given gains, or a tuning rule, with or without a decoupler."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field

from loopwright.analysis.pairing import Pairing, pairing_of
from loopwright.design.method import ONE_LOOP, Method, Problem, Proposal, Proposals, Tuning, TuningSpace
from loopwright.design.methods.pid.loops import decoupler_warnings, paired_loops
from loopwright.design.methods.pid.tune import Rule, RuleSettings, by_rule
from loopwright.design.options import GIVE_PER_CV, Factor, Matrix, Number, Positives
from loopwright.design.pid_family import PidFamilyTable, gain_space, on_pairs, pid_options
from loopwright.errors import DesignError, InputError
from loopwright.laws.decoupled import DecouplerKind
from loopwright.laws.law import BlockSpec
from loopwright.laws.pid import PidGains, PidLaw
from loopwright.models.elements import elements_of

_GAINS = ("kp", "ki", "kd")
_DETUNINGS = (3.0, 10.0, 30.0)
_RULE_KEYS = ("structure", "closed_loop_time", "detuning")
_GIVE_GAINS = "a list of numbers for the diagonal, or a matrix [MV][CV]"


class PidTable(PidFamilyTable):
    method: Literal["pid"]
    kp: Number | list[Number] | Matrix | None = Field(None, description=_GIVE_GAINS)
    ki: Number | list[Number] | Matrix | None = Field(None, description=_GIVE_GAINS)
    kd: Number | list[Number] | Matrix | None = Field(None, description=_GIVE_GAINS)
    decoupler: Literal["none"] | DecouplerKind = Field("none", description='"none", "static", "dynamic" or "inverted"')
    rule: Rule | None = Field(None, description=f"one of {', '.join(map(json.dumps, get_args(Rule)))}")
    structure: Literal["pi", "pid"] | None = Field(None, description='"pi" or "pid"')
    closed_loop_time: Positives | None = Field(None, description=f"a positive time: {GIVE_PER_CV}")
    detuning: Factor | list[Factor] = Field(1.0, description=f"a factor from 0.01 to 10000: {GIVE_PER_CV}")

    @property
    def has_gains(self) -> bool:
        return (self.kp, self.ki, self.kd) != (None, None, None)


def _design(table: PidTable, problem: Problem) -> Tuning:
    spec, plant = problem.spec, problem.plant
    if plant and not (table.rule or table.has_gains):
        # Of a first-order loop, "simc" makes a PI whatever the structure.
        defaults = {"rule": "imc" if table.structure == "pid" else "simc", "pairing": table.pairing or "auto"}
        table = table.model_copy(update=defaults)
    given = {key: getattr(table, key) for key in _GAINS if getattr(table, key) is not None}
    if misplaced := list(given) if table.rule else sorted(table.model_fields_set.intersection(_RULE_KEYS)):
        fault = "is given, but the `rule` chooses the gains" if table.rule else "needs a `rule`"
        raise InputError(f"`{misplaced[0]}` {fault}. Give either a rule, or gains of your own.")
    if not (table.rule or given):
        raise InputError("there are no gains. Give `kp`, `ki` or `kd`, or add a [plant] table to tune them on.")
    kind, options = None if table.decoupler == "none" else table.decoupler, pid_options(table)
    if not (table.rule or kind):
        if table.pairing is not None:
            pairing = pairing_of(table.pairing, spec, plant)
            given = _placed(given, pairing, pairing, spec)
        return Tuning(PidLaw(**spec.common_fields(), gains=PidGains(**given, **options)))
    if plant is None:
        raise InputError(f"a `{'rule' if table.rule else 'decoupler'}` works from a model. Add a [plant] table.")
    pairing = pairing_of(table.pairing, spec, plant)
    loops = paired_loops(spec, plant, pairing, kind)
    if table.rule:
        settings = RuleSettings(table.rule, table.structure, table.closed_loop_time, table.detuning)
        tuning = by_rule(spec, plant, loops, settings, options)
    else:
        tuning = Tuning(loops.law(spec, PidGains(**_placed(given, pairing, loops.pairing, spec), **options)))
    return replace(tuning, warnings=[*decoupler_warnings(spec, loops), *tuning.warnings])


def _placed(given: dict[str, Any], stated: Pairing, used: Pairing, spec: BlockSpec) -> dict[str, Any]:
    """Place a list's gains on the loops. A matrix's rows go with their loops, where a decoupler exchanges those."""
    rows = np.arange(len(spec.inputs))
    rows[[i for i, _ in used]] = [i for i, _ in stated]
    placed: dict[str, Any] = {}
    for key, value in given.items():
        values = value if isinstance(value, list) else [value]
        if any(isinstance(row, list) for row in values):
            placed[key] = [values[i] for i in rows] if len(values) == len(rows) else values
        elif len(values) == len(used):
            placed[key] = on_pairs(values, used, spec)
        else:
            names = ", ".join(spec.outputs[j].name for _, j in used)
            raise InputError(
                f"`{key}` has {len(values)} values. Give one for the loop of each of {names}, or a matrix."
            )
    return placed


def _space(table: PidTable, problem: Problem) -> TuningSpace:
    return gain_space(_some_start(table, problem), table, problem, together=False)


def _some_start(table: PidTable, problem: Problem) -> Tuning:
    """Detune a rule whose own gains are unstable, since a search needs only their signs and proportions."""
    try:
        return _design(table, problem)
    except DesignError:
        if table.tune and not table.has_gains:
            for factor in _DETUNINGS:
                with suppress(DesignError):
                    return _design(table.model_copy(update={"detuning": factor}), problem)
        raise


def _proposals(problem: Problem) -> Proposals:
    plain = [Proposal('a PI loop for each CV; "pid" adds a derivative', {"pairing": "auto", "structure": "pi"})]
    if not problem.has_several_loops:
        return {"pi": plain, "decoupled": ONE_LOOP}
    paths = sum(bool(each.gain) for row in elements_of(problem.model, len(problem.spec.inputs)) for each in row)
    if paths <= len(problem.spec.outputs):
        return {"pi": plain, "decoupled": "In the model, no MV disturbs another loop."}
    about = "PI loops behind a decoupler, which keeps each from disturbing the others"
    decoupled = [Proposal(about, {"pairing": "auto", "decoupler": kind}) for kind in ("dynamic", "static")]
    return {"pi": plain, "decoupled": decoupled}


PID = Method(PidTable, _design, _space, _proposals, speed_keys=(*_GAINS, "closed_loop_time"))
