"""Result folders of a rider whose angles follow formulas, so that every derived figure is known beforehand."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rider_fusion.results import ResultWriter, load_result
from rider_model.pose import HINGES, JOINTS, PARTS, SEGMENTS, Health, RiderPose
from rider_model.samples import DOTS, Dot, DotArray, SeatLoad
from rider_model.segments import CONTACTS, SIDE_SIGNS, TABLE
from rider_sim.ride import RideSpec, simulate

START_S = 1_790_000_000.0


class FormulaRider:
    """With p the crank angle of that side, in degrees:

    knee 72 (left) or 75 (right) + 35 cos(p + 10); ankle 10 + 8 sin p; thigh 55 + 22 cos p ahead of straight down, and
    3 sin p to the left; trunk 40 ahead of upright; upper arm 30 ahead of straight down; elbow 35; roll 5 sin t.
    """

    def __init__(self):
        self.rig = simulate(RideSpec(duration_s=1)).rig

    def poses(self, seconds, trunk_ypr_deg=(0, 40, 0), turns=lambda t: 1.3 * t + 0.4 * np.sin(0.5 * t)):
        time_s, rider = np.arange(round(100 * seconds)) / 100, self.rig.rider
        crank, ones = 2 * np.pi * turns(time_s), np.ones(len(time_s))

        def about(axes, *angles_deg):
            return Rotation.from_euler(axes, np.column_stack([ones * angle for angle in angles_deg]), degrees=True)

        hinges, turned = {"roll": 5 * np.sin(time_s)}, {"trunk": about("ZYX", *trunk_ypr_deg)}
        turned["pelvis"] = about("Y", 12)
        joints = {"pelvis": np.outer(ones, [rider.hip[0], 0, rider.hip[2]])}
        joints["neck"] = joints["pelvis"] + turned["trunk"].apply([0, 0, rider.trunk])
        for side, sign, p, middle in (("left", 1, crank + np.pi, 72), ("right", -1, crank, 75)):
            knee, ankle = middle + 35 * np.cos(p + np.radians(10)), 10 + 8 * np.sin(p)
            hinges |= {f"{side}_knee": knee, f"{side}_ankle": ankle, f"{side}_elbow": 35 * ones}
            thigh, arm = about("YX", -55 - 22 * np.cos(p), 3 * np.sin(p)), about("Y", -30)
            joints[f"{side}_hip"] = joints["pelvis"] + [0, sign * rider.hip[1], 0]
            joints[f"{side}_shoulder"] = joints["neck"] + turned["trunk"].apply([0, sign * rider.shoulder_width / 2, 0])
            for segment, rotation, start, end, reach in (
                ("thigh", thigh, "hip", "knee", (0, -rider.thigh)),
                ("shank", thigh * about("Y", knee), "knee", "ankle", (0, -rider.shank)),
                ("foot", thigh * about("Y", knee - ankle), "ankle", "pedal", rider.foot),
                ("upper_arm", arm, "shoulder", "elbow", (0, -rider.upper_arm)),
                ("forearm", arm * about("Y", -35), "elbow", "wrist", (0, -rider.forearm)),
            ):
                turned[f"{side}_{segment}"] = rotation
                joints[f"{side}_{end}"] = joints[f"{side}_{start}"] + rotation.apply([reach[0], 0, reach[1]])
        rows = zip(
            time_s,
            np.radians(np.column_stack([hinges[name] for name in HINGES])),
            np.stack([turned[name].as_quat() for name in SEGMENTS], axis=1),
            np.stack([joints[name] for name in JOINTS], axis=1),
            crank % (2 * np.pi),
            np.gradient(crank, 0.01),
            strict=True,
        )
        covariance, good = np.eye(25) * np.radians(1.5) ** 2, (Health.GOOD,) * len(PARTS)
        return [
            RiderPose(START_S + t, h, q, j, covariance, 0.0, c, 0.1 * np.sin(t), rate, 5.0, 0.0, good, 7, False)
            for t, h, q, j, c, rate in rows
        ]

    @staticmethod
    def with_health(pose, part, health):
        return replace(pose, health=tuple(health if p == part else h for p, h in zip(PARTS, pose.health, strict=True)))

    @staticmethod
    def trunk_only(pose):
        """As a rig with no limb sensors gives it."""

        def keep(values, names, kept):
            return np.where(np.isin(names, kept).reshape(-1, *[1] * (values.ndim - 1)), values, np.nan)

        return replace(
            pose,
            hinges_rad=keep(pose.hinges_rad, HINGES, ["roll"]),
            quaternions=keep(pose.quaternions, SEGMENTS, ["trunk"]),
            joints_m=keep(pose.joints_m, JOINTS, ["pelvis", "neck"]),
            health=(Health.GOOD,) * 2 + (Health.UNOBSERVED,) * 4,
        )

    @staticmethod
    def one_leg(pose):
        """As IMUs on the right thigh and shank give it, on a trainer."""
        legs = [TABLE[name].part == "right_leg" for name in SEGMENTS]
        joints = np.isin(JOINTS, ["right_hip", "right_knee", "right_ankle", "right_pedal"])
        return replace(
            pose,
            hinges_rad=np.where(np.isin(HINGES, ["right_knee", "right_ankle"]), pose.hinges_rad, np.nan),
            quaternions=np.where(np.array(legs)[:, None], pose.quaternions, np.nan),
            joints_m=np.where(joints[:, None], pose.joints_m, np.nan),
            health=tuple(Health.GOOD if part == "right_leg" else Health.UNOBSERVED for part in PARTS),
            **dict.fromkeys(("pitch_rad", "steering_rad", "speed_m_s", "yaw_rate_rad_s"), np.nan),
        )

    def holding(self, result, *spells):
        """The result with the rig's grip and every contact on, but in each (from_s, to_s, column changes)."""
        count, grip_m = len(result.elapsed_s), self.rig.bicycle.grip
        pose = {name: values.copy() for name, values in result.pose.items()}
        pose |= {f"{contact}_off": np.zeros(count) for contact in CONTACTS[1:]}
        for side, sign in SIDE_SIGNS.items():
            places_m = zip("xyz", np.multiply(grip_m, [1, sign, 1]), strict=True)
            pose |= {f"{side}_grip_{axis}_m": np.full(count, place_m) for axis, place_m in places_m}
        for from_s, to_s, changes in spells:
            for name, change in changes.items():
                pose[name][(result.elapsed_s >= from_s) & (result.elapsed_s < to_s)] += change
        return replace(result, pose=pose)

    @staticmethod
    def grip(forward_m, outward_m, up_m):
        """The column changes that move both hands."""
        moves = {side: (forward_m, sign * outward_m, up_m) for side, sign in SIDE_SIGNS.items()}
        return {f"{side}_grip_{axis}_m": m for side in moves for axis, m in zip("xyz", moves[side], strict=True)}

    def write(self, folder, poses, notices=(), calibration=(), options=None, loads=True, dots=DOTS, rig=None):
        options = options or {"bag": "bag", "method": "fused", "smooth": True}
        with ResultWriter(folder, rig or self.rig, options) as writer:
            for index, pose in enumerate(poses):
                writer.add_pose(pose)
                if loads:
                    force_n, centre_m = np.array([-40, 0, -400.0]), np.array([0.03, 0.01 * np.sin(pose.crank_rad)])
                    rest = np.zeros(2), 0.6, 0.2, not pose.standing, False
                    writer.add_load(SeatLoad(pose.time_s, force_n, np.zeros(3), force_n / 4, centre_m, *rest))
                if index % 6 == 0:
                    writer.add_dots(DotArray(pose.time_s, tuple(Dot(name, 700.25, 500.5, 20) for name in dots)))
            writer.add_notices(notices)
            writer.calibration = calibration
        return load_result(folder)


@pytest.fixture(scope="session")
def formula():
    return FormulaRider()


@pytest.fixture(scope="session")
def steady(formula, tmp_path_factory):
    """Twelve healthy seconds. Tests must not write into its folder."""
    return formula.write(tmp_path_factory.mktemp("results") / "steady", formula.poses(12))


@pytest.fixture(scope="session")
def minute(formula, tmp_path_factory):
    """As `steady`, for 78 strokes."""
    return formula.write(tmp_path_factory.mktemp("results") / "minute", formula.poses(60), loads=False)


@pytest.fixture
def steady_copy(steady, tmp_path):
    return shutil.copytree(steady.folder, tmp_path / "steady")
