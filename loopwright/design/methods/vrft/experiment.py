"""The data that VRFT works from, and the checks that it can determine the gains."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from loopwright.design.methods.vrft.regression import GainTerm, Regression, unit_columns
from loopwright.errors import InputError
from loopwright.logs.collinearity import moving_in_step, weakest_combination
from loopwright.logs.joins import segment_rows, stitched
from loopwright.support.arrays import Array
from loopwright.support.findings import Finding

_SINGULAR = 1e-9
_UNRELATED = 0.05
_POORLY_EXPLAINED = 0.5


@dataclass(frozen=True)
class VrftData:
    """Deviations from rest, with a row for each sample. `instrument` holds the CVs of a repeated test.

    A segment begins at each of the `joins`, and at those that are `restarts` it is a further test. A log that
    `is_cut` from a longer one may begin in the middle of a response.
    """

    inputs: Array
    outputs: Array
    input_names: Sequence[str]
    output_names: Sequence[str]
    source: str = "the log"
    instrument: Array | None = None
    joins: Sequence[int] = ()
    restarts: Sequence[int] = ()
    is_cut: bool = False

    @property
    def segments(self) -> list[slice]:
        return segment_rows(self.joins, len(self.inputs))

    def less_baseline(self, resting_inputs: Array) -> "VrftData":
        """Return the logged values as deviations: the MVs from `resting_inputs`, the CVs from their first row."""
        instrument = None if self.instrument is None else stitched(self.instrument - self.instrument[0], self.joins)
        inputs = stitched(self.inputs - resting_inputs, self.joins)
        outputs = stitched(self.outputs - self.outputs[0], self.joins)
        return replace(self, inputs=inputs, outputs=outputs, instrument=instrument)

    def name_gains(self, parameters: Sequence[GainTerm]) -> str:
        inputs = dict.fromkeys(self.input_names[parameter.input] for parameter in parameters)
        outputs = dict.fromkeys(self.output_names[parameter.output] for parameter in parameters)
        return f"the gains of {' and '.join(inputs)} from {' and '.join(outputs)}"


def check_excitation(data: VrftData, tuned: Sequence[int], used: Sequence[int]) -> None:
    """Refuse a log in which a tuned MV stands still or moves in step with others, or a used CV never changes."""
    for i in tuned:
        if not data.inputs[:, i].any():
            raise InputError(
                f"{data.input_names[i]} never moves in {data.source}, so its gains cannot be tuned.\n"
                'Record a test that moves every MV, or set its row of `structure` to "0".'
            )
    for j in used:
        if not data.outputs[:, j].any():
            raise InputError(
                f"{data.output_names[j]} never changes in {data.source}, so it shows no response to the MVs.\n"
                "Check its `column` and its sensor."
            )
    if together := moving_in_step(data.inputs[:, tuned]):
        names = " and ".join(data.input_names[tuned[i]] for i in together)
        raise InputError(
            f"{names} move together in {data.source}, so their effects cannot be told apart.\n"
            "Record a test that moves them at different times."
        )


def check_regression(
    data: VrftData, regression: Regression, tuned: Sequence[int], fullest: Callable[[int], Regression]
) -> dict[str, float]:
    """Refuse a problem without one clear solution, and return the share of each MV that is explained.

    `fullest` poses the problem again with every term for one MV, which tells poor data from a poor structure.
    """
    shares = {}
    for i in tuned:
        name = data.input_names[i]
        if not regression.targets[:, i].any():
            raise InputError(
                f"nothing of {name} in {data.source} passes the filter, so its gains cannot be tuned.\n"
                "Record for longer after it moves, and check `filter`."
            )
        shares[name] = regression.explained(i, regression.regressors)
    for signals, source in ((regression.regressors, data.source), (regression.instruments, "the instrument log")):
        if signals is None:
            continue
        weakest, tangled = weakest_combination(unit_columns(signals)[0])
        if np.linalg.norm(weakest) < _SINGULAR:
            gains = data.name_gains([regression.parameters[k] for k in tangled])
            raise InputError(
                f"{source} does not determine {gains}.\n"
                "Record a richer test, check that each CV responds in its own way, or simplify `structure`."
            )
    for i in tuned:
        name = data.input_names[i]
        best = regression if shares[name] >= _POORLY_EXPLAINED else fullest(i)
        share = best.explained(i, best.regressors)
        if share < _UNRELATED:
            raise InputError(
                f"the CVs in {data.source} account for only {share:.1%} of the moves of {name}, so its gains "
                "would be noise.\nMove it further, and check its `column` and the dead time of the reference model."
            )
        if best.instruments is not None and best.explained(i, best.instruments) < share / 3:
            raise InputError(
                f"the instrument log does not follow the moves of {name} in {data.source}.\n"
                "Record it by repeating the same test, and start both logs at the same point of the test."
            )
    return shares


def fit_warnings(shares: dict[str, float]) -> Iterator[Finding]:
    remedy = "Try a fuller `structure`, a reference with the plant's dead time, or an `instrument` log."
    for name, share in shares.items():
        if share < _POORLY_EXPLAINED:
            text = f"The controller accounts for only {share:.0%} of the moves of {name}, so the loop may be far from"
            yield Finding("poor-controller-fit", f"{text} the reference model.", remedy, "structure")
