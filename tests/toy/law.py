"""A toy kind of law: integral action alone, Δmv = rate·(sp − pv), with a `rate` that can be tuned online."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from loopwright.laws.interface import BlockInterface, Tunable
from loopwright.laws.law import Law


@dataclass(frozen=True, kw_only=True, eq=False)
class IntegralLaw(Law):
    kind: ClassVar[str] = "integral"
    form = "integral law"

    rate: np.ndarray

    def stored_keys(self):
        return {"rate": self.rate.tolist()}

    figures = stored_keys

    @classmethod
    def from_stored(cls, common, document):
        return cls(**common, rate=np.array(document["rate"]))

    @cached_property
    def interface(self):
        return BlockInterface.of(self, tunables=[Tunable("rate", self.rate, "Move per scan and unit of error")])
