"""From a log to a model, its fits and its warnings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from loopwright.errors import InputError
from loopwright.identification.automatic import SIMPLEST_FIRST, automatic
from loopwright.identification.candidates import Candidate, Candidates
from loopwright.identification.doubts import model_warnings, response_time
from loopwright.identification.excitation import log_warnings
from loopwright.identification.held_out import Scores, Split, percent_fit
from loopwright.identification.record import MOST_SEGMENTS, Record
from loopwright.identification.settings import Settings, Structure
from loopwright.identification.writing import rounded
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array

__all__ = ["Identified", "Record", "Settings", "Structure", "identify"]


@dataclass(frozen=True, eq=False)
class Identified:
    """`model` is fitted to all the rows. `foretold` is the run of one that was fitted to those before `held_out_from`.

    `simulated` includes `baselines`: the offset, and any drift or decay from the start. `notes` say what was assumed
    and what was left unchecked. `candidates` has the held-out fit of each structure that `auto` tried.
    """

    record: Record
    structure: Structure
    model: SampledModel
    plant_keys: dict[str, Any]
    fit: dict[str, float]
    held_out_fit: Scores
    candidates: dict[str, Scores]
    warnings: list[str]
    distrust: list[str]
    """Those of the warnings that are reasons not to rely on the model."""
    notes: list[str]
    simulated: Array
    baselines: Array
    held_out_from: int | None
    foretold: Array | None


def identify(whole: Record, settings: Settings) -> Identified:
    record = whole.longest_segments()
    record.check()
    split = Split.of(record, settings.held_out)
    everything = Candidates(record, settings)
    runs: dict[Structure, Array] = {}
    if split.start is not None:
        runs = dict(_held_out_runs(record, split.start, settings))
        split = split if runs else Split.too_short(record)
    chosen = automatic(everything, split, runs) if settings.structure == "auto" else everything.of(settings.structure)
    simulated, baselines = chosen.simulate(record)
    if not np.isfinite(simulated).all():
        raise InputError(
            f'the "{chosen.structure}" model of {record.name} runs away. Lower `order`, or choose "sopdt".'
        )
    foretold = runs.get(chosen.structure)
    fit = percent_fit(record.outputs, simulated, record.joins)
    at_rest = not any(each.baseline.start for each in chosen.fits)
    of_log = [*log_warnings(record, record.outputs - simulated, response_time(everything.guides), at_rest=at_rest)]
    of_model, grave = model_warnings(chosen, everything, settings.drift)
    of_fit = [*_rounding_warnings(chosen, fit), *split.warnings(foretold)]
    return Identified(
        record=record,
        structure=chosen.structure,
        model=chosen.model,
        plant_keys=chosen.keys,
        fit=dict(zip(record.output_names, fit.tolist(), strict=True)),
        held_out_fit=split.scores(foretold),
        candidates={name: split.scores(run) for name, run in runs.items() if settings.structure == "auto"},
        warnings=[*_segment_warnings(whole, record), *of_log, *of_model, *of_fit],
        distrust=[*of_fit, *of_log, *grave],
        notes=[*_baseline_notes(chosen), *split.notes(foretold)],
        simulated=simulated,
        baselines=baselines,
        held_out_from=split.start,
        foretold=foretold,
    )


def _held_out_runs(record: Record, rows: int, settings: Settings) -> Iterator[tuple[Structure, Array]]:
    """Nothing comes from the later rows: not a starting point, a dead time, an order, or the offset."""
    candidates = Candidates(record.first(rows), settings)
    for structure in SIMPLEST_FIRST if settings.structure == "auto" else (settings.structure,):
        try:
            run = candidates.of(structure).simulate(record)[0]
        except InputError:
            # These rows are too few for the structure.
            continue
        if np.isfinite(run).all():
            yield structure, run


def _segment_warnings(whole: Record, used: Record) -> Iterator[str]:
    if used.rows < whole.rows:
        yield (
            f"The model is fitted to {used.rows:,} of the {whole.rows:,} rows of {whole.name}: at most {MOST_SEGMENTS} "
            f"segments are used, and none below {whole.fewest_rows} rows. Raise `max_gap` to join more of them."
        )


def _rounding_warnings(candidate: Candidate, fit: Array) -> Iterator[str]:
    if any(100 * (1 - each.error) > written + 0.5 for each, written in zip(candidate.fits, fit, strict=True)):
        yield (
            "The model loses accuracy when it is written down, because it has many poles close together. "
            'Lower `order`, choose "sopdt", or use a longer `sample_time`.'
        )


def _baseline_notes(candidate: Candidate) -> Iterator[str]:
    record = candidate.record
    if record.joins:
        yield f"Each of the {len(record.joins) + 1} segments has its own level and start, in the held-out rows too."
    for name, fit, scale in zip(record.output_names, candidate.fits, record.output_scales, strict=True):
        if fit.baseline.drift:
            change = rounded(fit.weights[-1] * record.rows * scale, 3)
            yield f"{name} drifts by {change:g} over the log. The drift counts in the fit, and is no part of the model."
        if fit.baseline.start:
            yield f"{name} does not start at rest. Its settling counts in the fit, and is no part of the model."
