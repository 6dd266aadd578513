"""The columns of pose.csv and seat.csv: their names, their precision and their values."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rider_fusion.results.anatomy import HAND, ORIENTED, PELVIS_JOINTS, TRUNK_JOINTS, Joint, anatomical_deg
from rider_model.pose import ANGLES, BALL_SEGMENTS, HINGES, JOINTS, SEGMENTS, RiderPose
from rider_model.rig import Rig
from rider_model.rotations import Array, from_quaternions
from rider_model.samples import SeatLoad
from rider_model.segments import BODY, CONTACTS, PARTS, SIDES, TABLE, named

FORMAT = 1
RPM_PER_RAD_S = 60 / math.tau


@dataclass(frozen=True)
class Column:
    decimals: int
    segments: tuple[str, ...] = ()  # those that it is measured from


def _columns(stem: str, ends: Iterable[str], decimals: int, *segments: str) -> dict[str, Column]:
    return {stem + end: Column(decimals, segments) for end in ends}


def _merged(groups: Iterable[dict[str, Column]]) -> dict[str, Column]:
    return {name: column for group in groups for name, column in group.items()}


def _anatomical(joints: Iterable[Joint]) -> dict[str, Column]:
    return _merged(_columns(name, _ANGLE, 3, *joint.segments) for joint in joints for name in joint.names)


_ANGLE = ("_deg", "_sd_deg")
_POINT, _AXES_SD = [f"_{axis}_m" for axis in "xyz"], [f"_{axis}_sd_deg" for axis in "xyz"]
_QUATERNION = [f"_q{axis}" for axis in "xyzw"]
_BELOW_HINGE = {"roll": "bicycle"} | {segment.joint: name for name, segment in TABLE.items() if segment.hinge}
# The segment that carries each joint centre.
_CARRIER = {TABLE[name].joint: TABLE[name].parent for name in BODY} | {TABLE[name].end: name for name in BODY}
_CARRIER["pelvis"] = "pelvis"
_TOUCHING = {segment.contact: name for name, segment in TABLE.items() if segment.contact}
LIMB_CONTACTS = tuple(contact for contact in CONTACTS if TABLE[_TOUCHING[contact]].side)
FIRST_COLUMNS = {  # every result has these; the rest came later
    "time": Column(6),
    **_merged(_columns(name, _ANGLE, 3, _BELOW_HINGE[name]) for name in HINGES),
    **_merged(_columns(name, _QUATERNION, 6, name) for name in BALL_SEGMENTS),
    **_anatomical(TRUNK_JOINTS),
    **_merged(_columns(name, _AXES_SD, 3, name) for name in BALL_SEGMENTS),
    **_merged(_columns(joint, _POINT, 4, _CARRIER[joint]) for joint in JOINTS),
    "pitch_deg": Column(3, ("bicycle",)),
    **dict.fromkeys(("crank_deg", "steering_deg", "yaw_rate_deg_s", "cadence_rpm", "speed_m_s"), Column(3)),
    **{f"{part}_health": Column(0) for part in PARTS},
    "dots_used": Column(0),
    "standing": Column(0),
}
COLUMNS = {
    **FIRST_COLUMNS,
    **{f"{contact}_off": Column(0, (_TOUCHING[contact],)) for contact in LIMB_CONTACTS},
    **_merged(_columns(f"{TABLE[name].side}_grip", _POINT, 4, name) for name in named("forearm")),
    **_columns("pelvis", _QUATERNION, 6, "pelvis"),
    **_anatomical(PELVIS_JOINTS),
    **_columns("pelvis", _AXES_SD, 3, "pelvis"),
}
# Each maps a column's name to its number of decimals.
POSE_COLUMNS = {name: column.decimals for name, column in COLUMNS.items()}
SEAT_COLUMNS = {
    "time": 6,
    **{f"seat_force_{axis}_n": 2 for axis in "xyz"},
    **{f"seat_torque_{axis}_nm": 3 for axis in "xyz"},
    **{f"bar_force_{axis}_n": 2 for axis in "xz"},
    **{f"pressure_centre_{axis}_m": 5 for axis in "xy"},
    **{f"trunk_torque_{axis}_nm": 3 for axis in "xy"},
    "saddle_share": 4,
    "bar_share": 4,
    "seated": 0,
    "saturated": 0,
}


def parts_behind(column: str) -> tuple[str, ...]:
    """The parts whose health a column of pose.csv depends on."""
    return tuple(dict.fromkeys(TABLE[name].part for name in COLUMNS.get(column, Column(0)).segments))


def on_trainer(rig: Rig) -> bool:
    return "bicycle" not in rig.imus


def pose_rows(poses: Sequence[RiderPose], rig: Rig) -> Array:
    """(len(poses), len(POSE_COLUMNS))."""

    def stack(field: str) -> Array:
        return np.array([getattr(pose, field) for pose in poses], float)

    def put(names: Iterable[str], values: Array) -> None:
        table.update(zip(names, values.reshape(len(poses), -1).T, strict=True))

    table = {"time": stack("time_s"), "cadence_rpm": stack("cadence_rad_s") * RPM_PER_RAD_S}
    table |= {f"{name}_deg": np.degrees(stack(f"{name}_rad")) for name in ("pitch", "crank", "steering")}
    table |= {name: stack(name) for name in ("speed_m_s", "dots_used", "standing")}
    table["yaw_rate_deg_s"] = np.degrees(stack("yaw_rate_rad_s"))
    quaternions, covariance_rad2, off = stack("quaternions"), stack("covariance_rad2"), stack("contacts_off")
    put((f"{name}_deg" for name in HINGES), np.degrees(stack("hinges_rad")))
    put((f"{name}_sd_deg" for name in ANGLES), np.degrees(np.sqrt(covariance_rad2.diagonal(axis1=1, axis2=2))))
    put((name + end for name in SEGMENTS for end in _QUATERNION), quaternions)
    put((joint + end for joint in JOINTS for end in _POINT), stack("joints_m"))
    put((f"{side}_grip{end}" for side in SIDES for end in _POINT), stack("grips_m"))
    put((f"{part}_health" for part in PARTS), stack("health"))
    put((f"{contact}_off" for contact in CONTACTS), np.where(np.isnan(off), np.nan, off > 0.5))

    bike_R = {name: from_quaternions(quaternions[:, SEGMENTS.index(name)]) for name in (*ORIENTED, *named("upper_arm"))}
    steering_rad = np.nan_to_num(stack("steering_rad")) if on_trainer(rig) else stack("steering_rad")
    for name, pair in anatomical_deg(bike_R, steering_rad, covariance_rad2, rig.bicycle).items():
        put((name + end for end in _ANGLE), np.column_stack(pair))
    for wrist in (joint for joint in TRUNK_JOINTS if joint.child == HAND):  # only the bar tells how a hand lies
        for column in _anatomical([wrist]):
            table[column][table[f"{TABLE[wrist.parent].contact}_off"] == 1] = np.nan
    return np.column_stack([table[name] for name in POSE_COLUMNS])


def seat_rows(loads: Sequence[SeatLoad]) -> Array:
    """(len(loads), len(SEAT_COLUMNS))."""

    def stack(field: str) -> Array:
        return np.array([getattr(load, field) for load in loads], float)

    return np.column_stack(
        [
            *map(stack, ("time_s", "seat_force_n", "seat_torque_nm")),
            stack("bar_force_n")[:, [0, 2]],
            *map(stack, ("pressure_centre_m", "trunk_torque_nm", "saddle_share", "bar_share", "seated", "saturated")),
        ]
    )
