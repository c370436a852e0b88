"""How a controller fares on its model, on plants that differ from it, and in large steps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from loopwright.analysis.loop import ClosedLoop
from loopwright.analysis.stability import slowest_pole
from loopwright.design.automatic.evaluator import LinearEvaluator
from loopwright.design.automatic.runs import Score, TrialLoop, TrialRuns
from loopwright.design.automatic.trial import Trial
from loopwright.models.plants.process import Plant, Process
from loopwright.models.sampled import SampledModel

MOST_GROWTH = 2.5
"""Of the IAE, from the model to any other plant."""

MOST_PEAK = 3.0
MOST_NOISE = 0.1
"""The standard deviation of an MV, as a share of its span."""

_MOST_OFFSET = 0.25


@dataclass(frozen=True)
class Robustness:
    """A controller's scores. `peak_sensitivity` and `noise` are None where the dead times are too long for them."""

    engine: str
    nominal: Score
    varied: Sequence[Score]
    large: Score
    nonlinear: Score | None
    peak_sensitivity: float | None
    noise: float | None

    @property
    def settled(self) -> int:
        return sum(each.settles for each in self.varied)

    @property
    def worst_iae(self) -> float:
        return max(each.iae for each in (self.nominal, *self.varied))

    @property
    def faults(self) -> list[str]:
        """Why it is not robust. Each completes "it ..."."""
        nominal, faults = self.nominal, []
        if not nominal.settles:
            return ["does not settle on the model"]
        if self.settled < len(self.varied):
            faults.append(f"does not settle on {len(self.varied) - self.settled} of {len(self.varied)} varied plants")
        elif self.worst_iae > MOST_GROWTH * nominal.iae:
            faults.append(f"has {self.worst_iae / nominal.iae:.1f} times the IAE on a varied plant")
        if self.large.offset > nominal.offset + _MOST_OFFSET:
            faults.append("does not settle at its set points after a large step")
        elif self.nonlinear and self.nonlinear.offset > self.large.offset + _MOST_OFFSET:
            faults.append("does not settle at its set points on the nonlinear plant")
        elif self.nonlinear and self.nonlinear.iae > MOST_GROWTH * self.large.iae:
            faults.append(f"has {self.nonlinear.iae / self.large.iae:.1f} times the IAE on the nonlinear plant")
        if self.peak_sensitivity and self.peak_sensitivity > MOST_PEAK:
            faults.append(f"has a peak sensitivity of {self.peak_sensitivity:.3g}")
        if self.noise and self.noise > MOST_NOISE:
            faults.append(f"has an MV noise of {100 * self.noise:.0f} % of span with the PVs' `noise`")
        return faults


def robustness_of(
    closed: ClosedLoop,
    process: Process,
    trial: Trial,
    varied: Sequence[SampledModel],
    loop_for: Callable[[Plant], TrialLoop],
    engine: str,
) -> Robustness:
    """Run the trial on the model, on the `varied` plants and in large steps, each in the loop from `loop_for`."""
    law, model = closed.law, process.linear
    runs = TrialRuns(law, trial, -1 / math.log(slowest_pole(closed.poles)))

    def score(plant: Plant, size: float = 1.0, give_up_at: float = math.inf) -> Score:
        return runs.score(loop_for(plant), plant, size, give_up_at)

    nominal, large = score(model), score(model, trial.large)
    # A nonlinear plant that runs away gets ever slower to integrate.
    usual = next((each.iae for each in (large, nominal) if each.settles), trial.dynamics.times.max() * law.sample_time)
    return Robustness(
        engine,
        nominal,
        [score(each) for each in varied],
        large,
        score(process.simulated, trial.large, 2 * MOST_GROWTH * usual) if process.is_nonlinear else None,
        closed.response.peak_sensitivity if closed.response else None,
        float(LinearEvaluator(law, model, trial).figures(law).noise.max()) if closed.response else None,
    )
