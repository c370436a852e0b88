"""From a project's [data] table and its signals to the logs that it names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from loopwright.errors import InputError
from loopwright.logs.form import LogFormat, Named
from loopwright.logs.log import Log, read_log
from loopwright.project.schema import DataTable, OutputTable, ProjectFile, SignalTable


def data_paths(project: Path, file: ProjectFile) -> list[Path]:
    names = file.data.file if file.data else []
    return [_path(project, name) for name in ([names] if isinstance(names, str) else names)]


def read_data(project: Path, file: ProjectFile) -> Log:
    """Read the log of [data] itself."""
    assert file.data
    form = replace(log_format(file), start=file.data.start, end=file.data.end)
    return _read(data_paths(project, file), file.signals, form)


def read_further_log(project: Path, file: ProjectFile, name: str, signals: Sequence[SignalTable]) -> Log:
    """Read the whole of a log that is laid out as [data] says, if the project has that table."""
    return _read([_path(project, name)], signals, log_format(file))


def log_columns(signals: Sequence[SignalTable]) -> dict[str, Named]:
    return {signal.name: signal.name if signal.column is None else signal.column for signal in signals}


def log_format(file: ProjectFile) -> LogFormat:
    """Return how the project's logs are laid out, without the window, which belongs to one log."""
    own_times = {signal.name: signal.time for signal in file.signals if signal.time is not None}
    form = data_format(file.data) if file.data else LogFormat(None)
    return replace(form, sample_time=file.sample_time, time_unit=file.time_unit, own_times=own_times)


def data_format(table: DataTable) -> LogFormat:
    if table.period and table.time is not None:
        raise InputError("`period` is for a log without a time column. Remove either `period` or `time`.")
    return LogFormat(
        None, column_unit=table.time_unit, **table.model_dump(exclude={"file", "start", "end", "time_unit"})
    )


def _path(project: Path, name: str) -> Path:
    if any(letter < " " for letter in name):
        raise InputError(f"the path {name!r} holds a backslash escape. Write paths with forward slashes.")
    # A project that was written on Windows must open everywhere.
    return project.parent / name.replace("\\", "/")


def _read(paths: Sequence[Path], signals: Sequence[SignalTable], form: LogFormat) -> Log:
    held = [signal.name for signal in signals if not isinstance(signal, OutputTable)]
    return read_log(paths, log_columns(signals), form, held)
