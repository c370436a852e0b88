"""From whatever a user gives as a plant to its linear model and its simulation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from loopwright.errors import located
from loopwright.models.convert import sampled_model
from loopwright.models.plants.builtin import BuiltinPlant, Equilibrium
from loopwright.models.plants.catalogue import PLANTS, builtin_plant
from loopwright.models.plants.nonlinear import is_nonlinear, nonlinear_process
from loopwright.models.plants.process import ROUNDING, Process, vector_text
from loopwright.models.signals import Signal
from loopwright.support.findings import Finding
from loopwright.support.units import TimeUnit


def as_process(
    plant: Any,
    inputs: Sequence[Signal],
    outputs: Sequence[Signal],
    disturbances: Sequence[Signal],
    sample_time: float,
    time_unit: TimeUnit,
) -> Process:
    """Convert a built-in plant or its name, a python-control system or a matrix of expressions, at nominal values."""
    if isinstance(plant, str) and plant in PLANTS:
        plant = builtin_plant(plant)
    if isinstance(plant, BuiltinPlant):
        plant.check_signals(len(inputs), len(outputs), len(disturbances))
        rest = rest_at_nominal(plant, inputs, outputs)
        process = plant.in_unit(time_unit).process(rest, sample_time)
        return replace(process, warnings=_imbalance(plant, rest, inputs))
    driving = [*inputs, *disturbances]
    if is_nonlinear(plant):
        u, y = (np.array([signal.nominal for signal in signals], float) for signals in (driving, outputs))
        return nonlinear_process(plant, u, y, sample_time, controlled=len(inputs))
    model = sampled_model(plant, (len(outputs), len(driving)), sample_time, controlled=len(inputs))
    return Process(model, model)


def rest_at_nominal(plant: BuiltinPlant, inputs: Sequence[Signal], outputs: Sequence[Signal]) -> Equilibrium:
    """Return the equilibrium at the nominal CVs, with the MVs that the plant needs there."""
    with located("the signals' `nominal` values"):
        return plant.operating_point([each.nominal for each in inputs], [each.nominal for each in outputs])


def _imbalance(plant: BuiltinPlant, rest: Equilibrium, mvs: Sequence[Signal]) -> list[Finding]:
    nominal = [mv.nominal for mv in mvs]
    if np.allclose(nominal, rest.inputs, rtol=ROUNDING, atol=1e-9):
        return []
    text = (
        f"The nominal values are not an equilibrium of {plant.name}: to rest at {vector_text(rest.outputs)} it needs "
        f"({', '.join(mv.name for mv in mvs)}) = {vector_text(rest.inputs)}, not {vector_text(nominal)}. It is "
        "simulated with the difference added to its MVs."
    )
    return [Finding("nominal-not-equilibrium", text, "Give those values as `nominal`, or change its `constants`.")]
