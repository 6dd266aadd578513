"""The mounting of an IMU above the legs, from the skeleton that the other sensors show.

Gravity gives its tilt on the segment. Its heading needs turns that something else sees too: the bicycle's, or the
segment's in the pictures. On a trainer with no camera there are none, and the mounting stays unknown.
"""

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Ekf
from ekf_pose.startup.first_pose import frame_force, mean_force
from rider_model import rotations
from rider_model.rotations import Array
from rider_model.segments import TABLE


class Follower:
    def __init__(self, imu: str) -> None:
        self._imu, self._count = imu, 0
        self._before: Array | None = None
        self._ups: Array = np.zeros((2, 3))  # in the segment's axes and in the sensor's
        self._sums: Array = np.zeros(6)
        self._products: Array = np.zeros((6, 6))

    def add(self, ekf: Ekf) -> Array | None:
        """Take the filter's last step. Returns `segment_R_sensor` once it is sure."""
        increments, at, imu = ekf.last_increments, ekf.model.increments.at, self._imu
        worn = ekf.model.on_skeleton(ekf.x, ekf.skeleton.q)[0][ekf.model.state.values.at[f"{imu}.orientation"]]
        bike_R_segment = worn.reshape(3, 3) @ ekf.value(f"imus.{imu}.rpy_deg").reshape(3, 3).T
        before, self._before, felt = self._before, bike_R_segment, mean_force(ekf, imu)
        if before is None or felt is None:
            return None
        old_R_new = np.eye(3)
        if "bicycle" in ekf.model.rig.imus:
            axes = ekf.value("imus.bicycle.rpy_deg").reshape(3, 3)
            old_R_new = axes @ increments[at["bicycle.turn"]].reshape(3, 3) @ axes.T
        # Unless dots show it, the segment's own movement is only the model's guess.
        seen = any(TABLE[name].part == TABLE[imu].part for name in ekf.model.seen_dots)
        turn = before.T @ old_R_new @ (bike_R_segment if seen else before)
        turns = np.concatenate([rotations.axial(turn), increments[at[f"{imu}.gyro_sum"]]])
        self._count += 1
        self._ups += [bike_R_segment.T @ frame_force(ekf), felt]
        self._sums += turns
        self._products += np.outer(turns, turns)
        return self._mounting() if self._count >= tuning.LEAST_STEPS and self._count % 8 == 0 else None

    def _mounting(self) -> Array | None:
        # Two frames whose third axis is the vertical. They differ by the heading.
        segment, sensor = (np.linalg.qr(up[:, None], "complete")[0][:, ::-1].copy() for up in self._ups)
        for axes, up in zip((segment, sensor), self._ups, strict=True):
            axes[:, 2] *= np.sign(axes[:, 2] @ up)
            axes[:, 0] = np.cross(axes[:, 1], axes[:, 2])
        spread = self._products - np.outer(self._sums, self._sums) / self._count
        shared = segment[:, :2].T @ spread[:3, 3:] @ sensor[:, :2]
        seen = np.trace(segment[:, :2].T @ spread[:3, :3] @ segment[:, :2])
        felt = np.trace(sensor[:, :2].T @ spread[3:, 3:] @ sensor[:, :2])
        cos, sin = shared.trace(), shared[1, 0] - shared[0, 1]
        correlation = np.hypot(cos, sin) / np.sqrt(seen * felt + 1e-18)
        if correlation < max(
            tuning.LEAST_CORRELATION,
            tuning.LEAST_SIGNIFICANCE_SD / np.sqrt(2 * self._count / tuning.STEPS_PER_MOVEMENT),
        ):
            return None
        return segment @ rotations.exp([0, 0, np.arctan2(sin, cos)]) @ sensor.T
