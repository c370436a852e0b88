"""The predictive law: a model, its observer and a cost. GPC, MPC, DMPC and PFC differ only in these numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import index
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np

from loopwright.laws.interface import BlockInterface, Pin, Status
from loopwright.laws.law import Document, Law, check_faults, model_from_stored, stored_matrix, stored_model
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Input, Signal, check_distinct
from loopwright.support.arrays import Array, Flags
from loopwright.support.units import LARGEST

Trajectory = Literal["ahead", "flat", "measured"]
Padding = Literal["zero", "repeat"]

LONGEST_HORIZON = 5000
MOST_VARIABLES = 300

_TUNING = (
    *("prediction_start", "prediction_horizon", "move_times", "output_weights", "move_weights", "limit_weights"),
    *("reference_time_constant", "trajectory", "constrained", "iteration_limit", "padding", "separate_blocks"),
    "limit_samples",
)
_OWNED = ("inputs", "outputs")
_BY_CV = ("outputs", "prediction_start", "output_weights", "limit_weights", "reference_time_constant")


@dataclass(frozen=True, eq=False)
class Agent:
    """One optimisation, which moves the law's MVs `inputs` to control its CVs `outputs`.

    The model's sources are the law's MVs, partners and DVs, and it is used on their changes from
    scan to scan. With the innovation ε, the PV less its prediction, the state's change is corrected by
    state_gain·ε and the CV by output_gain·ε.
    """

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    model: SampledModel
    state_gain: Array
    output_gain: Array

    def stored(self) -> Document:
        gains = {"state_gain": self.state_gain.tolist(), "output_gain": self.output_gain.tolist()}
        return {"inputs": self.inputs, "outputs": self.outputs, **stored_model(self.model), **gains}

    @classmethod
    def from_stored(cls, entry: Document, sources: int) -> Self:
        model = model_from_stored(entry, sources)
        mvs, cvs = (tuple(map(index, entry[key])) for key in _OWNED)
        state_gain, output_gain = (stored_matrix(entry[key], len(cvs)) for key in ("state_gain", "output_gain"))
        return cls(mvs, cvs, model, state_gain, output_gain)

    @property
    def runs_away(self) -> bool:
        """Whether the model is unstable, and not merely integrating."""
        return self.model.grows

    @property
    def blind_scans(self) -> int:
        """For how many scans an unstable model may run without PVs: until its error has grown fourfold."""
        return math.ceil(math.log(4) / self.model.growth) if self.runs_away else 0


@dataclass(frozen=True, kw_only=True, eq=False)
class PredictiveLaw(Law):
    """Minimises Σ q·(y − r)² over the steps from `prediction_start` to `prediction_horizon`, plus Σ r·Δu².

    Moves are made `move_times` samples from now. The target r approaches the set point with
    `reference_time_constant`: from a filtered set point that runs "ahead" or is held "flat", or from the
    "measured" PV. `partners` are MVs that other blocks move, and whose plans arrive on pins.
    """

    kind: ClassVar[str] = "predictive"

    agents: Sequence[Agent]
    prediction_start: tuple[int, ...]
    prediction_horizon: int
    move_times: tuple[int, ...]
    output_weights: tuple[float, ...]
    move_weights: tuple[float, ...]
    limit_weights: tuple[float, ...]
    limit_samples: int = LONGEST_HORIZON
    reference_time_constant: tuple[float, ...]
    trajectory: Trajectory = "ahead"
    constrained: bool = True
    iteration_limit: int = 0
    """Per agent and scan. 0 leaves it to the size of each QP."""
    padding: Padding = "zero"
    separate_blocks: bool = False
    partners: Sequence[Input] = ()
    anti_windup: bool = True
    """Without it the model follows the moves that were asked for, so that it winds up at a limit."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_distinct([*self.inputs, *self.partners, *self.outputs, *self.disturbances])
        check_faults(self._faults())

    def _faults(self) -> dict[str, bool]:
        per_cv = (self.prediction_start, self.output_weights, self.limit_weights, self.reference_time_constant)
        numbers = [*self.move_weights, *(value for values in per_cv for value in values), self.iteration_limit]
        counts = [
            *self.prediction_start,
            *self.move_times,
            self.prediction_horizon,
            self.iteration_limit,
            self.limit_samples,
        ]
        moved, controlled = (sorted(k for each in self.agents for k in getattr(each, key)) for key in _OWNED)
        times = list(self.move_times)
        return {
            "lists do not match its signals": len(self.move_weights) != len(self.inputs)
            or any(len(values) != len(self.outputs) for values in per_cv),
            "weights or counts are out of range": not all(0 <= value <= LARGEST**2 for value in numbers)
            or any(type(count) is not int for count in counts),
            "horizons do not fit each other": times[:1] != [0]
            or times != sorted(set(times))
            or not max(times[-1] + 1, *self.prediction_start) <= self.prediction_horizon <= LONGEST_HORIZON
            or min(*self.prediction_start, self.limit_samples) < 1,
            "options are unknown": self.trajectory not in get_args(Trajectory)
            or self.padding not in get_args(Padding)
            or {type(self.constrained), type(self.separate_blocks), type(self.anti_windup)} != {bool},
            "agents do not share out its signals": moved != list(range(len(self.inputs)))
            or controlled != list(range(len(self.outputs))),
            "model does not fit its signals": not all(map(self._fits, self.agents)),
        }

    def _fits(self, agent: Agent) -> bool:
        model, outputs = agent.model, len(agent.outputs)
        gains = ((agent.state_gain, len(model.a)), (agent.output_gain, outputs))
        return (
            bool(agent.inputs and agent.outputs)
            and model.fits(outputs, self.moved + len(self.disturbances))
            and all(gain.shape == (rows, outputs) and np.isfinite(gain).all() for gain, rows in gains)
            and model.longest_delay <= LONGEST_HORIZON
        )

    @property
    def moved(self) -> int:
        """How many of a model's sources are moved by a controller. The others are DVs."""
        return len(self.inputs) + len(self.partners)

    @property
    def exchanges_plans(self) -> bool:
        return len(self.agents) > 1 or bool(self.partners)

    @property
    def plan_times(self) -> tuple[int, ...]:
        """When the moves of a plan fall due once it is a sample old, and its padding after them."""
        return (*(time - 1 for time in self.move_times[1:]), self.move_times[-1])

    @cached_property
    def reference_poles(self) -> Array:
        times = np.array(self.reference_time_constant)
        return np.where(times > 0, np.exp(-self.sample_time / np.where(times > 0, times, 1.0)), 0.0)

    def limited_steps(self, reached: Flags) -> tuple[Flags, float]:
        """Return which of the steps that a move reaches carry a CV's soft limits, and how many each stands for.

        Where there are too many, the gaps widen from the first step to the last.
        """
        steps = np.flatnonzero(reached)
        count = min(len(steps), self.limit_samples)
        from_last = np.arange(count)[::-1]
        skipped = (len(steps) - count) * from_last * (2 * count - 2 - from_last) // max((count - 1) ** 2, 1)
        limited = np.zeros_like(reached)
        limited[steps[::-1][from_last + skipped]] = True
        return limited, len(steps) / max(count, 1)

    def stored_keys(self) -> Document:
        return {
            **{key: getattr(self, key) for key in _TUNING},
            # Only where it is off, so that the hashes of other laws do not depend on this key.
            **({} if self.anti_windup else {"anti_windup": False}),
            "partners": [mv.stored() for mv in self.partners],
            "agents": [agent.stored() for agent in self.agents],
        }

    @classmethod
    def from_stored(cls, common: dict[str, Any], document: Document) -> Self:
        tuning: Document = {
            key: tuple(document[key]) if isinstance(document[key], list) else document[key] for key in _TUNING
        }
        partners = tuple(map(Input.from_stored, document["partners"]))
        sources = len(common["inputs"]) + len(partners) + len(common["disturbances"])
        agents = tuple(Agent.from_stored(entry, sources) for entry in document["agents"])
        return cls(**common, **tuning, anti_windup=document.get("anti_windup", True), partners=partners, agents=agents)

    @property
    def form(self) -> str:
        return "predictive law with a QP solver" if self.constrained else "linear law with an internal model"

    @property
    def footnote(self) -> str:
        return "" if self.method == "pfc" else "Weights are per square of each signal's unit."

    def figures(self) -> dict[str, Any]:
        lists = {key: list(getattr(self, key)) for key in ("move_times", "output_weights", "move_weights")}
        return {"prediction_horizon": self.prediction_horizon, **lists, "constrained": self.constrained}

    def settings(self) -> list[tuple[str, str]]:
        def by_name(signals: Sequence[Signal], values: Sequence[float]) -> str:
            return ", ".join(f"{signal.name} {value:.6g}" for signal, value in zip(signals, values, strict=True))

        lags = (f"Reference time constant [{self.time_unit}]", by_name(self.outputs, self.reference_time_constant))
        limits = ("Limits", "kept by the QP" if self.constrained else "the first move is clipped")
        limits = limits if self.anti_windup else ("Limits", "the MV is clipped, WITHOUT ANTI-WINDUP")
        if self.method == "pfc":
            return [lags, ("Internal model", "realigned" if self.agents[0].state_gain.any() else "parallel"), limits]
        starts, times = self.prediction_start, self.move_times
        first = str(starts[0]) if len(set(starts)) == 1 else f"({by_name(self.outputs, starts)})"
        blocked = f", after {', '.join(map(str, times))} samples" if times[-1] >= len(times) else ""
        rows = [
            ("Prediction", f"samples {first} to {self.prediction_horizon}"),
            ("Moves", f"{len(times)}{blocked}"),
            ("CV weights", by_name(self.outputs, self.output_weights)),
            ("Move weights", by_name(self.inputs, self.move_weights)),
            limits,
        ]
        rows += [(lags[0], f"{lags[1]} ({self.trajectory})")] if any(self.reference_time_constant) else []
        for cv, weight in zip(self.outputs, self.limit_weights, strict=True):
            if cv.has_soft_limits and self.constrained:
                rows.append((f"Soft limits of {cv.name}", f"{cv.min:g} to {cv.max:g}, weight {weight:.6g}"))
        for agent in self.agents if self.exchanges_plans else ():
            names = (", ".join(getattr(self, key)[k].name for k in getattr(agent, key)) for key in _OWNED)
            rows.append(("Agent", f"{' for '.join(names)}, with {self.padding} padding"))
        return rows

    @cached_property
    def interface(self) -> BlockInterface:
        return BlockInterface.of(
            self,
            inputs=self._plan_pins(self.partners),
            outputs=self._plan_pins(self.inputs if self.partners else ()),
            bits=(Status.SOLVER_FELL_BACK, Status.SOFT_LIMIT_EXCEEDED),
        )

    def _plan_pins(self, mvs: Sequence[Input]) -> list[Pin]:
        planned = [f"The move planned for {time + 1} scans after that" for time in self.plan_times]
        return [
            Pin("plan", "real", meaning, mv, slot)
            for mv in mvs
            for slot, meaning in enumerate([f"The move of {mv.name} on its last scan", *planned])
        ]

    def exceeds_soft_limits(self, pins: Array) -> bool:
        low, high = self.representable(np.array([(cv.min, cv.max) for cv in self.outputs]).T)
        pvs = pins[self.interface.columns("pv", self.outputs)]
        return bool(np.any((pvs < low) | (pvs > high)))

    @cached_property
    def parts(self) -> dict[str, Law]:
        if not self.separate_blocks:
            return {}
        return {f"agents/{self.inputs[agent.inputs[0]].name}": self._alone(agent) for agent in self.agents}

    def _alone(self, agent: Agent) -> "PredictiveLaw":
        """Return the agent as a law of its own, with the other MVs as partners."""
        others = [i for i in range(len(self.inputs)) if i not in agent.inputs]
        order = [*agent.inputs, *others, *range(len(self.inputs), agent.model.inputs)]
        model = replace(agent.model, taps=tuple((order.index(source), delay) for source, delay in agent.model.taps))
        own = replace(agent, inputs=tuple(range(len(agent.inputs))), outputs=tuple(range(len(agent.outputs))))
        picked: dict[str, Any] = {
            key: tuple(getattr(self, key)[k] for k in indices)
            for keys, indices in ((("inputs", "move_weights"), agent.inputs), (_BY_CV, agent.outputs))
            for key in keys
        }
        return replace(
            self,
            name=f"{self.name}_{self.inputs[agent.inputs[0]].name}",
            agents=(replace(own, model=model),),
            separate_blocks=False,
            partners=tuple(self.inputs[i] for i in others),
            **picked,
        )
