"""From a log to a model, its fits and its warnings."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from loopwright.errors import InputError
from loopwright.identification.candidates import SIMPLEST_FIRST, Candidate, Candidates, automatic
from loopwright.identification.doubts import model_warnings
from loopwright.identification.excitation import log_warnings
from loopwright.identification.held_out import Scores, Split, percent_fit
from loopwright.identification.record import MOST_SEGMENTS, PlantTest
from loopwright.identification.settings import FitSettings, Structure
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.numbers import significant
from loopwright.support.progress import Progress, counted


@dataclass(frozen=True, eq=False)
class Identified:
    """`model` is fitted to all the rows. `predicted` is predicted by one fitted to those before `held_out_from`.

    `simulated` includes `baselines`: the offset, and any drift or decay from the start. `notes` say what was assumed
    and what was left unchecked. `candidates` has the held-out fit of each structure that `auto` tried.
    """

    record: PlantTest
    structure: Structure | Literal["grey_box"]
    model: SampledModel
    plant_keys: dict[str, Any]
    fit: dict[str, float]
    held_out_fit: Scores
    candidates: dict[str, Scores]
    warnings: list[Finding]
    distrust: list[Finding]
    """The warnings that are cautions, each without the elements that are too small to matter."""
    notes: list[str]
    simulated: Array
    baselines: Array
    held_out_from: int | None
    predicted: Array | None


def identify(whole: PlantTest, settings: FitSettings, progress: Progress | None = None) -> Identified:
    """Fit a black-box model to the test, validate it on the held-out rows, and say how far to trust it."""
    record = whole.longest_segments()
    record.check()
    split = Split.of(record, settings.held_out)
    structures = SIMPLEST_FIRST if settings.structure == "auto" else (settings.structure,)
    validations = [f"validating {structure}" for structure in structures] if split.start else []
    titles = ["searching for lags and dead times", *validations, "fitting all the rows", "checking the model"]
    steps = counted(iter(titles), titles, progress)
    next(steps)
    everything = Candidates(record, settings)
    runs: dict[Structure, Array] = {}
    if split.start:
        # Nothing comes from the later rows: not a starting point, a dead time, an order, or the offset.
        early = Candidates(record.first(split.start), settings)
        for structure in structures:
            next(steps)
            with suppress(InputError):  # These rows may be too few for the structure.
                if np.isfinite(run := early.of(structure).simulate(record)[0]).all():
                    runs[structure] = run
        split = split if runs else Split.impossible(record)
    next(steps)
    chosen = automatic(everything, split, runs) if settings.structure == "auto" else everything.of(settings.structure)
    simulated, baselines = chosen.simulate(record)
    if not np.isfinite(simulated).all():
        raise InputError(f'the "{chosen.structure}" model of {record.name} diverges. Lower `order`, or choose "sopdt".')
    next(steps)
    predicted = runs.get(chosen.structure)
    fit = percent_fit(record.outputs, simulated, record.joins)
    at_rest = not any(each.baseline.start for each in chosen.fits)
    response_time = min((each.slowest for guide in everything.guides for each in guide.elements), default=1.0)
    of_log = list(log_warnings(record, record.outputs - simulated, response_time, at_rest=at_rest))
    of_model, grave = model_warnings(chosen, everything, settings.drift)
    of_fit = [*_rounding_warnings(chosen, fit), *split.warnings(predicted)]
    return Identified(
        record=record,
        structure=chosen.structure,
        model=chosen.model,
        plant_keys=chosen.keys,
        fit=dict(zip(record.output_names, fit.tolist(), strict=True)),
        held_out_fit=split.scores(predicted),
        candidates={name: split.scores(run) for name, run in runs.items() if settings.structure == "auto"},
        warnings=[*_segment_warnings(whole, record), *of_log, *of_model, *of_fit],
        distrust=[*of_fit, *of_log, *grave],
        notes=[*_baseline_notes(chosen), *split.notes(predicted)],
        simulated=simulated,
        baselines=baselines,
        held_out_from=split.start,
        predicted=predicted,
    )


def _segment_warnings(whole: PlantTest, used: PlantTest) -> Iterator[Finding]:
    if used.rows < whole.rows:
        rule = f"at most {MOST_SEGMENTS} segments are used, and none below {whole.fewest_rows} rows"
        text = f"The model is fitted to {used.rows:,} of the {whole.rows:,} rows of {whole.name}: {rule}."
        yield Finding("segments-left-out", text, "Raise `max_gap` to join more of them.")


def _rounding_warnings(candidate: Candidate, fit: Array) -> Iterator[Finding]:
    if any(100 * (1 - each.error) > written + 0.5 for each, written in zip(candidate.fits, fit, strict=True)):
        text = "The model loses accuracy when it is written down, because it has many poles close together."
        remedy = 'Lower `order`, choose "sopdt", or use a longer `sample_time`.'
        yield Finding("ill-conditioned-model", text, remedy, "order", "caution")


def _baseline_notes(candidate: Candidate) -> Iterator[str]:
    record = candidate.record
    if record.joins:
        yield f"Each of the {len(record.joins) + 1} segments has its own level and start, in the held-out rows too."
    for name, fit, scale in zip(record.output_names, candidate.fits, record.output_scales, strict=True):
        if fit.baseline.drift:
            change = significant(fit.weights[-1] * record.rows * scale, 3)
            yield f"{name} drifts by {change:g} over the log. The drift counts in the fit, and is no part of the model."
        if fit.baseline.start:
            yield f"{name} does not start at rest. Its settling counts in the fit, and is no part of the model."
