"""A step in each SP and each PV in turn, from rest, which shows every term of a linear law."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from loopwright.errors import VerificationError
from loopwright.laws.law import Law
from loopwright.support.arrays import Array
from loopwright.verify.fieldbus.stated import Scan

Starter = Callable[[], Scan]
"""Gives a fresh controller."""

TOLERANCE = 1e-4
"""Of the span for an MV, and of its own size for a move. A sheet has seven digits, whatever the law's precision."""
_FLOORS = 1e-6, 1e-9
"""Of the largest move and of the span: what rounding leaves in a move that should be none."""
_AT_REST, _AFTER = 2, 24


@dataclass(frozen=True)
class _Probe:
    pin: str
    step: float
    pins: Array
    mvs: Array


class Probes:
    """The steps, and the MVs that they must give. `source` says in a failure what `expected` is."""

    def __init__(self, law: Law, expected: Starter, source: str, longest_delay: int) -> None:
        self._law, self._source, self._probes = law, source, []
        starts = np.array([mv.start for mv in law.inputs])
        resting = np.tile(law.resting_scan(), (_AT_REST + longest_delay + _AFTER, 1))
        for column in law.interface.columns("sp", law.outputs) + law.interface.columns("pv", law.outputs):
            unit = np.zeros_like(resting)
            unit[_AT_REST:, column] = 1.0
            # The law is linear, so the step can be sized afterwards, to move some MV by a tenth of its span.
            scan = expected()
            response = np.array([scan(row) for row in resting + unit]) - starts
            step = 0.1 / (np.abs(response / law.spans).max() or 0.1)
            self._probes.append(
                _Probe(law.interface.inputs[column].name, step, resting + step * unit, starts + step * response)
            )

    def compare(self, built: Starter, errors: list[float]) -> None:
        """Add each scan's error to `errors`, up to the first that is too large."""
        spans = self._law.spans
        for probe in self._probes:
            scan = built()
            mvs = np.array([scan(row) for row in probe.pins])
            with np.errstate(all="ignore"):
                shares = np.nan_to_num(np.abs(mvs - probe.mvs) / spans, nan=np.inf)
                moves, expected = (np.diff(each, axis=0, prepend=each[:1]) for each in (mvs, probe.mvs))
                # A slow integral is tiny beside the kick before it, so each move is judged by those still to come.
                to_come = np.maximum.accumulate(np.abs(expected)[::-1])[::-1]
                allowed = TOLERANCE * to_come + _FLOORS[0] * to_come[0] + _FLOORS[1] * spans
                wrong = np.argwhere((shares > TOLERANCE) | (np.abs(moves - expected) > allowed))
            errors += shares[: wrong[0][0] + 1 if len(wrong) else None].max(axis=1).tolist()
            if len(wrong):
                n, i = wrong[0]
                pin = self._law.interface.pin("mv", self._law.inputs[i]).name
                if n < _AT_REST:
                    raise VerificationError(
                        f"at the operating point, {pin} is {mvs[n, i]:.7g}, not {probe.mvs[n, i]:.7g}."
                    )
                raise VerificationError(
                    f"on scan {n - _AT_REST + 1} of a step of {probe.step:.4g} in {probe.pin}, {pin} moves by "
                    f"{moves[n, i]:.7g}, but {self._source} moves it by {expected[n, i]:.7g}."
                )
