"""The [plant] table, and the plant of a scenario."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loopwright.design.options import Matrix
from loopwright.errors import InputError, located
from loopwright.models.convert import check_shape, sampled_model
from loopwright.models.plants.builtin import BuiltinPlant
from loopwright.models.plants.catalogue import builtin_plant
from loopwright.models.plants.convert import as_process, rest_at_nominal
from loopwright.models.plants.process import Process
from loopwright.models.sampled import SampledModel
from loopwright.models.sampling import sample_state_space
from loopwright.models.signals import Signal, SignalSet
from loopwright.project.schema import PlantTable, ProjectFile, ScenarioPlantTable
from loopwright.support.arrays import Array

_BUILTIN_KEYS = {"builtin", "variant", "constants"}


def read_builtin(table: PlantTable, file: ProjectFile) -> BuiltinPlant | None:
    """Return the built-in plant that the table names, if it names one."""
    keys = _model_keys(table)
    if table.builtin is None:
        if key := min(keys & _BUILTIN_KEYS, default=None):
            raise InputError(f"`{key}` belongs to a built-in plant. Name one with `builtin`, or remove `{key}`.")
        return None
    if key := min(keys - _BUILTIN_KEYS, default=None):
        raise InputError(f"`{key}` belongs to a model of your own, but `builtin` is given. Remove one of them.")
    plant = builtin_plant(table.builtin, variant=table.variant, constants=table.constants, time_unit=file.time_unit)
    plant.check_signals(len(file.inputs), len(file.outputs), len(file.disturbances))
    return plant


def read_plant(table: PlantTable, file: ProjectFile, inputs: Sequence[Signal], outputs: Sequence[Signal]) -> Process:
    if builtin := read_builtin(table, file):
        return as_process(builtin, inputs, outputs, (), file.sample_time, file.time_unit)
    model = _linear_model(table, file)
    return Process(model, model)


def read_differing_plant(table: ScenarioPlantTable, file: ProjectFile, signals: SignalSet, own: Process) -> Process:
    """Return a scenario's plant, at rest at the nominal CVs. `own` is the project's."""
    keys = _model_keys(table)
    if keys and keys <= {"variant", "constants"} and isinstance(file.plant, PlantTable) and file.plant.builtin:
        inherited = {
            "builtin": file.plant.builtin,
            "variant": file.plant.variant if table.variant is None else table.variant,
            "constants": file.plant.constants | table.constants,
        }
        table = table.model_copy(update=inherited)
    if builtin := read_builtin(table, file):
        rest = rest_at_nominal(builtin, signals.inputs, signals.outputs)
        process = replace(builtin.process(rest, file.sample_time), resting_inputs=rest.inputs)
    else:
        process = read_plant(table, file, signals.inputs, signals.outputs) if keys else own
    gains = table.gain if isinstance(table.gain, list) else [table.gain] * len(signals.inputs)
    if len(gains) != len(signals.inputs):
        raise InputError(f"`gain` has {len(gains)} factors for {len(signals.inputs)} MVs. Give one, or one for each.")
    return replace(process.with_gains(gains), title="a plant that differs from the model")


def _model_keys(table: PlantTable) -> set[str]:
    return table.model_fields_set - {"gain"}


def _linear_model(table: PlantTable, file: ProjectFile) -> SampledModel:
    shape = (len(file.outputs), len(file.inputs) + len(file.disturbances))
    if table.transfer is None:
        return _state_space(table, shape, file)
    if others := sorted(_model_keys(table) - {"transfer"}):
        raise InputError(
            f"`{others[0]}` belongs to a state-space model, but `transfer` is given. Remove one of them; "
            "in `transfer`, a dead time is written exp(-3*s)."
        )
    rows = table.transfer if isinstance(table.transfer, list) else [table.transfer]
    # A flat list is one row. Taking it for a diagonal would hide forgotten cross terms.
    matrix = rows if any(isinstance(row, list) for row in rows) else [rows]
    with located("transfer"):
        check_shape(matrix, *shape)
        return sampled_model(matrix, shape, file.sample_time, controlled=len(file.inputs))


def _state_space(table: PlantTable, shape: tuple[int, int], file: ProjectFile) -> SampledModel:
    if not (table.a and table.b and table.c):
        raise InputError(
            "the model is missing or incomplete. Give `identify`, `builtin`, `transfer`, or all of `a`, `b` and `c`."
        )
    (outputs, inputs), order = shape, len(table.a)
    matrices = (
        _matrix("a", table.a, order, order),
        _matrix("b", table.b, order, inputs),
        _matrix("c", table.c, outputs, order),
        np.zeros(shape) if table.d is None else _matrix("d", table.d, outputs, inputs),
    )
    delay = table.delay if isinstance(table.delay, list) else [table.delay] * inputs
    rows = delay if any(isinstance(row, list) for row in delay) else [delay] * outputs
    with located("delay"):
        check_shape(rows, outputs, inputs)
        delays = np.array(rows, dtype=float)
        if np.any(delays < 0):
            raise InputError("a dead time is negative. Make it zero or positive.")
    return sample_state_space(matrices, table.domain, delays, file.sample_time, controlled=len(file.inputs))


def _matrix(key: str, value: Matrix, rows: int, columns: int) -> Array:
    with located(key):
        check_shape(value, rows, columns)
    return np.array(value, dtype=float)
