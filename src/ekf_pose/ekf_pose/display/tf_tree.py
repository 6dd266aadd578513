"""The TF tree of bicycle, sensors and rider, as plain arrays.

base_footprint -> bicycle -> seat, sensors, crank -> pedals, handlebar -> grips,
                             the segments, each under its parent in the segment table -> hands
"""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from rider_model.pose import HINGES, JOINTS, SEGMENTS, RiderPose
from rider_model.rig import Rig, Vector
from rider_model.scene import steering_axis
from rider_model.segments import SIDES, TABLE, named
from rider_model.skeleton import grips_m, pedals_m
from rider_ros import names

NO_TURN = (0.0, 0.0, 0.0, 1.0)
HANDS = {
    TABLE[name].contact: TABLE[name] for name in named("forearm")
}  # a frame at the far end of each, parallel to it
_ORIGIN_ROWS = [JOINTS.index(TABLE[name].joint) for name in SEGMENTS]


class Link(NamedTuple):
    """The pose of `child` in `parent`."""

    parent: str
    child: str
    xyz_m: Iterable[float]
    xyzw: Iterable[float] = NO_TURN


def moving_links(rig: Rig, pose: RiderPose) -> list[Link]:
    """What nothing observes has no frame, and whatever hangs from it hangs from the next frame up.

    The bicycle is the exception: with no roll or pitch it stands upright, as on a trainer.
    """
    tilt_rad = float(pose.hinges_rad[HINGES.index("roll")]), pose.pitch_rad
    roll_rad, pitch_rad = (angle_rad if math.isfinite(angle_rad) else 0.0 for angle_rad in tilt_rad)
    links = [Link(names.LEVEL_FRAME, names.BICYCLE_FRAME, (0.0, 0.0, 0.0), _from_rpy(roll_rad, pitch_rad, 0.0))]
    for frame, pivot_m, axis, angle_rad in (
        (names.CRANK_FRAME, rig.bicycle.bottom_bracket, (0, 1, 0), pose.crank_rad),
        (names.HANDLEBAR_FRAME, rig.bicycle.steering_point, steering_axis(rig.bicycle).tolist(), pose.steering_rad),
    ):
        if math.isfinite(angle_rad):
            links.append(Link(names.BICYCLE_FRAME, frame, pivot_m, _about(axis, angle_rad)))
    return links + _body_links(pose)


def fixed_links(rig: Rig, moving: Collection[str]) -> list[Link]:
    """The frames that are fixed to one of the `moving` frames, where the rig file puts them."""
    bicycle = rig.bicycle
    links = [Link(names.BICYCLE_FRAME, names.SEAT_FRAME, bicycle.saddle)]
    for frame, sensor in (
        (names.CAMERA_FRAME, rig.camera),
        (names.SEAT_SENSOR_FRAME, rig.seat),
        (names.BAR_SENSOR_FRAME, rig.handlebar),
    ):
        if sensor:
            links.append(_mounted(names.BICYCLE_FRAME, frame, sensor.xyz, sensor.rpy_deg))
    for segment, imu in rig.imus.items():
        if imu.xyz is not None and imu.rpy_deg is not None:
            links.append(_mounted(segment, names.imu_frame(segment), imu.xyz, imu.rpy_deg))
    links += [Link(segment, f"{segment}_dot", card.xyz) for segment, card in rig.dots.items()]
    for side, pedal_m, grip_m in zip(SIDES, pedals_m(rig, 0.0), grips_m(rig, 0.0), strict=True):
        links.append(Link(names.CRANK_FRAME, f"{side}_pedal", pedal_m - bicycle.bottom_bracket))
        links.append(Link(names.HANDLEBAR_FRAME, f"{side}_grip", grip_m - bicycle.steering_point))
    return [link for link in links if link.parent in moving]


def nearest_frame(segment: str, frames: Collection[str]) -> str:
    """The segment's own frame if it is among `frames`, or else the next one up the tree."""
    while segment not in frames and TABLE[segment].parent:
        segment = TABLE[segment].parent
    return segment


def _mounted(parent: str, child: str, xyz_m: Vector, rpy_deg: Vector) -> Link:
    return Link(parent, child, xyz_m, _from_rpy(*map(math.radians, rpy_deg)))


def _body_links(pose: RiderPose) -> list[Link]:
    rows = zip(SEGMENTS, pose.joints_m[_ORIGIN_ROWS].tolist(), pose.quaternions.tolist(), strict=True)
    frames = {name: (origin_m, xyzw) for name, origin_m, xyzw in rows if math.isfinite(sum(origin_m + xyzw))}
    links = []
    for name, (origin_m, xyzw) in frames.items():
        if (parent := nearest_frame(TABLE[name].parent, frames)) in frames:
            links.append(Link(parent, name, *_seen_from(frames[parent], origin_m, xyzw)))
        else:
            links.append(Link(parent, name, origin_m, xyzw))
    for hand, forearm in HANDS.items():
        wrist_m = pose.joints_m[JOINTS.index(forearm.end)].tolist()
        if (frame := frames.get(forearm.name)) and math.isfinite(sum(wrist_m)):
            links.append(Link(forearm.name, hand, _seen_from(frame, wrist_m, frame[1])[0]))
    return links


def _seen_from(
    frame: tuple[list[float], list[float]], point_m: list[float], xyzw: list[float]
) -> tuple[list[float], list[float]]:
    """On plain floats, which for single quaternions are many times faster than SciPy."""
    origin_m, (x, y, z, w) = frame
    inverse, offset_m = [-x, -y, -z, w], [there - here for there, here in zip(point_m, origin_m, strict=True)]
    return _product(_product(inverse, [*offset_m, 0.0]), [x, y, z, w])[:3], _product(inverse, xyzw)


def _about(axis: Iterable[float], angle_rad: float) -> list[float]:
    return [*(part * math.sin(angle_rad / 2) for part in axis), math.cos(angle_rad / 2)]


def _from_rpy(roll_rad: float, pitch_rad: float, yaw_rad: float) -> list[float]:
    return _product(_about((0, 0, 1), yaw_rad), _product(_about((0, 1, 0), pitch_rad), _about((1, 0, 0), roll_rad)))


def _product(first: list[float], second: list[float]) -> list[float]:
    (ax, ay, az, aw), (bx, by, bz, bw) = first, second
    return [
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    ]
