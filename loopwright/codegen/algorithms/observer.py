"""An agent's model and observer. They work on changes from scan to scan, which die away at rest."""

import numpy as np

from loopwright.codegen.algorithms.products import Place, SparseMatrix, multiply_sparse
from loopwright.codegen.declarations import SHORT, Declarations, each_of
from loopwright.laws.condensed import Condensed, DelayLine


class Observer:
    """It keeps the first part of `situation` up to date. `moved` has the latest change of each source."""

    def __init__(self, declare: Declarations, part: Condensed, moved: list[float]) -> None:
        agent, layout, model = part.agent, part.layout, part.agent.model
        self.order, self.outputs, self.size = len(model.a), model.outputs, layout.size
        self.moved = moved
        self.each_state = each_of(self.order, written_out=self.order <= SHORT)
        self.lines = [line for line in layout.lines.values() if line.oldest >= line.youngest]
        self.runs_away, self.most_blind = agent.runs_away, agent.blind_scans
        self.blind = declare.state("blind_scans", 0, "The scans in a row that the model has gone uncorrected")
        self.smooths = not np.array_equal(agent.output_gain, np.eye(self.outputs))
        self.situation = declare.state(
            "situation", [0.0] * self.size, "The change of the model's state, past moves, other plans, and errors"
        )
        per_output = [0.0] * self.outputs
        self.change = declare.scratch("state_step", [0.0] * max(self.order, 1), "By state: what this scan adds")
        self.surprise = declare.scratch("surprise", per_output, "By output: its change, less the expected one")
        self.offset = declare.state("offset", per_output, "By output: the estimate minus the measurement")

        def tap(source: int, delay: int) -> Place:
            line = layout.lines[source]
            return (self.situation, line.at(delay)) if delay >= line.youngest else (moved, source)

        states = [(self.situation, n) for n in range(self.order)]
        columns = states + [tap(*each) for each in model.taps]
        surprises = [(self.surprise, j) for j in range(self.outputs)]
        # With a − I in place of a, float32 keeps the digits of a slow pole.
        step = np.hstack([model.a - np.eye(self.order), model.b])
        self.step = SparseMatrix(declare, "model_step", step, columns, "The model's a - I and b, without zeros")
        self.expected = SparseMatrix(
            declare, "model_output", -np.hstack([model.c, model.d]), columns, "The model's -c and -d", adds=True
        )
        self.state_gain = SparseMatrix(
            declare, "state_gain", agent.state_gain, surprises, "The observer's gain on the state", adds=True
        )
        self.offset_gain = SparseMatrix(
            declare,
            "offset_gain",
            agent.output_gain - np.eye(self.outputs),
            surprises,
            "Its gain on the outputs, less I",
        )


def clear(observer: Observer) -> None:
    for n in range(observer.size):
        observer.situation[n] = 0.0
    observer.blind = 0


def advance(observer: Observer) -> None:
    # Advance the model by the moves that were applied.
    multiply_sparse(observer.change, observer.step)
    for n in observer.each_state:
        observer.situation[n] += observer.change[n]
    # Past moves wait out their dead times.
    for line in observer.lines:
        shift(observer, line)


def shift(observer: Observer, line: DelayLine) -> None:
    for n in reversed(range(line.start, line.end)):
        observer.situation[n + 1] = observer.situation[n]
    observer.situation[line.start] = observer.moved[line.source]


def correct(observer: Observer) -> None:
    # Correct the model by what it did not expect of the measurements.
    if observer.smooths:
        for n in range(observer.outputs):
            observer.surprise[n] -= observer.offset[n]
    multiply_sparse(observer.surprise, observer.expected)
    multiply_sparse(observer.situation, observer.state_gain)
    if observer.smooths:
        multiply_sparse(observer.offset, observer.offset_gain)
    observer.blind = 0


def go_uncorrected(observer: Observer) -> None:
    if observer.smooths:
        for n in range(observer.outputs):
            observer.offset[n] = 0.0
    if observer.runs_away:
        # An unstable model would run away without measurements, so after a while it is taken to be at rest.
        if observer.blind < observer.most_blind:
            observer.blind += 1
        else:
            for n in range(observer.order):
                observer.situation[n] = 0.0
