"""What the parts of the leg estimator pass to each other. A value that is absent is NaN."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gait_fusion.leg.joint_centres import Strapdown
from rider_model.rotations import Array

SEGMENTS = ("thigh", "shank")
JOINTS = ("hip", "knee", "ankle")
MAX_GAP_S = 0.1  # the gyros are not integrated across a longer one


@dataclass(frozen=True, slots=True)
class ImuPair:
    """Both sensors at one time. Each array is (2, 3): thigh then shank, in the sensor's own axes."""

    time_s: float
    gyro_rad_s: Array
    accel_m_s2: Array
    magnetic: Array  # in any unit


@dataclass(frozen=True)
class ImuSeries:
    """The fields of n pairs, stacked."""

    time_s: Array
    gyro_rad_s: Array
    accel_m_s2: Array
    magnetic: Array

    @classmethod
    def of(cls, pairs: Sequence[ImuPair]) -> "ImuSeries":
        return cls(*(np.array([getattr(pair, name) for pair in pairs]) for name in ImuPair.__annotations__))

    def pair(self, row: int) -> ImuPair:
        return ImuPair(float(self.time_s[row]), self.gyro_rad_s[row], self.accel_m_s2[row], self.magnetic[row])

    def strapdown(self, bias_rad_s: Array) -> Strapdown:
        return Strapdown(self.time_s, self.gyro_rad_s - bias_rad_s, self.accel_m_s2, MAX_GAP_S)

    @property
    def rate_hz(self) -> float:
        return 1 / float(np.median(np.diff(self.time_s))) if len(self.time_s) > 1 else math.inf


@dataclass(frozen=True, slots=True)
class Sighting:
    """The markers in one picture. Rows follow JOINTS."""

    time_s: float  # on the camera's clock
    points_m: Array  # (3, 3), in the optical frame: x right, y down, z away; with the depth filter's depths
    area_depth_m: Array  # (3,), from the marker's area alone
    area_depth_sd_m: Array  # (3,)

    @property
    def complete(self) -> bool:
        return bool(np.isfinite(self.points_m).all())


@dataclass(frozen=True, slots=True)
class LegPose:
    time_s: float  # on the IMUs' clock
    knee_rad: float  # flexion is positive
    world_R_segments: Array  # (2, 3, 3); the world has z up and an arbitrary heading
    joints_m: Array  # (3, 3), in the optical frame
    camera_R_world: Array  # (3, 3)


def knee_by_camera_rad(points_m: Array) -> Array:
    """The angle between thigh and shank for joints (..., 3, 3). It has no sign."""
    thigh, shank = points_m[..., 0, :] - points_m[..., 1, :], points_m[..., 1, :] - points_m[..., 2, :]
    return np.arctan2(np.linalg.norm(np.cross(thigh, shank), axis=-1), (thigh * shank).sum(axis=-1))
