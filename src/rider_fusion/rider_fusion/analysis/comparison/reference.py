"""Turn a table or a marker file into angles, with the same angles from a result beside them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rider_fusion.results import Result
from rider_fusion.results.anatomy import ANATOMICAL, ORIENTED
from rider_io.c3d import read_c3d
from rider_io.markers import Markers
from rider_io.tables import Table, TableOptions, read_table
from rider_io.trc import read_trc
from rider_model.errors import InputError
from rider_model.pose import HINGES, JOINTS, SIDES
from rider_model.rotations import Array

# Usual marker names without their side, best first. "a+b" is the point midway between two markers.
MARKER_STEMS = {
    "hip": ("hip", "hjc", "fep", "gt", "gtr", "gtro", "tro", "troc", "ftc"),
    "knee": ("knee", "kjc", "feo", "lfc+mfc", "fle+fme", "kneelat+kneemed", "kne", "lfc", "fle", "kneelat"),
    "ankle": ("ankle", "ajc", "tio", "lmal+mmal", "fal+tam", "anklelat+anklemed", "ank", "lmal", "fal", "anklelat"),
    "pedal": ("pedal", "mt5+mt1", "fm5+fm1", "mt5", "fm5", "fm2", "toelat", "toe"),
    "shoulder": ("shoulder", "sjc", "sho", "acr", "acromion", "acromium", "sae"),
    "elbow": ("elbow", "ejc", "lel+mel", "hle+hme", "elb", "lel", "hle"),
    "wrist": ("wrist", "wjc", "wra+wrb", "wristlat+wristmed", "rsp+usp", "dr", "rsp"),
}
# The angle at the middle joint: 0 with the three in line, or, for the shoulder, with the arm by the side.
THREE_POINT_ANGLES = {
    "knee": ("hip", "knee", "ankle"),
    "ankle": ("knee", "ankle", "pedal"),
    "elbow": ("shoulder", "elbow", "wrist"),
    "trunk_thigh": ("shoulder", "hip", "knee"),
    "trunk_arm": ("hip", "shoulder", "elbow"),
}


@dataclass(frozen=True)
class Paired:
    """Each value is an angle (n,) in degrees or a segment's quaternions (n, 4). `ours` follows the result's rows."""

    time_s: Array
    theirs: dict[str, Array]
    ours: dict[str, Array]
    notes: list[str] = field(default_factory=list)


def pair_table(result: Result, table: Mapping[str, ArrayLike], source: str) -> Paired:
    """A table with `time` and any of the angle and quaternion columns of pose.csv."""
    columns = {name.strip().lower(): np.asarray(values, float) for name, values in table.items()}
    if "time" not in columns:
        raise InputError(f"{source}: there is no column 'time'. Name the column of seconds so.")
    if any(values.ndim != 1 or values.shape != columns["time"].shape for values in columns.values()):
        raise InputError(f"{source}: its columns differ in shape. Give one number a row in each.")
    rising = np.diff(columns["time"], prepend=-np.inf) > 0
    if len(rising) < 2 or not rising.all():
        place = f"data row {rising.argmin() + 1}" if len(rising) > 1 else "it has under two rows"
        raise InputError(f"{source}: {place}: the time must rise from row to row. Sort the table and drop repeats.")
    for segment in ORIENTED:
        if 0 < len(missing := [f"{segment}_q{a}" for a in "xyzw" if f"{segment}_q{a}" not in columns]) < 4:
            raise InputError(f"{source}: the column {missing[0]} is missing. Give all four of a quaternion, or none.")
    theirs, ours = (_table_angles(each) for each in (columns, result.pose))
    if not theirs:
        raise InputError(f"{source}: no column is named as in pose.csv, such as left_knee_deg. Rename the angles.")
    for name, values in theirs.items():
        if values.ndim == 2 and (np.abs(np.linalg.norm(values, axis=1) - 1) > 0.02).any():
            raise InputError(f"{source}: {name}_qx to {name}_qw are not unit quaternions. Check these columns.")
    return Paired(columns["time"], theirs, ours)


def pair_markers(result: Result, markers: Markers, chosen: Mapping[str, str], source: str) -> Paired:
    """Angles between three points, which need no agreement on axes, made in the same way on both sides."""
    used = _choose_markers(list(markers.positions_m), chosen, source)
    theirs_m = {joint: np.mean([markers.positions_m[name] for name in names], axis=0) for joint, names in used.items()}
    ours_m = {joint: result.joint_m(joint) for joint in used}
    foot_deg = math.degrees(math.atan2(result.rig.rider.foot[0], -result.rig.rider.foot[1]))
    theirs, ours = _three_point_deg(theirs_m, foot_deg), _three_point_deg(ours_m, foot_deg)
    if not theirs:
        raise InputError(
            f"{source}: no angle can be made from the markers that were recognised ({', '.join(used) or 'none'}). Name "
            f"them, as in --marker left_knee=NAME. The file has: {', '.join(list(markers.positions_m)[:80])}."
        )
    notes = [
        *markers.notes,
        "Markers: " + ", ".join(f"{joint}={'+'.join(names)}" for joint, names in used.items()) + ".",
    ]
    if missing := [f"{side}_{joint}" for side in SIDES for joint in MARKER_STEMS if f"{side}_{joint}" not in used]:
        notes.append(f"No marker was recognised for {', '.join(missing)}; --marker JOINT=NAME adds one.")
    sides = [side for side in SIDES if {f"{side}_{joint}" for joint in ("ankle", "hip", "shoulder")} <= set(used)]
    if sides and (up := _up_axis(theirs_m[f"{sides[0]}_hip"] - theirs_m[f"{sides[0]}_ankle"])) is not None:
        roll, pitch = np.radians(np.nan_to_num([result.pose["roll_deg"], result.pose["pitch_deg"]]))
        bike_up = np.column_stack([-np.sin(pitch), np.cos(pitch) * np.sin(roll), np.cos(pitch) * np.cos(roll)])
        for angles, points, vertical in ((theirs, theirs_m, up[None]), (ours, ours_m, bike_up)):
            back = np.sum([points[f"{side}_shoulder"] - points[f"{side}_hip"] for side in sides], axis=0)
            angles["trunk_lean"] = _between_deg(back, vertical)
    notes.append("Skin markers are not joint centres: their placement shows as bias, so read the SD column too.")
    return Paired(markers.time_s, theirs, ours, notes)


def read_reference(
    result: Result, path: Path, chosen: Mapping[str, str], options: TableOptions | None = None
) -> Paired:
    if path.suffix.lower() == ".trc":
        return pair_markers(result, read_trc(path), chosen, str(path))
    if path.suffix.lower() == ".c3d":
        return pair_markers(result, read_c3d(path), chosen, str(path))
    if chosen:
        raise InputError(f"{path}: --marker applies to .trc and .c3d files only. Leave it out for a table.")
    whole = read_table(path, options)
    time_s, table = whole.timed()
    if table.line_numbers[0] != whole.line_numbers[0]:
        table.note(f"the first sample, from which an offset counts, is on line {table.line_numbers[0]}.")
    paired = pair_table(result, {"time": time_s} | _read_angles(table), str(path))
    return replace(paired, notes=[f"{path.name}: {note}" for note in table.notes])


def _read_angles(table: Table) -> dict[str, Array]:
    """The columns that can be compared, under their names in pose.csv."""
    columns = {}
    for name in (*HINGES, *ANATOMICAL):
        if (index := table.find(name)) is not None:
            if table.unit_size(index, "angle") is None:
                raise table.error(f"'{table.names[index]}' states no unit. Name it {name}_deg or {name}_rad.")
            columns[f"{name}_deg"] = np.degrees(table.si([index], "angle")[:, 0])
    names = [f"{segment}_q{axis}" for segment in ORIENTED for axis in "xyzw"]
    names = [name for name in names if table.find(name) is not None]
    return columns | dict(zip(names, table.numbers(names).T, strict=True))


def _table_angles(columns: Mapping[str, Array]) -> dict[str, Array]:
    angles = {name: columns[f"{name}_deg"] for name in (*HINGES, *ANATOMICAL) if f"{name}_deg" in columns}
    for segment in ORIENTED:
        if all(f"{segment}_q{axis}" in columns for axis in "xyzw"):
            angles[segment] = np.column_stack([columns[f"{segment}_q{axis}"] for axis in "xyzw"])
    return angles


def _choose_markers(names: list[str], chosen: Mapping[str, str], source: str) -> dict[str, list[str]]:
    plain: dict[str, list[str]] = {}
    for name in names:  # "Anna:L.Knee_Lat" becomes "lkneelat"
        plain.setdefault(re.sub(r"[^a-z0-9]", "", name.lower().rpartition(":")[2]), []).append(name)
    used = {}
    for side in SIDES:
        for joint, stems in MARKER_STEMS.items():
            spellings = [
                [form.format(part) for part in stem.split("+")]
                for stem in stems
                for form in (side + "{}", side[0] + "{}", "{}" + side, "{}" + side[0])
            ]
            if found := next((keys for keys in spellings if all(len(plain.get(key, ())) == 1 for key in keys)), None):
                used[f"{side}_{joint}"] = [plain[key][0] for key in found]
    for joint, text in chosen.items():
        if joint not in JOINTS or "_" not in joint:
            raise InputError(
                f"--marker: there is no joint '{joint}'. Use left_ or right_ and {', '.join(MARKER_STEMS)}."
            )
        used[joint] = [text] if text in names else text.split("+")
        if unknown := [name for name in used[joint] if name not in names]:
            raise InputError(f"{source}: there is no marker '{unknown[0]}'. Choose from {', '.join(names[:80])}.")
    return used


def _between_deg(first: Array, second: Array) -> Array:
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(axis=1)))


def _three_point_deg(points_m: Mapping[str, Array], foot_deg: float) -> dict[str, Array]:
    angles = {}
    for name, joints in THREE_POINT_ANGLES.items():
        for side in SIDES:
            if all(f"{side}_{joint}" in points_m for joint in joints):
                first, middle, last = (points_m[f"{side}_{joint}"] for joint in joints)
                inner_deg = _between_deg(first - middle, last - middle)
                offset_deg = foot_deg if name == "ankle" else 0  # so that it is dorsiflexion, as in pose.csv
                angles[f"{side}_{name}"] = inner_deg if name == "trunk_arm" else 180 - inner_deg - offset_deg
    return angles


def _up_axis(leg_m: Array) -> Array | None:
    """The laboratory's axis that points from ankle to hip."""
    seen = leg_m[np.isfinite(leg_m).all(axis=1)]
    if not len(seen):
        return None
    mean = seen.mean(axis=0)
    return np.sign(mean) * (np.arange(3) == np.abs(mean).argmax())
