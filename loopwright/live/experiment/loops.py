"""What a relay or a sine test takes from the project: the pairing, the signs, and the ultimate period."""

import math
from collections.abc import Mapping

import numpy as np

from loopwright.analysis.pairing import paired, pairing_of, steady_gains
from loopwright.design.method import for_each
from loopwright.design.methods.mupm.method import MupmTable
from loopwright.design.methods.mupm.records import Record, oscillation
from loopwright.design.methods.mupm.steps import static_gains
from loopwright.errors import InputError, located
from loopwright.models.elements import elements_of
from loopwright.project.loading import LoadedProject
from loopwright.support.arrays import Array


class Loops:
    """Those of the project's first controller with `method = "mupm"`, which is what these tests are recorded for."""

    def __init__(self, project: LoadedProject) -> None:
        self._project = project
        tables = (each for each in project.file.controllers.items() if isinstance(each[1], MupmTable))
        name, table = next(tables, ("", MupmTable.model_validate({"method": "mupm"})))
        assert isinstance(table, MupmTable)
        self._table, self._place = table, f"{project.path}: controllers.{name}" if name else str(project.path)
        with located(self._place):
            self.pairing = pairing_of(table.pairing, project.spec(), project.plant)
        self.inputs = [project.inputs[i] for i, _ in self.pairing]
        self.outputs = [project.outputs[j] for _, j in self.pairing]

    def signs(self) -> tuple[Array, str]:
        """Whether each loop's output rises or falls with its input, and where that was found."""
        with located(self._place):
            gains, source = self._gains()
            for valve in np.array([each.name for each in self.inputs])[gains == 0]:
                raise InputError(f"by {source}, {valve} has no effect on its output. Choose another `pairing`.")
        return np.sign(gains), source

    def _gains(self) -> tuple[Array, str]:
        table, model = self._table, self._project.plant
        logs = [table.step_logs] if isinstance(table.step_logs, str) else table.step_logs
        if table.static_gains is not None:
            return for_each("static_gains", table.static_gains, self.outputs), "`static_gains`"
        if logs:
            try:
                return np.diag(static_gains([self._record(name) for name in logs])[0]), "`step_logs`"
            except InputError as error:
                if model is None:
                    raise InputError(f"the relays take their directions from `step_logs`, but {error}") from None
        if model is None:
            raise InputError(
                "a relay must know whether its output rises or falls with its input. Add a [plant], or a controller "
                'with method = "mupm" and either `step_logs` or signs such as static_gains = [1, -1].'
            )
        return np.diag(paired(steady_gains(elements_of(model, len(self._project.inputs))), self.pairing)), "the model"

    def ultimate_period(self) -> float | None:
        """In samples, where a relay test has been recorded or its result is given."""
        if self._table.relay_log is not None:
            with located(f"{self._place}: without --period, the sine takes that of `relay_log`"):
                return 2 * math.pi / oscillation(self._record(self._table.relay_log)).frequency
        frequency = self._table.frequency
        return None if frequency is None else 2 * math.pi / (frequency * self._project.file.sample_time)

    def _record(self, name: str) -> Record:
        log = self._project.read_log(name, [*self._project.inputs, *self._project.outputs])
        log.check_unbroken()
        return record_of(
            log.name, log.signals, [each.name for each in self.inputs], [each.name for each in self.outputs]
        )


def record_of(title: str, signals: Mapping[str, Array], inputs: list[str], outputs: list[str]) -> Record:
    moves, responses = (np.column_stack([signals[name] for name in names]) for names in (inputs, outputs))
    return Record(title, moves, responses, inputs)
