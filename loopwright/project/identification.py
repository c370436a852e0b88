"""From a project's log and the keys of its [plant] table to an identified model."""

from loopwright.errors import InputError
from loopwright.identification.fit import Identified, Record, Settings, identify
from loopwright.logs.log import Log
from loopwright.project.schema import IdentifiedTable, ProjectFile


def identify_plant(table: IdentifiedTable, file: ProjectFile, log: Log | None) -> Identified:
    if log is None:
        raise InputError('a model is identified from a log. Add a [data] table with file = "your_log.csv".')
    inputs, outputs = (
        [each.name for each in signals] for signals in ([*file.inputs, *file.disturbances], file.outputs)
    )
    matrices = log.matrix(inputs), log.matrix(outputs)
    record = Record(log.name, *matrices, inputs, outputs, len(file.inputs), file.sample_time, file.time_unit, log.joins)
    return identify(record, Settings(table.identify, table.order, table.drift, table.held_out, table.seed))
