"""A recording as evenly sampled segments, with an account of what was filled and what was left out."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from loopwright.errors import InputError
from loopwright.logs import resampling
from loopwright.logs.clocks import is_period, usual_step
from loopwright.logs.form import LogFormat, Remarks, count_of
from loopwright.logs.gaps import SHORT_GAP, Coverage, Series, common_spans, coverage, is_on_change, with_outages
from loopwright.logs.limits import MOST_SAMPLES, MOST_SEGMENTS
from loopwright.logs.recordings import Recording
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding
from loopwright.support.progress import checkpoint

_SLACK = 0.499
_MOST_BETWEEN = 20.5  # samples from one measurement to the next
_LATEST = 1e12  # samples, beyond which a float64 time no longer tells one from the next well


class Resampler:
    """Samples a recording evenly. Time is counted in samples since the recording's start."""

    def __init__(self, recording: Recording, held: Collection[str], form: LogFormat, remarks: Remarks) -> None:
        assert form.sample_seconds
        self._recording, self._source, self._form, self._remarks = recording, recording.source, form, remarks
        self._sample, (self._start, end) = form.sample_seconds, recording.span
        if end - self._start > _LATEST * self._sample:
            raise InputError(
                f"{self._source} lasts {form.duration(end - self._start)}, far too long for `sample_time`. Check its "
                "time column, and `time_unit` under [data]."
            )
        self._held = [name for name in recording.series if name in held]
        self._measured = [name for name in recording.series if name not in held] or self._held
        self._series = self._without_jitter()
        self._period = period = min(self._series[name].period for name in self._measured)
        self._coverage = self._coverages()
        if math.isfinite(period) and period > _MOST_BETWEEN:
            raise InputError(
                f"the rows of {self._source} are {self._duration(period)} apart, but `sample_time` is "
                f"{self._duration(1)}. Raise `sample_time`, or give the time's unit as `time_unit` under [data]."
            )

    def _coverages(self) -> dict[str, Coverage]:
        form, series = self._form, self._series
        longest = None if form.max_gap is None else form.seconds(form.max_gap) / self._sample
        found = {name: coverage(series[name], 1.0, longest, held=False) for name in self._measured}
        quickest = min(self._measured, key=lambda name: series[name].period)
        outages = found[quickest].long_gaps
        for logged in (series[name].logged for name in self._measured):
            outages = outages[np.searchsorted(logged, outages[:, 0] + 1) >= np.searchsorted(logged, outages[:, 1] - 1)]
        for name in (each for each in series if each not in found):
            on_change = is_on_change(series[name], series[quickest]) if form.on_change is None else form.on_change
            own = with_outages(series[name], outages) if on_change else series[name]
            found[name] = coverage(own, 1.0, longest, held=True, on_change=on_change)
        return {name: found[name] for name in series}

    def _duration(self, samples: float) -> str:
        return self._form.duration(samples * self._sample)

    def _shown(self, samples: float) -> str:
        return self._recording.clock.shown(self._start + samples * self._sample, self._form)

    def _without_jitter(self) -> dict[str, Series]:
        series = self._recording.series
        lead = series[self._measured[0]].times
        times = (lead - self._start) / self._sample
        if all(np.array_equal(each.times, lead) for each in series.values()):
            even = resampling.without_jitter(times)
            if np.abs(even - times).max() > 0.01:
                apart = f"{self._duration(usual_step(times))} apart, with jitter"
                self._remarks.note(f"The rows of {self._source} are {apart}, and are taken to be whole samples apart.")
            return {name: replace(each, times=even) for name, each in series.items()}
        origin = resampling.phase_of(times)
        own = {name: (each.times - self._start) / self._sample - origin for name, each in series.items()}
        return {name: replace(each, times=resampling.without_jitter(own[name], 0.0)) for name, each in series.items()}

    def resample(self) -> tuple[list[Array], dict[str, Array]]:
        """Return the times of each segment, and the signals at them, with the segments end to end."""
        spans = common_spans([each.spans for each in self._coverage.values()], _SLACK * min(self._period, 1.0))
        # The samples fall on those of the first measurement, which then needs no interpolation.
        own = self._series[self._measured[0]].times
        anchors = own[np.minimum(np.searchsorted(own, spans[:, 0]), len(own) - 1)]
        firsts = anchors - np.floor(anchors - spans[:, 0])
        counts = np.floor(spans[:, 1] - firsts) + 1
        firsts, counts = firsts[counts > 1], counts[counts > 1]
        self._check_amount(counts)
        for name, each in self._coverage.items():
            self._remark_on(name, each)
        self._remark_on_losses(firsts, firsts + counts - 1)
        grids = [first + np.arange(count) for first, count in zip(firsts, counts, strict=True)]
        if self._moves_at_once(grids[0][0]):
            grids[0] = np.append(grids[0][0] - 1, grids[0])
        return grids, {name: self._resampled(name, grids) for name in self._series}

    def _moves_at_once(self, first: float) -> bool:
        """Return whether an MV steps within the first sample, whose row has to show it at rest and not its mean."""
        for name in self._held:
            times, values = self._series[name].known
            early = values[: np.searchsorted(times, first + 0.999)]
            if len(early) and times[0] > first - 1 and abs(early[-1] - early[0]) > 0.1 * np.ptp(values):
                return True
        return False

    def _resampled(self, name: str, grids: list[Array]) -> Array:
        checkpoint()
        times, values = self._series[name].known
        if name in self._held:
            return resampling.held(times, values, np.concatenate(grids))
        pieces = []
        for grid in grids:
            near = slice(max(np.searchsorted(times, grid[0]) - 1, 0), np.searchsorted(times, grid[-1]) + 1)
            pieces.append(resampling.interpolated(times[near], values[near], grid, self._coverage[name].period))
        return np.concatenate(pieces)

    def _check_amount(self, counts: Array) -> None:
        if not len(counts):
            raise InputError(
                f"{self._source} has no stretch of two samples, {self._duration(1)} apart, in which every signal has "
                "values. Use a longer log, and check `sample_time`, and `time_unit` under [data]."
            )
        if len(counts) > MOST_SEGMENTS:
            raise InputError(
                f"gaps split {self._source} into more than {MOST_SEGMENTS:,} segments, which is the limit. "
                "Raise `max_gap` under [data], or choose a stretch with `start` and `end`."
            )
        if counts.sum() > MOST_SAMPLES:
            raise InputError(
                f"{self._source} gives more than {MOST_SAMPLES:,} samples, which is the limit. Raise `sample_time`, or "
                "choose a stretch with `start` and `end` under [data]."
            )

    def _remark_on(self, name: str, found: Coverage) -> None:
        period, subject, is_held = self._duration(found.period), f"{name} in {self._source}", name in self._held
        if found.on_change:
            self._remarks.note(f"{subject} is logged only when it changes, and is held in between.")
        elif not is_period(found.period, 1.0) and math.isfinite(found.period):
            way = "filtered and thinned" if resampling.is_thinned(found.period) else "interpolated"
            self._remarks.note(f"{subject} has a sample about every {period}, and is {'held' if is_held else way}.")
            if not is_held and found.period > 1.5:
                text = (
                    f"{subject} is {period} apart, and `sample_time` is {self._duration(1)}. It is interpolated, so "
                    "whatever is faster than that is not in the log."
                )
                self._remarks.warn(Finding("slow-logging", text, "Log it faster, or raise `sample_time`.", "file"))
        if found.filled:
            way = "holding" if is_held else "interpolation"
            text = (
                f"{subject} lacks {count_of(found.filled, 'value')} in {count_of(len(found.short_gaps), 'short gap')}, "
                f"the first at {self._shown(found.short_gaps[0])}, filled by {way}."
            )
            if found.hidden_moves:
                text += f" It steps within {found.hidden_moves} of them, at a time that is not known."
            remedy = "To split the log at such gaps instead, lower `max_gap` under [data]."
            self._remarks.warn(Finding("gaps-filled", text, remedy, "max_gap"))

    def _remark_on_losses(self, firsts: Array, lasts: Array) -> None:
        def lacking(time: float) -> str:
            spans = {name: each.spans for name, each in self._coverage.items()}
            names = [name for name, each in spans.items() if not np.any((each[:, 0] <= time) & (time <= each[:, 1]))]
            return "every signal" if len(names) in (0, len(spans)) else ", ".join(names)

        def hint(time: float) -> str:
            may_apply = (name := lacking(time)) in self._held and not self._coverage[name].on_change
            return f" If {name} is logged only when it changes, set on_change = true under [data]." if may_apply else ""

        if len(firsts) > 1:
            text = (
                f"{self._source} has {count_of(len(firsts) - 1, 'long gap')}. It lacks {lacking(lasts[0] + 1)} from "
                f"{self._shown(lasts[0])} to {self._shown(firsts[1])}. Its {len(firsts)} segments are used separately."
            )
            remedy = f"`max_gap` under [data] sets how long a gap is filled.{hint(lasts[0] + 1)}"
            self._remarks.warn(Finding("long-gaps", text, remedy, "max_gap"))
        end = max(each.times[-1] for each in self._series.values())
        for word, lost, edge, beyond, advice in (
            ("before", firsts[0], firsts[0], -1, ""),
            ("after", end - lasts[-1], lasts[-1], 1, hint(lasts[-1] + 1)),
        ):
            if lost >= 1:
                absent = f"{lacking(edge + beyond)} {word} {self._shown(edge)}"
                text = f"{self._source} lacks {absent}, so {self._duration(lost)} of it is not used."
                if lost > SHORT_GAP:
                    remedy = advice.strip() or "Export every signal for the whole test."
                    self._remarks.warn(Finding("incomplete-log-ends", text, remedy, "file"))
                else:
                    self._remarks.note(text + advice)
