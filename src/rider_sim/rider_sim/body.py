"""The rider's segments in the bicycle frame, by closed-form inverse kinematics.

It shares no code with `rider_model.skeleton`, so that a mistake in either shows as a disagreement.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rider_model.rig import Rider, Rig
from rider_model.rotations import Array
from rider_model.segments import SIDE_SIGNS, SIDES
from rider_sim.course import Travel
from rider_sim.signals import Frame, Wander, about, apply, length, onset, turned
from rider_sim.skin import Skin
from rider_sim.spec import RideSpec
from rider_sim.stance import Stance, Stances
from rider_sim.style import LimbMotion

MIRRORS = {side: np.array([1, sign, 1]) for side, sign in SIDE_SIGNS.items()}
STRAIGHT = 0.96  # the cosine of the bend beyond which a limb falls short of its aim
TIPTOE_M = 0.05  # the most that pointing the toes adds to a leg
TOES_SHARE = 0.5  # of the last of the reach to the pedal; the knee gives the rest


@dataclass(frozen=True)
class Posture:
    segments: dict[str, Frame]  # the bones, with "handlebar" and "bicycle"
    skin: dict[str, Frame]  # what dots are fixed to
    straps: dict[str, Frame]  # what IMUs are fixed to
    hinges_rad: dict[str, Array]
    feet_m: dict[str, Array]  # on the pedal, or on the ground
    grips_m: dict[str, Array]  # the wrist's place on the bar, with the bar straight
    off: dict[str, Array]  # for each of CONTACTS, 1 when it has let go


def two_links(
    top_m: Array, end_m: Array, upper_m: float, lower_m: Array, swivel_rad: Array, bend: float
) -> tuple[Frame, Array]:
    """The upper link's frame and the hinge's angle about y, with which `lower_m` (in its own frame) ends at `end_m`."""
    distance_m, reach_m = length(top_m - end_m), length(lower_m)
    cosine = (distance_m**2 - upper_m**2 - reach_m**2) / (2 * upper_m * reach_m)
    # A limb that cannot reach straightens smoothly, and lets go.
    straighter = STRAIGHT + 0.035 * np.tanh((cosine - STRAIGHT) / 0.035)
    cosine = np.where(cosine > STRAIGHT, straighter, np.maximum(cosine, -1))
    bend_rad = bend * np.arccos(cosine)
    up = (top_m - end_m) / distance_m[:, None]
    left = (0, 1, 0) - up * up[:, 1:2]
    left /= length(left)[:, None]
    line = np.stack([np.cross(left, up), left, up], axis=-1) @ about(2, swivel_rad)
    off_line_rad = np.arctan2(reach_m * np.sin(bend_rad), upper_m + reach_m * np.cos(bend_rad))
    hinge_rad = bend_rad - np.arctan2(-lower_m[..., 0], -lower_m[..., 2])
    return Frame(line @ about(1, -off_line_rad), top_m), hinge_rad


def pointed_ankle_rad(rider: Rider, distance_m: Array, ankle_rad: Array, early_m: float) -> Array:
    """The ankle's angle, lessened from `early_m` before the pedal would be out of the leg's reach."""
    foot_m, heel_rad = math.hypot(*rider.foot), math.atan2(rider.foot[0], -rider.foot[1])
    sole_m = np.sqrt(rider.shank**2 + foot_m**2 + 2 * rider.shank * foot_m * np.cos(heel_rad + ankle_rad))
    short_m = distance_m - np.sqrt(rider.thigh**2 + sole_m**2 + 2 * rider.thigh * sole_m * STRAIGHT)
    spare_m = np.minimum(0.7 * (rider.shank + foot_m - sole_m), TIPTOE_M)
    pointed_m = TOES_SHARE * onset(short_m + early_m, 0.004 + 0.3 * early_m)
    pointed_m += onset(short_m - pointed_m, 0.005)
    sole_m += spare_m * np.tanh(pointed_m / spare_m)
    return np.arccos((sole_m**2 - rider.shank**2 - foot_m**2) / (2 * rider.shank * foot_m)) - heel_rad


class Body:
    def __init__(self, spec: RideSpec, rig: Rig, motion: LimbMotion) -> None:
        self._rider, self._bicycle, self._stances = rig.rider, rig.bicycle, Stances(spec, rig)
        random, loose, uneven = spec.random("body"), spec.looseness, spec.unevenness
        # Another ride of the same rider meets another stretch of the same slow wandering.
        self._later_s = 0.0 if spec.noise_seed is None else spec.noise("body").uniform(1e3, 1e5)
        self._ankle, self._knee_out, self._elbow = map(
            motion.curve, (motion.ankle_rad, motion.knee_out_rad, motion.elbow_rad)
        )
        self._hip, self._shoulder, self._wrist = (
            motion.curve(spec.liveliness * shift_m)
            for shift_m in (motion.hip_shift_m, motion.shoulder_shift_m, motion.wrist_shift_m)
        )

        def slow(sd: ArrayLike) -> Wander:
            return Wander(random, sd, 0.02, 0.25)

        self._slide_m = slow(loose * np.array([0.004, 0.002, 0.001]))
        self._trunk_rad = slow(np.radians([2.5, 2.5]))
        self._elbow_rad = slow(math.radians(5))
        spine_rad = slow(loose * np.radians([0.4, 0.9, 0.4]))
        self._sway_rad = np.radians(random.uniform((0.3, 0.5), (0.8, 1.5))) * (1 + uneven)
        self._sway_phase_rad = random.uniform(0, math.tau, 2)
        self._elbow_out_rad = math.radians(random.uniform(25, 42))
        self._joints_rad = {side: slow(np.radians([2.5, 1.2, 5.0])) for side in SIDES}  # ankle, knee out, elbow out
        sd_m = loose * np.array([[0.003], [0.002], [0.0007]]) * np.ones(3)
        self._shifts_m = {side: slow(sd_m) for side in SIDES}  # shoulder, wrist, foot
        self._skin = Skin(spec, rig.rider, random, spine_rad)

        # The pelvis, about x, y and z. It takes a share of the trunk's lean, and the lumbar spine the rest.
        self._pelvis_rad = np.radians(uneven * random.normal(0, (1.2, 0, 2)) + (0, random.uniform(0, 22), 0))
        self._tilt_share = random.uniform(0.35, 0.65)
        self._rock_rad = np.radians(random.uniform((0.5, 0.3, 0.5), (1.5, 0.9, 1.5)) * (uneven, loose / 2, uneven))
        self._rock_phase_rad = random.normal((3.5, 1, -2.1), 0.5)  # a hip drops and advances as its leg pushes
        self._pelvis_drift_rad = slow(np.radians([0.5 * uneven, 0.8 * loose, 0.8 * uneven]))
        self._toes_early_m = 0.025 * min(uneven, 1)
        self._mean_ankle_rad = motion.ankle_rad.mean()
        # For each side: the ankle's offset, its swing's gain less 1, its lag, and the knee's offset outward.
        self._ankling = {side: uneven * random.normal(0, (0.05, 0.2, 0.2, 0.03)) for side in SIDES}

    def at(self, time_s: Array, travel: Travel) -> Posture:
        rider, bicycle, count, drift_s = self._rider, self._bicycle, len(time_s), time_s + self._later_s
        stance = self._stances.at(time_s, drift_s, travel)
        pedal_rad = {"left": travel.crank_rad + math.pi, "right": travel.crank_rad}
        shifts_m = {side: self._shifts_m[side](drift_s) for side in SIDES}
        waves = np.cos(np.outer(travel.crank_rad, (1, 2, 1)) + self._rock_phase_rad)
        rocking = travel.effort * (1 + 2 * travel.habits["standing"])
        pelvis_rad = self._pelvis_rad + self._pelvis_drift_rad(drift_s) + rocking[:, None] * self._rock_rad * waves
        across_m = apply(turned(pelvis_rad * (1, 0, 1)), (0, rider.hip[1], 0))
        seat_m = np.multiply(rider.hip, (1, 0, 1)) + self._slide_m(drift_s) + stance.pelvis_shift_m
        hips_m = {
            side: seat_m + sign * across_m + MIRRORS[side] * self._hip(pedal_rad[side])
            for side, sign in SIDE_SIGNS.items()
        }
        pelvis_m = (hips_m["left"] + hips_m["right"]) / 2

        tilt_rad = math.radians(bicycle.steering_tilt_deg)
        steered = turned(np.outer(travel.steering_rad, (-math.sin(tilt_rad), 0, math.cos(tilt_rad))))
        bar = Frame(steered, bicycle.steering_point - apply(steered, bicycle.steering_point))
        grips_m, wrists_m, shoulders_m = {}, {}, {}
        for side, mirror in MIRRORS.items():
            angle_rad, shift_m = pedal_rad[side], shifts_m[side]
            grips_m[side] = stance.grips_m[side] + mirror * self._wrist(angle_rad) + shift_m[:, 1]
            wrists_m[side] = bar.point(grips_m[side])
            shoulder_m = np.array([0, rider.shoulder_width / 2, rider.trunk]) + self._shoulder(angle_rad)
            shoulders_m[side] = mirror * shoulder_m + shift_m[:, 0]
        trunk, lean_rad = self._trunk(drift_s, travel, stance, pelvis_m, shoulders_m, wrists_m)
        left = (hips_m["left"] - pelvis_m) / length(hips_m["left"] - pelvis_m)[:, None]
        level = about(2, np.arctan2(-left[:, 0], left[:, 1])) @ about(0, np.arcsin(left[:, 2]))
        pelvis = level @ about(1, pelvis_rad[:, 1] + self._tilt_share * (lean_rad - math.radians(45)))

        segments = {"pelvis": Frame(pelvis, pelvis_m), "trunk": trunk}
        feet_m: dict[str, Array] = {}
        hinges_rad: dict[str, Array] = {}
        for side, sign in SIDE_SIGNS.items():
            own, angle_rad, joints_rad = rider.on_side(side), pedal_rad[side], self._joints_rad[side](drift_s)
            crank_m = apply(about(1, angle_rad), (0, sign * bicycle.pedal_offset, bicycle.crank_length))
            feet_m[side] = stance.free_feet[side].over(bicycle.bottom_bracket + crank_m) + stance.leg_over_m[side]
            axle_m = feet_m[side] + shifts_m[side][:, 2]
            offset_rad, gain, lag_rad, knee_out_rad = self._ankling[side]
            ankle_rad = self._ankle(angle_rad - lag_rad)
            ankle_rad += gain * (ankle_rad - self._mean_ankle_rad) + offset_rad + joints_rad[:, 0]
            ankle_rad = pointed_ankle_rad(own, length(axle_m - hips_m[side]), ankle_rad, self._toes_early_m)
            ankle_rad = stance.free_ankles[side].over(ankle_rad)
            foot = Frame(about(1, -ankle_rad), np.array([0, 0, -own.shank]))
            out_rad = self._knee_out(angle_rad) + joints_rad[:, 1] + knee_out_rad
            sole_m = foot.point((own.foot[0], 0, own.foot[1]))
            thigh, knee_rad = two_links(hips_m[side], axle_m, own.thigh, sole_m, sign * out_rad, 1)
            shank = thigh.carry(Frame(about(1, knee_rad), np.array([0, 0, -own.thigh])))

            shoulder_m, arm_m = trunk.point(shoulders_m[side]), own.upper_arm + own.forearm
            wrist_m = shoulder_m + arm_m * stance.free_wrists[side].over((wrists_m[side] - shoulder_m) / arm_m)
            out_rad = stance.elbow_out_share * self._elbow_out_rad + joints_rad[:, 2]
            hand_m = np.array([0, 0, -own.forearm])
            upper_arm, hinge_rad = two_links(shoulder_m, wrist_m, own.upper_arm, hand_m, -sign * out_rad, -1)
            forearm = upper_arm.carry(Frame(about(1, hinge_rad), np.array([0, 0, -own.upper_arm])))
            limbs = {"thigh": thigh, "shank": shank, "foot": shank.carry(foot), "upper_arm": upper_arm}
            segments |= {f"{side}_{name}": frame for name, frame in (limbs | {"forearm": forearm}).items()}
            hinges_rad |= {f"{side}_knee": knee_rad, f"{side}_ankle": ankle_rad, f"{side}_elbow": -hinge_rad}
        if stance.carrier:
            segments = {name: stance.carrier.carry(frame) for name, frame in segments.items()}
            feet_m = {side: stance.carrier.point(foot_m) for side, foot_m in feet_m.items()}
        still = Frame(np.broadcast_to(np.eye(3), (count, 3, 3)), np.zeros((count, 3)))
        segments |= {"bicycle": still, "handlebar": bar}
        skin = self._skin.over(drift_s, segments, pedal_rad)
        return Posture(segments, skin, self._skin.straps(time_s, skin), hinges_rad, feet_m, grips_m, stance.off)

    def _trunk(
        self,
        drift_s: Array,
        travel: Travel,
        stance: Stance,
        pelvis_m: Array,
        shoulders_m: dict[str, Array],
        wrists_m: dict[str, Array],
    ) -> tuple[Frame, Array]:
        """The trunk and its lean. It follows the bar round, and leans until the straighter arm has its elbow angle."""
        sway_rad = self._sway_rad * np.sin(travel.crank_rad[:, None] + self._sway_phase_rad) * travel.effort[:, None]
        side_rad, twist_rad = (self._trunk_rad(drift_s) + sway_rad).T
        twist_rad += 0.6 * travel.steering_rad + 0.12 * (stance.off["left_hand"] - stance.off["right_hand"])
        sideways = about(0, side_rad - 0.15 * travel.roll_rad) @ about(2, twist_rad)
        elbow_rad = (self._elbow(travel.crank_rad) + self._elbow(travel.crank_rad + math.pi)) / 2
        cosine = np.cos(elbow_rad + self._elbow_rad(drift_s) + stance.more_elbow_rad)
        leans_rad = []
        for side in SIDES:
            own = self._rider.on_side(side)
            arm_m2 = own.upper_arm**2 + own.forearm**2 + 2 * own.upper_arm * own.forearm * cosine
            shoulder_m, wrist_m = apply(sideways, shoulders_m[side]), wrists_m[side] - pelvis_m
            near_m, far_m = np.hypot(shoulder_m[:, 0], shoulder_m[:, 2]), np.hypot(wrist_m[:, 0], wrist_m[:, 2])
            gap_m2 = arm_m2 - (shoulder_m[:, 1] - wrist_m[:, 1]) ** 2
            apart_rad = np.arccos(np.clip((near_m**2 + far_m**2 - gap_m2) / (2 * near_m * far_m), -1, 1))
            bearing_rad = np.arctan2(wrist_m[:, 0], wrist_m[:, 2]) - np.arctan2(shoulder_m[:, 0], shoulder_m[:, 2])
            leans_rad.append(bearing_rad - apart_rad)
        left, right = leans_rad
        lean_rad = (left + right + np.hypot(left - right, 0.1) - 0.1) / 2  # a smooth maximum
        lean_rad = stance.lean.over(lean_rad + stance.more_lean_rad)
        return Frame(about(1, lean_rad) @ sideways, pelvis_m), lean_rad
