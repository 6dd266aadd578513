"""Which charts the report has, and the data of those that are not plain curves over time."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rider_fusion.analysis.changes import Ride
from rider_fusion.analysis.positions import Position
from rider_fusion.analysis.strokes import side_of, trusted
from rider_fusion.results import Result
from rider_fusion.results.columns import POSE_COLUMNS, parts_behind
from rider_model.pose import JOINTS, PARTS, SIDES
from rider_model.rotations import Array

Chart = dict[str, Any]
CRANK_DEG = np.arange(0.0, 361, 5)
PRESSURE_CELL_MM = 2.0
PRESSURE_REACH_MM = 250.0
SCENE_COLUMNS = (
    *(f"{joint}_{axis}_m" for joint in JOINTS for axis in "xyz"),
    *(f"{part}_health" for part in PARTS),
    *("roll_deg", "steering_deg", "crank_deg", "speed_m_s", "standing"),
)
# The angle's name in pose.csv without side and unit -> its title.
LEG = {"knee": "Knee flexion", "hip_flexion": "Hip flexion", "ankle": "Ankle dorsiflexion"}
HIP = {"hip_flexion": "Hip flexion", "hip_adduction": "Hip adduction", "hip_rotation": "Hip internal rotation"}
TRUNK = {
    "trunk_flexion": "Trunk lean, forward",
    "trunk_lateral": "Trunk lean, to the right",
    "trunk_rotation": "Trunk rotation, to the left",
}
PELVIS = {
    "pelvis_tilt": "Pelvis tilt, forward",
    "pelvis_rock": "Pelvis rock, to the right",
    "pelvis_rotation": "Pelvis rotation, to the left",
}
HIP_ON_PELVIS = {name.replace("hip", "hip_pelvis"): f"{title} against the pelvis" for name, title in HIP.items()}
LUMBAR = {
    "lumbar_flexion": "Lumbar bend, forward",
    "lumbar_lateral": "Lumbar bend, to the right",
    "lumbar_rotation": "Lumbar twist, to the left",
}
ARM = {"elbow": "Elbow flexion", "shoulder_flexion": "Shoulder flexion"}
SHOULDER = {
    "shoulder_flexion": "Shoulder flexion",
    "shoulder_adduction": "Shoulder adduction",
    "shoulder_rotation": "Shoulder internal rotation",
}
WRIST = {
    "wrist_flexion": "Wrist flexion",
    "wrist_deviation": "Wrist radial deviation",
    "wrist_rotation": "Wrist twist, inward",
}
GROUPS = {"Legs": LEG, "Hips": HIP, "Hips on pelvis": HIP_ON_PELVIS, "Pelvis": PELVIS, "Lumbar": LUMBAR}
GROUPS |= {"Trunk": TRUNK, "Arms": ARM, "Shoulders": SHOULDER, "Wrists": WRIST}
OVER_THE_CRANK = LEG | HIP | {"elbow": ARM["elbow"]} | PELVIS | TRUNK
# Title, unit, and each line's label and column.
BICYCLE = (
    ("Roll, leaning right", "deg", {"": "roll_deg"}),
    ("Steering, to the left", "deg", {"": "steering_deg"}),
    ("Cadence", "rpm", {"": "cadence_rpm"}),
    ("Speed", "m/s", {"": "speed_m_s"}),
)
LOADS = (
    ("Vertical force, up", "N", {"saddle": "seat_force_z_n", "bar": "bar_force_z_n"}),
    ("Forward force", "N", {"saddle": "seat_force_x_n", "bar": "bar_force_x_n"}),
    ("Centre of pressure", "mm", {"forward": "pressure_centre_x_m", "leftward": "pressure_centre_y_m"}),
    ("Torque driving the trunk", "N m", {"roll": "trunk_torque_x_nm", "pitch": "trunk_torque_y_nm"}),
)
EFFORT = (
    ("Power", "W", {"": "power_w"}),
    ("Heart rate", "bpm", {"": "heart_rate_bpm"}),
    ("Slope", "%", {"": "slope_percent"}),
)
POSTURE = (
    (TRUNK["trunk_flexion"], "deg", {"": "trunk_flexion_deg"}),
    (PELVIS["pelvis_tilt"], "deg", {"": "pelvis_tilt_deg"}),
    (ARM["elbow"], "deg", {side: f"{side}_elbow_deg" for side in SIDES}),
    BICYCLE[2],
)


def angle_charts(result: Result) -> dict[str, list[Chart]]:
    """By group. Here and below, what nothing observed is left out."""
    groups = {
        group: _time_charts(result, [(title, "deg", columns_of(name)) for name, title in angles.items()])
        for group, angles in GROUPS.items()
    }
    return {group: charts for group, charts in groups.items() if charts}


def section_charts(result: Result) -> dict[str, list[Chart]]:
    """The other charts over time, by the section of the page that holds them."""
    effort = _time_charts(result, EFFORT)
    return {
        "effort": effort and effort + _time_charts(result, POSTURE)[:3],
        "bicycle": _time_charts(result, BICYCLE),
        "loads": _time_charts(result, LOADS),
    }


def cycle_charts(ride: Ride, position: Position) -> list[Chart]:
    """Each side against its own crank angle."""
    charts = []
    for name, title in OVER_THE_CRANK.items():
        lines = [cycle_line(ride, position, column, side, side or "trunk") for side, column in columns_of(name).items()]
        if any(lines):
            charts.append({"title": title, "unit": "deg", "lines": list(filter(None, lines))})
    return charts


def cycle_line(ride: Ride, position: Position, column: str, name: str, colour: str) -> dict[str, Any] | None:
    curves = cycles(ride, position, column, side_of(column))
    if not len(curves):
        return None
    mean, sd = _rounded(curves.mean(axis=0)), _rounded(curves.std(axis=0, ddof=int(len(curves) > 1)))
    return {"name": name, "label": f"{name} ({len(curves)})", "colour": colour, "mean": mean, "sd": sd}


def cycles(ride: Ride, position: Position, column: str, side: str) -> Array:
    """(strokes, len(CRANK_DEG)): a column over that side's trusted strokes in the position."""
    strokes, values = ride.measured.strokes[side].within(position.rows), ride.result.pose[column]
    return trusted(ride.result, strokes, parts_behind(column), values, seated=position.seated)[0].at(values, CRANK_DEG)


def pressure_map(result: Result) -> dict[str, Any] | None:
    """How long the centre of pressure stayed in each cell of the saddle, while seated."""
    if not result.seat:
        return None
    points_mm = 1000 * np.column_stack([result.seat[f"pressure_centre_{axis}_m"] for axis in "xy"])
    points_mm = points_mm[(result.seat["seated"] == 1) & (np.abs(points_mm) < PRESSURE_REACH_MM).all(axis=1)]
    if not len(points_mm):
        return None
    cells, counts = np.unique(np.rint(points_mm / PRESSURE_CELL_MM), axis=0, return_counts=True)
    return {
        "cell": PRESSURE_CELL_MM,
        "cells": np.column_stack([cells, counts]).astype(int).tolist(),
        "mean": _rounded(points_mm.mean(axis=0)),
        "sd": _rounded(points_mm.std(axis=0)),
    }


def columns_of(angle: str) -> dict[str, str]:
    """By side, which is "" for pelvis and trunk."""
    return {"": f"{angle}_deg"} if f"{angle}_deg" in POSE_COLUMNS else {side: f"{side}_{angle}_deg" for side in SIDES}


def _time_charts(result: Result, wanted: Iterable[tuple[str, str, dict[str, str]]]) -> list[Chart]:
    table, charts = result.seat | result.pose, []
    for title, unit, columns in wanted:
        lines = []
        for (label, column), colour in zip(columns.items(), ("frame", "second"), strict=False):
            if column in table and np.isfinite(table[column]).any():
                sd = column.removesuffix("_deg") + "_sd_deg"
                parts = result.witnesses(*parts_behind(column)) if sd in table else ()
                line = {"label": label, "column": column, "colour": label if label in SIDES else colour}
                lines.append(line | {"sd": sd if sd in table else None, "health": [f"{p}_health" for p in parts]})
        if lines:
            charts.append({"title": title, "unit": unit, "scale": 1000 if unit == "mm" else 1, "lines": lines})
    return charts


def _rounded(values: Array) -> list[float]:
    return np.round(values, 2).tolist()
