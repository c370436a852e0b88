"""The variables of a predictive block."""

import math
from dataclasses import dataclass

from loopwright.codegen.algorithms.modes import Block, Flag, Loop, Reading, Valve
from loopwright.codegen.algorithms.observer import Observer
from loopwright.codegen.algorithms.products import Matrix
from loopwright.codegen.algorithms.solver.workspace import Solver
from loopwright.codegen.declarations import Declarations
from loopwright.laws.condensed import Band, Condensed, condense
from loopwright.laws.interface import Status
from loopwright.laws.predictive import PredictiveLaw
from loopwright.models.signals import with_unit


class Target:
    """One output: its last reading, its reference filter and its soft limits."""

    def __init__(self, declare: Declarations, law: PredictiveLaw, loop: Loop) -> None:
        output = law.outputs[loop.index]
        name, unit = output.name, output.unit
        self.loop = loop
        self.pv = declare.state(f"{name}_pv_last", 0.0, with_unit("The last good measurement", unit))
        self.sp = declare.state(f"{name}_sp_last", 0.0, with_unit("The last good set point", unit))
        rate = float(1 - law.reference_poles[loop.index])
        self.rate = declare.constant(f"{name}_filter_rate", rate, "The share of its lag that the filter makes up")
        self.has_min, self.has_max = math.isfinite(output.min), math.isfinite(output.max)
        self.min = declare.constant(f"{name}_soft_min", float(output.min), with_unit("Soft lower limit", unit))
        self.max = declare.constant(f"{name}_soft_max", float(output.max), with_unit("Soft upper limit", unit))


@dataclass
class Load:
    """A measured disturbance that some model uses."""

    reading: Reading
    source: int
    last: float
    known: bool


@dataclass
class PlannedMove:
    """A pin, and its place in `plans`."""

    place: int
    pin: float


@dataclass
class PlanPins:
    """The move that was applied and those that are planned, of one source."""

    source: int
    title: str
    applied: float
    planned: list[PlannedMove]


@dataclass(frozen=True)
class SoftBand:
    band: Band
    target: Target
    root_weight: float


class Planner:
    """One agent."""

    def __init__(self, declare: Declarations, block: "PredictiveBlock", part: Condensed) -> None:
        law, agent, layout = part.law, part.agent, part.layout
        self.valves: list[tuple[int, Valve]] = [(n, block.valves[i]) for n, i in enumerate(agent.inputs)]
        self.targets = [(n, block.targets[j]) for n, j in enumerate(agent.outputs)]
        self.title = ", ".join(valve.title for _, valve in self.valves)
        self.observer = Observer(declare, part, block.moved)
        self.situation, self.layout = self.observer.situation, layout
        self.others = list(layout.plans.items())
        self.solver: Solver | None = None
        self.bands: list[SoftBand] = []
        self.moves = part.moves if law.exchanges_plans or law.constrained else 1
        if law.constrained:
            self.solver = Solver(
                declare, part.qp, self.situation, part.iteration_limit, law.precision, whole_plan=law.exchanges_plans
            )
            self.plan = self.solver.plan
            for band in part.bands:
                target, name = self.targets[band.output][1], law.outputs[agent.outputs[band.output]].name
                root = declare.constant(f"{name}_soft_scale", band.root_weight, "The root of the soft limit's weight")
                self.bands.append(SoftBand(band, target, root))
        else:
            gain = part.gain[:: part.moves // self.moves]
            self.gain = Matrix(declare, "plan_gain", gain, "The best moves, from the situation")
            self.plan = declare.scratch("plan", [0.0] * len(gain), f"The moves; element [input * {self.moves} + move]")


class PredictiveBlock(Block):
    def __init__(self, declare: Declarations, law: PredictiveLaw) -> None:
        super().__init__(declare, law)
        self.inputs, self.slots = len(law.inputs), len(law.plan_times)
        self.exchanges, self.repeats = law.exchanges_plans, law.padding == "repeat"
        self.winds_up = not law.anti_windup
        self.targets = [Target(declare, law, loop) for loop in self.loops]
        sources = law.moved + len(law.disturbances)
        self.moved = declare.state("moved", [0.0] * sources, "By input, then disturbance: its latest change")
        self.plans = declare.state(
            "plans", [0.0] * law.moved * self.slots, f"The moves still planned; element [input * {self.slots} + move]"
        )
        used = {source for agent in law.agents for source, _ in agent.model.taps}
        self.loads = [
            Load(
                reading,
                source,
                declare.state(f"{signal.name}_pv_last", 0.0, "The last good measurement"),
                declare.state(f"{signal.name}_was_good", False, "That is the last scan's"),
            )
            for source, (signal, reading) in enumerate(zip(law.disturbances, self.disturbances, strict=True), law.moved)
            if source in used
        ]
        pins = []
        for source, signal in enumerate([*law.inputs, *law.partners] if law.partners else []):
            applied, *planned = (declare[pin.name] for pin in law.interface.pins("plan", signal))
            moves = [PlannedMove(*each) for each in enumerate(planned, source * self.slots)]
            pins.append(PlanPins(source, signal.title, applied, moves))
        self.sent, self.received = pins[: self.inputs], pins[self.inputs :]
        self.planners = []
        for part in condense(law):
            prefix = f"{law.inputs[part.agent.inputs[0]].name[:16].strip('_')}_" if len(law.agents) > 1 else ""
            self.planners.append(Planner(declare.within(prefix), self, part))
        self.afresh = declare.scratch("afresh", False, "There is no good earlier reading to compare with")
        self.lost = declare.state("lost", False, "The model has left the range of numbers")
        self.fell_back = declare.scratch("any_fell_back", False, "A solver has fallen back")
        self.exceeded = declare.scratch("outside", False, "A measurement is beyond a soft limit")
        self.watches = any(output.has_soft_limits for output in law.outputs)
        self.flags = [Flag(self.fell_back, Status.SOLVER_FELL_BACK.value)] * law.constrained
        self.flags += [Flag(self.exceeded, Status.SOFT_LIMIT_EXCEEDED.value)] * self.watches
