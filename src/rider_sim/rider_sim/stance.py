"""Where a rider's habits put the pelvis, hands and feet. The sizes are the rider's own, chosen by the seed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.segments import CONTACTS, SIDE_SIGNS
from rider_sim.course import Travel
from rider_sim.habits import HABITS, STOPS, let_go
from rider_sim.signals import Frame, Wander, about, apply, arc
from rider_sim.spec import RideSpec
from rider_sim.walking import Gait, Walk


@dataclass(frozen=True)
class Place:
    """A value that replaces another: the result is `(1 - weight) * other + weighted`."""

    weight: Array
    weighted: Array

    @classmethod
    def of(cls, *choices: tuple[Array, ArrayLike]) -> "Place":
        """From weights (n,) and values that broadcast to (n, k)."""
        weights = [weight[:, None] for weight, _ in choices]
        return cls(
            np.sum(weights, axis=0),
            np.sum([w * np.asarray(value) for w, (_, value) in zip(weights, choices, strict=True)], 0),
        )

    def over(self, other: Array) -> Array:
        return ((1 - self.weight) * other.reshape(len(other), -1) + self.weighted).reshape(other.shape)


@dataclass(frozen=True)
class Stance:
    """Departures from sitting with the hands on the hoods. Dictionaries are by side, but for `off`."""

    off: dict[str, Array]  # for each of CONTACTS, 1 when it has let go
    carrier: Frame | None  # moves the whole body, while the rider walks
    pelvis_shift_m: Array
    lean: Place  # of the trunk, in radians, when the arms do not set it
    more_lean_rad: Array
    more_elbow_rad: Array
    elbow_out_share: Array
    grips_m: dict[str, Array]  # with the bar straight
    free_wrists: dict[str, Place]  # from the shoulder, in arm lengths
    free_feet: dict[str, Place]
    free_ankles: dict[str, Place]
    leg_over_m: dict[str, Array]  # the detour of a foot over the saddle


class Stances:
    def __init__(self, spec: RideSpec, rig: Rig) -> None:
        self._rig, self._uneven = rig, spec.unevenness
        self._walk = Walk(spec, rig) if spec.walking_s else None
        random, rider, grip_y_m = spec.random("habits"), rig.rider, rig.bicycle.grip[1]
        uniform = random.uniform
        # Out of the saddle, the hips are over the bottom bracket and as far from it as before.
        behind_m, _, above_m = np.subtract(rider.hip, rig.bicycle.bottom_bracket)
        rise_m = np.array([-behind_m, 0, math.hypot(behind_m, above_m) - above_m])
        self._pelvis_shifts_m = {
            "standing": rise_m + self._uneven * uniform((-0.04, 0, -0.01), (0.04, 0, 0.01)),
            "slide_forward": uniform((0.025, 0, -0.006), (0.055, 0, 0)),
            "slide_back": uniform((-0.03, 0, 0), (-0.015, 0, 0.004)),
            "drops": uniform((0, 0, 0), (0.015, 0, 0)),
            "aero": uniform((0.015, 0, -0.004), (0.045, 0, 0)),
            "no_hands": uniform((-0.01, 0, 0), (0.005, 0, 0)),
        }
        self._standing_sway_m = self._uneven * uniform((0.004, 0.02, 0.008), (0.01, 0.06, 0.02))
        grips_m = {
            "drops": uniform((-0.07, -0.005, -0.15), (0.0, 0.015, -0.1)),
            "tops": uniform((-0.13, 0.08 - grip_y_m, -0.02), (-0.07, 0.14 - grip_y_m, 0.015)),
            "aero": uniform((0.08, 0.04 - grip_y_m, 0.05), (0.16, 0.08 - grip_y_m, 0.11)),
        }
        self._grip_shifts_m = {
            side: {name: (shift_m + random.normal(0, 0.005, 3)) * (1, sign, 1) for name, shift_m in grips_m.items()}
            for side, sign in SIDE_SIGNS.items()
        }
        elbows_deg = {"drops": (-12, 15), "tops": (-15, 5), "aero": (35, 50), "slide_forward": (5, 20)}
        self._elbows_rad = {name: math.radians(uniform(*limits)) for name, limits in elbows_deg.items()}
        self._upright_rad = math.radians(uniform(2, 18))
        # For the left side: one arm hangs and the other signals, or the other way round.
        one_arm = random.permutation([uniform((-0.1, 0.1, -0.85), (0.2, 0.25, -0.7)), np.array([0.3, 0.6, -0.5])])
        self._wrists = {
            "left_hand_off": one_arm[0],
            "right_hand_off": one_arm[1],
            "drinking": uniform((0.42, -0.25, -0.1), (0.5, -0.15, 0.05)),
            "no_hands": uniform((0.1, -0.1, -0.8), (0.35, 0.15, -0.55)),
        }
        self._waving = {side: Wander(random, [0.05, 0.04, 0.04], 0.1, 0.8) for side in SIDE_SIGNS}
        self._foot_down_m = np.array([rig.bicycle.bottom_bracket[0] + uniform(0.03, 0.15), uniform(0.26, 0.33), 0.01])

    def at(self, time_s: Array, drift_s: Array, travel: Travel) -> Stance:
        habits, gait = travel.habits, self._walk.at(time_s) if self._walk else None
        off = {name: np.minimum(let_go(habits, name) + (gait.off[name] if gait else 0), 1) for name in CONTACTS}
        leans = [(habits["no_hands"], self._upright_rad)]
        feet: dict[str, list[tuple[Array, ArrayLike]]] = {}
        ankles: dict[str, list[tuple[Array, ArrayLike]]] = {}
        wrists, grips_m = {}, {}
        for side, sign in SIDE_SIGNS.items():
            shifts_m = self._grip_shifts_m[side]
            lift_m = np.outer(sum(arc(habits[name]) for name in shifts_m), (0, 0.015 * sign, 0.025))
            grips_m[side] = np.multiply(self._rig.bicycle.grip, (1, sign, 1)) + _mixed(habits, shifts_m) + lift_m
            waving = self._waving[side](drift_s)
            wrists[side] = [
                (habits[name], (place + waving) * (1, sign, 1))
                for name, place in self._wrists.items()
                if f"{side}_hand" in HABITS[name].frees
            ]
            down = habits[STOPS[side]]
            feet[side] = [(down, apply(about(0, -travel.roll_rad), self._foot_down_m * (1, sign, 1)))]
            ankles[side] = [(down, 0.0)]
            if gait:
                ahead_rad = gait.ahead_rad[side][:, None]
                wrists[side].append((gait.off[f"{side}_hand"], (0.1, 0.1 * sign, -0.93) - ahead_rad * (0.6, 0, 0)))
                feet[side].append((gait.off[f"{side}_foot"], gait.feet_m[side]))
                ankles[side].append((gait.off[f"{side}_foot"], 0.12 - 0.5 * ahead_rad))
        if gait:
            leans.append((gait.off["left_hand"], math.radians(4)))
        return Stance(
            off=off,
            carrier=gait.carrier if gait else None,
            pelvis_shift_m=self._pelvis_shift_m(travel, gait),
            lean=Place.of(*leans),
            # Out of the saddle, the arms bend and the trunk stays forward.
            more_lean_rad=math.radians(18) * (habits["standing"] + sum(habits[name] for name in STOPS.values()) / 2),
            more_elbow_rad=_mixed(habits, self._elbows_rad)[:, 0],
            elbow_out_share=1 - 0.9 * habits["aero"],
            grips_m=grips_m,
            free_wrists={side: Place.of(*choices) for side, choices in wrists.items()},
            free_feet={side: Place.of(*choices) for side, choices in feet.items()},
            free_ankles={side: Place.of(*choices) for side, choices in ankles.items()},
            leg_over_m={side: gait.leg_over_m[side] if gait else np.zeros(3) for side in SIDE_SIGNS},
        )

    def _pelvis_shift_m(self, travel: Travel, gait: Gait | None) -> Array:
        rider, habits, crank_rad = self._rig.rider, travel.habits, travel.crank_rad
        seated_m = np.multiply(rider.hip, (1, 0, 1))
        # At a stop the rider stands astride the frame, as high as the leg on the ground allows.
        leg_m, (foot_x_m, foot_y_m, _) = 0.97 * (rider.thigh + rider.shank - rider.foot[1]), self._foot_down_m
        astride_m = np.array([foot_x_m - 0.1, 0.04, math.sqrt(leg_m**2 - (foot_y_m - rider.hip[1] - 0.04) ** 2) + 0.02])
        stops_m = {STOPS[side]: astride_m * (1, sign, 1) - seated_m for side, sign in SIDE_SIGNS.items()}
        sway = np.column_stack([np.sin(2 * crank_rad), -np.sin(crank_rad - 0.5), np.cos(2 * crank_rad - 1.2)])
        shift_m = _mixed(habits, self._pelvis_shifts_m | stops_m)
        shift_m += (habits["standing"] * travel.effort)[:, None] * self._standing_sway_m * sway
        return Place.of((gait.off["saddle"], gait.pelvis_m - seated_m)).over(shift_m) if gait else shift_m


def _mixed(habits: dict[str, Array], values: Mapping[str, ArrayLike]) -> Array:
    return np.sum([np.outer(habits[name], np.asarray(value)) for name, value in values.items()], axis=0)
