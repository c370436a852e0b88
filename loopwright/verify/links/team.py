"""The blocks of a law's agents, wired together as on separate PLCs, behind the pins of the whole law."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from loopwright.laws.law import Law
from loopwright.simulation.closed_loop import RunningBlock
from loopwright.support.arrays import Array
from loopwright.verify.engines.c import c_engine
from loopwright.verify.engines.compiler import Compiler


class Team:
    """Agents whose pins of one name are connected. Each reads the plans that the others wrote on the scan before."""

    def __init__(self, law: Law, members: Sequence[tuple[Law, RunningBlock]]) -> None:
        self._law, self._members = law, members
        self._owners = {each.name: block for member, block in members for each in member.interface.tunables}
        self._written = {pin.name: 0.0 for member, _ in members for pin in member.interface.outputs}

    def scan(self, pins: Array) -> Array:
        wires = self._written | {pin.name: value for pin, value in zip(self._law.interface.inputs, pins, strict=True)}
        status = 0
        for member, block in self._members:
            result = block.scan(np.array([wires[pin.name] for pin in member.interface.inputs]))
            self._written |= {pin.name: value for pin, value in zip(member.interface.outputs, result, strict=True)}
            status |= int(self._written["status"])
        outputs = self._written | {"status": status}
        return np.array([outputs[pin.name] for pin in self._law.interface.outputs], dtype=float)

    def tune(self, name: str, value: Array) -> None:
        self._owners[name].tune(name, value)

    def read_tuning(self, name: str) -> Array:
        return self._owners[name].read_tuning(name)


@contextmanager
def team_of(law: Law, folder: Path, compiler: Compiler) -> Iterator[Team]:
    with ExitStack() as cleanup:
        blocks = [cleanup.enter_context(c_engine(part, folder / name, compiler)) for name, part in law.parts.items()]
        yield Team(law, list(zip(law.parts.values(), blocks, strict=True)))
