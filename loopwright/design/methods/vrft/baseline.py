"""From logged values to deviations from rest, which is what VRFT works from."""

from dataclasses import replace

import numpy as np

from loopwright.design.methods.vrft.experiment import Experiment
from loopwright.design.methods.vrft.tune import VrftResult, VrftSettings, tune
from loopwright.errors import InputError
from loopwright.support.arrays import Array

_EARLY_RESPONSE = 0.2
_CONVINCING = 0.9


def tune_logged(logged: Experiment, settings: VrftSettings, sample_time: float, nominal: Array) -> VrftResult:
    """Tune on values in engineering units, taking the plant to be at rest on the first row.

    A log may also begin on the very row where the test leaves the `nominal` inputs. Those are then the
    inputs at rest, but only if the data bears that out: a nominal value can as well be some other operating point.
    """

    def stepped_on_first_row() -> VrftResult | None:
        if np.array_equal(nominal, logged.inputs[0]):
            return None
        try:
            result = tune(logged.less_baseline(nominal), settings, sample_time)
        except InputError:
            return None
        note = (
            f"{logged.source} fits best if its inputs left their `nominal` values on its first row, so it is read "
            "that way. To be sure, begin the log before the test."
        )
        return replace(result, warnings=[note, *result.warnings])

    try:
        usual = tune(logged.less_baseline(logged.inputs[0]), settings, sample_time)
    except InputError:
        other = stepped_on_first_row() if _responds_before_any_move(logged) else None
        if other is None or min(other.explained.values()) < _CONVINCING:
            raise
        return other
    other = stepped_on_first_row()
    return other if other and sum(other.explained.values()) > sum(usual.explained.values()) else usual


def _responds_before_any_move(logged: Experiment) -> bool:
    moved = np.flatnonzero((logged.inputs != logged.inputs[0]).any(axis=1))
    early = logged.outputs[: moved[0] + 1] if len(moved) else logged.outputs
    # Judged by the mean, which noise hardly moves.
    shift = np.abs(early[len(early) // 2 :].mean(axis=0) - early[0])
    return bool(np.any(shift > _EARLY_RESPONSE * np.ptp(logged.outputs, axis=0)))
