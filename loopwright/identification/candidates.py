"""A model of each structure from the same rows. All of them start from the fit of second order plus dead time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from loopwright.identification.arx import arx
from loopwright.identification.noise import Span
from loopwright.identification.output_error import output_error
from loopwright.identification.process_models import process_models
from loopwright.identification.record import Record
from loopwright.identification.regression import OutputFit
from loopwright.identification.settings import Settings, Structure
from loopwright.identification.subspace import subspace
from loopwright.identification.writing import model_of, state_keys, transfer_keys
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

_WORTHWHILE = 0.8


@dataclass(frozen=True, eq=False)
class Candidate:
    """`record` has the rows that it was fitted to. `surplus` says that its order is more than they bear out."""

    structure: Structure
    record: Record
    fits: Sequence[OutputFit]
    keys: dict[str, Any]
    surplus: bool = False

    @cached_property
    def model(self) -> SampledModel:
        return model_of(self.keys, self.record)

    def simulate(self, record: Record) -> tuple[Array, Array]:
        """The outputs of the rounded model over a record that begins with its own, and their baselines."""
        with np.errstate(all="ignore"):
            response = self.model.filter(record.moves)
        signals = [fit.baseline_signals(record.rows, record.joins) for fit in self.fits]
        baselines = fitted_baselines(record.outputs - response, signals, self.record.rows, record.joins)
        return response + baselines, baselines


def fitted_baselines(unexplained: Array, signals: Sequence[Array], rows: int, joins: Sequence[int] = ()) -> Array:
    """Each output's signals, weighted to match its first `rows` rows and carried on beyond them.

    Nothing foretells the level and the state of a segment that begins near or after that row, so they are fitted to it.
    """
    late = next((join for join in joins if join > 0.9 * rows and rows < len(unexplained)), None)
    rows = min(rows, late or rows)
    columns = []
    for left, own in zip((unexplained - unexplained[0]).T, signals, strict=True):
        is_late = ~own[:, :late].any(axis=1) & bool(late)
        early, further = own[~is_late], own[is_late]
        column = Span(early[:, :rows]).weights(left[:rows]) @ early
        if late:
            column += Span(further).weights(left - column) @ further
        columns.append(column)
    baselines: Array = np.column_stack(columns) + unexplained[0]
    return baselines


class Candidates:
    def __init__(self, record: Record, settings: Settings) -> None:
        self._record, self._order = record, settings.order
        pairs = [process_models(each, settings.drift, np.random.default_rng(settings.seed)) for each in record.traces()]
        self._first = [first for first, _ in pairs]
        self.guides = [second for _, second in pairs]

    def rivals(self) -> list[tuple[Structure, OutputFit]]:
        """For each output, the best that any shape of its elements is known to do."""
        found: list[tuple[Structure, OutputFit]] = []
        for guide in self.guides:
            higher = guide if guide.noise.is_white else output_error(guide, None)[0]
            found.append(("oe", higher) if higher.error < _WORTHWHILE * guide.error else ("sopdt", guide))
        return found

    def of(self, structure: Structure) -> Candidate:
        record = self._record
        if structure == "subspace":
            model, surplus = subspace(self.guides, self._order)
            return Candidate(structure, record, model.fits, state_keys(model, record), surplus)
        fits, surplus = self._first if structure == "fopdt" else self.guides, False
        if structure in ("arx", "oe"):
            found = [(arx if structure == "arx" else output_error)(guide, self._order) for guide in self.guides]
            fits, surplus = [fit for fit, _ in found], any(spare for _, spare in found)
        return Candidate(structure, record, fits, transfer_keys(fits, record), surplus)
