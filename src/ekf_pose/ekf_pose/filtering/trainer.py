"""With no IMU on the frame, the body's IMUs show whether the bicycle turns or leans: they then turn together."""

import math

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Ekf
from rider_model.rotations import Array
from rider_model.segments import TABLE

MESSAGE = (
    "The rider's IMUs turn or lean together, so the bicycle is not standing on a trainer, or the rider is not on it. "
    "Off a trainer, put an IMU on the frame."
)


class TrainerCheck:
    def __init__(self) -> None:
        self._turned_rad: dict[str, Array] = {}
        self._across: dict[str, Array] = {}  # in each IMU's own axes
        self._moving_until_s = -math.inf

    def moves(self, ekf: Ekf, seated: bool) -> bool:
        """Judge the last step, and tell the filter whether the bicycle may move in the next."""
        increments, at, turned = ekf.last_increments, ekf.model.increments.at, []
        kept = math.exp(-increments[0] / tuning.TURNED_TAU_S)
        for imu in ekf.model.worn_imus:
            if ekf.uses(imu) and not increments[at[f"{imu}.lost_s"].start]:
                # Of the axis that usually lies across the bicycle, about which a leg swings.
                worn = ekf.value(f"{imu}.orientation").reshape(3, 3)
                before = worn @ increments[at[f"{imu}.turn"]].reshape(3, 3).T
                across = self._across[imu] = self._across.get(imu, worn[1]) * kept + (1 - kept) * worn[1]
                change_rad = np.cross(before @ across, worn @ across) / (across @ across)
                self._turned_rad[imu] = kept * self._turned_rad.get(imu, 0 * change_rad) + change_rad
                turned.append(self._turned_rad[imu][::2])
        moves = False
        if turned:
            least_rad, most_rad = np.sort(turned, axis=0)[[len(turned) // 4, -1 - len(turned) // 4]]
            parts = {TABLE[imu].part for imu in self._turned_rad}
            limit_rad = tuning.TURNED_RAD * (1 + (not seated) + (len(parts) < 2) / 3)  # these move about more
            moves = bool(least_rad.max() > limit_rad or most_rad.min() < -limit_rad)
        if moves:
            self._moving_until_s = ekf.time_s + tuning.TURNED_TAU_S
        ekf.reading("moving")[:] = ekf.time_s < self._moving_until_s
        return moves
