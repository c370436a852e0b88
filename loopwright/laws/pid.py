"""The PID law: a matrix of gains in parallel form."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from loopwright.errors import InputError
from loopwright.laws.interface import BlockInterface, Tunable
from loopwright.laws.law import Document, Law
from loopwright.models.signals import Signal
from loopwright.support.arrays import Array
from loopwright.support.summary import Rows
from loopwright.support.units import LARGEST

MOST_DEFERRED_SPANS = 10.0
"""A limit defers at most this many spans of the proportional term. Float32 could not restore more exactly."""

_GAINS = ("kp", "ki", "kd", "setpoint_weight", "derivative_weight", "derivative_filter")


class PidGains:
    """Gains of u = kp·(b·sp − pv) + ki·Ts·Σe + kd·d, with e = sp − pv and the sum including this scan.

    d is the slope of c·sp − pv, filtered by a backward difference: (Tf + Ts)·d = Tf·d₋₁ + Δ(c·sp − pv).
    A gain is a matrix [MV][CV], or a list for its diagonal; one that is left out is zero.
    `setpoint_weight` (b), `derivative_weight` (c) and `derivative_filter` (Tf) take one value, or one
    for each CV.

    >>> PidGains(kp=[2.0, -1.0], ki=[0.1, -0.05]).kp.tolist()
    [[2.0, 0.0], [0.0, -1.0]]
    """

    def __init__(
        self,
        kp: ArrayLike | None = None,
        ki: ArrayLike | None = None,
        kd: ArrayLike | None = None,
        *,
        setpoint_weight: ArrayLike = 1.0,
        derivative_weight: ArrayLike = 1.0,
        derivative_filter: ArrayLike = 0.0,
    ) -> None:
        gains = {"kp": kp, "ki": ki, "kd": kd}
        given = {key: _gain_matrix(key, value) for key, value in gains.items() if value is not None}
        if not given:
            raise InputError("there are no gains. Give `kp`, `ki` or `kd`.")
        first_key, first = next(iter(given.items()))
        for key, matrix in given.items():
            if matrix.shape != first.shape:
                raise InputError(
                    f"`{key}` is {_size(matrix)} but `{first_key}` is {_size(first)}. Give them the same size."
                )
        self.kp = given.get("kp", np.zeros_like(first))
        self.ki = given.get("ki", np.zeros_like(first))
        self.kd = given.get("kd", np.zeros_like(first))
        cvs = first.shape[1]
        self.setpoint_weight = _per_cv("setpoint_weight", setpoint_weight, cvs)
        self.derivative_weight = _per_cv("derivative_weight", derivative_weight, cvs)
        self.derivative_filter = _per_cv("derivative_filter", derivative_filter, cvs)

    @property
    def has_derivative(self) -> bool:
        return bool(self.kd.any())

    def __repr__(self) -> str:
        return f"PidGains({', '.join(f'{key}={value.tolist()}' for key, value in vars(self).items())})"


def _unit(signal: Signal) -> str:
    return f"({signal.unit})" if "/" in signal.unit else signal.unit or f"[{signal.name}]"


def _size(matrix: Array) -> str:
    return "×".join(map(str, matrix.shape))


def _numbers(key: str, value: ArrayLike) -> Array:
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"`{key}` is not a list or a matrix of numbers. Give every row the same length.") from None
    if not (numbers.size and np.all(np.abs(numbers) <= LARGEST)):
        raise InputError(f"`{key}` is {numbers.tolist()}. Give numbers within ±{LARGEST:g}.")
    return numbers


def _gain_matrix(key: str, value: ArrayLike) -> Array:
    gains = _numbers(key, value)
    if gains.ndim > 2:
        raise InputError(f"`{key}` has {gains.ndim} dimensions. Give a list or a matrix.")
    return gains if gains.ndim == 2 else np.diag(np.atleast_1d(gains))


def _per_cv(key: str, value: ArrayLike, cvs: int) -> Array:
    values = _numbers(key, value)
    if values.shape not in ((), (cvs,)):
        raise InputError(f"`{key}` has {values.size} values. Give one, or one for each of the {cvs} CVs.")
    if np.any(values < 0):
        raise InputError(f"`{key}` is {values.tolist()}. Make it zero or positive.")
    return np.full(cvs, values, dtype=float)


@dataclass(frozen=True, kw_only=True, eq=False)
class PidLaw(Law):
    """A PID matrix with its signals: all that is needed to generate a block."""

    kind: ClassVar[str] = "pid"

    gains: PidGains

    def __post_init__(self) -> None:
        super().__post_init__()
        rows, columns = len(self.inputs), len(self.outputs)
        if self.gains.kp.shape != (rows, columns):
            diagonal = f", or a list of {rows} for its diagonal" if rows == columns else ""
            raise InputError(
                f"the gains are {_size(self.gains.kp)}. Give `kp`, `ki` and `kd` as a matrix of {rows} "
                f"rows (MVs) by {columns} columns (CVs){diagonal}."
            )

    def stored_keys(self) -> Document:
        return {key: getattr(self.gains, key).tolist() for key in _GAINS}

    @classmethod
    def from_stored(cls, common: dict[str, Any], document: Document) -> Self:
        return cls(**common, gains=PidGains(**{key: document[key] for key in _GAINS}))

    @property
    def form(self) -> str:
        return "PID matrix"

    def figures(self) -> dict[str, Any]:
        return {key: getattr(self.gains, key).tolist() for key in ("kp", "ki", "kd")} | {"decoupler": "none"}

    def gain_rows(self) -> list[tuple[str, dict[str, float]]]:
        keys = ("kp", "ki", "kd") if self.gains.has_derivative else ("kp", "ki")
        rows = [
            (f"{mv.name} from {cv.name}", {key: float(getattr(self.gains, key)[i, j]) for key in keys})
            for i, mv in enumerate(self.inputs)
            for j, cv in enumerate(self.outputs)
        ]
        return [(title, terms) for title, terms in rows if any(terms.values())]

    def gain_tables(self) -> list[Rows]:
        gains, time = self.gains, self.time_unit
        terms = {"kp": "", "ki": f" per {time}"} | ({"kd": f" × {time}"} if gains.has_derivative else {})
        matrix = [["MV", "From CV", *terms]]
        for i, j in np.argwhere((gains.kp != 0) | (gains.ki != 0) | (gains.kd != 0)):
            mv, cv = self.inputs[i], self.outputs[j]
            cells = (
                f"{getattr(gains, key)[i, j] + 0.0:.6g} {_unit(mv)}/{_unit(cv)}{per}" for key, per in terms.items()
            )
            matrix.append([mv.name, cv.name, *cells])
        if (gains.setpoint_weight == 1).all() and not gains.has_derivative:
            return [matrix]
        columns = (gains.setpoint_weight, gains.derivative_weight, gains.derivative_filter)
        weights = [[cv.name, *(f"{each[j]:.6g}" for each in columns)] for j, cv in enumerate(self.outputs)]
        return [matrix, [["CV", "SP weight in P", "SP weight in D", f"Derivative filter [{time}]"], *weights]]

    @property
    def footnote(self) -> str:
        derivative = " + kd·Δe/Ts" if self.gains.has_derivative else ""
        return f"Parallel form: mv = kp·e + ki·Ts·Σe{derivative}, with e = sp − pv."

    def gain_tunables(self) -> list[Tunable]:
        gains = [
            Tunable("kp", self.gains.kp, "Proportional gain"),
            Tunable("ki", self.gains.ki, f"Integral gain, per {self.time_unit}"),
        ]
        if self.gains.has_derivative:
            gains.append(Tunable("kd", self.gains.kd, f"Derivative gain, times {self.time_unit}"))
        return gains

    @cached_property
    def interface(self) -> BlockInterface:
        return BlockInterface.of(self, tunables=self.gain_tunables())
