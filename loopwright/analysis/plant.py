"""What a model says about a plant before any controller is designed."""

from dataclasses import dataclass

import numpy as np

from loopwright.analysis.pairing import (
    Pairing,
    as_key,
    diagonal,
    lowest_frequency,
    niederlinski,
    relative_gains,
    steady_gains,
    suggested_pairing,
)
from loopwright.analysis.zeros import in_right_half_plane, transmission_zeros
from loopwright.models.elements import elements_of, matrix_at
from loopwright.models.sampled import SampledModel
from loopwright.models.signals import SignalSet
from loopwright.support.arrays import Array, Complex
from loopwright.support.findings import Finding

_MOST_SHOWN = 5
_FRAGILE_RGA = 25.0


@dataclass(frozen=True)
class PlantAnalysis:
    """The gains, pairing and zeros. Matrices are [CV][MV]. What needs independent gains is None without them."""

    signal_set: SignalSet
    gains: Array
    """In steady state, and infinite where an element integrates."""
    relative_gains: Array | None
    pairing: Pairing | None
    niederlinski: float | None
    """Of the suggested pairing."""
    niederlinski_in_order: float | None
    zeros: Complex
    """Per unit of time, slowest first. Only a square plant has them worked out."""

    @property
    def right_zeros(self) -> Complex:
        return in_right_half_plane(self.zeros * self.signal_set.sample_time) / self.signal_set.sample_time

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return rows of a title and its text, for the report and the terminal."""
        signal_set, pairing, rows = self.signal_set, self.pairing, []
        if not pairing:
            rows.append(("Pairing", "none: the steady-state gains are singular"))
        elif self.gains.size > 1:
            rows.append(("Suggested", as_key(pairing, signal_set)))
        if pairing and len(pairing) > 1:
            indices = {"for that pairing": self.niederlinski, "in the file's order": self.niederlinski_in_order}
            found = [f"{index:.4g} {which}" for which, index in indices.items() if index is not None]
            rows.append(("Niederlinski index", ", ".join(found[:1] if pairing == diagonal(len(pairing)) else found)))
        if len(signal_set.inputs) == len(signal_set.outputs):
            for title, zeros in (("Transmission zeros", self.zeros), ("In the right half-plane", self.right_zeros)):
                upper = zeros[zeros.imag >= 0]
                listed = ", ".join(map(_shown, upper[:_MOST_SHOWN])) or "none"
                more = " and faster ones" if len(upper) > _MOST_SHOWN else ""
                rows.append((f"{title} [per {signal_set.time_unit}]", listed + more))
        return rows

    @property
    def warnings(self) -> list[Finding]:
        warnings, unit = [], self.signal_set.time_unit
        if len(self.right_zeros):
            zero = self.right_zeros[0]
            text = (
                f"The plant has a zero in the right half-plane, at {_shown(zero)} per {unit}. Some CV has an inverse "
                f"response, and no controller makes all of them respond faster than about {2 / abs(zero):.3g} {unit}."
            )
            warnings.append(Finding("right-half-plane-zero", text, "Ask for no faster response than that."))
        largest = 0.0 if self.relative_gains is None else np.abs(self.relative_gains).max()
        if np.isinf(largest):
            text = (
                "The relative gains are infinite: the MVs make the CVs ramp in the same proportion. Separate loops "
                "will work against each other."
            )
            warnings.append(Finding("infinite-relative-gain", text, 'Use method "mpc", or control fewer CVs.'))
        elif largest > _FRAGILE_RGA:
            text = (
                f"A relative gain is {largest:.3g}: the MVs have nearly the same effect on the CVs. An error of "
                f"{100 / largest:.2g} % in one gain can make any controller of all the CVs unstable."
            )
            warnings.append(Finding("large-relative-gain", text, "Check the gains, or control fewer CVs."))
        return warnings


def analyse_plant(signal_set: SignalSet, plant: SampledModel) -> PlantAnalysis:
    inputs, square = len(signal_set.inputs), len(signal_set.inputs) == len(signal_set.outputs)
    elements = elements_of(plant, inputs)
    gains = steady_gains(elements)
    relative = relative_gains(gains, signal_set.spans)
    pairing = suggested_pairing(gains, signal_set.spans)
    if relative is not None and (lowest := lowest_frequency(elements)):
        # Where the slopes are singular, the relative gains grow without bound towards steady state.
        faster = relative_gains(np.asarray(matrix_at(elements, 10 * lowest)[0].real, float), signal_set.spans)
        grows = faster is not None and np.abs(relative) > 5 * np.maximum(np.abs(faster), 1)
        relative = np.where(grows, np.copysign(np.inf, relative), relative)
    integrates = np.array([[each.integrators > 0 for each in row] for row in elements])
    settled = np.array([[0.0 if each.integrators else each.at(0)[0].real for each in row] for row in elements])
    return PlantAnalysis(
        signal_set,
        np.where(integrates, np.copysign(np.inf, gains), settled + 0.0),
        relative,
        pairing,
        None if pairing is None else niederlinski(gains, pairing),
        niederlinski(gains, diagonal(inputs)) if square else None,
        transmission_zeros(plant, inputs) / signal_set.sample_time if square else np.zeros(0, complex),
    )


def _shown(root: complex) -> str:
    return f"{root.real:.4g} ± {abs(root.imag):.4g}j" if root.imag else f"{root.real:.4g}"
