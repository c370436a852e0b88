"""Reasons not to trust the elements of a model. Elements with the same trouble share one finding."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loopwright.identification.candidates import Candidate, Candidates
from loopwright.identification.elements import LEAST_DAMPING, LONGEST_LAG, ElementForm, Lags
from loopwright.identification.evidence import strength
from loopwright.identification.record import PlantTest
from loopwright.identification.regression import OutputFit
from loopwright.support.findings import Finding
from loopwright.support.wording import listed

SURE = 2.5  # standard errors
LOOSE_GAIN = 0.25
_LOOSE_TIME = 0.4
MINOR, _HIDDEN = 0.05, 0.2  # shares of the largest effect on the same CV
_UNRESOLVED_LAG = 0.2
_CANCELLED = 0.03
_HINTED = 0.5
_SHIFTED = 0.15
_MISSED = 0.12  # a share of the CV's spread

_TEMPLATES = (
    Finding(
        "no-response",
        "No MV or DV has an effect on {} that can be told from noise, so its row of the model is zero.",
        "Check its `column`, and move the MVs further.",
    ),
    Finding(
        "uncertain-sign",
        "The sign of the gain is uncertain for {}. A controller that relies on it may push the wrong way.",
        "Move the MV further, and hold it until the CV settles.",
    ),
    Finding(
        "uncertain-gain",
        "The gain is uncertain for {}.",
        "Move the MV further or more often, and hold it until the CV settles.",
    ),
    Finding("uncertain-dynamics", "The lag and dead time are uncertain for {}.", "Move the MV further or more often."),
    Finding(
        "extrapolated-gain",
        "A time constant is beyond the record for {}, so the gain is an extrapolation.",
        "Record until the CV settles.",
    ),
    Finding(
        "integrating-model",
        "The time constant is beyond the record for {}, so the model integrates.",
        "That suits a level with a pumped outflow; for anything that settles, record until it does.",
    ),
    Finding(
        "parameter-on-bound",
        "A parameter is on its bound for {}, so the log does not determine it.",
        "Check the plot, and try another structure or a better test.",
    ),
    Finding(
        "uncertain-zero-gain",
        "The gain is set to zero, but its sign and size are uncertain, for {}.",
        "If there is such an effect, move the MV further and hold it for longer.",
    ),
    Finding(
        "gain-depends-on-drift",
        "The gain depends on whether the log drifts or starts at rest, for {}.",
        "Record from rest, and step the MV both ways.",
        "drift",
    ),
    Finding(
        "structure-too-simple",
        "The structure misses part of the response of {}.",
        "Try the structure that fits better.",
        "identify",
    ),
    Finding(
        "pole-zero-cancellation",
        "A zero nearly cancels a pole for {}, so that pole may be spurious.",
        'Try "fopdt".',
        "identify",
    ),
    Finding(
        "unidentifiable-parameter",
        "The log does not determine {}.",
        "Fix such a parameter in the model, or record a richer test.",
    ),
)


class Doubt(NamedTuple):
    """The code of a finding, and what it is about. A `grave` doubt puts a gain in question, and so every design."""

    code: str
    subject: str
    grave: bool = False


def findings_of(doubts: Sequence[Doubt]) -> Iterator[Finding]:
    """Yield one finding for all the doubts with the same code. It is a caution if any of them is grave."""
    for template in _TEMPLATES:
        if alike := [each for each in doubts if each.code == template.code]:
            text = template.text.format(listed([each.subject for each in alike]))
            yield replace(template, text=text, severity="caution" if any(each.grave for each in alike) else "warning")


def model_warnings(candidate: Candidate, family: Candidates, drift: bool | None) -> tuple[list[Finding], list[Finding]]:
    """Return all the findings about the model, and the reasons among them not to trust it."""
    doubts: list[Doubt] = []
    for index, (fit, guide, rival) in enumerate(zip(candidate.fits, family.guides, family.rivals(), strict=True)):
        check = _OutputCheck(candidate.record, index, fit, guide)
        doubts += [*check.doubts(drift), *check.shortfall(*rival)]
    warnings, grave = list(findings_of(doubts)), list(findings_of([each for each in doubts if each.grave]))
    if candidate.overfitted:
        text = "`order` is higher than the log supports, so the model has spurious poles that zeros nearly cancel."
        warnings.append(Finding("order-too-high", text, "Lower `order`, or leave it out.", "order"))
    if candidate.model.grows:
        remedy = 'Lower `order`, or choose "sopdt", which is stable or integrates.'
        warnings.append(Finding("unstable-model", "The model is unstable.", remedy, "order", "caution"))
        grave.append(warnings[-1])
    return warnings, grave


class _OutputCheck:
    def __init__(self, record: PlantTest, index: int, fit: OutputFit, guide: OutputFit) -> None:
        self._record, self._fit, self._guide = record, fit, guide
        self._name, self._scale = record.output_names[index], record.output_scales[index]
        self._largest = max((self._effect(guide, each) for each in guide.elements), default=0.0)

    def doubts(self, drift: bool | None) -> Iterator[Doubt]:
        fit, guide = self._fit, self._guide
        if not guide.elements:
            yield Doubt("no-response", self._name, grave=True)
            return
        for source in range(len(self._record.input_names)):
            element = fit.element(source)
            if element and (guide.element(source) or self._effect(fit, element) > MINOR * self._largest):
                yield from self._about(element)
            else:
                yield from self._about_zero(source)
        yield from self._about_baseline(drift)

    def _path(self, source: int, detail: str = "") -> str:
        path = f"{self._name} from {self._record.input_names[source]}"
        return f"{path} ({detail})" if detail else path

    def _in_units(self, gain: float, source: int) -> float:
        return float(gain * self._scale / self._record.input_scales[source])

    @staticmethod
    def _effect(fit: OutputFit, element: ElementForm) -> float:
        """Return the largest response to a step over the input's span, or in the log if it would not settle."""
        seen = float(np.ptp(fit.response(element)))
        return seen if element.slowest > fit.trace.rows else max(abs(fit.gain(element)), seen)

    def _about(self, element: ElementForm) -> Iterator[Doubt]:
        fit, source, duration = self._fit, element.source, self._record.duration
        gain, margin = fit.gain(element), SURE * fit.gain_error(element)
        like = self._guide.element(source)
        if like and like.slowest < fit.trace.rows and fit.error > 0.9 * self._guide.error:
            # A model that fits no better than the second-order one is no surer, though it has fewer ways to vary.
            margin = max(margin, SURE * self._guide.gain_error(like))
        integrating = isinstance(element, Lags) and element.integrating
        per_time = 1 / self._record.sample_time if integrating else 1.0
        detail = f"{self._in_units(gain, source) * per_time:.3g} ± {self._in_units(margin, source) * per_time:.2g}"
        if bound := self._bound(element):
            yield Doubt("parameter-on-bound", self._path(source, bound))
        if isinstance(element, Lags) and element.zero:
            steady, lead = fit.weights[fit.places(element)]
            if any(abs(steady + lead * pole) < _CANCELLED * abs(steady) for pole in element.poles):
                yield Doubt("pole-zero-cancellation", self._path(source))
        if integrating:
            yield Doubt("integrating-model", self._path(source))
        elif element.slowest > fit.trace.rows:
            yield Doubt("extrapolated-gain", self._path(source, duration(element.slowest)), grave=True)
            return
        # A gain that is small beside the CV's largest, even at its worst, spoils no design.
        is_slight = not integrating and abs(gain) + margin < _HIDDEN * self._largest
        if margin > abs(gain):
            yield Doubt("uncertain-sign", self._path(source, detail), grave=not is_slight)
        elif margin > LOOSE_GAIN * abs(gain) and (integrating or margin > MINOR * self._largest):
            yield Doubt("uncertain-gain", self._path(source, detail), grave=not is_slight)
        elif isinstance(element, Lags) and not (element.zero or bound) and abs(gain) > _HIDDEN * self._largest:
            total = element.delay + element.lag_sum
            error = SURE * fit.parameter_error(element, [1.0] + [element.lag_sum] * element.lags)
            if error > _LOOSE_TIME * total + 1:
                yield Doubt("uncertain-dynamics", self._path(source, f"together {duration(total)} ± {duration(error)}"))

    def _bound(self, element: ElementForm) -> str:
        """Name the bound that a parameter is on, if any. No dead time is natural, and so is a very short second lag."""
        trace = self._fit.trace
        if element.delay > 0.99 * trace.longest_delays[element.source] - 1:
            return f"a dead time of {self._record.duration(element.delay)}, the longest that the log can show"
        if element.slowest < _UNRESOLVED_LAG:
            return "a time constant too short for the sample time"
        integrating = isinstance(element, Lags) and element.integrating
        if element.slowest > 0.99 * LONGEST_LAG * trace.rows and not integrating:
            return "the longest time constant"
        if any(pole and -pole.real < 1.05 * LEAST_DAMPING * abs(pole) for pole in element.poles):
            return "an oscillation with hardly any damping"
        return ""

    def _about_zero(self, source: int) -> Iterator[Doubt]:
        """Yield a doubt if a large gain, as slow as the CV's main element, could have gone unseen."""
        guide = self._guide
        main = max(guide.elements, key=lambda each: self._effect(guide, each))
        probe = Lags(source, (0.0, math.log(min(main.slowest + main.delay, guide.trace.rows / 3))))
        trial = guide.having(probe)
        reach = abs(trial.gain(probe)) + 2 * trial.standard_error(np.eye(len(trial.weights))[trial.places(probe).start])
        if reach > _HIDDEN * self._largest:
            detail = f"it could be ±{self._in_units(reach, source):.2g}"
            yield Doubt("uncertain-zero-gain", self._path(source, detail), grave=True)

    def _about_baseline(self, drift: bool | None) -> Iterator[Doubt]:
        """Yield doubts where a drift or an initial transient, left out for want of proof, would change a gain."""
        guide, sources = self._guide, set()
        drifting = replace(guide.baseline, drift=drift is not False)
        for baseline in {drifting, replace(drifting, start=max(drifting.start, 1))} - {guide.baseline}:
            rival = guide.on(baseline).refined()
            if strength(guide.residual, rival.residual, rival.noise, rival.size - guide.size) > _HINTED:
                sources |= self._shifted(guide, rival, LOOSE_GAIN)
        for source in sorted(sources):
            yield Doubt("gain-depends-on-drift", self._path(source), grave=True)

    def _shifted(self, fit: OutputFit, rival: OutputFit, share: float) -> set[int]:
        """Return the inputs whose steady-state gains differ between two fits by more than this share."""
        return {
            own.source
            for own in fit.elements
            if (other := rival.element(own.source))
            and own.slowest < fit.trace.rows
            and abs(fit.gain(own) - rival.gain(other)) > share * max(abs(fit.gain(own)), _HIDDEN * self._largest)
        }

    def shortfall(self, structure: str, rival: OutputFit) -> Iterator[Doubt]:
        """Yield a doubt if a richer structure fits far better, or fits better with other gains."""
        fit = self._fit
        if fit.error < 1.05 * rival.error + 0.002:
            return
        if self._shifted(fit, rival, _SHIFTED) or fit.error**2 - rival.error**2 > _MISSED**2:
            fits = f'{100 * (1 - fit.error):.0f} %, where "{structure}" fits {100 * (1 - rival.error):.0f} %'
            yield Doubt("structure-too-simple", f"{self._name} ({fits})", grave=True)
