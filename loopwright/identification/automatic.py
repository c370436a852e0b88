"""`auto`: the simplest structure that no other clearly beats, on the held-out rows and again on all of them."""

import numpy as np

from loopwright.identification.candidates import Candidate, Candidates
from loopwright.identification.held_out import Split, percent_fit
from loopwright.identification.settings import Structure
from loopwright.support.arrays import Array

SIMPLEST_FIRST: tuple[Structure, ...] = ("fopdt", "sopdt", "oe", "arx", "subspace")

_CLEARLY = 0.85
"""A ratio of errors."""
_SECOND_ORDER_MARGIN = 0.01
_HIGHER_ORDER_MARGIN = 0.02
"""Differences of errors, as a share of the output's spread."""


def automatic(everything: Candidates, split: Split, runs: dict[Structure, Array]) -> Candidate:
    """`runs` are the held-out predictions. Where they check nothing, only the second order is considered."""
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
    """On all the rows. A pole beyond the record can buy a fit at the price of the gain, so none may be added."""
    return _extrapolated(richer) <= _extrapolated(simpler) and _clearly_lower(_errors(richer), _errors(simpler), margin)


def _extrapolated(candidate: Candidate) -> set[int]:
    return {i for i, fit in enumerate(candidate.fits) for each in fit.elements if each.slowest > fit.trace.rows}


def _errors(candidate: Candidate) -> Array:
    record = candidate.record
    return 1 - percent_fit(record.outputs, candidate.simulate(record)[0], record.joins) / 100


def _clearly_lower(errors: Array, than: Array, margin: float) -> bool:
    """For some output, and clearly higher for none."""

    def below(one: Array, other: Array) -> bool:
        return bool(np.any((one < _CLEARLY * other) & (one < other - margin)))

    return below(errors, than) and not below(than, errors)
