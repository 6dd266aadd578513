"""Vectors of symbols whose stretches have names: the inputs of the filter's functions, and its variables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ekf_pose.tuning import Wander
from rider_model import symbolic
from rider_model.rotations import Array
from rider_model.symbolic import Expr


class Layout:
    """`layout[name]` gives the symbols, and `layout.at[name]` their place in the vector of numbers."""

    def __init__(self, **sizes: int) -> None:
        self.at: dict[str, slice] = {}
        self.size = 0
        self._symbols: dict[str, Expr] = {}
        for name, size in sizes.items():
            self.add(name, size)

    def add(self, name: str, size: int) -> Expr:
        self.at[name] = slice(self.size, self.size + size)
        self.size += size
        self._symbols[name] = ca.SX.sym(name, size)
        return self._symbols[name]

    def __getitem__(self, name: str) -> Expr:
        return self._symbols[name]

    @property
    def vector(self) -> Expr:
        return ca.vertcat(ca.SX(0, 1), *self._symbols.values())

    def pack(self, values: dict[str, Expr]) -> Expr:
        return ca.vertcat(*(ca.vec(ca.SX(values[name])) for name in self.at))


@dataclass(frozen=True)
class Prior:
    """How a variable behaves."""

    sd: Array
    mean: Array  # nine numbers for a rotation, row by row
    part: str  # one of PARTS, or "" for what several share
    tau_s: float  # finite for a Gauss-Markov process
    moving: bool  # carried forward by the motion model
    released: tuple[str, Wander] | None  # how it wanders once that contact has let go

    @property
    def is_rotation(self) -> bool:
        return len(self.mean) != len(self.sd)

    @property
    def lasting(self) -> bool:
        """Whether it belongs to the set-up, and so outlives a break in the data."""
        return not self.moving and self.tau_s > 100 and self.released is None


class Variables:
    """Vectors and rotations, each a value with a small error. Jacobians are taken against the errors, at zero.

    A variable joins when a model first asks for it. A rotation's error turns it in the frame that it maps to.
    """

    def __init__(self) -> None:
        self.values, self.errors = Layout(), Layout()
        self.priors: dict[str, Prior] = {}

    def need(
        self,
        name: str,
        sd: ArrayLike = 0.0,
        part: str = "",
        tau_s: float = math.inf,
        *,
        mean: ArrayLike | None = None,
        moving: bool = False,
        released: tuple[str, Wander] | None = None,
    ) -> Expr:
        """A vector of the size of `sd`, or a rotation if `mean` is a matrix."""
        if name not in self.priors:
            sds = np.atleast_1d(np.array(sd, float))
            means = np.zeros(len(sds)) if mean is None else np.array(mean, float).ravel()
            self.priors[name] = Prior(sds, means, part, tau_s, moving, released)
            self.values.add(name, len(means))
            self.errors.add(name, len(sds))
        return self[name]

    def wander(
        self, name: str, process: Wander, size: int, part: str = "", released: tuple[str, Wander] | None = None
    ) -> Expr:
        return self.need(name, np.broadcast_to(process.sd, size), part, process.tau_s, released=released)

    def __contains__(self, name: str) -> bool:
        return name in self.priors

    def __getitem__(self, name: str) -> Expr:
        value, error = self.value(name), self.errors[name]
        return value + (ca.skew(error) @ value if self.priors[name].is_rotation else error)

    def value(self, name: str) -> Expr:
        return matrix(self.values[name]) if self.priors[name].is_rotation else self.values[name]

    def pack(self, values: dict[str, Expr]) -> Expr:
        """The vector of values, with these in place of some."""
        return ca.vertcat(*(ca.vec(ca.SX(values[n]).T) if n in values else self.values[n] for n in self.priors))

    def moved(self, errors: Expr) -> Expr:
        """The values after a correction."""
        moved = {}
        for name, prior in self.priors.items():
            error = errors[self.errors.at[name]]
            moved[name] = symbolic.turn(error) @ self.value(name) if prior.is_rotation else self.value(name) + error
        return self.pack(moved)

    def change_from(self, others: Expr) -> Expr:
        """The correction that leads from `others` to the values."""
        changes = []
        for name, prior in self.priors.items():
            value, other = self.value(name), others[self.values.at[name]]
            changes.append(symbolic.log(value @ matrix(other).T) if prior.is_rotation else value - other)
        return ca.vertcat(*changes)

    def each(self, field: str) -> Array:
        """A field of the priors, for every entry of the errors."""
        return np.concatenate([np.broadcast_to(getattr(p, field), p.sd.shape) for p in self.priors.values()])

    def means(self) -> Array:
        return np.concatenate([prior.mean for prior in self.priors.values()])


class Frozen:
    """Terms that differentiation treats as constants: where a Jacobian would share its noise with the residual, or
    would cost much and tell little."""

    def __init__(self) -> None:
        self.symbols: list[Expr] = []
        self.values: list[Expr] = []

    def __call__(self, value: Expr) -> Expr:
        symbol = ca.SX.sym("frozen", *value.shape)
        self.symbols.append(ca.vec(symbol))
        self.values.append(ca.vec(ca.densify(value)))
        return symbol

    def release(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Put the values back, once the Jacobians have been taken. A value may hold earlier ones."""
        released = [ca.SX(expression) for expression in expressions]
        return ca.substitute_inplace(self.symbols, list(self.values), released, False)[1] if self.symbols else released


def matrix(flat: Expr) -> Expr:
    return ca.reshape(flat, 3, 3).T


def present(values: Expr) -> Expr:
    return ca.sumsqr(values) < 1e24  # false for NaN
