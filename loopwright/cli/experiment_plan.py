"""What a test is going to do, in words."""

import math
from collections.abc import Iterator
from pathlib import Path

from loopwright.live.experiment.limits import Limit, amount
from loopwright.live.experiment.schedule import time_text
from loopwright.live.experiment.session import Session
from loopwright.models.signals import Signal

_TITLES = {"step": "Step", "prbs": "PRBS", "relay": "Relay", "sine": "Sine"}


def plan_summary(session: Session, out: Path) -> Iterator[str]:
    plan, procedure, spacing = session.plan, session.plan.procedure, session.pace.spacing
    project, schedule = procedure.project, procedure.schedule
    pace = f"in real time ({clock_time(procedure.samples * spacing)})" if spacing else "in lock step"
    yield f"{_TITLES[procedure.test]} test of {project.file.name} {pace}, logged to {out}."
    yield (
        f"It rests for {time_text(schedule.rest, project)}, and then moves for "
        f"{time_text(schedule.driver.samples, project)}, with a sample every {time_text(1, project)}."
    )
    yield from schedule.description
    width = max(map(len, plan.present))

    def line(signal: Signal, text: str) -> str:
        return f"  {signal.name:{width}}  is at {amount(plan.present[signal.name], signal)}, {text}"

    for valve in project.inputs:
        if size := plan.amplitudes.get(valve.name):
            low, high = (f"{plan.present[valve.name] + way * size:.6g}" for way in (-1, 1))
            ramp = f", by at most {valve.max_move:g} a sample" if valve.max_move < 2 * size else ""
            yield line(valve, f"moves by ±{size:g} between {low} and {high}{ramp}")
        else:
            yield line(valve, "is only logged")
    for limit in procedure.limits:
        ends = plan.expected.get(limit.signal.name)
        expected = f"goes from {ends[0]:.5g} to {ends[1]:.5g} by the model, " if ends else ""
        yield line(limit.signal, expected + _stops(limit))


def _stops(limit: Limit) -> str:
    ends = {"below": limit.low.value, "above": limit.high.value}
    sides = [f"{side} {value:g}" for side, value in ends.items() if math.isfinite(value)]
    return f"stops the test {' or '.join(sides)}" if sides else "has no limits"


def clock_time(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
