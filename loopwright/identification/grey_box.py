"""The parameters of a user's own linear model, fitted by simulation error over all its CVs at once."""

import cmath
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from loopwright.errors import InputError
from loopwright.identification.candidates import fitted_baselines
from loopwright.identification.elements import decay, parts
from loopwright.identification.evidence import baseline_hurdle, strength
from loopwright.identification.noise import Noise, Span
from loopwright.identification.record import PlantTest
from loopwright.identification.regression import Baseline, best_of
from loopwright.models.sampled import SampledModel
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint

_MOST_STARTS = 6
_SAME_MINIMUM = 1e-3
_RUNAWAY = 1e6  # spreads of a CV
_ITERATIONS = 80


@dataclass(frozen=True, eq=False)
class GreyBox:
    """`build` makes the model from parameters by name. The arrays are in the order of `names`."""

    build: Callable[[Mapping[str, float]], SampledModel]
    names: tuple[str, ...]
    initial: Array
    low: Array
    high: Array

    @cached_property
    def scales(self) -> Array:
        widths = np.where(np.isfinite(self.high - self.low), self.high - self.low, 1.0)
        return np.where(self.initial != 0, np.abs(self.initial), widths)

    def named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def model(self, values: Array) -> SampledModel:
        return self.build(self.named(values))

    def random_start(self, random: np.random.Generator) -> Array:
        """Draw each parameter anywhere between its two bounds, or else within a few times its first guess."""
        near = np.where(self.initial != 0, self.initial, 1.0) * np.exp(random.normal(size=len(self.names)))
        bounded = np.isfinite(self.high - self.low)
        between = random.uniform(np.where(bounded, self.low, 0.0), np.where(bounded, self.high, 1.0))
        return np.where(bounded, between, np.clip(near, self.low, self.high))


@dataclass(frozen=True, eq=False)
class GreyBoxEstimate:
    """`jacobian` [parameter][output][row] are those of the residuals, per scale of each parameter."""

    box: GreyBox
    record: PlantTest
    baseline: Baseline
    values: Array
    residuals: Array
    jacobian: Array

    @property
    def cost(self) -> float:
        return float(np.sum(self.residuals**2))

    @cached_property
    def model(self) -> SampledModel:
        return self.box.model(self.values)

    @cached_property
    def noises(self) -> list[Noise]:
        signals = _baseline_signals(self.model, self.baseline, self.record.rows)
        spans = (Span(np.vstack([signals, each])) for each in self.jacobian.swapaxes(0, 1))
        return list(map(Noise.of, self.residuals, spans))

    def simulate(self, record: PlantTest) -> tuple[Array, Array]:
        """Return the CVs over a record that begins with its own, and their baselines."""
        response = _response(self.model, record)
        signals = [_baseline_signals(self.model, self.baseline, record.rows)] * self.model.outputs
        baselines = fitted_baselines(record.outputs - response, signals, self.record.rows)
        return response + baselines, baselines

    def standard_error(self, combination: Array) -> float:
        """Return that of a combination of the parameters, allowing for residuals that are coloured and correlated."""
        influence = Span(self.jacobian.reshape(len(self.values), -1)).influence(combination * self.box.scales)
        by_output = zip(self.noises, influence.reshape(self.residuals.shape), strict=True)
        errors = np.sqrt([noise.variance(each) for noise, each in by_output])
        units = self.residuals / (np.linalg.norm(self.residuals, axis=1, keepdims=True) + 1e-100)
        return float(np.sqrt(errors @ np.abs(units @ units.T) @ errors))

    def is_significant(self, simple: "GreyBoxEstimate") -> bool:
        """Return whether its further drift or initial transient shows in any CV."""
        further = self.baseline.drift - simple.baseline.drift
        further += (self.baseline.start - simple.baseline.start) * len(self.model.a)
        claims = (self.simulate(self.record)[1] - simple.simulate(self.record)[1]) / self.record.output_scales
        by_output = zip(simple.residuals, self.residuals, self.noises, claims.T, strict=True)
        return self.cost < simple.cost and any(
            strength(before, after, noise, further) > baseline_hurdle(before, after, noise, claimed)
            for before, after, noise, claimed in by_output
        )


def estimate(box: GreyBox, record: PlantTest, drift: bool | None, seed: int) -> GreyBoxEstimate:
    """Return the best of several starts, with a drift and an initial transient only if the log supports them."""
    plain = _multi_start(box, record, Baseline(drift is True), seed)
    full = _multi_start(box, record, Baseline(drift is not False, 1), seed, plain.values)
    between = [Baseline(True), Baseline(False, 1)] if drift is None else []
    singles = [best_of(_descend(box, record, each, fit.values) for fit in (plain, full)) for each in between]
    best = best_of([each for each in singles if each.is_significant(plain)] or [plain])
    if best is not plain and best.baseline.start and not best.cost < 0.9 * singles[0].cost:
        # Slow modes can mimic a drift, which is the simpler account.
        best = singles[0]
    return full if full.is_significant(best) else best


def _multi_start(box: GreyBox, record: PlantTest, baseline: Baseline, seed: int, *known: Array) -> GreyBoxEstimate:
    """Descend from several starts, until two agree on the best."""
    random = np.random.default_rng(seed)
    starts = [*known, box.initial, *(box.random_start(random) for _ in range(_MOST_STARTS - 1))]
    best = _descend(box, record, baseline, starts[0])
    for start in starts[1:]:
        found = _descend(box, record, baseline, start)
        agreed = abs(found.cost - best.cost) < _SAME_MINIMUM * min(best.cost, record.rows) + 1e-12 * record.rows
        best = found if found.cost < best.cost else best
        if agreed and best.cost < 0.5 * best.residuals.size:
            break
    return best


def _descend(box: GreyBox, record: PlantTest, baseline: Baseline, start: Array) -> GreyBoxEstimate:
    moved, scales = record.outputs - record.outputs[0], record.output_scales

    def residuals(scaled: Array) -> Array:
        checkpoint()
        try:
            with np.errstate(all="ignore"):
                model = box.model(scaled * box.scales)
        except (InputError, ArithmeticError):
            # A trial may leave the model's domain, as with a negative dead time.
            return np.full(moved.size, _RUNAWAY)
        left = ((moved - _response(model, record)) / scales).T
        return Span(_baseline_signals(model, baseline, record.rows)).remainder(left).ravel()

    bounds = (box.low / box.scales, box.high / box.scales)
    with np.errstate(all="ignore"):
        found = least_squares(residuals, start / box.scales, bounds=bounds, x_scale="jac", max_nfev=_ITERATIONS)
    shape = moved.T.shape
    jacobian = np.asarray(found.jac, float).T.reshape(-1, *shape)
    values = np.clip(found.x * box.scales, box.low, box.high)
    return GreyBoxEstimate(box, record, baseline, values, found.fun.reshape(shape), jacobian)


def _response(model: SampledModel, record: PlantTest) -> Array:
    limit = _RUNAWAY * record.output_scales
    with np.errstate(all="ignore"):
        return np.clip(np.nan_to_num(model.filter(record.moves), nan=math.inf), -limit, limit)


def _baseline_signals(model: SampledModel, baseline: Baseline, rows: int) -> Array:
    return np.array([*baseline.trends(rows), *(_transients(model, rows) if baseline.start else [])])


def _transients(model: SampledModel, rows: int) -> Iterator[Array]:
    """Yield each mode from the first row, and the response to a move of each input just before it."""
    time = np.arange(float(rows))
    for root in np.unique(np.round(np.linalg.eigvals(model.a), 12)):
        if root.imag >= 0 and 1e-9 < abs(root) <= 1:
            pole = cmath.log(root)
            yield from parts(decay(pole if pole.real < 0 else 0j, time))
    if model.longest_delay > 2 and model.spectral_radius <= 1:
        yield from model.step_responses(rows).reshape(rows, -1).T
