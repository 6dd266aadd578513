"""Which charts the report has, and the data of those that are not plain curves over time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rider_fusion.analysis.strokes import crank_cycles
from rider_fusion.results import Result
from rider_fusion.results.columns import parts_behind
from rider_model.pose import SIDES
from rider_model.rotations import Array

Chart = dict[str, Any]
CRANK_DEG = np.arange(0.0, 361, 5)
PRESSURE_CELL_MM = 2.0
PRESSURE_REACH_MM = 250.0
# The angle's name in pose.csv without side and unit -> its title.
LEG = {"knee": "Knee flexion", "hip_flexion": "Hip flexion", "ankle": "Ankle dorsiflexion"}
HIP = {"hip_flexion": "Hip flexion", "hip_adduction": "Hip adduction", "hip_rotation": "Hip internal rotation"}
TRUNK = {
    "trunk_flexion": "Trunk lean, forward",
    "trunk_lateral": "Trunk lean, to the right",
    "trunk_rotation": "Trunk rotation, to the left",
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
GROUPS = {"Legs": LEG, "Hips": HIP, "Trunk": TRUNK, "Arms": ARM, "Shoulders": SHOULDER, "Wrists": WRIST}
OVER_THE_CRANK = LEG | HIP | {"elbow": ARM["elbow"]}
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


def angle_charts(result: Result) -> dict[str, list[Chart]]:
    """By group. Here and below, what nothing observed is left out."""
    groups = {
        group: list(_time_charts(result, [(title, "deg", _columns(name)) for name, title in angles.items()]))
        for group, angles in GROUPS.items()
    }
    return {group: charts for group, charts in groups.items() if charts}


def bicycle_charts(result: Result) -> list[Chart]:
    return list(_time_charts(result, BICYCLE))


def load_charts(result: Result) -> list[Chart]:
    return list(_time_charts(result, LOADS))


def cycle_charts(result: Result) -> list[Chart]:
    """Mean and standard deviation over the trusted strokes, each side against its own crank angle."""
    charts = []
    for name, title in OVER_THE_CRANK.items():
        lines = []
        for side, column in _columns(name).items():
            curves = crank_cycles(result, column, CRANK_DEG)
            if len(curves):
                spread = curves.std(axis=0, ddof=int(len(curves) > 1))
                line = {"label": f"{side} ({len(curves)})", "colour": side}
                lines.append(line | {"mean": _rounded(curves.mean(axis=0)), "sd": _rounded(spread)})
        if lines:
            charts.append({"title": title, "unit": "deg", "lines": lines})
    return charts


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


def _columns(angle: str) -> dict[str, str]:
    return {"": f"{angle}_deg"} if angle in TRUNK else {side: f"{side}_{angle}_deg" for side in SIDES}


def _time_charts(result: Result, wanted: Iterable[tuple[str, str, dict[str, str]]]) -> Iterator[Chart]:
    table = result.seat | result.pose
    for title, unit, columns in wanted:
        lines = []
        for (label, column), colour in zip(columns.items(), ("frame", "second"), strict=False):
            if column in table and np.isfinite(table[column]).any():
                sd = column.removesuffix("_deg") + "_sd_deg"
                parts = parts_behind(column) if sd in table else ()
                line = {"label": label, "column": column, "colour": label if label in SIDES else colour}
                lines.append(line | {"sd": sd if sd in table else None, "health": [f"{p}_health" for p in parts]})
        if lines:
            yield {"title": title, "unit": unit, "scale": 1000 if unit == "mm" else 1, "lines": lines}


def _rounded(values: Array) -> list[float]:
    return np.round(values, 2).tolist()
