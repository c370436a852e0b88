"""Scans that are made to show a fault in a block, whatever its plant."""

from loopwright.laws.decoupled import DecoupledLaw
from loopwright.laws.imc import ImcLaw
from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.laws.predictive import PredictiveLaw
from loopwright.verify.exercises.common import Exercises
from loopwright.verify.exercises.decoupled import DecoupledExercises
from loopwright.verify.exercises.imc import ImcExercises
from loopwright.verify.exercises.pid import PidExercises
from loopwright.verify.exercises.predictive import PredictiveExercises


def exercises_for(law: Law) -> Exercises:
    if isinstance(law, PredictiveLaw):
        return PredictiveExercises(law)
    if isinstance(law, ImcLaw):
        return ImcExercises(law)
    if isinstance(law, DecoupledLaw):
        return DecoupledExercises(law)
    assert isinstance(law, PidLaw)
    return PidExercises(law)
