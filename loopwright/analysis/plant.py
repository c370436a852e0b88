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

_MOST_SHOWN = 5
_FRAGILE_RGA = 25.0


@dataclass(frozen=True)
class PlantAnalysis:
    """Matrices are [output][input]. What needs independent gains is None without them."""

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

    def findings(self) -> list[tuple[str, str]]:
        """In words, for the report and the terminal."""
        signal_set, rows = self.signal_set, [("Pairing", "none: the steady-state gains are singular")]
        if self.pairing:
            rows = [("Suggested", as_key(self.pairing, signal_set))] * (
                len(signal_set.inputs) * len(signal_set.outputs) > 1
            )
        indices = {"for that pairing": self.niederlinski, "in the file's order": self.niederlinski_in_order}
        if self.pairing and len(self.pairing) > 1:
            found = [f"{index:.4g} {which}" for which, index in indices.items() if index is not None]
            rows.append(("Niederlinski index", ", ".join(found[: 1 + (self.pairing != diagonal(len(self.pairing)))])))
        if len(signal_set.inputs) == len(signal_set.outputs):
            for title, zeros in (("Transmission zeros", self.zeros), ("In the right half-plane", self.right_zeros)):
                upper = zeros[zeros.imag >= 0]
                listed = ", ".join(map(shown, upper[:_MOST_SHOWN])) + " and faster ones" * (len(upper) > _MOST_SHOWN)
                rows.append((f"{title} [per {signal_set.time_unit}]", listed or "none"))
        return rows

    @property
    def warnings(self) -> list[str]:
        warnings, unit = [], self.signal_set.time_unit
        if len(self.right_zeros):
            zero = self.right_zeros[0]
            warnings.append(
                f"The plant has a zero in the right half-plane, at {shown(zero)} per {unit}. Some output first moves "
                f"the wrong way, and no controller makes all of them answer faster than about "
                f"{2 / abs(zero):.3g} {unit}."
            )
        largest = 0.0 if self.relative_gains is None else np.abs(self.relative_gains).max()
        if np.isinf(largest):
            warnings.append(
                "The relative gains are infinite: the inputs make the outputs ramp in the same proportion. Separate "
                'loops will work against each other. Use method "mpc", or control fewer outputs.'
            )
        elif largest > _FRAGILE_RGA:
            warnings.append(
                f"A relative gain is {largest:.3g}: the inputs do nearly the same to the outputs. An error of "
                f"{100 / largest:.2g} % in one gain can make any controller of all the outputs unstable. Check the "
                "gains, or control fewer outputs."
            )
        return warnings


def analyse_plant(signal_set: SignalSet, plant: SampledModel) -> PlantAnalysis:
    """`signal_set` has the times and signals."""
    inputs, square = len(signal_set.inputs), len(signal_set.inputs) == len(signal_set.outputs)
    elements = elements_of(plant, inputs)
    gains = steady_gains(elements)
    relative = relative_gains(gains, signal_set.spans)
    pairing = None if relative is None else suggested_pairing(gains, relative)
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


def shown(root: complex) -> str:
    return f"{root.real:.4g} ± {abs(root.imag):.4g}j" if root.imag else f"{root.real:.4g}"
