"""From the table of a PID controller to its law."""

from dataclasses import replace
from typing import Any

import numpy as np

from loopwright.analysis.pairing import Pairing, Stated, read_pairing, steady_gains
from loopwright.design.methods.design import Tuning
from loopwright.design.methods.pid.assembly import decoupler_warnings, on_pairs, pid_law
from loopwright.design.methods.pid.loops import paired_loops
from loopwright.design.methods.pid.tune import RuleSettings, by_rule
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.laws.pid import PidGains
from loopwright.models.elements import elements_of
from loopwright.models.sampled import SampledModel
from loopwright.project.schema import PidFamilyTable, PidTable

_GAINS = ("kp", "ki", "kd")
_RULE_KEYS = ("structure", "closed_loop_time", "detuning")


def pairing_of(stated: Stated | None, frame: Law, plant: SampledModel | None) -> Pairing:
    needs_gains = plant and (isinstance(stated, str) or len(frame.inputs) != len(frame.outputs))
    return read_pairing(
        stated, frame, steady_gains(elements_of(plant, len(frame.inputs))) if plant and needs_gains else None
    )


def pid_options(table: PidFamilyTable) -> dict[str, Any]:
    """The weights and the filter, as far as they are given."""
    return table.model_dump(include={"setpoint_weight", "derivative_weight", "derivative_filter"}, exclude_unset=True)


def pid_tuning(table: PidTable, frame: Law, plant: SampledModel | None) -> Tuning:
    if plant and not (table.rule or table.has_gains):
        # Of a first-order loop, "simc" makes a PI whatever the structure.
        defaults = {"rule": "imc" if table.structure == "pid" else "simc", "pairing": table.pairing or "auto"}
        table = table.model_copy(update=defaults)
    given = {key: getattr(table, key) for key in _GAINS if getattr(table, key) is not None}
    for key in given if table.rule else sorted(table.model_fields_set.intersection(_RULE_KEYS)):
        fault = "is given, but the `rule` chooses the gains" if table.rule else "needs a `rule`"
        raise InputError(f"`{key}` {fault}. Give either a rule, or gains of your own.")
    if not (table.rule or given):
        raise InputError("there are no gains. Give `kp`, `ki` or `kd`, or add a [plant] table to tune them on.")
    kind = None if table.decoupler == "none" else table.decoupler
    if not (table.rule or kind or table.pairing is not None):
        return Tuning(pid_law(frame, PidGains(**given, **pid_options(table)), None))
    if not (table.rule or kind):
        pairing = pairing_of(table.pairing, frame, plant)
        return Tuning(pid_law(frame, PidGains(**_placed(given, pairing, pairing, frame), **pid_options(table)), None))
    if plant is None:
        raise InputError(f"a `{'rule' if table.rule else 'decoupler'}` works from a model. Add a [plant] table.")
    pairing = pairing_of(table.pairing, frame, plant)
    loops = paired_loops(frame, plant, pairing, kind)
    if table.rule:
        settings = RuleSettings(table.rule, table.structure, table.closed_loop_time, table.detuning)
        tuning = by_rule(frame, plant, loops, settings, pid_options(table))
    else:
        gains = PidGains(**_placed(given, pairing, loops.pairing, frame), **pid_options(table))
        tuning = Tuning(pid_law(frame, gains, loops))
    return replace(tuning, warnings=decoupler_warnings(frame, loops) + tuning.warnings)


def _placed(given: dict[str, Any], stated: Pairing, used: Pairing, frame: Law) -> dict[str, Any]:
    """A list has a gain for each loop. The rows of a matrix go with their loops, where a decoupler exchanges those."""
    rows = np.arange(len(frame.inputs))
    rows[[i for i, _ in used]] = [i for i, _ in stated]
    placed: dict[str, Any] = {}
    for key, value in given.items():
        values = value if isinstance(value, list) else [value]
        if any(isinstance(row, list) for row in values):
            placed[key] = [values[i] for i in rows] if len(values) == len(rows) else values
        elif len(values) == len(used):
            placed[key] = on_pairs(values, used, frame)
        else:
            names = ", ".join(frame.outputs[j].name for _, j in used)
            raise InputError(
                f"`{key}` has {len(values)} values. Give one for the loop of each of {names}, or a matrix."
            )
    return placed
