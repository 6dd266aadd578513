"""Rotations as matrices: single ones, for loops in which SciPy's `Rotation` costs too much, and stacks of them.

`a_R_b` turns vectors from frame b into frame a. Quaternions are x, y, z, w, as in ROS and SciPy.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.floating[Any]]
GRAVITY_M_S2 = 9.81


def skew(vector: ArrayLike) -> Array:
    x, y, z = np.asarray(vector, float)
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def exp(rotvec_rad: ArrayLike) -> Array:
    vector = np.asarray(rotvec_rad, float)
    angle = math.sqrt(vector @ vector)
    cross = skew(vector)
    if angle < 1e-8:
        return np.eye(3) + cross
    return np.eye(3) + math.sin(angle) / angle * cross + (1 - math.cos(angle)) / angle**2 * cross @ cross


def log(matrix: ArrayLike) -> Array:
    from scipy.spatial.transform import Rotation  # slow to import, and no node needs it

    return Rotation.from_matrix(np.array(matrix, float)).as_rotvec()


def from_rpy_deg(rpy_deg: ArrayLike) -> Array:
    """Fixed axes, x then y then z, as in URDF."""
    about_x, about_y, about_z = map(exp, np.diag(np.radians(np.asarray(rpy_deg, float))))
    return np.round(about_z @ about_y @ about_x, 15)  # so that right angles give exact zeros


def wrap(angle_rad: Any) -> Any:
    """The same angle, or angles, in [-pi, pi)."""
    return (angle_rad + math.pi) % math.tau - math.pi


def rotate(matrices: Array, vectors: Array) -> Array:
    """Each of a stack of matrices times its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def skews(vectors: Array) -> Array:
    """`skew` of each of a stack."""
    return np.cross(np.eye(3), vectors[..., None, :])


def axial(matrices: Array) -> Array:
    """The vector of each matrix's skew part: the reverse of `skews`, and of `exps` for small turns."""
    return (matrices[..., [2, 0, 1], [1, 2, 0]] - matrices[..., [1, 2, 0], [2, 0, 1]]) / 2


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def exps(rotvecs_rad: Array) -> Array:
    """`exp` of each of a stack."""
    cross, half_turns = skews(rotvecs_rad), np.linalg.norm(rotvecs_rad, axis=-1)[..., None, None] / math.pi
    return np.eye(3) + np.sinc(half_turns) * cross + np.sinc(half_turns / 2) ** 2 / 2 * cross @ cross


def from_quaternions(xyzw: Array) -> Array:
    """(n, 3, 3) from (n, 4). Unlike SciPy's, it gives NaN for a quaternion that is unknown: NaN, or near zero."""
    cross, squared = skews(xyzw[:, :3]), (xyzw**2).sum(axis=1)[:, None, None]
    return np.eye(3) + 2 / np.where(squared > 0.25, squared, np.nan) * (xyzw[:, 3, None, None] * cross + cross @ cross)


def about_z(yaw_rad: Array | float) -> Array:
    return exps(np.multiply.outer(yaw_rad, (0.0, 0.0, 1.0)))


def angle_about(axis: Array, first: Array, second: Array) -> Array:
    """The turn about a unit `axis` from one vector to another."""
    along = (axis * first).sum(axis=-1) * (axis * second).sum(axis=-1)
    return np.arctan2((axis * np.cross(first, second)).sum(axis=-1), (first * second).sum(axis=-1) - along)


def best_rotation(products: Array) -> Array:
    """Wahba's problem: the rotations R that best give a = R b, for sums (..., 3, 3) of a b'."""
    left, _, right = np.linalg.svd(products)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def running_product(steps: Array) -> Array:
    """The n + 1 running products of rotations (n, ..., 3, 3), from the identity on, in log2(n) passes."""
    products = np.concatenate([np.broadcast_to(np.eye(3), (1, *steps.shape[1:])), steps])
    reach = 1
    while reach < len(products):
        products[reach:] = products[:-reach] @ products[reach:]
        reach *= 2
    return products


def integrate_gyro(steps_s: Array, gyro_rad_s: Array) -> Array:
    """start_R_sensor at each of n samples (n, ..., 3), for rates that are linear over the n - 1 `steps_s`."""
    steps_s = steps_s.reshape(-1, *[1] * (gyro_rad_s.ndim - 1))
    before, after = gyro_rad_s[:-1] * steps_s, gyro_rad_s[1:] * steps_s
    return running_product(exps((before + after) / 2 + np.cross(before, after) / 12))
