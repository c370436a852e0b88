"""A linear filter on changes from scan to scan, which die away at rest."""

import numpy as np

from loopwright.codegen.algorithms.products import DenseMatrix, SparseMatrix, multiply, multiply_sparse
from loopwright.codegen.declarations import SHORT, Declarations, each_of
from loopwright.laws.tables import FilterTables

_MOST_WRITTEN_OUT = 64


class LinearFilter:
    """A scan may `feed` it and have it `respond`, and must then `advance` it."""

    def __init__(self, declare: Declarations, name: str, tables: FilterTables) -> None:
        self.name, self.latest, self.lines = name, tables.latest, tables.lines
        self.order, self.size = tables.order, tables.size
        self.each_state = each_of(self.order, written_out=self.order <= SHORT)
        its = f"The {name} filter's"
        self.memory = declare.state(f"{name}_memory", [0.0] * max(self.size, 1), f"{its} states, then past inputs")
        self.change = declare.scratch(f"{name}_change", [0.0] * max(self.order, 1), f"{its} change in state")
        places, output = [(self.memory, n) for n in range(self.size)], tables.output
        self.step = SparseMatrix(declare, f"{name}_step", tables.step, places, f"{its} A - I and B")
        self.is_dense = np.count_nonzero(output) > max(_MOST_WRITTEN_OUT, output.size / 3)
        if self.is_dense:
            self.dense = DenseMatrix(declare, f"{name}_output", output, f"{its} C and D")
        else:
            self.sparse = SparseMatrix(declare, f"{name}_output", output, places, f"{its} C and D")

    def places(self, first: int, count: int) -> list[tuple[int, int]]:
        """Return the number from 0 and the place of each that it uses, of `count` sources from `first` on."""
        return [(n, self.latest[first + n]) for n in range(count) if first + n in self.latest]


def clear(part: LinearFilter) -> None:
    for n in range(part.size):
        part.memory[n] = 0.0


def feed(part: LinearFilter, places: list[tuple[int, int]], values: list[float]) -> None:
    for source, place in places:
        part.memory[place] = values[source]


def respond(part: LinearFilter, result: list[float]) -> None:
    if part.is_dense:
        multiply(result, part.dense, part.memory)
    else:
        multiply_sparse(result, part.sparse)


def advance(part: LinearFilter) -> None:
    # Advance the {part.name} filter's states and delay lines.
    multiply_sparse(part.change, part.step)
    for n in part.each_state:
        part.memory[n] += part.change[n]
    for line in part.lines:
        for n in reversed(line):
            part.memory[n + 1] = part.memory[n]
