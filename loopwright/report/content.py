"""What a run has found out, as the report and results.json receive it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from loopwright.design.arrays import Array
from loopwright.design.laws.pid import PidLaw
from loopwright.design.logs.log import Log
from loopwright.design.models.sampled import SampledModel
from loopwright.design.simulation import Response
from loopwright.verify.cosimulation import Verification
from loopwright.verify.golden import Golden


@dataclass
class Controller:
    """Each stage fills in its part. `poles` is None where stability could not be checked."""

    name: str
    law: PidLaw
    warnings: list[str]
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
