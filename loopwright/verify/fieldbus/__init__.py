"""Verifies the parameter sheets of the fieldbus target, starting from their CSV files.

The blocks are run by their vendor's equation, and must give the reference's MVs within the linear range. Where a
sheet states a deviation they must give exactly that, and the loop with the plant must stay stable.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import cast

import numpy as np

from loopwright.errors import VerificationError
from loopwright.laws.pid import PidLaw
from loopwright.laws.storage import law_hash
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import Input
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint
from loopwright.verify.comparison import Check
from loopwright.verify.fieldbus.circuit import LIBRARIES, Circuit, Maker, check_limits
from loopwright.verify.fieldbus.probes import Probes
from loopwright.verify.fieldbus.sheet import Deviation, ParsedSheet, read_sheet
from loopwright.verify.fieldbus.stated import StatedLaw, cvs_in, is_unstable, mv_scan
from loopwright.verify.golden import Golden

Deviations = tuple[Deviation, ...]
_STRETCHES = (1, 10**2, 10**4, 10**6, 10**8)
"""Scans are made longer by these factors, for as long as the law has a time that is longer still."""


def fieldbus_checks(golden: Golden, folder: Path) -> list[Check]:
    """Check each vendor's sheet. `folder` is the controller's."""
    verifier = _Verifier(golden)
    return [verifier.check(vendor, folder / "fieldbus" / f"{golden.law.name}_{vendor}.csv") for vendor in LIBRARIES]


class _Verifier:
    def __init__(self, golden: Golden) -> None:
        # Only a PID law has sheets. With any other, they fail on their hash.
        law = cast(PidLaw, golden.law)
        self._law, self._scenarios = law, [episode for episode in golden.episodes if episode.loads is not None]
        self._plant = next((each.plant for each in golden.episodes if isinstance(each.plant, SampledModel)), None)
        self._linear = replace(
            law,
            inputs=[Input(name=mv.name, min=-math.inf, max=math.inf) for mv in law.inputs],
            outputs=[replace(cv, valid=(-math.inf, math.inf)) for cv in law.outputs],
            disturbances=[replace(dv, valid=(-math.inf, math.inf)) for dv in law.disturbances],
        )
        self._effects: dict[Deviations, str] = {}
        self._probes: dict[tuple[Deviations, int], Probes] = {}

    def check(self, vendor: str, path: Path) -> Check:
        (title, library), law, failure = LIBRARIES[vendor], self._law, None
        title, errors = f"{title} sheet, simulated", list[float]()
        try:
            sheet = read_sheet(path)
            self._check_heading(sheet)
            deviations = tuple(each for each in sheet.deviations if each.name != "max_move")
            stated = StatedLaw(law, deviations)
            # In a fast task the kick of D hides a slow integral or lag, which longer scans bring out.
            for stretch in (each for each in _STRETCHES if each <= max(1, stated.slowest)):
                self._compare(sheet, library, deviations, stretch, errors)
            check_limits(law, sheet, Circuit(law, sheet, library))
            if deviations:
                if deviations not in self._effects:
                    self._effects[deviations] = self._effect(stated)
                title += f" (its deviations {self._effects[deviations]})"
        except VerificationError as error:
            failure = str(error)
        return Check(f"fieldbus_{vendor}", title, np.array(errors), None, failure)

    def _check_heading(self, sheet: ParsedSheet) -> None:
        if law_hash(self._law) not in sheet.heading:
            raise VerificationError("the sheet has the hash of another law. Write it again with --force.")
        period = self._law.sample_seconds
        if not math.isclose(sheet.period, period, rel_tol=1e-9):
            raise VerificationError(f"the sheet's period is {sheet.period:g} s, but the law's is {period:g} s.")

    def _compare(
        self,
        sheet: ParsedSheet,
        library: Mapping[str, Maker],
        deviations: Deviations,
        stretch: int,
        errors: list[float],
    ) -> None:
        checkpoint()
        if (deviations, stretch) not in self._probes:
            self._probes[deviations, stretch] = self._probes_for(deviations, stretch)
        self._probes[deviations, stretch].compare(lambda: Circuit(self._law, sheet, library, stretch).scan, errors)

    def _probes_for(self, deviations: Deviations, stretch: int) -> Probes:
        stated = StatedLaw(self._law, deviations, stretch)
        start = stated.start if deviations or stretch > 1 else partial(mv_scan, self._linear)
        source = "the reference with the stated deviations" if deviations else "the reference"
        if stretch > 1:
            source += f", likewise run every {stretch:,} periods,"
        return Probes(self._law, start, source, stated.longest_delay)

    @cached_property
    def _designed_cvs(self) -> Array:
        assert self._plant
        runs = [cvs_in(each, self._law, mv_scan(self._linear), self._plant) for each in self._scenarios]
        return np.vstack(runs)

    def _effect(self, stated: StatedLaw) -> str:
        if self._plant is None:
            return "were not tried on a plant"
        unstable = is_unstable(stated, self._plant)
        if unstable:
            raise VerificationError(
                "with the deviations that the sheet states, the loop with the plant model is UNSTABLE. Do not use this "
                "sheet. Design a law that the block can express, or generate Loopwright's own block."
            )
        stability = "were not checked for stability" if unstable is None else "keep the loop stable"
        if not self._scenarios:
            return stability
        built = np.vstack([cvs_in(each, self._law, stated.start(), self._plant) for each in self._scenarios])
        shifts, swings = np.abs(built - self._designed_cvs).max(axis=0), np.ptp(self._designed_cvs, axis=0)
        worst = int(np.argmax(np.divide(shifts, swings, out=np.zeros_like(shifts), where=swings > 0)))
        effect = f"move {self._law.outputs[worst].name} by up to {shifts[worst]:.2g}, in a swing of {swings[worst]:.2g}"
        return effect if unstable is False else f"{effect}, and {stability}"
