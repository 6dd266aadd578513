"""The loads between rider and bicycle, which together satisfy Newton's and Euler's laws for the whole body.

Six equations leave the shares open. The pedals get a usual force profile, the hands carry what keeps the rider on one
spot of the saddle, and the saddle takes the rest. Out of the saddle, the feet take it.
"""

import math
from dataclasses import dataclass

import numpy as np

from rider_model.rig import Rider, Rig
from rider_model.rotations import GRAVITY_M_S2, Array
from rider_model.segments import SIDE_SIGNS, SIDES
from rider_sim.motion import Stretch, body_rate_rad_s, derivative, specific_force_m_s2
from rider_sim.signals import Wander, apply, inverse
from rider_sim.spec import RideSpec

HANDS_DIRECTION = np.array([-0.2, 0.0, 1.0])
ONE_HAND = 0.65  # of what two hands would carry


@dataclass(frozen=True)
class Loads:
    """What the rider applies, in the bicycle's axes. Torques are about `bicycle.saddle`."""

    seat_force_n: Array
    seat_torque_nm: Array
    bar_force_n: Array
    bar_torque_nm: Array
    pedal_force_n: Array  # both feet together, on the pedals or on the ground
    pedal_torque_nm: Array


def mass_parts(rider: Rider) -> list[tuple[str, float, Array, Array]]:
    """Segment, mass, mass centre and principal inertias. Shares are de Leva's (1996), with head and hands joined on."""
    parts = [("trunk", 0.504, (0.0, 0.0, 0.6 * rider.trunk), 0.42 * rider.trunk, 0.1)]
    for side in SIDES:
        own = rider.on_side(side)
        parts += [
            (f"{side}_thigh", 0.1416, (0.0, 0.0, -0.41 * own.thigh), 0.33 * own.thigh, 0.06),
            (f"{side}_shank", 0.0433, (0.0, 0.0, -0.44 * own.shank), 0.25 * own.shank, 0.04),
            (f"{side}_foot", 0.0137, (own.foot[0] / 2, 0.0, own.foot[1] / 2), 0.06, 0.06),
            (f"{side}_upper_arm", 0.0271, (0.0, 0.0, -0.58 * own.upper_arm), 0.28 * own.upper_arm, 0.04),
            (f"{side}_forearm", 0.0223, (0.0, 0.0, -0.68 * own.forearm), 0.42 * own.forearm, 0.03),
        ]
    return [
        (
            name,
            share * rider.mass,
            np.array(centre_m),
            share * rider.mass * np.array([across_m, across_m, along_m]) ** 2,
        )
        for name, share, centre_m, across_m, along_m in parts
    ]


class Forces:
    def __init__(self, spec: RideSpec, rig: Rig) -> None:
        self._rig = rig
        random = spec.noise("forces")
        self._weight_n = rig.rider.mass * GRAVITY_M_S2
        self._push_n = self._weight_n * random.uniform(0.14, 0.24) * (0.5 if spec.course == "circle" else 1)
        self._effort = Wander(random, [0.12, 0.12], 0.02, 0.3)
        self._sitting_m = Wander(random, 0.003, 0.02, 0.2)

    def over(self, stretch: Stretch) -> Loads:
        """Until the last line, these are loads on the rider."""
        rig, travel, posture = self._rig, stretch.travel, stretch.posture
        saddle_m = np.array(rig.bicycle.saddle)
        parts_n, torque_nm = self._needed(stretch)
        force_n = np.sum(list(parts_n.values()), axis=0)
        standing, efforts = posture.off["saddle"][:, None], 1 + self._effort(stretch.time_s)
        pedal_n, pedal_nm, push_nm = np.zeros((3, *force_n.shape))
        for index, (side, sign) in enumerate(SIDE_SIGNS.items()):
            angle_rad = travel.crank_rad + math.pi * (sign > 0)
            size_n = self._push_n * travel.effort * efforts[:, index] * ((1 + np.sin(angle_rad - 0.2)) / 2) ** 2
            push_n = size_n[:, None] * np.column_stack([-0.3 * np.cos(angle_rad), 0 * size_n, np.ones_like(size_n)])
            leg_n = 0.35 * parts_n[f"{side}_thigh"] + 0.8 * (parts_n[f"{side}_shank"] + parts_n[f"{side}_foot"])
            on_foot_n, arm_m = push_n + leg_n, posture.feet_m[side] - saddle_m
            pedal_n += on_foot_n
            pedal_nm += np.cross(arm_m, on_foot_n)
            push_nm += np.cross(arm_m, push_n)

        # What hands and pedals leave over acts at the sitting point, or between the feet when standing.
        sitting_m = (posture.segments["trunk"].origin_m - saddle_m) * (1, 1, 0)
        sitting_m[:, 0] += self._sitting_m(stretch.time_s)
        feet_m = rig.bicycle.bottom_bracket - saddle_m
        for side in SIDES:
            feet_m = feet_m + posture.off[f"{side}_foot"][:, None] / 2 * (
                posture.feet_m[side] - rig.bicycle.bottom_bracket
            )
        rest_m = (1 - standing) * sitting_m + standing * feet_m
        left_off, right_off = (posture.off[f"{side}_hand"][:, None] for side in SIDES)
        holding = 1 - (1 - ONE_HAND) * (left_off + right_off) - (2 * ONE_HAND - 1) * left_off * right_off
        leftward = (1 + right_off - left_off) / 2
        grip_m = leftward * posture.grips_m["left"] + (1 - leftward) * posture.grips_m["right"]
        hands_m = posture.segments["handlebar"].point(grip_m) - saddle_m
        unbalanced_nm = torque_nm - pedal_nm - np.cross(rest_m, force_n - pedal_n)
        bar_n = np.outer(unbalanced_nm[:, 1] / np.cross(hands_m - rest_m, HANDS_DIRECTION)[:, 1], HANDS_DIRECTION)
        bar_n *= holding
        rest_n = force_n - pedal_n - bar_n
        couple_nm = unbalanced_nm - np.cross(hands_m - rest_m, bar_n)
        # The hands also pull against most of the pedals' rocking, which the bar's two gauges do not see.
        seat_couple_nm = (1 - standing) * (couple_nm + 0.7 * holding * push_nm * (1, 0, 1))
        return Loads(
            seat_force_n=-(1 - standing) * rest_n,
            seat_torque_nm=-np.cross(sitting_m, (1 - standing) * rest_n) - seat_couple_nm,
            bar_force_n=-bar_n,
            bar_torque_nm=-np.cross(hands_m, bar_n) - couple_nm + seat_couple_nm,
            pedal_force_n=-pedal_n - standing * rest_n,
            pedal_torque_nm=-pedal_nm - np.cross(feet_m, standing * rest_n),
        )

    def _needed(self, stretch: Stretch) -> tuple[dict[str, Array], Array]:
        """The force on each segment, and the whole torque about the saddle, that move the body as it moves."""
        saddle_m = stretch.bicycle.point(self._rig.bicycle.saddle)
        bike_R_world = inverse(stretch.bicycle.rotation)
        parts_n, (torque_nm, spin) = {}, np.zeros((2, *saddle_m.shape))
        for name, mass_kg, centre_m, inertia in mass_parts(self._rig.rider):
            frame = stretch.bicycle.carry(stretch.posture.segments[name])
            point_m = frame.point(centre_m)
            part_n = mass_kg * specific_force_m_s2(point_m)
            parts_n[name] = apply(bike_R_world, part_n)
            torque_nm += np.cross(point_m - saddle_m, part_n)
            spin += apply(frame.rotation, inertia * body_rate_rad_s(frame.rotation))
        return parts_n, apply(bike_R_world, torque_nm + derivative(spin))
