"""Which columns hold which sensor's axes."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np

from rider_io.tables.cells import is_text
from rider_io.tables.table import Table
from rider_io.tables.time_column import is_time
from rider_io.tables.units import unit_size, words_of

_ACCEL = "accelerometer|acceleration|accel|accl|acc"
_KINDS = {
    "gyro": "gyroscope|gyros?|gyr|angular ?(?:velocity|rate|speed)|ang ?vel|omega|rotation ?rate|rate of turn",
    "linear": f"user ?(?:{_ACCEL})",  # with gravity taken out
    "gravity": "(?<!including )(?<!with )gravity",
    # ROS's linear acceleration includes gravity.
    "accel": f"(?:linear ?)?acceleration(?: (?:including|with) gravity)?|{_ACCEL}",
    "orientation": "orientation|quaternion|quat(?: q)?|ori",
    "magnetic": "magnetometer|magnetic(?: field)?|magn?",
}
_LETTERS = {"m": "magnetic", "g": "gyro", "w": "gyro", "a": "accel", "q": "orientation"}
_KIND_PATTERNS = {kind: re.compile(rf"\b([xyz]?)(?:{names})([wxyz]?)\b") for kind, names in _KINDS.items()}
_FILE_PATTERNS = {
    "total": re.compile(rf"\btotal ?(?:{_ACCEL})\b"),
    "linear": re.compile(rf"\b(?:linear|user) ?(?:{_ACCEL})\b"),
    **{kind: _KIND_PATTERNS[kind] for kind in ("gyro", "gravity", "accel", "magnetic")},
}
_SHORT = re.compile(rf"\b([{''.join(_LETTERS)}]) ?([wxyz])\b")
_DERIVED = {"free", "bias", "covariance", "cov", "std", "sd", "offset", "user", "gravity", "earth", "angular"}
_SENSOR_COLUMNS = {"sensor", "sensorid", "sensorname", "device", "deviceid", "devicename", "imu", "imuid", "id", "node"}


def kind_in_name(name: str) -> tuple[str, str]:
    """What a file holds by its name, or "", and the other words of that name."""
    folders, _, words = (" ".join(words_of(part)) for part in name.rpartition("/"))
    if not (_KIND_PATTERNS["gyro"].search(words) and _KIND_PATTERNS["accel"].search(words)):
        for kind, pattern in _FILE_PATTERNS.items():
            if pattern.search(words):
                return kind, " ".join(f"{folders} {pattern.sub('', words, 1)}".split())
    return "", f"{folders} {words}".strip()


def axis_groups(table: Table, kind: str) -> dict[str, list[int]]:
    """By sensor, the columns x, y, z. The only sensor of a file may be called ""."""
    found: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, column in enumerate(table.columns):
        parsed = _parse(" ".join(column.words))
        if parsed and parsed[0] == kind and not is_time(column):
            found[parsed[1]][parsed[2]].append(index)
    groups = {}
    for sensor, axes in found.items():
        order = next((order for order in ("xyz", "123", "012") if set(order) == set(axes)), "")
        if any(len(axes[axis]) > 1 for axis in order):
            raise table.error(
                f"several columns have the name of one {kind} axis. "
                f"Choose by number from 1: {table.options.flag(f'{kind}-columns', 'X,Y,Z')}. {table.listing()}"
            )
        if order:
            groups[sensor] = [axes[axis][0] for axis in order]
    return groups or _unnamed(table, kind)


def _unnamed(table: Table, kind: str) -> dict[str, list[int]]:
    """Whatever `AsX (°/s)` is called, its unit makes it a rate about x. A bare `x` is what the file's name says."""
    named = {"total": "accel", "linear": "accel"}.get(named := kind_in_name(table.name)[0], named)
    axes = []
    for index, column in enumerate(table.columns):
        words = [word for word in column.words if word != "axis"]
        by_unit = (
            kind in ("gyro", "accel")
            and named != "gravity"
            and unit_size(column.unit, kind)
            and ("/" in column.unit or not unit_size(column.unit, "angle"))  # "degrees" is no rate
        )
        by_name = kind == named and words in (["x"], ["y"], ["z"]) and not _is_other(column.unit, kind)
        if words and _DERIVED.isdisjoint(words) and (by_unit or by_name):
            axes.append((words[-1][-1], index))
    return {"": [index for _, index in sorted(axes)]} if sorted(axis for axis, _ in axes) == list("xyz") else {}


def _is_other(unit: str, kind: str) -> bool:
    return bool(unit_size(unit, "accel" if kind == "gyro" else "gyro"))


def _parse(name: str) -> tuple[str, str, str] | None:
    """The kind, the sensor and the axis."""
    for kind, pattern in _KIND_PATTERNS.items():
        if match := pattern.search(name):
            rest = [word for word in f"{name[: match.start()]} {name[match.end() :]}".split() if word != "axis"]
            axis = match[1] or match[2]
            places = [i for i, word in enumerate(rest) if word in ("w", "x", "y", "z")]
            places = places or [i for i, word in enumerate(rest) if word in ("0", "1", "2", "3", "4")]
            if not axis and places:
                axis = rest.pop(places[-1])
            return (kind, " ".join(rest), axis) if axis and _DERIVED.isdisjoint(rest) else None
    if match := _SHORT.search(name):
        rest = f"{name[: match.start()]} {name[match.end() :]}".split()
        return (_LETTERS[match[1]], " ".join(rest), match[2]) if _DERIVED.isdisjoint(rest) else None
    return None


def given_columns(table: Table, kind: str) -> list[int] | None:
    names = table.options.columns.get(kind)
    if names is None:
        return None
    indexes = [table.index(name) for name in names]
    if len(indexes) != 3 or len(set(indexes)) != 3:
        raise table.error(f"--{kind}-columns needs three different columns, with commas between. {table.listing()}")
    return indexes


def rows_of_one_sensor(table: Table) -> Table:
    """Where sensors take turns row by row, with a column that names them, the rows of the chosen one."""
    first_rows = table.take(np.arange(min(len(table), 24)))
    for index, column in enumerate(table.columns):
        if "".join(column.words) in _SENSOR_COLUMNS or _takes_turns(first_rows.text(index)):
            names = np.array(table.text(index))
            sensors = [str(name) for name in np.unique(names)]
            if 1 < len(sensors) <= len(table) / 2:
                return table.take(np.flatnonzero(names == table.choose_sensor(sensors)))
    return table


def _takes_turns(cells: list[str]) -> bool:
    changes = sum(cell != following for cell, following in pairwise(cells))
    return all(map(is_text, cells)) and len(set(cells)) <= len(cells) / 2 < changes
