"""The columns of pose.csv and seat.csv: their names, their precision and their values."""

import math
from collections.abc import Sequence

import numpy as np

from rider_fusion.results.anatomy import ANATOMICAL, anatomical_deg, matrices
from rider_model.pose import BALL_SEGMENTS, HINGES, JOINTS, PARTS, SCORED_ANGLES, SEGMENTS, SIDES, RiderPose
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.samples import SeatLoad

FORMAT = 1
RPM_PER_RAD_S = 60 / math.tau
# Each maps a column's name to its number of decimals.
POSE_COLUMNS = {
    "time": 6,
    **{f"{name}{kind}": 3 for name in HINGES for kind in ("_deg", "_sd_deg")},
    **{f"{segment}_q{axis}": 6 for segment in BALL_SEGMENTS for axis in "xyzw"},
    **{f"{name}{kind}": 3 for name in ANATOMICAL for kind in ("_deg", "_sd_deg")},
    **{f"{name}_sd_deg": 3 for name in SCORED_ANGLES[len(HINGES) :]},
    **{f"{joint}_{axis}_m": 4 for joint in JOINTS for axis in "xyz"},
    **dict.fromkeys(("pitch_deg", "crank_deg", "steering_deg", "yaw_rate_deg_s", "cadence_rpm", "speed_m_s"), 3),
    **{f"{part}_health": 0 for part in PARTS},
    "dots_used": 0,
    "standing": 0,
}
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
    side, joint = f"{column}_".split("_")[:2]
    if side not in SIDES:
        return ("trunk",) if side in ("trunk", "pelvis", "neck") else ("roll",) * (side in ("roll", "pitch"))
    limb = f"{side}_leg" if joint in ("hip", "thigh", "knee", "ankle", "pedal", "leg") else f"{side}_arm"
    if joint in ("hip", "shoulder"):
        return ("trunk",) if column.endswith("_m") else (limb, "trunk")
    return (limb,)


def pose_rows(poses: Sequence[RiderPose], rig: Rig) -> Array:
    """(len(poses), len(POSE_COLUMNS))."""

    def stack(field: str) -> Array:
        return np.array([getattr(pose, field) for pose in poses], float)

    count, quaternions, steering_rad = len(poses), stack("quaternions"), stack("steering_rad")
    covariance_rad2 = stack("covariance_rad2")
    sd_deg = np.degrees(np.sqrt(covariance_rad2.diagonal(axis1=1, axis2=2)))
    needed = [name for name in SEGMENTS if not name.endswith(("shank", "foot"))]
    bike_R = {name: matrices(quaternions[:, SEGMENTS.index(name)]) for name in needed}
    anatomical = anatomical_deg(bike_R, steering_rad, covariance_rad2, rig.bicycle)
    return np.column_stack(
        [
            stack("time_s"),
            np.stack([np.degrees(stack("hinges_rad")), sd_deg[:, : len(HINGES)]], axis=2).reshape(count, -1),
            *(quaternions[:, SEGMENTS.index(name)] for name in BALL_SEGMENTS),
            *(column for pair in anatomical.values() for column in pair),
            sd_deg[:, len(HINGES) : len(SCORED_ANGLES)],
            stack("joints_m").reshape(count, -1),
            *np.degrees([stack("pitch_rad"), stack("crank_rad"), steering_rad, stack("yaw_rate_rad_s")]),
            stack("cadence_rad_s") * RPM_PER_RAD_S,
            *map(stack, ("speed_m_s", "health", "dots_used", "standing")),
        ]
    )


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
