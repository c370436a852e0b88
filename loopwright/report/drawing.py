"""Line charts, for a page or for a notebook."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from loopwright.support.arrays import Array, Complex, extreme_rows
from loopwright.support.units import LARGEST

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 9
_MOST_POINTS = 3000
_PLANES_ACROSS = 4
_STYLE: dict[str, Any] = {
    "svg.hashsalt": "loopwright",
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0,
    "grid.color": "#e4e4e4",
    "lines.linewidth": 1.3,
}
# Dashes and markers differ as well as colours, so that a chart also reads in grey.
_COLOURS = ("#0b5fa5", "#c8500a", "#1b7f4b", "#8e44ad", "#7a6a00", "#008b9b", "#b0225f", "#555555", "#5a3fc0")
_DASHES = ("-", "--", "-.", (0, (4, 1, 1, 1, 1, 1)))
_MARKERS = "os^vD<>PX*hp"
_MARKS_ACROSS = 9
_LEGEND_WIDTH = 110
"""In letters."""


@dataclass(frozen=True)
class Curve:
    """A line. `series` picks the style; without one it is a guide: a thin one, or a broad one for a limit.

    `times` are for values that are not a step apart.
    """

    values: Array
    label: str = ""
    series: int | None = None
    held: bool = False
    times: Array | None = None
    marked: bool = False
    bold: bool = False


@dataclass(frozen=True)
class Panel:
    title: str
    lines: Sequence[Curve]
    logarithmic: bool = False
    note: str = ""


@dataclass(frozen=True)
class Chart:
    """A chart, drawn only when asked for, because matplotlib is slow to import. `height` is in inches."""

    caption: str
    height: float
    paint: Callable[["Figure"], None]

    @property
    def uri(self) -> str:
        """The chart as SVG for a page, the same bytes every time."""
        from matplotlib.figure import Figure

        svg = io.BytesIO()
        with _styled():
            figure = Figure(figsize=(_WIDTH, self.height))
            self.paint(figure)
            figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"

    def figure(self) -> "Figure":
        """Return the chart as a pyplot figure."""
        from matplotlib import pyplot

        with _styled():
            figure = pyplot.figure(figsize=(_WIDTH, self.height))
            self.paint(figure)
        # A notebook shows a cell's value, and then every figure that is still open, which would make it twice.
        figure._repr_mimebundle_ = lambda **_: pyplot.close(figure)  # type: ignore[attr-defined]
        return figure


def panels_chart(caption: str, x_label: str, step: float, panels: Sequence[Panel], panel_height: float = 1.55) -> Chart:
    """Return a chart of panels over one axis, on which samples are `step` apart."""
    labels = list(dict.fromkeys(line.label for panel in panels for line in panel.lines if line.label))
    across = max(_LEGEND_WIDTH // (max(map(len, labels), default=0) + 9), 1)
    top = 0.35 + 0.2 * max(-(-len(labels) // across), 1)
    height = 0.3 + top + panel_height * len(panels)

    def paint(figure: "Figure") -> None:
        figure.subplots_adjust(0.08, 0.45 / height, 0.98, 1 - top / height, hspace=0.55 / panel_height)
        axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        legend = {}
        for axis, panel in zip(axes, panels, strict=True):
            axis.set_title(panel.title, loc="left", fontsize=9, fontweight="bold", pad=3)
            axis.set_title(panel.note, loc="right", fontsize=9, pad=3)
            axis.set_yscale("log" if panel.logarithmic else "linear")
            if panel.logarithmic:
                axis.yaxis.set_major_formatter("{x:.0e}")
                axis.minorticks_off()
            for line in panel.lines:
                samples, values = _thinned(line.values)
                times = samples * step if line.times is None else line.times[samples.astype(int)]
                (legend[line.label],) = axis.plot(times, values, **_look(line), **_marks(line, times))
        axes[-1].set_xlabel(x_label)
        if labels:
            handles = [legend[label] for label in labels]
            figure.legend(handles, labels, loc="upper right", ncols=across, frameon=False, handlelength=3.2)

    return Chart(caption, height, paint)


def planes_chart(caption: str, loci: Mapping[str, Complex]) -> Chart:
    """Return a chart of the complex plane round −1, once for each title. Its curves are the columns of its array."""
    rows, turn = -(-len(loci) // _PLANES_ACROSS), np.exp(np.linspace(0, 2j * np.pi, 49))

    def paint(figure: "Figure") -> None:
        figure.subplots_adjust(0.04, 0.1 / rows, 0.99, 1 - 0.1 / rows, hspace=0.3)
        for number, (title, curves) in enumerate(loci.items(), 1):
            axis = figure.add_subplot(rows, _PLANES_ACROSS, number, xlim=(-2, 1), ylim=(-2, 1), aspect="equal")
            axis.set_title(title, loc="left", fontsize=9, fontweight="bold", pad=3)
            axis.set(xticks=range(-2, 2), yticks=range(-2, 2))
            axis.plot(turn.real / 2 - 1, turn.imag / 2, **_look(Curve(turn.real)))
            axis.plot(-1, 0, "k+")
            for series, curve in enumerate(np.where(np.abs(curves) < 20, curves, np.nan).T):
                axis.plot(curve.real, curve.imag, **_look(Curve(curve.real, series=series)))

    return Chart(caption, 2.3 * rows, paint)


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, so a glyph that matplotlib lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph")
        yield


def _look(line: Curve) -> dict[str, Any]:
    look: dict[str, Any] = {"drawstyle": "steps-post" if line.held else "default"}
    if line.series is None and line.bold:
        return look | {"color": "#b5b5b5", "linewidth": 4.0, "zorder": 1.6}
    if line.bold:
        look |= {"linewidth": 2.4, "zorder": 2.5}
    if line.series is None:
        return look | {"color": "#333333", "linestyle": ":", "linewidth": 1.0, "zorder": 3}
    return look | {"color": _COLOURS[line.series % len(_COLOURS)], "linestyle": _DASHES[line.series % len(_DASHES)]}


def _marks(line: Curve, times: Array) -> dict[str, Any]:
    """Return the markers, at times of the series' own, so that curves which coincide can still be told apart."""
    if line.series is None or not line.marked:
        return {}
    shares = (np.arange(_MARKS_ACROSS) + (0.05 + 0.382 * line.series) % 1) / _MARKS_ACROSS
    places = np.searchsorted(times, times[-1] * shares).tolist()
    marker = _MARKERS[line.series % len(_MARKERS)]
    return {"marker": marker, "markevery": places, "markersize": 5.0, "markerfacecolor": "white"}


def _thinned(values: Array) -> tuple[Array, Array]:
    kept = extreme_rows(values, _MOST_POINTS)
    return kept.astype(float), np.where(np.abs(values[kept]) <= LARGEST, values[kept], np.nan)
