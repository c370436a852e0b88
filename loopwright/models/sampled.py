"""A linear model as a controller sees it: sampled, with its dead times kept as delay lines."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import block_diag, rsf2csf, schur
from scipy.signal import lfilter

from loopwright.support.arrays import Array, Complex, Indices

Tap = tuple[int, int]
"""An input, and how many samples ago."""

LONGEST_DELAY = 100_000  # samples
MARGINAL = 1e-7
"""A pole this near the unit circle counts as on it."""

_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Part:
    """States whose outputs add into a model's. Time counts in samples, and `delays` has each input's dead time."""

    a: Array
    b: Array
    c: Array
    d: Array
    delays: Array
    continuous: bool


@dataclass(frozen=True, eq=False)
class SampledModel:
    """x(k+1) = a·x(k) + b·w(k) and y(k) = c·x(k) + d·w(k), where w holds one past input for each tap."""

    a: Array
    b: Array
    c: Array
    d: Array
    taps: tuple[Tap, ...]
    inputs: int
    origin: list[Part] = field(default_factory=list, init=False, repr=False)
    """What it was sampled from. A changed copy has none, so this cannot go stale."""

    @classmethod
    def plain(cls, a: Array, b: Array, c: Array, d: Array) -> "SampledModel":
        return cls(a, b, c, d, tuple((j, 0) for j in range(d.shape[1])), d.shape[1])

    @classmethod
    def static(cls, gains: Array, delays: Sequence[int] | None = None) -> "SampledModel":
        """Return a matrix of gains, after a dead time on each input."""
        outputs, inputs = gains.shape
        columns = {(j, delays[j] if delays else 0): gains[:, j] for j in range(inputs)}
        return cls.from_taps(np.zeros((0, 0)), np.zeros((outputs, 0)), {}, columns, inputs)

    @classmethod
    def from_taps(
        cls, a: Array, c: Array, b: Mapping[Tap, Array], d: Mapping[Tap, Array], inputs: int
    ) -> "SampledModel":
        """Return the model whose columns of b and d are given by tap."""
        taps = sorted({tap for columns in (b, d) for tap, column in columns.items() if column.any()})

        def gather(columns: Mapping[Tap, Array], rows: int) -> Array:
            return np.array([columns.get(tap, np.zeros(rows)) for tap in taps]).reshape(len(taps), rows).T

        return cls(a, gather(b, len(a)), c, gather(d, len(c)), tuple(taps), inputs)

    @property
    def outputs(self) -> int:
        return len(self.c)

    @property
    def sources(self) -> Indices:
        """The input that each tap reads."""
        return np.array([source for source, _ in self.taps], int)

    @property
    def is_from_s(self) -> bool:
        return bool(self.origin) and all(part.continuous for part in self.origin)

    @property
    def longest_delay(self) -> int:
        return max((delay for _, delay in self.taps), default=0)

    @property
    def spectral_radius(self) -> float:
        return spectral_radius(self.a)

    @property
    def growth(self) -> float:
        """The logarithm of the factor by which an unstable model grows in a sample, and 0 for any other."""
        return math.log(max(self.spectral_radius, 1.0))

    @property
    def grows(self) -> bool:
        return self.spectral_radius > 1 + MARGINAL

    @property
    def is_stable(self) -> bool:
        """Whether every mode decays, which that of an integrator does not."""
        return self.spectral_radius <= 1 - MARGINAL

    @property
    def feedthrough(self) -> Array:
        """[output][input]: what acts within the same sample."""
        instant = [[tap == (j, 0) for j in range(self.inputs)] for tap in self.taps]
        return np.asarray(self.d @ np.reshape(instant, (len(self.taps), self.inputs)), float)

    @cached_property
    def steady_gains(self) -> Array:
        """[output][input], of a model without integrators."""
        by_tap = self.c @ np.linalg.solve(np.eye(len(self.a)) - self.a, self.b) + self.d
        return np.asarray(by_tap @ np.eye(self.inputs)[self.sources], float)

    def fits(self, outputs: int, inputs: int) -> bool:
        """Return whether it is a well-formed model of this size."""
        order, taps = len(self.a), len(self.taps)
        matrices = ((self.a, order, order), (self.b, order, taps), (self.c, outputs, order), (self.d, outputs, taps))
        return (
            self.inputs == inputs
            and all(each.shape == (rows, columns) and np.isfinite(each).all() for each, rows, columns in matrices)
            and all(0 <= source < inputs and 0 <= delay <= LONGEST_DELAY + 1 for source, delay in self.taps)
        )

    def of_inputs(self, inputs: Sequence[int]) -> "SampledModel":
        """Return the model from these inputs alone, in this order."""
        used = [index for index, (source, _) in enumerate(self.taps) if source in inputs]
        taps = tuple((inputs.index(self.taps[index][0]), self.taps[index][1]) for index in used)
        return SampledModel(self.a, self.b[:, used], self.c, self.d[:, used], taps, len(inputs))

    def with_gains(self, gains: Array) -> "SampledModel":
        """Return the model on which each input has its `gains` times the effect."""
        return replace(self, b=self.b * gains[self.sources], d=self.d * gains[self.sources])

    def parts(self, inputs: int) -> list[Part]:
        """Return what it was sampled from, or else the model from its first `inputs` inputs as one part in z."""
        return self.origin or [Part(*self.without_delay_lines(inputs), np.zeros(inputs), continuous=False)]

    def start(self) -> "RunningModel":
        return RunningModel(self)

    def depths(self, inputs: int) -> list[int]:
        """Return how many past values of each of the first `inputs` inputs the model uses."""
        return [max((delay for source, delay in self.taps if source == j), default=0) for j in range(inputs)]

    def response_at(self, points: ArrayLike) -> Complex:
        """Return the transfer matrix [point][output][input] at points of the z plane."""
        z = np.atleast_1d(np.asarray(points, dtype=complex))
        a, b, c = self._triangular
        response = np.zeros((len(z), self.outputs, self.inputs), dtype=complex)
        for source in {source for source, _ in self.taps}:
            states, direct = self._driven(source, b, z)
            for i in reversed(range(len(a))):
                states[i] = (states[i] + a[i, i + 1 :] @ states[i + 1 :]) / (z - a[i, i])
            response[:, :, source] = (c @ states + direct).T
        return response

    def _driven(self, source: int, b: NDArray[Any], z: Complex) -> list[Complex]:
        """Return what all the taps of one input add up to, as [state][point] and [output][point]."""
        used = np.flatnonzero(self.sources == source)
        columns, total = np.vstack([b, self.d]), np.zeros((len(b) + self.outputs, len(z)), complex)
        for some in np.array_split(used, len(used) * len(z) // _VALUES_AT_ONCE + 1):
            total += columns[:, some] @ z ** -np.array([self.taps[k][1] for k in some], int)[:, None]
        return np.split(total, [len(b)])

    def filter(self, signal: Array) -> Array:
        """Return the response from rest to `signal`, which has a row for each sample."""
        response = np.zeros((self.outputs, len(signal))).T
        for source, column in enumerate(signal.T):
            if column.any():
                response += self.filter_input(source, column)
        return response

    def step_responses(self, samples: int) -> Array:
        """Return the step responses [step][output][source], from one sample after the step."""
        with np.errstate(all="ignore"):
            return np.stack([self.filter_input(j, np.ones(samples + 1))[1:] for j in range(self.inputs)], axis=2)

    def filter_input(self, source: int, signal: Array) -> Array:
        """Return the response from rest to `signal` on one input alone."""
        used = [index for index, tap in enumerate(self.taps) if tap[0] == source]
        past = np.zeros((len(used), len(signal)))
        for row, index in zip(past, used, strict=True):
            delay = self.taps[index][1]
            row[delay:] = signal[: max(len(signal) - delay, 0)]
        # In triangular form each state is a first-order filter, which is both fast and well conditioned.
        a, b, c = self._triangular
        states = b[:, used] * past if len(used) == 1 else b[:, used] @ past
        for i in reversed(range(len(a))):
            drive = states[i] + a[i, i + 1 :] @ states[i + 1 :] if a[i, i + 1 :].any() else states[i]
            states[i] = lfilter([0.0, 1.0], [1.0, -a[i, i]], drive) if drive.any() else 0.0
        response: Array = np.real(c @ states)
        if self.d[:, used].any():
            response += self.d[:, used] @ past
        return response.T

    @cached_property
    def _triangular(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        if not len(self.a):
            return self.a, self.b, self.c
        form: tuple[NDArray[Any], NDArray[Any]] = schur(self.a)
        a, basis = rsf2csf(*form) if np.tril(form[0], -1).any() else form
        return a, basis.conj().T @ self.b, self.c @ basis

    def without_delay_lines(self, inputs: int) -> tuple[Array, Array, Array, Array]:
        """Return plain a, b, c, d from the first `inputs` inputs, with the past inputs as further states."""
        depths = self.depths(inputs)
        order = len(self.a)
        starts = order + np.cumsum([0, *depths])
        size = int(starts[-1])
        # One matrix [[a, b], [c, d]], so that a tap is one column whether it is a state or an input.
        system = np.zeros((size + self.outputs, size + inputs))
        system[:order, :order], system[size:, :order] = self.a, self.c

        def column(source: int, delay: int) -> int:
            return int(starts[source]) + delay - 1 if delay else size + source

        for index, (source, delay) in enumerate(self.taps):
            if source < inputs:
                system[:order, column(source, delay)] = self.b[:, index]
                system[size:, column(source, delay)] = self.d[:, index]
        for source, depth in enumerate(depths):
            for delay in range(depth):
                system[column(source, delay + 1), column(source, delay)] = 1.0
        return system[:size, :size], system[:size, size:], system[size:, :size], system[size:, size:]


def spectral_radius(matrix: Array) -> float:
    return float(np.max(np.abs(np.linalg.eigvals(matrix)), initial=0.0))


def stacked(rows: Sequence[SampledModel]) -> SampledModel:
    """Return one model with the outputs of several that have the same sources."""
    taps = sorted({tap for row in rows for tap in row.taps})
    spreads = [np.eye(len(taps))[[taps.index(tap) for tap in row.taps]] for row in rows]
    a, c = (np.asarray(block_diag(*(getattr(row, key) for row in rows)), float) for key in "ac")
    b, d = (np.vstack([getattr(row, key) @ spread for row, spread in zip(rows, spreads, strict=True)]) for key in "bd")
    return SampledModel(a, b, c, d, tuple(taps), rows[0].inputs)


def velocity_form(a: Array, c: Array) -> tuple[Array, Array]:
    """Return a and c of the velocity form, whose state is the change of the model's state, and then the outputs."""
    order, outputs = len(a), len(c)
    augmented = np.block([[a, np.zeros((order, outputs))], [c @ a, np.eye(outputs)]])
    return augmented, np.eye(outputs, order + outputs, order)


class RunningModel:
    """A sampled model that is stepped one sample at a time, from rest."""

    def __init__(self, model: SampledModel) -> None:
        self._model = model
        self._state = np.zeros(len(model.a))
        self._history = np.zeros((model.longest_delay + 1, model.inputs))
        self._sources, self._delays = np.array(model.taps, dtype=int).reshape(-1, 2).T
        self._sample = 0

    def output(self, inputs: Array) -> Array:
        """Return this sample's output. Of `inputs`, only those that act without delay matter."""
        return self._model.c @ self._state + self._model.d @ self._taps(inputs)

    def advance(self, inputs: Array, leaks: Sequence[float] = ()) -> None:
        self._state = self._model.a @ self._state + self._model.b @ self._taps(inputs)
        self._sample += 1

    def _taps(self, inputs: Array) -> Array:
        depth = len(self._history)
        self._history[self._sample % depth] = inputs
        return np.asarray(self._history[(self._sample - self._delays) % depth, self._sources])
