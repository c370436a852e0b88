"""Reasons not to trust the elements of a model. Elements with the same trouble share one warning."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from loopwright.identification.candidates import Candidate, Candidates
from loopwright.identification.elements import LEAST_DAMPING, LONGEST_LAG, Element, Lags
from loopwright.identification.evidence import strength
from loopwright.identification.record import Record
from loopwright.identification.regression import OutputFit
from loopwright.support.arrays import Array
from loopwright.support.wording import listed

SURE = 2.5
"""Standard errors."""
LOOSE_GAIN = 0.25
_LOOSE_TIME = 0.4
MINOR = 0.05
_HIDDEN = 0.2
"""Both are shares of the largest effect on the same output."""
_UNRESOLVED_LAG = 0.2
_CANCELLED = 0.03
_HINTED = 0.5
_SHIFTED = 0.15
_MISSED = 0.12
"""As a share of the output's spread."""

_TROUBLES = {
    "silent": "No input has an effect on {} that can be told from noise, so its row of the model is zero. "
    "Check its `column`, and move the inputs further.",
    "sign": "The sign of the gain is uncertain for {}. A controller that relies on it may push the wrong way. "
    "Move the input further, and hold it until the output settles.",
    "gain": "The gain is uncertain for {}. Move the input further or more often, and hold it until the output settles.",
    "time": "The lag and dead time are uncertain for {}. Move the input further or more often.",
    "slow": "A time constant is beyond the record for {}, so the gain is an extrapolation. "
    "Record until the output settles.",
    "integrator": "The time constant is beyond the record for {}, so the model integrates. That suits a level with "
    "a pumped outflow; for anything that settles, record until it does.",
    "bound": "A parameter is on its bound for {}, so the log does not determine it. "
    "Check the plot, and try another structure or a better test.",
    "hidden": "The gain is set to zero, but its sign and size are uncertain, for {}. "
    "If there is such an effect, move the input further and hold it for longer.",
    "baseline": "The gain depends on whether the log drifts or starts at rest, for {}. "
    "Record from rest, and step the input both ways.",
    "structure": "The structure misses part of the response of {}. Try the structure that fits better.",
    "cancelled": 'A zero nearly cancels a pole for {}, so that pole may be spurious. Try "fopdt".',
    "parameter": "The log does not determine {}. Fix such a parameter in the model, or record a richer test.",
}

_GRAVE = ("silent", "sign", "gain", "slow", "hidden", "baseline", "structure")
"""These put a gain in doubt, and with it every design."""

Doubt = tuple[str, str]


def worded(doubts: Iterable[Doubt]) -> list[str]:
    found: dict[str, list[str]] = defaultdict(list)
    for trouble, subject in doubts:
        found[trouble].append(subject)
    return [text.format(listed(found[trouble])) for trouble, text in _TROUBLES.items() if found[trouble]]


def model_warnings(candidate: Candidate, family: Candidates, drift: bool | None) -> tuple[list[str], list[str]]:
    """All of them, and those that are reasons not to trust the model."""
    doubts: list[Doubt] = []
    slight: set[Doubt] = set()
    for index, (fit, guide, rival) in enumerate(zip(candidate.fits, family.guides, family.rivals(), strict=True)):
        output = _Output(candidate.record, index, fit, guide)
        doubts += [*output.doubts(drift), *output.shortfall(*rival)]
        slight |= output.slight
    warnings, grave = worded(doubts), worded(each for each in doubts if each[0] in _GRAVE and each not in slight)
    if candidate.surplus:
        warnings.append(
            "`order` is higher than the log bears out, so the model has spurious poles that zeros nearly cancel. "
            "Lower `order`, or leave it out."
        )
    if candidate.model.grows:
        warnings.append('The model is unstable. Lower `order`, or choose "sopdt", which is stable or integrates.')
        grave.append(warnings[-1])
    return warnings, grave


class _Output:
    def __init__(self, record: Record, index: int, fit: OutputFit, guide: OutputFit) -> None:
        self._record, self._index, self._fit, self._guide = record, index, fit, guide
        self._largest = max((self._effect(guide, each) for each in guide.elements), default=0.0)
        self.slight: set[Doubt] = set()
        """Doubts about a gain that is small beside the output's largest, even at its worst."""

    def doubts(self, drift: bool | None) -> Iterator[Doubt]:
        fit, guide, name = self._fit, self._guide, self._record.output_names[self._index]
        if not guide.elements:
            yield "silent", name
            return
        for source in range(len(self._record.input_names)):
            element = fit.element(source)
            if element and (guide.element(source) or self._effect(fit, element) > MINOR * self._largest):
                yield from self._about(element)
            else:
                yield from self._about_zero(source)
        yield from self._about_baseline(drift)

    def _path(self, source: int, detail: str = "") -> str:
        path = f"{self._record.output_names[self._index]} from {self._record.input_names[source]}"
        return f"{path} ({detail})" if detail else path

    def _in_units(self, gain: float, source: int) -> float:
        return float(gain * self._record.output_scales[self._index] / self._record.input_scales[source])

    @staticmethod
    def _effect(fit: OutputFit, element: Element) -> float:
        """The largest response to a move over the input's span, or in the log where it would not settle."""
        seen = float(np.ptp(fit.response(element)))
        return seen if element.slowest > fit.trace.rows else max(abs(fit.gain(element)), seen)

    def _about(self, element: Element) -> Iterator[Doubt]:
        fit, source = self._fit, element.source
        gain, margin = fit.gain(element), SURE * fit.gain_error(element)
        like = self._guide.element(source)
        if like and like.slowest < fit.trace.rows and fit.error > 0.9 * self._guide.error:
            # A model that fits no better than the second-order one is no surer, though it has fewer ways to vary.
            margin = max(margin, SURE * self._guide.gain_error(like))
        integrating = isinstance(element, Lags) and element.integrating
        per_time = 1 / self._record.sample_time if integrating else 1.0
        detail = f"{self._in_units(gain, source) * per_time:.3g} ± {self._in_units(margin, source) * per_time:.2g}"
        if bound := self._bound(element):
            yield "bound", self._path(source, bound)
        if _cancels(element, fit.weights[fit.places(element)]):
            yield "cancelled", self._path(source)
        if integrating:
            yield "integrator", self._path(source)
        elif element.slowest > fit.trace.rows:
            yield "slow", self._path(source, self._record.duration(element.slowest))
            return
        if not integrating and abs(gain) + margin < _HIDDEN * self._largest:
            self.slight |= {(trouble, self._path(source, detail)) for trouble in ("sign", "gain")}
        if margin > abs(gain):
            yield "sign", self._path(source, detail)
        elif margin > LOOSE_GAIN * abs(gain) and (integrating or margin > MINOR * self._largest):
            yield "gain", self._path(source, detail)
        elif isinstance(element, Lags) and not (element.zero or bound) and abs(gain) > _HIDDEN * self._largest:
            total = element.delay + element.lag_sum
            spread = SURE * fit.parameter_error(element, [1.0] + [element.lag_sum] * element.lags)
            if spread > _LOOSE_TIME * total + 1:
                yield (
                    "time",
                    self._path(source, f"together {self._record.duration(total)} ± {self._record.duration(spread)}"),
                )

    def _bound(self, element: Element) -> str:
        """No dead time at all is a natural value, and so is a second lag too short to see."""
        trace = self._fit.trace
        if element.delay > 0.99 * trace.longest_delays[element.source] - 1:
            return f"a dead time of {self._record.duration(element.delay)}, the longest that the log can show"
        if element.slowest < _UNRESOLVED_LAG:
            return "a time constant too short for the sample time"
        if element.slowest > 0.99 * LONGEST_LAG * trace.rows and not (
            isinstance(element, Lags) and element.integrating
        ):
            return "the longest time constant"
        if any(pole and -pole.real < 1.05 * LEAST_DAMPING * abs(pole) for pole in element.poles):
            return "an oscillation with hardly any damping"
        return ""

    def _about_zero(self, source: int) -> Iterator[Doubt]:
        """How large a gain could have gone unseen, if it were as slow as the output's main element."""
        guide = self._guide
        main = max(guide.elements, key=lambda each: self._effect(guide, each))
        probe = Lags(source, (0.0, math.log(min(main.slowest + main.delay, guide.trace.rows / 3))))
        trial = guide.having(probe)
        reach = abs(trial.gain(probe)) + 2 * trial.standard_error(np.eye(len(trial.weights))[trial.places(probe).start])
        if reach > _HIDDEN * self._largest:
            yield "hidden", self._path(source, f"it could be ±{self._in_units(reach, source):.2g}")

    def _about_baseline(self, drift: bool | None) -> Iterator[Doubt]:
        """A drift or a start that was left out for want of proof, and would change a gain."""
        guide, sources = self._guide, set()
        drifting = replace(guide.baseline, drift=drift is not False)
        for baseline in {drifting, replace(drifting, start=max(drifting.start, 1))} - {guide.baseline}:
            rival = guide.on(baseline).refined()
            if strength(guide.residual, rival.residual, rival.noise, rival.size - guide.size) > _HINTED:
                sources |= self._shifted(guide, rival, LOOSE_GAIN)
        for source in sorted(sources):
            yield "baseline", self._path(source)

    def _shifted(self, fit: OutputFit, rival: OutputFit, share: float) -> set[int]:
        """The inputs whose settled gains differ between two fits by more than this share."""
        return {
            own.source
            for own in fit.elements
            if (other := rival.element(own.source))
            and own.slowest < fit.trace.rows
            and abs(fit.gain(own) - rival.gain(other)) > share * max(abs(fit.gain(own)), _HIDDEN * self._largest)
        }

    def shortfall(self, structure: str, rival: OutputFit) -> Iterator[Doubt]:
        """A richer structure that fits far better, or fits better with other gains."""
        fit = self._fit
        if fit.error < 1.05 * rival.error + 0.002:
            return
        if self._shifted(fit, rival, _SHIFTED) or fit.error**2 - rival.error**2 > _MISSED**2:
            fits = f'{100 * (1 - fit.error):.0f} %, where "{structure}" fits {100 * (1 - rival.error):.0f} %'
            yield "structure", f"{self._record.output_names[self._index]} ({fits})"


def _cancels(element: Element, weights: Array) -> bool:
    if not (isinstance(element, Lags) and element.zero):
        return False
    return any(abs(weights[0] + weights[1] * pole) < _CANCELLED * abs(weights[0]) for pole in element.poles)


def response_time(guides: Sequence[OutputFit]) -> float:
    """The time constant of the quickest element, in samples."""
    return min((each.slowest for fit in guides for each in fit.elements), default=1.0)
