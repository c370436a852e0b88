"""Reading and inspecting a log. Further keyword arguments are the keys of [data]."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, cast

from loopwright.api.arguments import as_list, warn
from loopwright.errors import InputError, located
from loopwright.logs import inspection, log
from loopwright.logs.form import LogFormat, Named
from loopwright.logs.table import find_name
from loopwright.pipeline.output import Folder
from loopwright.project.document import Project, as_project, names_project
from loopwright.project.logs import data_format, read_data
from loopwright.project.parsing import parse_table
from loopwright.project.schema import DataTable
from loopwright.report.inspection import inspection_chart, inspection_results, inspection_summary
from loopwright.support.arrays import plain
from loopwright.support.findings import Finding, within
from loopwright.support.progress import cancellable
from loopwright.support.summary import Summarised, Summary
from loopwright.support.units import check_sample_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Columns = Iterable[Named] | Mapping[str, Named]

INSPECTION = "inspection.html"


def read_log(
    source: Project | str | Path,
    columns: Columns | None = None,
    *,
    held: Iterable[str] = (),
    sample_time: float | None = None,
    cancel: Event | None = None,
    **keys: Any,
) -> log.Log:
    """Read a log as evenly sampled signals, or a project's log as its methods get it.

    `columns` are headers or positions, by default all that hold numbers; a dict gives them new names. Those in `held`,
    such as MVs, keep their value between rows, and the others are interpolated. Times are in seconds, and
    `sample_time` is by default the log's own.
    """
    with cancellable(cancel):
        if names_project(source):
            found = _project_log(as_project(source), bool(keys or columns or held or sample_time))
        else:
            found = _file_log(Path(str(source)), columns, as_list(held), sample_time, log_format(keys))
    warn(within("data", found.warnings))
    return found


@dataclass(frozen=True, repr=False)
class LogInspection(Summarised):
    """What is read from a log, and what is assumed. `page` has the plots, if they were written."""

    _found: inspection.Inspection
    page: Path | None

    @property
    def findings(self) -> list[Finding]:
        return within("data", self._found.remarks.warnings)

    def results(self) -> dict[str, Any]:
        """Return what `inspect --json` prints."""
        return inspection_results(self._found)

    def plot(self) -> "Figure":
        return inspection_chart(self._found).figure()

    def _summary(self) -> Summary:
        return inspection_summary(self._found)


def inspect_log(
    source: Project | str | Path,
    out: str | Path | None = None,
    *,
    force: bool = False,
    cancel: Event | None = None,
    **keys: Any,
) -> LogInspection:
    """Describe every column of a log, or a project's log as its methods get it. `out` gets a page of plots."""
    with cancellable(cancel):
        if names_project(source):
            project = as_project(source)
            samples, (file, _) = _project_log(project, bool(keys)), project.tables()
            units = {each.name: each.unit for each in file.signals}
            found = inspection.inspect_samples(samples, units, LogFormat(file.sample_time, file.time_unit))
        else:
            found = inspection.inspect_log(Path(str(source)), log_format(keys))
    if out is not None:
        from loopwright.report.page import inspection_html

        Folder(Path(out)).write({INSPECTION: inspection_html(found)}, force=force)
    result = LogInspection(found, None if out is None else Path(out, INSPECTION))
    warn(result.findings)
    return result


def log_format(keys: Mapping[str, Any]) -> LogFormat:
    table = parse_table(DataTable, {**plain(dict(keys)), "file": ""})
    return replace(data_format(table), start=table.start, end=table.end)


def _project_log(project: Project, has_options: bool) -> log.Log:
    if has_options:
        raise InputError(f"{project.path} is a project, whose log is read as its [data] says. Leave the options out.")
    file, _ = project.tables()
    with located(f"{project.path}: data"):
        if file.data is None:
            raise InputError('there is no log. Add a [data] table with file = "your_log.csv".')
        return read_data(project.path, file)


def _file_log(
    path: Path, wanted: Columns | None, held: Sequence[str], sample_time: float | None, form: LogFormat
) -> log.Log:
    found = inspection.inspect_log(path, form)
    placed = [each for each in found.columns if each.position]
    numbers = [each.position for each in placed if each.position and each.kind == "number"]
    columns = _by_name(numbers if wanted is None else wanted, [each.name for each in placed], path)
    if not columns:
        raise InputError("`columns` is empty. Name a column, or leave it out.")
    if unknown := [name for name in held if name not in columns]:
        raise InputError(f"`held` has {unknown[0]!r}, which is not read. Choose from {', '.join(columns)}.")
    if sample_time is None:
        sample_time = found.period
    if sample_time is None:
        raise InputError(f"{path.name} has no column that is named as its time. Give `time`, or `sample_time`.")
    check_sample_time(sample_time)
    times = form.time_columns or [each.position for each in placed if each.position and each.kind == "time"][:1]
    read = log.read_log(path, columns, replace(form, sample_time=sample_time, time=times or None), held)
    left_out = [each for each in found.remarks.warnings if wanted is None and each.code == "unreadable-column"]
    return replace(read, warnings=(*left_out, *read.warnings))


def _by_name(wanted: Columns, titles: list[str], path: Path) -> Mapping[str, Named]:
    if isinstance(wanted, Mapping):
        return cast(Mapping[str, Named], wanted)
    columns = [wanted] if isinstance(wanted, str | int) else list(wanted)
    names = [
        each if isinstance(each, str) else titles[find_name(each, titles, path.name, "column")] for each in columns
    ]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two columns are named {repeated[0]!r}. Give `columns` as a dict of names and positions.")
    return dict(zip(names, columns, strict=True))
