"""What each stage of a run has found out. Every record is final once its stage has returned it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import starmap
from pathlib import Path
from typing import TYPE_CHECKING, Any

from loopwright.analysis.loop import ClosedLoop
from loopwright.analysis.performance import Figures, performance
from loopwright.analysis.plant import PlantAnalysis
from loopwright.codegen.footprint import Footprint
from loopwright.design.automatic.recommendation import Contender, Recommendation, recommend
from loopwright.design.automatic.robustness import Robustness
from loopwright.design.automatic.trial import Trial
from loopwright.design.method import Tuning
from loopwright.errors import InputError, nearest
from loopwright.firmware.usage import Firmware
from loopwright.laws.law import Law
from loopwright.project.loading import LoadedProject
from loopwright.report.analysis import margin_results
from loopwright.simulation.closed_loop import Response
from loopwright.support.findings import Finding, within
from loopwright.support.summary import Summarised, Summary
from loopwright.verify.cosimulation import Verification
from loopwright.verify.golden import Golden

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT = "report.html"


@dataclass(frozen=True, eq=False)
class Design:
    """What design gave. `footprints` has the block's under "", and its parts' by folder. `loop` needs a model."""

    name: str
    tuning: Tuning
    footprints: Mapping[str, Footprint]
    loop: ClosedLoop | None
    warnings: Sequence[Finding]

    @property
    def law(self) -> Law:
        return self.tuning.law

    @property
    def largest_pole(self) -> float | None:
        poles = self.loop.poles if self.loop else None
        return None if poles is None else float(poles.max(initial=0.0))

    @cached_property
    def margins(self) -> dict[str, Any] | None:
        return margin_results(self.law, self.loop.response) if self.loop and self.loop.response else None

    @property
    def details(self) -> list[tuple[str, str]]:
        """What the method found, and the law's settings, in words."""

        def shown(key: str, value: float | str) -> str:
            return f"{key.replace('_', ' ')} {value if isinstance(value, str) else format(value, '.5g')}"

        found = [(subject, ", ".join(starmap(shown, each.items()))) for subject, each in self.tuning.workings.items()]
        return found + self.law.settings()


@dataclass(frozen=True, eq=False)
class Code:
    """What generation and verification gave. `hashes` has the SHA-256 of the block's files, by their paths."""

    golden: Golden | None = None
    warnings: Sequence[Finding] = ()
    verification: Verification | None = None
    hashes: Mapping[str, str] = field(default_factory=dict)
    firmware: Firmware | None = None

    @property
    def failed(self) -> bool:
        return self.verification is not None and not self.verification.passed


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What simulation gave: a response for each scenario, and the runs on varied plants."""

    responses: Mapping[str, Response] = field(default_factory=dict)
    robustness: Robustness | None = None
    warnings: Sequence[Finding] = ()


@dataclass(frozen=True)
class Cost:
    """What a block takes. The operations that were seen are known once its ST has been verified."""

    block: str
    footprint: Footprint
    typical_operations: int | None
    worst_operations: int | None


@dataclass(frozen=True, eq=False)
class Controller:
    """One controller's results. A stage that did not run has an empty record."""

    design: Design
    code: Code = field(default_factory=Code)
    evaluation: Evaluation = field(default_factory=Evaluation)

    @property
    def name(self) -> str:
        return self.design.name

    @property
    def law(self) -> Law:
        return self.design.law

    @property
    def findings(self) -> list[Finding]:
        errors = self.code.verification.findings if self.code.verification else ()
        found = [*self.design.warnings, *self.code.warnings, *self.evaluation.warnings, *errors]
        return within(f"controllers.{self.name}", found)

    @property
    def contender(self) -> Contender | None:
        robustness = self.evaluation.robustness
        return Contender(self.name, self.law, robustness) if robustness else None

    @cached_property
    def figures(self) -> dict[str, Figures]:
        """The figures of merit, by scenario."""
        return {name: performance(self.law, response) for name, response in self.evaluation.responses.items()}

    @property
    def costs(self) -> list[Cost]:
        """That of its block, then those of its parts."""
        checks = self.code.verification.checks if self.code.verification else []
        seen = {check.part: check.operations for check in checks if check.operations}
        laws, footprints = {"": self.law, **self.law.parts}, self.design.footprints
        return [Cost(laws[part].name, needs, *seen.get(part, (None, None))) for part, needs in footprints.items()]


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(Summarised):
    """The result of a run. `warnings` are about the whole project, and `is_compared` says that it was simulated."""

    project: LoadedProject
    controllers: Sequence[Controller]
    analysis: PlantAnalysis | None
    warnings: Sequence[Finding]
    is_compared: bool = False
    folder: Path | None = None

    def __repr__(self) -> str:
        return f"<Outcome of {self.project.path}: {', '.join(self.laws)}>"

    @property
    def laws(self) -> dict[str, Law]:
        return {each.name: each.law for each in self.controllers}

    @property
    def findings(self) -> list[Finding]:
        """The project's, and then each controller's, whose texts begin with its name."""
        own = [replace(each, text=f"{one.name}: {each.text}") for one in self.controllers for each in one.findings]
        return [*self.warnings, *own]

    @cached_property
    def recommendation(self) -> Recommendation:
        """The choice among the controllers whose code has not failed."""
        if all(each.code.failed for each in self.controllers):
            return Recommendation(None, "No controller's code has passed verification.")
        contenders = [contender for each in self.controllers if (contender := each.contender)]
        return recommend(contenders, len(self.controllers), is_uncertain=bool(self.distrust))

    @property
    def recommended(self) -> str | None:
        return self.recommendation.controller

    @property
    def verified(self) -> bool | None:
        """Whether all code passed, or None where this run verified nothing."""
        if all(each.code.verification is None for each in self.controllers):
            return None
        return not any(each.code.failed for each in self.controllers)

    @property
    def report(self) -> Path | None:
        return self.folder / REPORT if self.folder and self.is_compared else None

    @property
    def distrust(self) -> list[Finding]:
        """Why the model is not to be trusted."""
        return within("plant", self.project.identified.distrust) if self.project.identified else []

    @property
    def model_trusted(self) -> bool | None:
        """None for a model that was not fitted here."""
        return None if self.project.identified is None else not self.distrust

    @property
    def trial(self) -> Trial | None:
        return self.project.trial if self.is_compared and self.project.plant else None

    @property
    def tags(self) -> dict[str, str]:
        """By identifier, the names that had to be changed for the code."""
        return {signal.name: signal.tag for signal in self.project.spec().signals if signal.tag}

    def responses(self, scenario: str | None = None) -> dict[str, Response]:
        """Return each controller's response in one scenario, by default the first."""
        known = list(self.controllers[0].evaluation.responses)
        if not known:
            raise InputError("nothing was simulated. Use `compare`, on a project with a [plant] table.")
        if scenario not in (None, *known):
            raise InputError(f"there is no scenario {scenario!r}. Did you mean {nearest(str(scenario), known)}?")
        return {each.name: each.evaluation.responses[scenario or known[0]] for each in self.controllers}

    # The presentations are made from this record, so they import it.
    def results(self) -> dict[str, Any]:
        """Return the contents of results.json."""
        from loopwright.report.results import results_of

        return results_of(self)

    def plot(self, scenario: str | None = None) -> "Figure":
        """Plot every controller's response in one scenario, by default the first."""
        from loopwright.report.charts import scenario_chart

        return scenario_chart(self.controllers[0].law, self.responses(scenario), self.recommended).figure()

    def _summary(self) -> Summary:
        from loopwright.report.summary import outcome_summary

        return outcome_summary(self)
