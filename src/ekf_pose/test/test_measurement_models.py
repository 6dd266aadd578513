"""Each entry of MODELS earns its place: there is a ride whose limit is missed without it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ekf_pose.measurements import MODELS
from rider_model.pose import SEGMENTS
from rider_model.segments import TABLE, named


def rms_deg(from_s, *names):
    return lambda outcome: outcome.errors.only(*names).between(from_s).mean_rms_deg


def no_accelerometer(gyro, accel, encoders, time_s):
    accel[0] = math.nan


def saddle_guessed(rig, up_m=-0.05):
    x_m, y_m, z_m = rig.rider.hip
    measured_to = replace(rig.measured_to, keys={"rider.hip": 0.05})
    return replace(rig, rider=replace(rig.rider, hip=(x_m - 0.3 * up_m, y_m, z_m + up_m)), measured_to=measured_to)


def forearm_imu_askew(rig, by_deg=60):
    """So far that the two IMUs of the arm show an elbow bent backwards."""
    imu = rig.imus["left_forearm"]
    mounting = Rotation.from_euler("y", -by_deg, degrees=True) * Rotation.from_euler("xyz", imu.rpy_deg, degrees=True)
    askew = replace(imu, rpy_deg=tuple(mounting.as_euler("xyz", degrees=True)))
    return replace(rig, imus=rig.imus | {"left_forearm": askew}, measured_to=replace(rig.measured_to, angle_deg=20))


def pitch_deg(outcome):
    return np.degrees(np.sqrt(np.mean([pose.pitch_rad**2 for pose in outcome.between(20)])))


def steering_zero_error_deg(outcome):
    found_deg = next(number.after for number in outcome.estimator.calibration() if "steering" in number.key)
    return abs(found_deg - outcome.ride.true_rig.encoders.steering_offset_deg)


def elbow_overstretch_deg(outcome):
    """From the segments' orientations, because the hinge's own angle is clipped on its way out."""
    quaternions = np.array([pose.quaternions for pose in outcome.between(2)])
    upper, lower = (Rotation.from_quat(quaternions[:, SEGMENTS.index(f"left_{n}")]) for n in ("upper_arm", "forearm"))
    elbow_deg = -(upper.inv() * lower).as_rotvec(degrees=True)[:, 1]
    return max(TABLE["left_forearm"].hinge.limits_deg[0] - elbow_deg.min(), 0)


FRAME = {"imus": ("bicycle",), "camera": "none", "forces": False, "duration_s": 20}
TRAINER = {"course": "trainer", "imus_alone": True, "duration_s": 12, "setup": "tape"}
LIVELY = TRAINER | {"rider": "lively"}
TRUNK_AND_THIGHS = named("trunk", "thigh")
# By model: the options of the ride, the figure, and what is done to the ticks or the rig.
CASES = {
    "imu_positions": (
        LIVELY | {"imus": ("trunk",), "habits": (("drops", 4, 99),), "duration_s": 20},
        rms_deg(10, "trunk_x", "trunk_y"),
        {},
    ),
    "foot_down": (
        {"seed": 3, "imus": ("bicycle", *TRUNK_AND_THIGHS), "dots": TRUNK_AND_THIGHS, "duration_s": 12}
        | {"habits": (("left_foot_down", 8, 20),)},
        rms_deg(9, "left_knee", "left_ankle"),
        {},
    ),
    "saddle_fit": (TRAINER | {"imus": ("left_thigh",)}, rms_deg(6, "left_knee"), {"rig": saddle_guessed}),
    "joint_limits": (
        TRAINER | {"imus": ("left_upper_arm", "left_forearm"), "duration_s": 6},
        elbow_overstretch_deg,
        {"rig": forearm_imu_askew},
    ),
    "thigh_swing": (
        TRAINER | {"imus": ("left_thigh",)},
        rms_deg(6, "left_knee"),
        {"rig": lambda rig: saddle_guessed(rig, 0.05)},
    ),
    "dots": (
        {"imus": ("bicycle", "trunk", "left_forearm"), "dots": ("trunk", "left_upper_arm", "left_forearm")}
        | {"forces": False, "duration_s": 10, "setup": "tape"},
        rms_deg(5, "left_arm"),
        {},
    ),
    "rolling": (FRAME | {"encoders": False}, rms_deg(10, "roll"), {}),
    "steering": (FRAME | {"seed": 5, "setup": "tape"}, steering_zero_error_deg, {}),
    "balance": (FRAME, rms_deg(10, "roll"), {"ticks": no_accelerometer}),
    "slope": (FRAME | {"course": "straight", "duration_s": 30}, pitch_deg, {"ticks": no_accelerometer}),
    "trunk_dynamics": (
        {"imus": ("bicycle", "trunk"), "camera": "none", "setup": "tape", "duration_s": 20},
        rms_deg(5, "trunk_x", "trunk_y"),
        {},
    ),
}


@pytest.mark.parametrize("model", MODELS)
def test_a_limit_is_missed_without_the_model(recording, each_tick, within_limits, model):
    options, figure, changes = CASES[model]
    ride = recording(**{"seed": 1} | options)
    spoil = each_tick(changes["ticks"]) if "ticks" in changes else None
    rig = changes["rig"](ride.rig) if "rig" in changes else ride.rig
    limits = within_limits(f"model_{model}", error_deg=figure(ride.run(spoil, rig)))
    without = figure(ride.run(spoil, rig, models=[name for name in MODELS if name != model]))
    print(f"without {model}: {without:.4f}")
    assert without > limits["error_deg"]
