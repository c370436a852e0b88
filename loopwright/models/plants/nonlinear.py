"""A `control.NonlinearIOSystem` as a plant: its equilibrium, its linearisation and its simulation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from loopwright.errors import InputError
from loopwright.models.convert import check_size, domain_of
from loopwright.models.plants.process import ROUNDING, Process, vector_text
from loopwright.models.sampled import spectral_radius
from loopwright.models.sampling import sample_state_space
from loopwright.support.arrays import Array
from loopwright.support.progress import checkpoint

_TOLERANCE = 1e-9
_STIFF = 20.0  # time constants per sample, beyond which an implicit method is quicker
_SMALL = 1e-3  # stands in for the size of a value that is zero
_NEWTON_STEPS = 50


def is_nonlinear(system: Any) -> bool:
    # In python-control a StateSpace is a NonlinearIOSystem too.
    return hasattr(system, "updfcn") and not hasattr(system, "A")


def nonlinear_process(system: Any, inputs: Array, outputs: Array, sample_time: float, *, controlled: int) -> Process:
    """Return the system about the equilibrium that has these nominal inputs and outputs."""
    if None in (system.nstates, system.ninputs, system.noutputs):
        raise InputError("the system does not say how large it is. Give it `inputs`, `outputs` and `states`.")
    check_size(system, (len(outputs), len(inputs)))
    domain = domain_of(system, sample_time)
    model = _SystemFunctions(system, domain == "z")
    with np.errstate(all="ignore"):
        state = _equilibrium(model, inputs, outputs)
        a, b = _jacobians(model.update, state, inputs)
        c, d = _jacobians(model.output, state, inputs)
    if not all(np.isfinite(matrix).all() for matrix in (a, b, c, d)):
        raise InputError(
            f"the system has no derivative at the state {vector_text(state)}. Choose other `nominal` values."
        )
    linear = sample_state_space((a, b, c, d), domain, np.zeros(d.shape), sample_time, controlled=controlled)
    stiff = spectral_radius(a) * sample_time > _STIFF
    return Process(linear, _SampledSystem(model, state, inputs, sample_time, stiff), "the nonlinear plant")


@dataclass(frozen=True)
class _SystemFunctions:
    """The system's functions, which give NaN outside their domain."""

    system: Any
    discrete: bool

    def update(self, state: Array, inputs: Array, time: float = 0.0) -> Array:
        return _call(self.system.dynamics, time, state, inputs, len(state)) if len(state) else state

    def output(self, state: Array, inputs: Array, time: float = 0.0) -> Array:
        return _call(self.system.output, time, state, inputs, self.system.noutputs)

    def drift(self, state: Array, inputs: Array) -> Array:
        return self.update(state, inputs) - (state if self.discrete else 0.0)


def _call(function: Callable[..., Any], time: float, state: Array, inputs: Array, size: int) -> Array:
    try:
        # Copies, because a user's function may clip its arguments in place.
        values = np.array(function(time, state.copy(), inputs.copy()), dtype=float).ravel()
    except (ValueError, ArithmeticError):
        return np.full(size, np.nan)
    if len(values) != size:
        raise InputError(f"a function of the system returns {len(values)} values, not {size}. Check its sizes.")
    return values


def _slopes(function: Callable[[Array], Array], point: Array) -> Array:
    steps = 1e-5 * np.maximum(np.abs(point), _SMALL)
    columns = [(function(point + step) - function(point - step)) / (2 * step.sum()) for step in np.diag(steps)]
    return np.array(columns).reshape(len(point), len(function(point))).T


def _jacobians(function: Callable[[Array, Array], Array], state: Array, inputs: Array) -> tuple[Array, Array]:
    return _slopes(lambda each: function(each, inputs), state), _slopes(lambda each: function(state, each), inputs)


def _equilibrium(model: _SystemFunctions, inputs: Array, outputs: Array) -> Array:
    """Return, of all the steady states at these inputs, one that gives these outputs."""
    found = []
    for guess in _guesses(model.system.nstates, outputs):
        checkpoint()
        if (state := _rest_near(model, guess, inputs, outputs)) is not None:
            found.append(model.output(state, inputs))
            if np.allclose(found[-1], outputs, rtol=ROUNDING, atol=1e-7):
                return state
    if found:
        closest = min(found, key=lambda each: float(np.abs(each - outputs).sum()))
        raise InputError(
            f"with the nominal inputs {vector_text(inputs)} the system rests at the outputs {vector_text(closest)}, "
            f"not at {vector_text(outputs)}. Give the signals `nominal` values that are an equilibrium."
        )
    raise InputError(
        f"no equilibrium was found with the nominal inputs {vector_text(inputs)} and outputs {vector_text(outputs)}. "
        "Check that the system's functions run there, and give the signals `nominal` values from "
        "control.find_operating_point."
    )


def _guesses(order: int, outputs: Array) -> Iterator[Array]:
    """Yield states to start from. The outputs are often the first states or the last; the others may have any size."""
    yield np.resize(outputs, order)
    for fill in (1.0, 0.0, 0.01, 100.0, -1.0):
        padding = np.full(order, fill)
        yield np.append(outputs, padding)[:order]
        yield np.append(padding, outputs)[len(outputs) :]
        yield padding


def _rest_near(model: _SystemFunctions, state: Array, inputs: Array, outputs: Array) -> Array | None:
    """Find the equilibrium whose outputs are nearest by least squares, then make it exact by Newton's method."""
    if not len(state):
        return state

    def drift(each: Array) -> Array:
        return model.drift(each, inputs)

    def scales(each: Array) -> Array:
        sizes = np.maximum(np.abs(np.append(each, inputs)), _SMALL)
        scale: Array = np.abs(np.hstack(_jacobians(model.drift, each, inputs))) @ sizes
        return np.where(scale == 0, 1.0, scale)

    weights = np.append(scales(state), np.maximum(np.abs(outputs), 1.0))

    def misfit(each: Array) -> Array:
        return np.append(drift(each), model.output(each, inputs) - outputs) / weights

    try:
        state = least_squares(misfit, state, x_scale="jac", max_nfev=200).x
        for _ in range(_NEWTON_STEPS):
            scale = scales(state)
            slopes, left = _slopes(drift, state) / scale[:, None], drift(state) / scale
            if not np.isfinite(slopes).all():
                return state if not drift(state).any() else None
            state = state - np.linalg.lstsq(slopes, left)[0]
            if np.all(np.abs(left) <= _TOLERANCE):
                return state
    except InputError:
        raise
    except ValueError:
        pass  # SciPy's answer to a guess outside the functions' domain.
    return None


@dataclass(frozen=True, eq=False)
class _SampledSystem:
    model: _SystemFunctions
    state: Array
    inputs: Array
    period: float
    stiff: bool

    def start(self) -> "_RunningSystem":
        return _RunningSystem(self)


class _RunningSystem:
    def __init__(self, plant: _SampledSystem) -> None:
        self._plant, self._state = plant, plant.state
        self._rest = plant.model.output(plant.state, plant.inputs)
        # The scan that initialises the block comes before time 0.
        self._sample = -1

    def output(self, inputs: Array) -> Array:
        plant = self._plant
        if not np.isfinite(self._state).all():
            return np.full(len(self._rest), np.nan)
        return plant.model.output(self._state, plant.inputs + inputs, max(self._sample, 0) * plant.period) - self._rest

    def advance(self, inputs: Array, leaks: Sequence[float]) -> None:
        plant, start = self._plant, self._sample * self._plant.period
        self._sample += 1
        if not (len(self._state) and np.isfinite(self._state).all()):
            return

        def update(time: float, state: Array) -> Array:
            return plant.model.update(state, plant.inputs + inputs, max(start + time, 0.0))

        self._state = update(0.0, self._state) if plant.model.discrete else self._integrated(update)

    def _integrated(self, rates: Callable[[float, Array], Array]) -> Array:
        """Integrate with error control, since nothing is known of the system away from its equilibrium."""
        plant, lost = self._plant, np.full(len(self._state), np.nan)
        if not np.isfinite(rates(0.0, self._state)).all():
            return lost
        try:
            solution = solve_ivp(
                rates,
                (0.0, plant.period),
                self._state,
                method="Radau" if plant.stiff else "RK45",
                first_step=plant.period,
                rtol=_TOLERANCE,
                atol=_TOLERANCE * np.maximum(np.abs(plant.state), _SMALL),
            )
        except ValueError:
            return lost
        return np.asarray(solution.y[:, -1], float) if solution.success else lost
