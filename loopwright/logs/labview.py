"""LabVIEW measurement files (.lvm): a file header, then segments that may each have a header."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from loopwright.errors import InputError
from loopwright.logs.cells import is_datum
from loopwright.logs.form import LogFormat
from loopwright.logs.stamps import iso_seconds
from loopwright.logs.table import Column, LogTable, Rows, no_numbers
from loopwright.logs.text_file import TextFile

_MARK = "LabVIEW Measurement"
_TIME = "X_Value"
_ROWS_AT_ONCE = 10_000


def is_labview(file: TextFile) -> bool:
    return bool(file.head) and file.head[0].startswith(_MARK)


def read_labview(file: TextFile, form: LogFormat) -> LogTable:
    separator = "," if any(line.startswith("Separator,") for line in file.head[:20]) else "\t"
    segments = _LabviewSegments(file, separator)
    rows = segments.rows()
    if not (first := list(islice(rows, 1))):
        raise no_numbers(file.path.name)
    units, clock = ["", *segments.tags.get("Y_Unit_Label", [])], 0
    columns = []
    for k, name in enumerate(segments.names):
        clock = k if name == _TIME else clock
        unit = "s" if name == _TIME else "".join(units[k : k + 1])
        columns.append(Column(re.sub(r"\\(09|2C)", lambda code: chr(int(code[1], 16)), name), unit, clock=clock))
    table = LogTable(file.path.name, f"a LabVIEW measurement file in {file.encoding}", columns)
    table.decimal = "," if segments.stated("Decimal_Separator") == "," else "."
    table.fill(_in_blocks(chain(first, rows)))
    if segments.step_is_default and form.time is None and form.period is None and form.sample_seconds not in (None, 1):
        raise InputError(
            f"{file.path.name} has no times, and its Delta_X of 1 s is also what LabVIEW writes when it knows none. "
            "Give the time between its rows as `period` under [data]."
        )
    return table


def _in_blocks(rows: Iterator[tuple[int, list[str]]]) -> Iterator[Rows]:
    while block := list(islice(rows, _ROWS_AT_ONCE)):
        yield [line for line, _ in block], [cells for _, cells in block]


class _LabviewSegments:
    """Gives every row its time in seconds, on one axis for all segments."""

    def __init__(self, file: TextFile, separator: str) -> None:
        self._file, self._separator = file, separator
        self.tags: dict[str, list[str]] = {}
        self.names: list[str] = []
        self.step_is_default = False
        self._line = 0
        self._first_start: float | None = None
        self._previous_shift = 0.0

    def stated(self, tag: str) -> str:
        return "".join(self.tags.get(tag, [])[:1])

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        is_special, in_header = False, True
        row, start, step, shift, latest = 0, 0.0, 0.0, 0.0, None
        clocks: list[int] = []
        for numbers, lines in self._file.lines():
            for self._line, cells in zip(numbers, (line.split(self._separator) for line in lines), strict=True):
                tag = cells[0].strip()
                if tag.endswith("_Special***") or is_special:
                    is_special = tag != "***End_Special***"
                elif tag == _TIME:
                    self._name(cells)
                    in_header, row, clocks = False, 0, [k for k, name in enumerate(self.names) if name == _TIME]
                elif tag and (in_header or not is_datum(tag)):
                    self.tags[tag], in_header = [cell.strip() for cell in cells[1:]], True
                elif not in_header and "".join(cells).strip():
                    cells = (cells + [""] * len(self.names))[: len(self.names)]
                    if not row:
                        start, step = (self._number(tag), 0.0) if tag else self._stated_times()
                        shift = self._shift(start, latest)
                    for k in clocks:
                        if cells[k].strip() or (not k and step):
                            moment = shift + (self._number(cells[k]) if cells[k].strip() else start + row * step)
                            cells[k], latest = self._written(moment), moment if not k else latest
                    row += 1
                    yield self._line, cells

    def _name(self, cells: list[str]) -> None:
        names = [cell.strip() for cell in cells]
        if self.names and names != self.names:
            raise self._fault("a segment has other channels than the first. Save one set of channels to a file")
        self.names = names

    def _stated_times(self) -> tuple[float, float]:
        steps = {self._number(cell) for cell in self.tags.get("Delta_X", []) if cell} or {1.0}
        if len(steps) > 1:
            raise self._fault("the channels have different rates and no times. Save with a time column for each")
        self.step_is_default = steps == {1.0} and self._first_start is None
        return self._number(self.stated("X0") or "0"), steps.pop()

    def _shift(self, start: float, latest: float | None) -> float:
        """Return the shift of a segment's times. If they start again, it is placed by its date and time."""
        stamp = iso_seconds(f"{self.stated('Date').replace('/', '-')} {self.stated('Time').replace(',', '.')}")
        if latest is None or self._first_start is None:
            self._first_start, self._previous_shift = (stamp or 0.0) - start, 0.0
        elif start + self._previous_shift <= latest and stamp is not None:
            self._previous_shift = stamp - start - self._first_start
        return self._previous_shift

    def _number(self, cell: str) -> float:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            raise self._fault(f"{cell!r} is not a time in seconds. Correct it") from None

    def _written(self, seconds: float) -> str:
        return repr(seconds).replace(".", self.stated("Decimal_Separator") or ".")

    def _fault(self, text: str) -> InputError:
        return InputError(f"{self._file.path.name}, line {self._line}: {text}.")
