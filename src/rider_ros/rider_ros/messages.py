"""The project's own messages, to and from the types of rider_model.

Those types mark an absent value with NaN. A message never holds one: the value is flagged invalid or left out.
Where a function takes a `message`, it overwrites that one: making a message costs as much as filling it.
"""

import math
from array import array
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import compress

import numpy as np
from geometry_msgs.msg import Vector3
from rider_fusion_msgs import msg

from rider_model.errors import InputError
from rider_model.pose import ANGLES, HINGES, JOINTS, PARTS, SEGMENTS, Health, RiderPose
from rider_model.rotations import Array
from rider_model.samples import DOTS, ENCODERS, IMUS, Dot, DotArray, ExpectedDots, InertialFrame, SeatLoad
from rider_model.segments import CONTACTS, SIDES, named
from rider_ros import names
from rider_ros.stamps import seconds, set_stamp, stamped

BICYCLE_VALUES = ("pitch", "crank", "steering", "cadence", "speed", "yaw_rate")
CONTACT_VALUES = tuple(f"{contact}_off" for contact in CONTACTS)
GRIP_VALUES = tuple(f"{side}_grip_{axis}" for side in SIDES for axis in "xyz")
_ALWAYS_FRAMED = named("bicycle", "trunk", "thigh", "forearm")  # older subscribers may count on these six rows
_NAMED_VALUES = (*BICYCLE_VALUES, *CONTACT_VALUES, *GRIP_VALUES)


def dots_message(dots: DotArray) -> msg.DotArray:
    message = stamped(msg.DotArray(), dots.time_s, names.CAMERA_FRAME)
    for dot in dots.dots:
        if math.isfinite(dot.u_px + dot.v_px):
            found = msg.Dot(name=dot.name, u=float(dot.u_px), v=float(dot.v_px))
            (found.diameter,), found.diameter_valid = _flagged([dot.diameter_px])
            message.dots.append(found)
    return message


def dots_from(message: msg.DotArray) -> DotArray:
    dots = (Dot(dot.name, dot.u, dot.v, dot.diameter if dot.diameter_valid else math.nan) for dot in message.dots)
    return DotArray(seconds(message.header.stamp), tuple(dots))


def expected_message(expected: ExpectedDots, message: msg.ExpectedDotArray | None = None) -> msg.ExpectedDotArray:
    message = stamped(message or msg.ExpectedDotArray(), expected.time_s, names.CAMERA_FRAME)
    spare, message.dots = message.dots, []
    columns = expected.uv_px.tolist(), expected.sd_px.tolist(), expected.diameter_px.tolist(), expected.facing.tolist()
    for name, (u, v), sd, diameter, facing in zip(DOTS, *columns, strict=True):
        if math.isfinite(u + v + sd + diameter):
            dot = spare.pop() if spare else msg.ExpectedDot()
            dot.name, dot.u, dot.v, dot.sd, dot.diameter, dot.facing = name, u, v, sd, diameter, facing
            message.dots.append(dot)
    return message


def expected_from(message: msg.ExpectedDotArray) -> ExpectedDots:
    values = [(dot.u, dot.v, dot.sd, dot.diameter, dot.facing) for dot in message.dots]
    rows = _in_order(DOTS, [dot.name for dot in message.dots], values, 5)
    return ExpectedDots(seconds(message.header.stamp), rows[:, :2], rows[:, 2], rows[:, 3], rows[:, 4] == 1)


def frame_imus(worn: Collection[str]) -> tuple[str, ...]:
    """The names that the InertialFrame messages of a rig with these IMUs carry."""
    return tuple(name for name in IMUS if name in _ALWAYS_FRAMED or name in worn)


def frame_message(
    frame: InertialFrame, imus: tuple[str, ...] = IMUS, message: msg.InertialFrame | None = None
) -> msg.InertialFrame:
    message = stamped(message or msg.InertialFrame(), frame.time_s)
    message.imu_names, message.encoder_names = imus, ENCODERS
    rows = [row for row, _ in _places(IMUS, imus)]
    _fill_tick(message.current, frame, rows)
    message.revised = [_fill_tick(msg.InertialTick(), earlier, rows) for earlier in frame.revised]
    return message


def frame_from(message: msg.InertialFrame) -> InertialFrame:
    imus, encoders = _places(IMUS, tuple(message.imu_names)), _places(ENCODERS, tuple(message.encoder_names))

    def tick_from(tick: msg.InertialTick, revised: tuple[InertialFrame, ...] = ()) -> InertialFrame:
        return InertialFrame(
            seconds(tick.stamp),
            _valid_rows(tick.angular_velocity, tick.angular_velocity_valid, imus, (len(IMUS), 3)),
            _valid_rows(tick.linear_acceleration, tick.linear_acceleration_valid, imus, (len(IMUS), 3)),
            _valid_rows(tick.encoder_position, tick.encoder_position_valid, encoders, (len(ENCODERS), 1))[:, 0],
            revised,
        )

    return tick_from(message.current, tuple(map(tick_from, message.revised)))


def load_message(load: SeatLoad, message: msg.SeatLoad | None = None) -> msg.SeatLoad:
    message = stamped(message or msg.SeatLoad(), load.time_s, names.SEAT_FRAME)
    wrench, message.seat_wrench_valid = _flagged(load.seat_force_n.tolist() + load.seat_torque_nm.tolist())
    force, torque, bar = message.seat_wrench.force, message.seat_wrench.torque, message.bar_force
    force.x, force.y, force.z, torque.x, torque.y, torque.z = wrench
    (bar.x, bar.y, bar.z), message.bar_force_valid = _flagged(load.bar_force_n.tolist())
    message.pressure_centre, message.pressure_centre_valid = _flagged(load.pressure_centre_m)
    message.trunk_torque, message.trunk_torque_valid = _flagged(load.trunk_torque_nm)
    (message.saddle_share,), message.saddle_share_valid = _flagged([load.saddle_share])
    (message.bar_share,), message.bar_share_valid = _flagged([load.bar_share])
    message.seated, message.saturated = bool(load.seated), bool(load.saturated)
    return message


def load_from(message: msg.SeatLoad) -> SeatLoad:
    def known(values: Sequence[float], valid: bool) -> Array:
        return np.array(values if valid else [math.nan] * len(values))

    force, torque, bar = message.seat_wrench.force, message.seat_wrench.torque, message.bar_force
    return SeatLoad(
        seconds(message.header.stamp),
        known((force.x, force.y, force.z), message.seat_wrench_valid),
        known((torque.x, torque.y, torque.z), message.seat_wrench_valid),
        known((bar.x, bar.y, bar.z), message.bar_force_valid),
        known(message.pressure_centre, message.pressure_centre_valid),
        known(message.trunk_torque, message.trunk_torque_valid),
        message.saddle_share if message.saddle_share_valid else math.nan,
        message.bar_share if message.bar_share_valid else math.nan,
        message.seated,
        message.saturated,
    )


def pose_message(pose: RiderPose, message: msg.RiderPose | None = None) -> msg.RiderPose:
    message = stamped(message or msg.RiderPose(), pose.time_s, names.BICYCLE_FRAME)
    message.hinge_names, message.hinge_angles = _observed(HINGES, pose.hinges_rad)
    message.segment_names, message.segment_orientations = _observed(SEGMENTS, pose.quaternions)
    message.joint_names, message.joint_positions = _observed(JOINTS, pose.joints_m)
    bicycle = pose.pitch_rad, pose.crank_rad, pose.steering_rad, pose.cadence_rad_s, pose.speed_m_s, pose.yaw_rate_rad_s
    values = [*bicycle, *pose.contacts_off.tolist(), *pose.grips_m.ravel().tolist()]
    finite = list(map(math.isfinite, values))
    message.bicycle_names = list(compress(_NAMED_VALUES, finite))
    message.bicycle_values = array("d", compress(values, finite))
    message.covariance_names, message.covariance = _known_covariance(pose.covariance_rad2.astype(float).tobytes())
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


# These work on lists: for a few dozen numbers, each call of NumPy costs more than a loop does.


def _fill_tick(tick: msg.InertialTick, frame: InertialFrame, rows: list[int]) -> msg.InertialTick:
    set_stamp(tick.stamp, frame.time_s)
    gyros, accels = frame.gyro_rad_s.tolist(), frame.accel_m_s2.tolist()
    tick.angular_velocity, tick.angular_velocity_valid = _flagged_rows([gyros[row] for row in rows])
    tick.linear_acceleration, tick.linear_acceleration_valid = _flagged_rows([accels[row] for row in rows])
    tick.encoder_position, tick.encoder_position_valid = _flagged_rows(frame.encoders_rad[:, None].tolist())
    return tick


def _flagged(values: Sequence[float] | Array) -> tuple[list[float], bool]:
    valid = all(map(math.isfinite, values))
    return list(map(float, values)) if valid else [0.0] * len(values), valid


def _flagged_rows(rows: list[list[float]]) -> tuple[array, list[bool]]:
    valid = [math.isfinite(sum(row)) for row in rows]
    return array("d", [value if ok else 0.0 for row, ok in zip(rows, valid, strict=True) for value in row]), valid


def _observed(labels: Sequence[str], values: Array) -> tuple[list[str], array]:
    rows = values.reshape(len(labels), -1).tolist()
    known = [math.isfinite(sum(row)) for row in rows]
    return list(compress(labels, known)), array("d", [value for row in compress(rows, known) for value in row])


@lru_cache(maxsize=1)  # the filter renews it for one pose in ten at most
def _known_covariance(doubles: bytes) -> tuple[tuple[str, ...], array]:
    covariance = np.frombuffer(doubles).reshape(len(ANGLES), -1)
    known = np.isfinite(covariance.diagonal())
    covariance = covariance.compress(known, 0).compress(known, 1)
    covariance[~np.isfinite(covariance)] = 0.0
    return tuple(compress(ANGLES, known.tolist())), array("d", covariance.tobytes())


@lru_cache(maxsize=64)
def _places(wanted: tuple[str, ...], labels: tuple[str, ...]) -> list[tuple[int, int]]:
    """Of each label that is wanted: its place in `wanted`, and in `labels`."""
    return [(wanted.index(label), place) for place, label in enumerate(labels) if label in wanted]


def _valid_rows(
    values: Sequence[float], valid: Sequence[bool], places: list[tuple[int, int]], shape: tuple[int, int]
) -> Array:
    width = shape[1]
    if len(values) != width * len(valid) or (places and places[-1][1] >= len(valid)):
        raise InputError("a frame was dropped, as its lists do not match its names. Mend its publisher.")
    flat = [math.nan] * (shape[0] * width)
    for row, place in places:
        if valid[place]:
            flat[row * width : (row + 1) * width] = values[place * width : (place + 1) * width]
    return np.array(flat).reshape(shape)


def _in_order(wanted: tuple[str, ...], labels: Sequence[str], values: object, width: int) -> Array:
    """One row of `values` for each of `wanted`; NaN where it is absent."""
    given = np.array(values, float).reshape(len(labels), width)
    rows = np.full((len(wanted), width), np.nan)
    if places := _places(wanted, tuple(labels)):
        targets, sources = zip(*places, strict=True)
        rows[targets, :] = given[sources, :]
    return rows
