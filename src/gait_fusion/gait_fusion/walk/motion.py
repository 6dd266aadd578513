"""IMU samples, paths through the world, and the integration that leads from one to the other."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from rider_model.rotations import Array, about_z, exps, running_product

Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Imu:
    """Evenly spaced samples in the sensor's own axes. `name` is what messages call it."""

    name: str
    time_s: Array
    gyro_rad_s: Array
    accel_m_s2: Array
    doubtful: Mask  # filled in across a gap, or at the end of the sensor's range

    @property
    def period_s(self) -> float:
        return float((self.time_s[-1] - self.time_s[0]) / (len(self.time_s) - 1))

    def smooth(self, values: Array, sd_s: float) -> Array:
        return gaussian_filter1d(values, sd_s / self.period_s, axis=0, mode="nearest")


@dataclass(frozen=True)
class Path:
    """A sensor's motion through the world."""

    time_s: Array
    world_R_sensor: Array
    position_m: Array

    def positions_at(self, time_s: Array) -> Array:
        return interpolate(time_s, self.time_s, self.position_m)

    def known_at(self, time_s: Array) -> Array:
        """Positions, with NaN outside the path's time."""
        inside = (time_s > self.time_s[0] - 0.01) & (time_s < self.time_s[-1] + 0.01)
        return np.where(inside[:, None], self.positions_at(time_s), np.nan)

    def rotations_at(self, time_s: Array) -> Array:
        return interpolate_rotations(time_s, self.time_s, self.world_R_sensor)

    def between(self, start_s: float, end_s: float) -> "Path":
        part = slice(np.searchsorted(self.time_s, start_s), np.searchsorted(self.time_s, end_s, side="right"))
        return Path(self.time_s[part], self.world_R_sensor[part], self.position_m[part])

    def seen_from(self, origin_m: Array, yaw_rad: float) -> "Path":
        """The same motion in a world that has this origin and heading."""
        rotation = about_z(-yaw_rad)
        return Path(self.time_s, rotation @ self.world_R_sensor, (self.position_m - origin_m) @ rotation.T)


def spans(mask: Mask) -> Indices:
    """The first and the last index (n, 2) of each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2) - np.arange(2)


def flat(vectors: Array) -> Any:
    """The horizontal part as complex numbers, in which a yaw is a product."""
    return vectors[..., 0] + 1j * vectors[..., 1]


def voted_yaw(time_s: Array, vote_s: Array, votes: Any, sd_s: float) -> Array:
    """The slowly changing angle of complex `votes`, each weighted by its size."""
    edges = np.arange(time_s[0], time_s[-1] + 2 * sd_s, sd_s / 4)
    summed = np.histogram(vote_s, edges, weights=votes)[0]
    # A trace of the votes from far away decides where there are none near.
    smooth = gaussian_filter1d(summed, 4, mode="constant") + 1e-3 * gaussian_filter1d(summed, 80, mode="constant")
    return np.interp(time_s, edges[:-1] + sd_s / 8, np.unwrap(np.angle(smooth)))


def interpolate(time_s: Array, known_s: Array, values: Array) -> Array:
    return np.column_stack([np.interp(time_s, known_s, column) for column in values.T])


def interpolate_rotations(time_s: Array, known_s: Array, rotations: Array) -> Array:
    quaternions = Rotation.from_matrix(rotations).as_quat()
    flips = np.where(np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0, -1.0, 1.0)
    quaternions[1:] *= np.cumprod(flips)[:, None]
    return Rotation.from_quat(interpolate(time_s, known_s, quaternions)).as_matrix()


def integrate(time_s: Array, values: Array) -> Array:
    """The running trapezoidal integral along the first axis."""
    areas = (values[1:] + values[:-1]) * (np.diff(time_s) / 2).reshape(-1, *[1] * (values.ndim - 1))
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(areas, axis=0)])


def level(start_R_sensor: Array, start_up: Array) -> Array:
    """Tilt gyro-integrated rotations so that the slowly drifting `start_up` (n, 3) points up, adding no yaw."""
    up = start_up / np.linalg.norm(start_up, axis=1, keepdims=True)
    axis = np.eye(3)[np.argmin(np.abs(up[0]))]
    forward = axis - (axis @ up[0]) * up[0]
    forward /= np.linalg.norm(forward)
    world_R_start = np.array([forward, np.cross(up[0], forward), up[0]])
    return world_R_start @ running_product(exps(np.cross(up[1:], up[:-1]))) @ start_R_sensor
