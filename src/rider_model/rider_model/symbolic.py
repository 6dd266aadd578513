"""Rotations as CasADi expressions, and a cheap way to evaluate expressions."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from rider_model.rotations import Array

Expr = Any  # a CasADi SX, or a constant that stands for one


def vector(*entries: Expr) -> Expr:
    return ca.SX(ca.vertcat(*entries))


def rot_y(angle: Expr) -> Expr:
    cos, sin = ca.cos(angle), ca.sin(angle)
    return ca.horzcat(vector(cos, 0, -sin), vector(0, 1, 0), vector(sin, 0, cos))


def exp(rotvec: Expr) -> Expr:
    # The tiny term keeps the value and its derivatives finite at zero.
    angle = ca.sqrt(ca.sumsqr(rotvec) + 1e-18)
    cross = ca.skew(rotvec)
    return ca.SX.eye(3) + ca.sin(angle) / angle * cross + 2 * (ca.sin(angle / 2) / angle) ** 2 * cross @ cross


def turn(rotvec: Expr) -> Expr:
    """Cayley's form of `exp`, with no sine: always a rotation, and right to a millionth up to 10 deg."""
    half = rotvec * (0.5 + ca.sumsqr(rotvec) / 24)
    x, y, z = ca.vertsplit(half)
    a, b, c = ca.vertsplit(half * (2 / (1 + ca.sumsqr(half))))
    xx, yy, zz, xy, xz, yz = a * x, b * y, c * z, a * y, a * z, b * z
    return ca.blockcat([[1 - yy - zz, xy - c, xz + b], [xy + c, 1 - xx - zz, yz - a], [xz - b, yz + a, 1 - xx - yy]])


def about(axis: int, angle: Expr) -> Expr:
    """A turn about x, y or z: axis 0, 1 or 2."""
    cross = ca.skew(ca.SX.eye(3)[:, axis])
    return ca.SX.eye(3) + ca.sin(angle) * cross + (1 - ca.cos(angle)) * cross @ cross


def small_log(matrix: Expr) -> Expr:
    """The rotation vector of a small rotation, to second order."""
    return vector(matrix[2, 1] - matrix[1, 2], matrix[0, 2] - matrix[2, 0], matrix[1, 0] - matrix[0, 1]) / 2


def log(matrix: Expr) -> Expr:
    """The rotation vector of a rotation by less than half a turn."""
    axis_sin = small_log(matrix)
    sin = ca.sqrt(ca.sumsqr(axis_sin) + 1e-18)
    return axis_sin * (ca.atan2(sin, (ca.trace(matrix) - 1) / 2) / sin)


def unit(direction: Expr) -> Expr:
    return direction / ca.sqrt(ca.sumsqr(direction) + 1e-18)


def quaternion(matrix: Expr) -> Expr:
    """x, y, z, w with w >= 0. It fails at exactly half a turn, which no segment makes on the bicycle."""
    scaled = vector(2 * small_log(matrix), 1 + ca.trace(matrix))
    return scaled / ca.sqrt(ca.sumsqr(scaled) + 1e-300)


class Compiled:
    """A CasADi function on NumPy buffers: a call costs microseconds, not the tenth of a millisecond of `Function`.

    The results are dense, row-major, and overwritten by the next call. Columns come back flat.
    """

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        rows = [ca.SX(output).T for output in outputs]
        self._function = ca.Function("compiled", list(inputs), rows, {"cse": True})
        self._buffer, self._evaluate = self._function.buffer()
        self._inputs = [np.zeros(symbol.numel()) for symbol in inputs]
        self.results = [np.zeros(row.shape[::-1] if row.shape[0] != 1 else row.shape[1]) for row in rows]
        self._scatter = []
        for index, values in enumerate(self._inputs):
            self._buffer.set_arg(index, values.data)
        for index, (row, result) in enumerate(zip(rows, self.results, strict=True)):
            target = result.reshape(-1)
            if not row.is_dense():
                target = np.zeros(row.nnz())
                self._scatter.append((result.reshape(-1), np.array(row.sparsity().find(), int), target))
            if target.size:
                self._buffer.set_res(index, target.data)

    def __call__(self, *arguments: Any) -> list[Array]:
        for values, argument in zip(self._inputs, arguments, strict=True):
            values[:] = argument
        self._evaluate()
        for flat, places, values in self._scatter:
            flat[places] = values
        return self.results
