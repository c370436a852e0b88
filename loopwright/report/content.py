"""What a run has found out, as the report and results.json receive it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from loopwright.codegen.footprint import Footprint
from loopwright.design.arrays import Array
from loopwright.design.laws.storage import AnyLaw
from loopwright.design.logs.log import Log
from loopwright.design.models.sampled import SampledModel
from loopwright.design.simulation import Response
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
    """Each stage fills in its part. `poles` is None where stability could not be checked."""

    name: str
    law: AnyLaw
    warnings: list[str]
    footprints: Mapping[str, Footprint]
    """That of its block under "", and those of the law's parts by folder."""
    poles: Array | None = None
    reference: SampledModel | None = None
    explained: Mapping[str, float] = field(default_factory=dict)
    responses: dict[str, Response] = field(default_factory=dict)
    golden: Golden | None = None
    verification: Verification | None = None

    @property
    def largest_pole(self) -> float | None:
        return None if self.poles is None else float(self.poles.max(initial=0.0))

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
    controllers: Sequence[Controller]
    log: Log | None
    warnings: list[str]

    @property
    def all_warnings(self) -> list[str]:
        own = [f"{each.name}: {warning}" for each in self.controllers for warning in each.warnings]
        return self.warnings + own

    @property
    def verified(self) -> bool | None:
        """Whether all code passed, or None where this run verified nothing."""
        if all(each.verification is None for each in self.controllers):
            return None
        return not any(each.failed for each in self.controllers)
