"""From a law to its program."""

from functools import lru_cache

from loopwright.codegen.declarations import Declarations
from loopwright.codegen.kinds import ALGORITHMS
from loopwright.codegen.program import Program
from loopwright.codegen.reader import read_program
from loopwright.laws.law import Law


@lru_cache(maxsize=16)
def program_for(law: Law) -> Program:
    """Return the law's program. It is cached, because the memory budget is checked before any code is written."""
    algorithm, declared = ALGORITHMS.of(law), Declarations(law.name)
    return read_program(algorithm.scan, algorithm.block(declared, law), declared, law.precision)
