"""Scans that are made to show a fault in a block, whatever its plant."""

from loopwright.design.laws.law import Law
from loopwright.design.laws.pid import PidLaw
from loopwright.design.laws.predictive import PredictiveLaw
from loopwright.verify.exercises.common import Exercises
from loopwright.verify.exercises.pid import PidExercises
from loopwright.verify.exercises.predictive import PredictiveExercises


def exercises_for(law: Law) -> Exercises:
    if isinstance(law, PredictiveLaw):
        return PredictiveExercises(law)
    assert isinstance(law, PidLaw)
    return PidExercises(law)
