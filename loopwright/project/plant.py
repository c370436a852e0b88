"""The [plant] table as a sampled model."""

import numpy as np

from loopwright.design.arrays import Array
from loopwright.design.models.convert import check_shape, sampled_model
from loopwright.design.models.sampled import SampledModel
from loopwright.design.models.sampling import sample_state_space
from loopwright.errors import InputError, located
from loopwright.project.schema import Matrix, PlantTable, ProjectFile


def read_plant(table: PlantTable, file: ProjectFile) -> SampledModel:
    shape = (len(file.outputs), len(file.inputs) + len(file.disturbances))
    if table.transfer is None:
        return _state_space(table, shape, file)
    if others := sorted(table.model_fields_set - {"transfer"}):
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
        raise InputError("the model is missing or incomplete. Give `transfer`, or all of `a`, `b` and `c`.")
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
