"""Smooth functions of time that hold no state, so that any stretch of a ride can be computed by itself."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from rider_model.rotations import Array

WAVES = 5


@dataclass(frozen=True)
class Frame:
    """A moving frame: rotations (n, 3, 3) and origins (n, 3) in its parent."""

    rotation: Array
    origin_m: Array

    def point(self, local_m: ArrayLike) -> Array:
        return self.origin_m + apply(self.rotation, local_m)

    def local(self, point_m: Array) -> Array:
        return apply(inverse(self.rotation), point_m - self.origin_m)

    def carry(self, child: "Frame") -> "Frame":
        return Frame(self.rotation @ child.rotation, self.point(child.origin_m))


class Wander:
    """A sum of sines between two frequencies. The result has the shape of the times, then that of `sd`."""

    def __init__(self, random: np.random.Generator, sd: ArrayLike, low_hz: float, high_hz: float) -> None:
        self._amplitude = np.asarray(sd, float) * math.sqrt(2 / WAVES)
        shape = (*self._amplitude.shape, WAVES)
        spread = (np.arange(WAVES) + random.random(shape)) / WAVES
        self._rate_rad_s = math.tau * low_hz * (high_hz / low_hz) ** spread
        self._phase_rad = random.uniform(0, math.tau, shape)

    def __call__(self, time_s: Array) -> Array:
        return self._amplitude * np.sin(np.multiply.outer(time_s, self._rate_rad_s) + self._phase_rad).sum(axis=-1)


def ramp(time_s: Array, begin_s: float, length_s: float) -> Array:
    """From 0 to 1, with no jump in its first two derivatives."""
    x = np.clip((time_s - begin_s) / length_s, 0, 1)
    return x**3 * (10 + x * (6 * x - 15))


def onset(value: Array, width: float) -> Array:
    """0 for what is negative, then rising smoothly to a slope of 1."""
    positive = np.maximum(value, 0)
    return positive**3 / (positive + width) ** 2


def arc(weight: Array) -> Array:
    """1 midway through a change, and 0 before and after it."""
    return 4 * weight * (1 - weight)


def during(time_s: Array, spans_s: Array, edge_s: float) -> Array:
    """1 within the spans (n, 2) and 0 outside, with ramps centred on their ends. The times ascend."""
    outside = np.ones_like(time_s)
    rows = np.searchsorted(time_s, spans_s + np.array([-edge_s, edge_s]))
    near = rows[:, 0] < rows[:, 1]
    for (begin_s, end_s), (first, last) in zip(spans_s[near], rows[near], strict=True):
        shifted_s = time_s[first:last] + edge_s / 2
        outside[first:last] *= 1 - ramp(shifted_s, begin_s, edge_s) + ramp(shifted_s, end_s, edge_s)
    return 1 - outside


def about(axis: int, angle_rad: Array) -> Array:
    """Rotations (n, 3, 3) about x, y or z."""
    return turned(np.outer(angle_rad, np.eye(3)[axis]))


def turned(rotvec_rad: Array) -> Array:
    return Rotation.from_rotvec(rotvec_rad).as_matrix()


def apply(rotation: Array, vector: ArrayLike) -> Array:
    return np.einsum("...ij,...j->...i", rotation, np.asarray(vector, float))


def inverse(rotation: Array) -> Array:
    return np.swapaxes(rotation, -1, -2)


def length(vector: Array) -> Array:
    return np.sqrt((vector * vector).sum(axis=-1))
