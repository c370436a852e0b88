"""What a run has found out, as the report and results.json receive it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import starmap
from typing import Any

from loopwright.analysis.loop import ClosedLoop
from loopwright.analysis.performance import Figures, performance
from loopwright.analysis.plant import PlantAnalysis
from loopwright.codegen.footprint import Footprint
from loopwright.design.automatic.recommendation import Entrant, Recommendation, recommend
from loopwright.design.automatic.robustness import Robustness
from loopwright.design.automatic.trial import Trial
from loopwright.design.automatic.variations import Uncertainty
from loopwright.design.method import Workings
from loopwright.firmware.usage import Firmware
from loopwright.identification.fit import Identified
from loopwright.laws.law import Law
from loopwright.logs.log import Log
from loopwright.models.sampled import SampledModel
from loopwright.report.analysis import margin_results
from loopwright.simulation.closed_loop import Response
from loopwright.verify.cosimulation import Verification
from loopwright.verify.golden import Golden


@dataclass(frozen=True)
class Cost:
    """What a block takes. The operations that were seen are known once its ST has been verified."""

    block: str
    footprint: Footprint
    typical_operations: int | None
    worst_operations: int | None


@dataclass
class Controller:
    """Each stage fills in its part. `loop` is None without a model."""

    name: str
    law: Law
    warnings: list[str]
    footprints: Mapping[str, Footprint]
    """That of its block under "", and those of the law's parts by folder."""
    loop: ClosedLoop | None = None
    workings: Workings = field(default_factory=dict)
    reference: SampledModel | None = None
    explained: Mapping[str, float] = field(default_factory=dict)
    responses: dict[str, Response] = field(default_factory=dict)
    golden: Golden | None = None
    verification: Verification | None = None
    firmware: Firmware | None = None
    robustness: Robustness | None = None
    hashes: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of its block's files, by their paths in its folder."""

    @property
    def entrant(self) -> Entrant | None:
        return Entrant(self.name, self.law, self.robustness) if self.robustness else None

    @property
    def largest_pole(self) -> float | None:
        poles = self.loop.poles if self.loop else None
        return None if poles is None else float(poles.max(initial=0.0))

    @cached_property
    def margins(self) -> dict[str, Any] | None:
        return margin_results(self.law, self.loop.response) if self.loop and self.loop.response else None

    @cached_property
    def figures(self) -> dict[str, Figures]:
        """By scenario, once they have all been simulated."""
        return {name: performance(self.law, response) for name, response in self.responses.items()}

    @property
    def details(self) -> list[tuple[str, str]]:
        """In words: what the method found, and the law's settings."""

        def shown(key: str, value: float | str) -> str:
            return f"{key.replace('_', ' ')} {value if isinstance(value, str) else format(value, '.5g')}"

        found = [(subject, ", ".join(starmap(shown, each.items()))) for subject, each in self.workings.items()]
        return found + self.law.settings()

    @property
    def costs(self) -> list[Cost]:
        """That of its block, then those of its parts."""
        checks = self.verification.checks if self.verification else []
        seen = {check.part: check.operations for check in checks if check.operations}
        laws = {"": self.law, **self.law.parts}
        return [Cost(laws[part].name, needs, *seen.get(part, (None, None))) for part, needs in self.footprints.items()]

    @property
    def failed(self) -> bool:
        return self.verification is not None and not self.verification.passed


@dataclass
class Outcome:
    name: str
    controllers: list[Controller]
    log: Log | None
    warnings: list[str]
    identified: Identified | None = None
    guesses: list[str] = field(default_factory=list)
    """Those of the warnings that are about values which the user has yet to confirm."""
    analysis: PlantAnalysis | None = None
    trial: Trial | None = None
    uncertainty: Uncertainty | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)
    guessed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By input, the keys of those guesses."""
    safe_values: Mapping[str, float] = field(default_factory=dict)
    sources: list[tuple[str, str]] = field(default_factory=list)
    """The names of the project file and its logs, each with its SHA-256."""

    @property
    def recommendation(self) -> Recommendation:
        """Of the controllers whose code has not failed."""
        if all(each.failed for each in self.controllers):
            return Recommendation(None, "No controller's code has passed verification.")
        entrants = [entrant for each in self.controllers if (entrant := each.entrant)]
        return recommend(entrants, len(self.controllers), is_doubted=bool(self.distrust))

    @property
    def recommended(self) -> Controller | None:
        chosen = self.recommendation.controller
        return next((each for each in self.controllers if each.name == chosen), None)

    @property
    def distrust(self) -> list[str]:
        """Why the model is not to be trusted."""
        return self.identified.distrust if self.identified else []

    @property
    def model_trusted(self) -> bool | None:
        """None for a model that was not fitted here."""
        return None if self.identified is None else not self.distrust

    @property
    def advised_sample_time(self) -> float | None:
        return self.trial.pace.advised_sample_time(self.controllers[0].law.sample_time) if self.trial else None

    @property
    def tags(self) -> dict[str, str]:
        """By identifier, the names that had to be changed for the code."""
        return {signal.name: signal.tag for signal in self.controllers[0].law.signals if signal.tag}

    @property
    def all_warnings(self) -> list[str]:
        own = [f"{each.name}: {warning}" for each in self.controllers for warning in each.warnings]
        return list(map(str, self.warnings)) + own

    @property
    def verified(self) -> bool | None:
        """Whether all code passed, or None where this run verified nothing."""
        if all(each.verification is None for each in self.controllers):
            return None
        return not any(each.failed for each in self.controllers)
