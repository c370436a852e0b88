"""The last rows of a log as a test of a model that has not seen them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from loopwright.identification.record import PlantTest, is_constant, move_rows
from loopwright.logs.joins import spread, stitched
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.wording import listed

Scores = dict[str, float | None]

_POOR_FIT, _DOUBTFUL_FIT = 60.0, 80.0  # percent
_WORSE = 3.0
_QUIET, _SMALL = 0.3, 0.1  # shares of the CV's spread
_LEAST_FITTED = 0.4
_LEAST_KEPT = 1 / 3  # of the share that was asked for


def percent_fit(measured: Array, simulated: Array, joins: Sequence[int] = ()) -> Array:
    """Return 100·(1 − |y − ŷ|/|y − mean y|) for each column, with the mean of each segment."""
    return np.round(100 * (1 - rms(measured - simulated) / np.maximum(spread(measured, joins), 1e-100)), 2)


@dataclass(frozen=True, eq=False)
class Split:
    """`start` is the first held-out row. Where there is none, `obstacle` says why, unless none was asked for."""

    record: PlantTest
    start: int | None
    obstacle: Finding | None = None

    @classmethod
    def of(cls, record: PlantTest, share: float) -> "Split":
        """Split the record, moving the split so that the fitted rows see every input act, and the others one."""
        if not share:
            return cls(record, None)
        rows = record.rows
        start, latest = round(rows * (1 - share)), rows * (1 - share * _LEAST_KEPT)
        if start < record.fewest_rows or rows - start < 5:
            return cls.impossible(record)
        moves = [move_rows(signal) or [0] for signal in record.steady_inputs.T]
        before_last = max(each[-1] for each in moves) - rows // 50
        settled = max(each[0] for each in moves) + rows // 10
        if max(settled, record.fewest_rows, rows * max(1 - 2 * share, _LEAST_FITTED)) <= before_last < start:
            start = before_last
        late, wanted = [], start
        for name, (first, *later) in zip(record.input_names, moves, strict=True):
            if first + rows // 10 > wanted:
                seen = next((row for row in later if row > first + rows // 20), rows)
                start = max(start, seen)
                if seen > latest:
                    late.append(name)
        if late:
            reason = f"the first move of {listed(late)} comes too late in {record.name}"
            return cls.impossible(record, reason, "Record a test that moves every MV early on, and again later.")
        for name, signal in zip(record.output_names, stitched(record.outputs, record.joins).T, strict=True):
            if is_constant(signal[:start]):
                return cls.impossible(record, f"{name} changes only late in {record.name}")
        return cls(record, start)

    @classmethod
    def impossible(cls, record: PlantTest, reason: str = "", remedy: str = "Record for longer.") -> "Split":
        reason = reason or f"{record.name} has too few rows to spare any"
        text = f"The model was not checked on held-out rows: {reason}."
        return cls(record, None, Finding("model-not-validated", text, remedy, "held_out", "caution"))

    def scores(self, simulated: Array | None) -> Scores:
        """Return the held-out fits, with None for a CV at rest in those rows: its fit would measure only noise."""
        names = self.record.output_names
        if simulated is None:
            return dict.fromkeys(names)
        measured, predicted = self.record.outputs[self.start :], simulated[self.start :]
        joins = [join - (self.start or 0) for join in self.record.joins if join > (self.start or 0)]
        (seen, unseen), movement = self.errors(simulated), spread(measured, joins) / self.record.output_scales
        quiet = (movement < np.minimum(_QUIET, 5 * unseen)) & (unseen < np.maximum(_WORSE * seen, _SMALL))
        fits = np.maximum(percent_fit(measured, predicted, joins), -999.0).tolist()
        return {name: None if still else fit for name, fit, still in zip(names, fits, quiet, strict=True)}

    def errors(self, simulated: Array) -> tuple[Array, Array]:
        """Return the RMS errors on the fitted rows and on the held-out rows, as shares of each CV's spread."""
        misses = (self.record.outputs - simulated) / self.record.output_scales
        return rms(misses[: self.start]), rms(misses[self.start :])

    def warnings(self, simulated: Array | None) -> list[Finding]:
        if simulated is None:
            return [self.obstacle] if self.obstacle else []
        poor = [
            f"{name} ({fit:.0f} %)"
            for (name, fit), seen, unseen in zip(self.scores(simulated).items(), *self.errors(simulated), strict=True)
            if fit is not None and (fit < _POOR_FIT or (fit < _DOUBTFUL_FIT and unseen > _WORSE * seen))
        ]
        if not poor:
            return []
        text = f"The held-out fit is poor for {listed(poor)}, so the model may not predict the plant."
        remedy = "Look at the plot for a disturbance or a change of operating point, and record a longer test."
        return [Finding("poor-held-out-fit", text, remedy, severity="caution")]

    def notes(self, simulated: Array | None) -> Iterator[str]:
        """Say what the held-out rows leave unchecked."""
        if self.start is None:
            return
        signals = zip(self.record.input_names, self.record.inputs.T, strict=True)
        if idle := [name for name, signal in signals if move_rows(signal)[-1] < self.start]:
            yield f"The held-out rows have no move of {listed(idle)}, so they do not check those responses."
        if quiet := [name for name, fit in self.scores(simulated).items() if fit is None]:
            yield f"The held-out rows show too little change in {listed(quiet)} to give a held-out fit."


def rms(values: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))
