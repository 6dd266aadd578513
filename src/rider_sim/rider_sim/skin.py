"""What sensors and dots are fixed to: flesh that moves on the bone, a spine that bends, and straps that slip."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rider_model.rig import Rider
from rider_model.rotations import Array
from rider_model.segments import SIDES, TABLE, named
from rider_sim.signals import Frame, Wander, apply, ramp, turned
from rider_sim.spec import RideSpec

THIGH_SD = np.array([*np.radians([0.4, 0.8, 1.0]), 0.0015, 0.001, 0.002])  # turn (rad) and shift (m)
SHARES = {"thigh": 1.0, "upper_arm": 0.25, "forearm": 0.25, "shank": 0.35, "foot": 0.2, "pelvis": 0.4}  # of THIGH_SD
PIVOTS_M = {"foot": (0.07, 0, 0), "pelvis": (-0.1, 0, 0.08)}
LIMB_PIVOT_M = (0, 0, -0.2)
SLIP_S = 0.4


class Skin:
    def __init__(self, spec: RideSpec, rider: Rider, random: np.random.Generator, spine_rad: Wander) -> None:
        self._spec, self._rider, self._spine_rad = spec, rider, spine_rad
        sd = spec.looseness * THIGH_SD
        first = [name for side in SIDES for name in named("thigh", "upper_arm", "forearm") if TABLE[name].side == side]
        # For the sine and cosine of the pedal's angle and of its double, and slow.
        self._flesh = {
            name: (
                random.normal(0, np.outer([1, 1, 0.4, 0.4], SHARES[TABLE[name].kind] * sd)),
                Wander(random, 0.3 * sd, 0.02, 0.25),
            )
            for name in (*first, *named("shank", "foot", "pelvis"))
        }

    def over(self, drift_s: Array, segments: dict[str, Frame], pedal_rad: dict[str, Array]) -> dict[str, Frame]:
        skin = {"bicycle": segments["bicycle"]}
        for name, (harmonics, drift) in self._flesh.items():
            angle_rad = pedal_rad[TABLE[name].side or "right"]
            waves = np.column_stack([wave(n * angle_rad) for n in (1, 2) for wave in (np.sin, np.cos)])
            motion = waves @ harmonics + drift(drift_s)
            pivot_m = PIVOTS_M.get(TABLE[name].kind, LIMB_PIVOT_M)
            skin[name] = segments[name].carry(_turned_about(motion[:, :3], pivot_m, motion[:, 3:]))
        # The chest turns a little farther than the line from hips to shoulders.
        trunk, bend_rad = segments["trunk"], self._spine_rad(drift_s)
        lean_rad, tilt_rad = (np.arcsin(-segments[name].rotation[:, 2, 0]) for name in ("trunk", "pelvis"))
        bend_rad[:, 0] += 0.1 * self._spec.liveliness * trunk.rotation[:, 2, 1]
        bend_rad[:, 1] += 0.1 * self._spec.unevenness * (lean_rad - tilt_rad - math.radians(33))
        skin["trunk"] = trunk.carry(_turned_about(bend_rad, (0, 0, self._rider.trunk / 2), np.zeros(3)))
        return skin

    def straps(self, time_s: Array, skin: dict[str, Frame]) -> dict[str, Frame]:
        """An IMU that slips goes round its segment's long axis. The dot stays."""
        straps = dict(skin)
        for name, at_s, angle_deg in self._spec.slips:
            axis = (1, 0, 0) if TABLE[name].kind == "foot" else (0, 0, 1)
            slip_rad = np.outer(math.radians(angle_deg) * ramp(time_s, at_s, SLIP_S), axis)
            straps[name] = straps[name].carry(_turned_about(slip_rad, (0, 0, 0), np.zeros(3)))
        return straps


def _turned_about(rotvec_rad: Array, pivot_m: ArrayLike, shift_m: Array) -> Frame:
    rotation = turned(rotvec_rad)
    return Frame(rotation, shift_m + np.asarray(pivot_m) - apply(rotation, pivot_m))
