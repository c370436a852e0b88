"""An agent's model and observer. They work on changes from scan to scan, which die away at rest."""

import numpy as np

from loopwright.codegen.algorithms.products import ArrayPlace, SparseMatrix, multiply_sparse
from loopwright.codegen.declarations import SHORT, Declarations, each_of
from loopwright.laws.condensed import Condensed


class Observer:
    """It keeps the first part of the parameter vector up to date. `moved` has the latest change of each source."""

    def __init__(self, declare: Declarations, part: Condensed, moved: list[float]) -> None:
        agent, layout, model = part.agent, part.layout, part.agent.model
        self.order, self.cv_count, self.size = len(model.a), model.outputs, layout.size
        self.moved = moved
        self.each_state = each_of(self.order, written_out=self.order <= SHORT)
        self.lines = [line for line in layout.lines.values() if line.oldest >= line.youngest]
        self.runs_away, self.most_uncorrected = agent.runs_away, agent.blind_scans
        self.uncorrected = declare.state(
            "uncorrected_scans", 0, "The scans in a row that the model has gone uncorrected"
        )
        self.smooths = not np.array_equal(agent.output_gain, np.eye(self.cv_count))
        meaning = "The parameter vector: the model's change in state, past moves, other plans, errors"
        self.parameters = declare.state("parameters", [0.0] * self.size, meaning)
        per_cv = [0.0] * self.cv_count
        self.change = declare.scratch(
            "state_step", [0.0] * max(self.order, 1), "By state: this scan's change in the model"
        )
        self.innovation = declare.scratch("innovation", per_cv, "By CV: the measured change less the predicted one")
        self.offset = declare.state("estimate_offset", per_cv, "By CV: its estimate minus its PV")

        def tap(source: int, delay: int) -> ArrayPlace:
            line = layout.lines[source]
            return (self.parameters, line.at(delay)) if delay >= line.youngest else (moved, source)

        states = [(self.parameters, n) for n in range(self.order)]
        columns = states + [tap(*each) for each in model.taps]
        innovations = [(self.innovation, j) for j in range(self.cv_count)]
        # With a − I in place of a, float32 keeps the digits of a slow pole.
        step = np.hstack([model.a - np.eye(self.order), model.b])
        output, offset_gain = -np.hstack([model.c, model.d]), agent.output_gain - np.eye(self.cv_count)
        self.step = SparseMatrix(declare, "model_step", step, columns, "The model's A - I and B")
        self.predicted = SparseMatrix(declare, "model_output", output, columns, "The model's -C and -D", adds=True)
        self.gain = SparseMatrix(declare, "state_gain", agent.state_gain, innovations, "The observer's gain", adds=True)
        self.offset_gain = SparseMatrix(declare, "offset_gain", offset_gain, innovations, "Its gain on the CVs, less I")


def clear(observer: Observer) -> None:
    for n in range(observer.size):
        observer.parameters[n] = 0.0
    observer.uncorrected = 0


def advance(observer: Observer) -> None:
    # Advance the model by the moves that were applied.
    multiply_sparse(observer.change, observer.step)
    for n in observer.each_state:
        observer.parameters[n] += observer.change[n]
    # Past moves wait out their dead times.
    for line in observer.lines:
        for n in reversed(range(line.start, line.end)):
            observer.parameters[n + 1] = observer.parameters[n]
        observer.parameters[line.start] = observer.moved[line.source]


def correct(observer: Observer) -> None:
    if observer.smooths:
        for n in range(observer.cv_count):
            observer.innovation[n] -= observer.offset[n]
    # The innovation is the measured change less the predicted one. It corrects the state.
    multiply_sparse(observer.innovation, observer.predicted)
    multiply_sparse(observer.parameters, observer.gain)
    if observer.smooths:
        multiply_sparse(observer.offset, observer.offset_gain)
    observer.uncorrected = 0


def go_uncorrected(observer: Observer) -> None:
    if observer.smooths:
        for n in range(observer.cv_count):
            observer.offset[n] = 0.0
    if observer.runs_away:
        # An unstable model would run away without PVs, so after a while it is taken to be at rest.
        if observer.uncorrected < observer.most_uncorrected:
            observer.uncorrected += 1
        else:
            for n in range(observer.order):
                observer.parameters[n] = 0.0
