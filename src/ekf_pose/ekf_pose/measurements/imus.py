"""Each body IMU, followed by its own gyro and accelerometer, is where the skeleton carries it.

A wrong tilt lets gravity pull it away, so its position holds tilt however hard the limb or the bicycle accelerates.
Positions also tie the IMUs' headings together, and show where each sits between its joint centres.
"""

import math
from collections.abc import Iterator

import casadi as ca
import numpy as np

from ekf_pose import tuning
from ekf_pose.measurements.posture import lean_change_rad
from ekf_pose.measurements.scene import Rows, Scene, only_if
from rider_model import symbolic
from rider_model.rotations import from_rpy_deg
from rider_model.segments import TABLE, chain
from rider_model.symbolic import Expr, vector
from rider_model.typical_rig import usual_imu_place_m


def mounting(scene: Scene, imu: str) -> Expr:
    """`segment_R_sensor`."""
    rpy_deg = scene.rig.imus[imu].rpy_deg
    sd_rad = tuning.UNKNOWN_MOUNT_RAD if rpy_deg is None else math.radians(scene.rig.measured_to.angle_deg)
    return scene.state.need(f"imus.{imu}.rpy_deg", [sd_rad] * 3, TABLE[imu].part, mean=from_rpy_deg(rpy_deg or [0] * 3))


def place_m(scene: Scene, imu: str) -> Expr:
    """Where the skeleton puts the IMU, from the frame's."""
    rig, key, part = scene.rig, f"imus.{imu}.xyz", TABLE[imu].part
    if (xyz := rig.imus[imu].xyz) is None:
        local_m = scene.state.need(key, tuning.UNKNOWN_PLACE_M, part, mean=usual_imu_place_m(rig.rider, imu))
    else:
        local_m = scene.body.measured(key, xyz, part)
    return scene.body.frames[imu].point(local_m) - scene.motion.origin_m


def orientations(scene: Scene) -> Iterator[Rows]:
    softness = scene.rig.tuning.soft_tissue or 1.0
    for imu in scene.motion.worn_imus:
        state, kind, part = scene.state, TABLE[imu].kind, TABLE[imu].part
        tissue_rad = state.need(f"{imu}.wobble", [softness * tuning.WOBBLE_RAD[kind]] * 3, part, tuning.WOBBLE_TAU_S)
        shares = softness * np.array([1, 1 if _flexion_checked(scene, part) else tuning.UNCHECKED_TISSUE_SHARE, 1])
        harmonics_rad = [shares * sd for sd in tuning.TISSUE_CYCLE_RAD.get(kind, ())]
        tissue_rad += scene.body.cycle(f"{imu}.tissue", harmonics_rad, 3, part)
        if kind == "trunk":
            bend = state.need("trunk.bend", tuning.SPINE_BEND[1], part, mean=tuning.SPINE_BEND[0])
            tissue_rad += vector(0, bend * scene.frozen(lean_change_rad(scene)), 0)
        worn = state[f"{imu}.orientation"] @ mounting(scene, imu).T
        turn = scene.body.frames[imu].bike_R_segment.T @ worn
        # Unlike the sine alone, this has no second zero at half a turn.
        error_rad = (
            symbolic.small_log(turn) * scene.frozen(2 / ca.sqrt(1 + ca.fmax(ca.trace(turn), -0.99))) - tissue_rad
        )
        variance = only_if(scene.followed(imu), tuning.IMU_TURN_RAD**2 * np.ones(3))
        repeating = np.square(softness * np.array(tuning.REPEATING_TURN_RAD[kind]))
        yield Rows(f"gyro.{imu}", part, error_rad, variance, True, repeating)


def _flexion_checked(scene: Scene, part: str) -> bool:
    """Whether anything but assumptions could tell the flesh's flexion from the bone's. If not, the IMU is believed."""
    return bool(scene.rig.encoders or scene.rig.dots) or chain(part)[-1].name in scene.rig.imus


def positions(scene: Scene) -> Iterator[Rows]:
    for imu in scene.motion.worn_imus:
        repeating_m = (scene.rig.tuning.soft_tissue or 1.0) * tuning.REPEATING_SHIFT_M[TABLE[imu].kind]
        variance = only_if(scene.followed(imu, "accel_lost_s"), tuning.IMU_SHIFT_M**2 * np.ones(3))
        error_m = scene.state[f"{imu}.position"] - place_m(scene, imu)
        yield Rows(f"accelerometer.{imu}", TABLE[imu].part, error_m, variance, True, repeating_m**2)
