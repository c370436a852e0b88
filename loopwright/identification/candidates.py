"""A model of each structure from the same rows, each begun from the SOPDT fit, and the choice that `auto` makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from loopwright.identification.arx import arx
from loopwright.identification.held_out import Split, percent_fit
from loopwright.identification.noise import Span
from loopwright.identification.output_error import output_error
from loopwright.identification.process_models import process_models
from loopwright.identification.record import PlantTest
from loopwright.identification.regression import OutputFit
from loopwright.identification.settings import FitSettings, Structure
from loopwright.identification.subspace import subspace
from loopwright.identification.writing import model_of, state_keys, transfer_keys
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

SIMPLEST_FIRST: tuple[Structure, ...] = ("fopdt", "sopdt", "oe", "arx", "subspace")

_WORTHWHILE = 0.8
_CLEARLY = 0.85  # a ratio of errors
_SECOND_ORDER_MARGIN, _HIGHER_ORDER_MARGIN = 0.01, 0.02  # differences of errors, as shares of the CV's spread


@dataclass(frozen=True, eq=False)
class Candidate:
    """`record` has the rows that it was fitted to. `overfitted` says that its order is more than they support."""

    structure: Structure
    record: PlantTest
    fits: Sequence[OutputFit]
    keys: dict[str, Any]
    overfitted: bool = False

    @cached_property
    def model(self) -> SampledModel:
        return model_of(self.keys, self.record)

    def simulate(self, record: PlantTest) -> tuple[Array, Array]:
        """Return the rounded model's CVs over a record that begins with its own, and their baselines."""
        with np.errstate(all="ignore"):
            response = self.model.filter(record.moves)
        signals = [fit.baseline_signals(record.rows, record.joins) for fit in self.fits]
        baselines = fitted_baselines(record.outputs - response, signals, self.record.rows, record.joins)
        return response + baselines, baselines


def fitted_baselines(unexplained: Array, signals: Sequence[Array], rows: int, joins: Sequence[int] = ()) -> Array:
    """Return each CV's baseline: its signals, weighted to match the first `rows` rows and carried on beyond them.

    Nothing predicts the level and the state of a segment that begins near or after that row, so they are fitted to it.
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
    return np.asarray(np.column_stack(columns) + unexplained[0])


class Candidates:
    def __init__(self, record: PlantTest, settings: FitSettings) -> None:
        self._record, self._order = record, settings.order
        pairs = [process_models(each, settings.drift, np.random.default_rng(settings.seed)) for each in record.traces()]
        self._first = [first for first, _ in pairs]
        self.guides = [second for _, second in pairs]

    def rivals(self) -> list[tuple[Structure, OutputFit]]:
        """Return, for each CV, the best fit that any structure is known to give."""
        found: list[tuple[Structure, OutputFit]] = []
        for guide in self.guides:
            higher = guide if guide.noise.is_white else output_error(guide, None)[0]
            found.append(("oe", higher) if higher.error < _WORTHWHILE * guide.error else ("sopdt", guide))
        return found

    def of(self, structure: Structure) -> Candidate:
        record = self._record
        if structure == "subspace":
            model, overfitted = subspace(self.guides, self._order)
            return Candidate(structure, record, model.fits, state_keys(model, record), overfitted)
        fits, overfitted = self._first if structure == "fopdt" else self.guides, False
        if structure in ("arx", "oe"):
            found = [(arx if structure == "arx" else output_error)(guide, self._order) for guide in self.guides]
            fits, overfitted = [fit for fit, _ in found], any(spare for _, spare in found)
        return Candidate(structure, record, fits, transfer_keys(fits, record), overfitted)


def automatic(everything: Candidates, split: Split, runs: dict[Structure, Array]) -> Candidate:
    """Choose the simplest structure that no other clearly beats, in the held-out `runs` and on all the rows."""
    first, second = everything.of("fopdt"), everything.of("sopdt")
    scored = any(fit is not None for run in runs.values() for fit in split.scores(run).values())
    if not (scored and "fopdt" in runs and "sopdt" in runs):
        return second if _is_better(second, first, _SECOND_ORDER_MARGIN) else first
    unseen = {structure: split.errors(run)[1] for structure, run in runs.items()}
    favoured = _clearly_lower(unseen["sopdt"], unseen["fopdt"], _SECOND_ORDER_MARGIN)
    best = second if favoured and _is_better(second, first, _SECOND_ORDER_MARGIN) else first
    # A higher order has to beat the second as well, and to be good: the less poor of two says little.
    for structure in [each for each in SIMPLEST_FIRST[2:] if each in runs and not split.warnings(runs[each])]:
        rivals = (best, second)
        if all(_clearly_lower(unseen[structure], unseen[each.structure], _HIGHER_ORDER_MARGIN) for each in rivals):
            higher = everything.of(structure)
            best = higher if all(_is_better(higher, each, _HIGHER_ORDER_MARGIN) for each in rivals) else best
    return best


def _is_better(richer: Candidate, simpler: Candidate, margin: float) -> bool:
    """Compare on all the rows. A pole beyond the record can buy a fit at the price of the gain, so none may be new."""
    return _extrapolated(richer) <= _extrapolated(simpler) and _clearly_lower(_errors(richer), _errors(simpler), margin)


def _extrapolated(candidate: Candidate) -> set[int]:
    return {i for i, fit in enumerate(candidate.fits) for each in fit.elements if each.slowest > fit.trace.rows}


def _errors(candidate: Candidate) -> Array:
    record = candidate.record
    return 1 - percent_fit(record.outputs, candidate.simulate(record)[0], record.joins) / 100


def _clearly_lower(errors: Array, than: Array, margin: float) -> bool:
    """Return whether the errors are clearly lower for some CV, and clearly higher for none."""

    def below(one: Array, other: Array) -> bool:
        return bool(np.any((one < _CLEARLY * other) & (one < other - margin)))

    return below(errors, than) and not below(than, errors)
