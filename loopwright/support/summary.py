"""A result's summary, as text for the terminal and as HTML for a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from html import escape

Rows = Sequence[Sequence[str]]
Summary = Iterable[str | Rows]
"""Lines of text, and tables."""


class Summarised(ABC):
    @abstractmethod
    def _summary(self) -> Summary: ...

    def summary(self) -> str:
        """Return the main facts as text."""
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        findings = [f"{each.severity}: {each.labelled}" for each in getattr(self, "findings", ())]
        return "\n".join(map(_as_html, [*self._summary(), *findings]))


def as_text(summary: Summary) -> str:
    """
    >>> print(as_text(["gains", [["kp", "1.5"], ["ki per s", "0.1"]]]))
    gains
      kp        1.5
      ki per s  0.1
    """
    return "\n".join(line for part in summary for line in ([part] if isinstance(part, str) else _aligned(part)))


def _aligned(rows: Rows) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()


def _as_html(part: str | Rows) -> str:
    if isinstance(part, str):
        return f'<div style="white-space: pre-wrap">{escape(part)}</div>'
    rows = ("".join(f'<td style="text-align: left">{escape(cell)}</td>' for cell in row) for row in part)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
