"""The start of a recording on a trainer: the rider walks about, stops on the bicycle's left, and gets on."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.segments import SIDE_SIGNS
from rider_sim.signals import Frame, about, arc, ramp
from rider_sim.spec import RideSpec

GETTING_ON_S = 4.0
# When each contact is made: from and for how long, in seconds of getting on. The right leg swings over the saddle.
MAKING_S = {
    "left_hand": (0.0, 1.3),
    "right_hand": (0.0, 1.3),
    "right_foot": (0.7, 2.2),
    "saddle": (1.7, 1.8),
    "left_foot": (2.0, 2.0),
}
LEG_OVER_M = (-0.6, 0.0, 0.55)
SWING_SHARE = 0.4  # of a stride
BESIDE_M = 0.3


@dataclass(frozen=True)
class Gait:
    """Places are in `carrier`, which follows the walker over the floor and ends as the bicycle frame."""

    carrier: Frame
    off: dict[str, Array]  # for each of CONTACTS, 1 until it is made
    pelvis_m: Array
    feet_m: dict[str, Array]
    leg_over_m: dict[str, Array]
    ahead_rad: dict[str, Array]  # how far each leg points forward


class Walk:
    def __init__(self, spec: RideSpec, rig: Rig) -> None:
        random, rider = spec.noise("walk"), rig.rider
        self._arrival_s = spec.walking_s - GETTING_ON_S
        self._leg_m = 0.965 * (rider.thigh + rider.shank - rider.foot[1])
        self._stride_m = self._leg_m * random.uniform(0.95, 1.15)
        self._speed_m_s = self._stride_m * random.uniform(0.75, 0.95)
        self._ball_m = rider.foot[0]
        self._beside_m = np.array([rig.bicycle.bottom_bracket[0] - 0.05, BESIDE_M, 0.0])
        # The path, by the distance walked less the whole distance.
        along_m = np.arange(-self._speed_m_s * (spec.walking_s + 10), 3, 0.1)
        heading_rad = random.choice([-1, 1]) * (1 - np.cos(along_m / random.uniform(1.5, 2.5))) * random.uniform(1, 2)
        self._heading_rad = CubicSpline(along_m, heading_rad)
        self._path_m = CubicSpline(along_m, about(2, heading_rad)[:, :, 0]).antiderivative()

    def at(self, time_s: Array) -> Gait:
        left_s = np.maximum(self._arrival_s - time_s, 0)
        along_m = -self._speed_m_s * left_s * np.tanh((left_s / 1.5) ** 2)  # slowing to a halt
        carrier = self._carrier(along_m)
        off = {
            name: 1 - ramp(time_s, self._arrival_s + begin_s, span_s) for name, (begin_s, span_s) in MAKING_S.items()
        }
        strides = along_m / self._stride_m
        height_m = self._leg_m * (1 - 0.06 * np.cos(math.tau * strides) ** 2)
        pelvis_m = self._beside_m + np.column_stack([0 * strides, 0.02 * np.sin(math.tau * strides), height_m])
        feet_m, ahead_rad = {}, {}
        for side, sign in SIDE_SIGNS.items():
            phase = SWING_SHARE / 2 + sign / 4  # both feet are down at the halt
            whole, part = np.divmod(strides + phase, 1)
            swing = ramp(part, 0, SWING_SHARE)
            print_m = (whole + swing - phase - (1 - SWING_SHARE) / 2) * self._stride_m
            foot_m = self._carrier(print_m).point(self._beside_m + np.array([self._ball_m / 2, 0.09 * sign, 0.01]))
            feet_m[side] = carrier.local(foot_m) + np.outer(arc(swing), (0, 0, 0.07))
            ahead_rad[side] = (print_m - along_m) / self._leg_m
        leg_over_m = {side: np.outer(arc(off["right_foot"]) * (side == "right"), LEG_OVER_M) for side in SIDE_SIGNS}
        return Gait(carrier, off, pelvis_m, feet_m, leg_over_m, ahead_rad)

    def _carrier(self, along_m: Array) -> Frame:
        rotation = about(2, self._heading_rad(along_m) - self._heading_rad(0))
        return Frame(rotation, self._path_m(along_m) - self._path_m(0) + self._beside_m - rotation @ self._beside_m)
