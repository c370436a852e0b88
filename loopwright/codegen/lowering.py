"""From a law to its program."""

from functools import lru_cache

from loopwright.codegen.algorithms import decoupled, imc, pid, predictive
from loopwright.codegen.algorithms.predictive_block import PredictiveBlock
from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import Program
from loopwright.codegen.reader import read_program
from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.imc import ImcLaw
from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.laws.predictive import PredictiveLaw


@lru_cache(maxsize=16)
def program_for(law: Law) -> Program:
    """Cached, because the memory budget is checked before any code is written."""
    declared = Declarations(law.name)
    if isinstance(law, PredictiveLaw):
        return read_program(predictive.scan, PredictiveBlock(declared, law), declared, law.precision)
    if isinstance(law, ImcLaw):
        return read_program(imc.scan, imc.ImcBlock(declared, law), declared, law.precision)
    if isinstance(law, DecoupledLaw):
        return read_program(decoupled.scan, decoupled.DecoupledBlock(declared, law), declared, law.precision)
    assert isinstance(law, PidLaw)
    return read_program(pid.scan, pid.PidBlock(declared, law), declared, law.precision)
