"""The first guess of the moving states and of the skeleton, for a start or a restart."""

import math
from collections.abc import Collection

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Ekf
from ekf_pose.startup.pedalling import Stroke
from rider_model import rotations, skeleton
from rider_model.pose import SEGMENTS
from rider_model.rotations import GRAVITY_M_S2, Array
from rider_model.segments import TABLE

UP = np.array([0.0, 0.0, 1.0])
CARRIED = ("orientation", "velocity", "position")


def guess(ekf: Ekf, parts: Collection[str], forget: tuple[str, ...], stroke: Stroke | None) -> None:
    """Start `parts` afresh, where "" is what several share. States that end in one of `forget` lose their
    calibration too."""
    model, at = ekf.model, ekf.model.increments.at
    priors = model.state.priors.items()
    ekf.reset([name for name, prior in priors if prior.part in parts and (not prior.lasting or name.endswith(forget))])
    if "roll" in parts and not model.on_trainer:
        _level_frame(ekf)
    if "" in parts and "crank" in model.state:
        if ekf.has_crank_encoder and model.rig.encoders:
            crank_rad = ekf.increments[at["encoders"].start] + ekf.value("encoders.crank_offset_deg")[0]
            ekf.value("crank")[:] = crank_rad, ekf.increments[at["encoder_rates"].start]
        elif stroke:
            ekf.value("crank")[:] = stroke.crank_rad, stroke.rate_rad_s
    _typical_skeleton(ekf, parts)
    imus = [imu for imu in model.worn_imus if TABLE[imu].part in parts]
    _place_imus(ekf, [f"{imu}.{name}" for imu in imus for name in CARRIED])
    for imu in imus:
        _level_imu(ekf, imu)


def replace_lost_imus(ekf: Ekf) -> None:
    """What an IMU has not carried through the last step starts again from the skeleton."""
    at, names = ekf.model.increments.at, []
    for imu in ekf.model.worn_imus:
        gyro_s, accel_s = (ekf.last_increments[at[f"{imu}.{lost}"].start] for lost in ("lost_s", "accel_lost_s"))
        if gyro_s >= tuning.LOST_S or not ekf.uses(imu):
            names += [f"{imu}.{name}" for name in CARRIED]
        elif accel_s >= tuning.LOST_S:
            names += [f"{imu}.{name}" for name in CARRIED[1:]]
    if names:
        ekf.settle_skeleton()
        _place_imus(ekf, names)


def _level_frame(ekf: Ekf) -> None:
    """Tilt from the frame's accelerometer, or else from balance; less the centripetal part."""
    increments, at = ekf.last_increments, ekf.model.increments.at
    speed_m_s = increments[at["encoder_rates"]][2] * ekf.model.rig.bicycle.wheel_radius
    rate_rad_s = ekf.value("imus.bicycle.rpy_deg").reshape(3, 3) @ increments[at["bicycle.gyro"]]
    turning = np.cross(rate_rad_s, [speed_m_s, 0, 0])
    up = frame_force(ekf) * math.hypot(GRAVITY_M_S2, *turning) - turning
    ekf.value("tilt")[:] = math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))
    ekf.value("velocity")[:] = speed_m_s, 0, 0


def _typical_skeleton(ekf: Ekf, parts: Collection[str]) -> None:
    """Set the coordinates of these parts to a typical rider's, at the state's crank angle."""
    rig, at, q = ekf.model.rig, ekf.model.coordinates.values.at, ekf.skeleton.q.copy()
    crank_rad = float(ekf.value("crank")[0]) if "crank" in at else 0.0
    typical = dict(zip(SEGMENTS, skeleton.nominal_rotations(rig, crank_rad), strict=True))
    for name in ekf.model.scene.body.frames:
        segment = TABLE[name]
        if segment.part in parts and segment.hinge:
            turn = typical[segment.parent].T @ typical[name]
            q[at[segment.joint]] = segment.hinge.sign * math.atan2(turn[0, 2], turn[0, 0])
        elif segment.part in parts:
            q[at[name]] = typical[name].ravel()
    if "trunk" in parts and "pelvis" in at:
        q[at["pelvis.position"]] = rig.rider.hip[0], 0, rig.rider.hip[2]
    if "crank" in at:
        q[at["crank"]] = crank_rad
    ekf.skeleton.q = q


def _place_imus(ekf: Ekf, names: Collection[str]) -> None:
    """Start these moving states again from the skeleton."""
    ekf.reset(names)
    placed = ekf.model.on_skeleton(ekf.x, ekf.skeleton.q)[0]
    for name in names:
        ekf.value(name)[:] = placed[ekf.model.state.values.at[name]]


def _level_imu(ekf: Ekf, imu: str) -> None:
    """Turn an IMU the shortest way until it feels the same force as the frame, unless it swings with the crank."""
    pedalling = TABLE[imu].limb == "leg" and abs(ekf.value("crank")[1]) > tuning.STOPPED_RAD_S
    if (felt := mean_force(ekf, imu)) is not None and not pedalling:
        bike_R_sensor = ekf.value(f"{imu}.orientation").reshape(3, 3)
        felt, wanted = bike_R_sensor @ felt, frame_force(ekf)
        axis = np.cross(felt, wanted)
        sin = float(np.linalg.norm(axis)) + 1e-12
        bike_R_sensor[:] = rotations.exp(axis * math.atan2(sin, felt @ wanted) / sin) @ bike_R_sensor


def mean_force(ekf: Ekf, imu: str) -> Array | None:
    """Its direction over the last step, in the IMU's present axes. None if the accelerometer was silent."""
    increments, at = ekf.last_increments, ekf.model.increments.at
    felt = increments[at[f"{imu}.turn"]].reshape(3, 3).T @ increments[at[f"{imu}.velocity"]]
    heard = increments[at[f"{imu}.accel_lost_s"]][0] < increments[0] / 2 and felt.any()
    return felt / np.linalg.norm(felt) if heard else None


def frame_force(ekf: Ekf) -> Array:
    felt = mean_force(ekf, "bicycle") if "bicycle" in ekf.model.rig.imus else None
    return UP if felt is None else ekf.value("imus.bicycle.rpy_deg").reshape(3, 3) @ felt
