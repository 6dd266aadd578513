"""The project's own messages, to and from the types of rider_model.

Those types mark an absent value with NaN. A message never holds one: the value is flagged invalid or left out.
"""

import math
from array import array
from collections.abc import Sequence
from itertools import compress

import numpy as np
from geometry_msgs.msg import Vector3, Wrench
from numpy.typing import NDArray
from rider_fusion_msgs import msg

from rider_model.pose import ANGLES, HINGES, JOINTS, PARTS, SEGMENTS, Health, RiderPose
from rider_model.rotations import Array
from rider_model.samples import DOTS, ENCODERS, IMUS, Dot, DotArray, ExpectedDots, InertialFrame, SeatLoad
from rider_model.segments import CONTACTS, SIDES
from rider_ros import names
from rider_ros.stamps import header, seconds, stamp

BICYCLE_VALUES = ("pitch", "crank", "steering", "cadence", "speed", "yaw_rate")
CONTACT_VALUES = tuple(f"{contact}_off" for contact in CONTACTS)
GRIP_VALUES = tuple(f"{side}_grip_{axis}" for side in SIDES for axis in "xyz")
_NAMED_VALUES = (*BICYCLE_VALUES, *CONTACT_VALUES, *GRIP_VALUES)


def dots_message(dots: DotArray) -> msg.DotArray:
    message = msg.DotArray(header=header(dots.time_s, names.CAMERA_FRAME))
    for dot in dots.dots:
        if math.isfinite(dot.u_px + dot.v_px):
            found = msg.Dot(name=dot.name, u=float(dot.u_px), v=float(dot.v_px))
            (found.diameter,), found.diameter_valid = _flagged([dot.diameter_px])
            message.dots.append(found)
    return message


def dots_from(message: msg.DotArray) -> DotArray:
    dots = (Dot(dot.name, dot.u, dot.v, dot.diameter if dot.diameter_valid else math.nan) for dot in message.dots)
    return DotArray(seconds(message.header.stamp), tuple(dots))


def expected_message(expected: ExpectedDots) -> msg.ExpectedDotArray:
    message = msg.ExpectedDotArray(header=header(expected.time_s, names.CAMERA_FRAME))
    rows = np.column_stack([expected.uv_px, expected.sd_px, expected.diameter_px]).tolist()
    for name, (u, v, sd, diameter), facing in zip(DOTS, rows, expected.facing, strict=True):
        if math.isfinite(u + v + sd + diameter):
            message.dots.append(msg.ExpectedDot(name=name, u=u, v=v, sd=sd, diameter=diameter, facing=bool(facing)))
    return message


def expected_from(message: msg.ExpectedDotArray) -> ExpectedDots:
    values = [(dot.u, dot.v, dot.sd, dot.diameter, dot.facing) for dot in message.dots]
    rows = _in_order(DOTS, [dot.name for dot in message.dots], values, 5)
    return ExpectedDots(seconds(message.header.stamp), rows[:, :2], rows[:, 2], rows[:, 3], rows[:, 4] == 1)


def frame_message(frame: InertialFrame) -> msg.InertialFrame:
    return msg.InertialFrame(
        header=header(frame.time_s),
        imu_names=IMUS,
        encoder_names=ENCODERS,
        current=_tick_message(frame),
        revised=[_tick_message(earlier) for earlier in frame.revised],
    )


def frame_from(message: msg.InertialFrame) -> InertialFrame:
    def tick_from(tick: msg.InertialTick, revised: tuple[InertialFrame, ...] = ()) -> InertialFrame:
        imus, encoders = message.imu_names, message.encoder_names
        return InertialFrame(
            seconds(tick.stamp),
            _in_order(IMUS, imus, tick.angular_velocity, 3, tick.angular_velocity_valid),
            _in_order(IMUS, imus, tick.linear_acceleration, 3, tick.linear_acceleration_valid),
            _in_order(ENCODERS, encoders, tick.encoder_position, 1, tick.encoder_position_valid)[:, 0],
            revised,
        )

    return tick_from(message.current, tuple(map(tick_from, message.revised)))


def load_message(load: SeatLoad) -> msg.SeatLoad:
    message = msg.SeatLoad(header=header(load.time_s, names.SEAT_FRAME))
    wrench, message.seat_wrench_valid = _flagged([*load.seat_force_n, *load.seat_torque_nm])
    message.seat_wrench = Wrench(force=vector_message(wrench[:3]), torque=vector_message(wrench[3:]))
    bar_force, message.bar_force_valid = _flagged(load.bar_force_n)
    message.bar_force = vector_message(bar_force)
    message.pressure_centre, message.pressure_centre_valid = _flagged(load.pressure_centre_m)
    message.trunk_torque, message.trunk_torque_valid = _flagged(load.trunk_torque_nm)
    (message.saddle_share,), message.saddle_share_valid = _flagged([load.saddle_share])
    (message.bar_share,), message.bar_share_valid = _flagged([load.bar_share])
    message.seated, message.saturated = bool(load.seated), bool(load.saturated)
    return message


def load_from(message: msg.SeatLoad) -> SeatLoad:
    def known(values: Array, valid: bool) -> Array:
        return np.array(values) if valid else np.full(len(values), np.nan)

    return SeatLoad(
        seconds(message.header.stamp),
        known(vector_from(message.seat_wrench.force), message.seat_wrench_valid),
        known(vector_from(message.seat_wrench.torque), message.seat_wrench_valid),
        known(vector_from(message.bar_force), message.bar_force_valid),
        known(message.pressure_centre, message.pressure_centre_valid),
        known(message.trunk_torque, message.trunk_torque_valid),
        message.saddle_share if message.saddle_share_valid else math.nan,
        message.bar_share if message.bar_share_valid else math.nan,
        message.seated,
        message.saturated,
    )


def pose_message(pose: RiderPose) -> msg.RiderPose:
    message = msg.RiderPose(header=header(pose.time_s, names.BICYCLE_FRAME))
    message.hinge_names, message.hinge_angles = _observed(HINGES, pose.hinges_rad)
    message.segment_names, message.segment_orientations = _observed(SEGMENTS, pose.quaternions)
    message.joint_names, message.joint_positions = _observed(JOINTS, pose.joints_m)
    bicycle = pose.pitch_rad, pose.crank_rad, pose.steering_rad, pose.cadence_rad_s, pose.speed_m_s, pose.yaw_rate_rad_s
    message.bicycle_names, message.bicycle_values = _observed(
        _NAMED_VALUES, np.concatenate([bicycle, pose.contacts_off, pose.grips_m.ravel()])
    )
    known = np.isfinite(pose.covariance_rad2.diagonal())
    message.covariance_names = list(compress(ANGLES, known))
    covariance = pose.covariance_rad2[known][:, known]
    message.covariance = _doubles(np.where(np.isfinite(covariance), covariance, 0.0))
    message.part_names, message.part_health = PARTS, array("B", pose.health)
    message.dots_used, message.standing = int(pose.dots_used), bool(pose.standing)
    return message


def pose_from(message: msg.RiderPose) -> RiderPose:
    angles = message.covariance_names
    rows = _in_order(ANGLES, angles, message.covariance, len(angles))
    health = dict(zip(message.part_names, message.part_health, strict=True))
    values = _in_order(_NAMED_VALUES, message.bicycle_names, message.bicycle_values, 1)[:, 0]
    bicycle, contacts_off, grips_m = np.split(values, np.cumsum([len(BICYCLE_VALUES), len(CONTACT_VALUES)]))
    pitch, crank, steering, cadence, speed, yaw_rate = bicycle.tolist()
    return RiderPose(
        time_s=seconds(message.header.stamp),
        hinges_rad=_in_order(HINGES, message.hinge_names, message.hinge_angles, 1)[:, 0],
        quaternions=_in_order(SEGMENTS, message.segment_names, message.segment_orientations, 4),
        joints_m=_in_order(JOINTS, message.joint_names, message.joint_positions, 3),
        covariance_rad2=_in_order(ANGLES, angles, rows.T, len(ANGLES)).T,
        pitch_rad=pitch,
        crank_rad=crank,
        steering_rad=steering,
        cadence_rad_s=cadence,
        speed_m_s=speed,
        yaw_rate_rad_s=yaw_rate,
        health=tuple(Health(health.get(part, Health.UNOBSERVED)) for part in PARTS),
        dots_used=message.dots_used,
        standing=message.standing,
        contacts_off=contacts_off,
        grips_m=grips_m.reshape(len(SIDES), 3),
    )


def vector_message(values: Sequence[float] | Array) -> Vector3:
    return Vector3(x=float(values[0]), y=float(values[1]), z=float(values[2]))


def vector_from(vector: Vector3) -> Array:
    return np.array([vector.x, vector.y, vector.z])


def _tick_message(frame: InertialFrame) -> msg.InertialTick:
    tick = msg.InertialTick(stamp=stamp(frame.time_s))
    tick.angular_velocity, tick.angular_velocity_valid = _flagged_rows(frame.gyro_rad_s)
    tick.linear_acceleration, tick.linear_acceleration_valid = _flagged_rows(frame.accel_m_s2)
    tick.encoder_position, tick.encoder_position_valid = _flagged_rows(frame.encoders_rad[:, None])
    return tick


def _doubles(values: Array) -> array:
    """The one container that a message takes without looking at each element."""
    return array("d", np.asarray(values, np.float64).tobytes())


def _flagged(values: Sequence[float] | Array) -> tuple[list[float], bool]:
    valid = all(map(math.isfinite, values))
    return [float(value) if valid else 0.0 for value in values], valid


def _finite_rows(rows: Array) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(rows).all(axis=1))


def _flagged_rows(rows: Array) -> tuple[array, list[bool]]:
    valid = _finite_rows(rows)
    return _doubles(np.where(valid[:, None], rows, 0.0)), valid.tolist()


def _observed(labels: Sequence[str], values: Array) -> tuple[list[str], array]:
    known = _finite_rows(values.reshape(len(labels), -1))
    return list(compress(labels, known.tolist())), _doubles(values[known])


def _in_order(
    wanted: tuple[str, ...], labels: Sequence[str], values: object, width: int, valid: Sequence[bool] = ()
) -> Array:
    """One row of `values` for each of `wanted`; NaN where it is absent or invalid."""
    given = np.array(values, float).reshape(len(labels), width)
    if not all(valid):
        given[~np.array(valid)] = np.nan
    if tuple(labels) == wanted:
        return given
    rows = np.full((len(wanted), width), np.nan)
    for label, row in zip(labels, given, strict=True):
        if label in wanted:
            rows[wanted.index(label)] = row
    return rows
