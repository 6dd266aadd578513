"""Parse the files of a result folder."""

import csv
import itertools
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from rider_fusion.results.columns import FORMAT
from rider_io.tables import read_table
from rider_io.tables.units import key_of
from rider_model.errors import InputError, Level
from rider_model.rotations import Array
from rider_model.text_file import read_text

BLOCK_LINES = 5000
LONGEST_HEADER = 100_000
LARGEST_RUN_BYTES = 16 * 2**20
MEND = "Make it again with `rider-fusion process`."
_NUMBER = (int, float, type(None))
_RUN = {
    "version": str,
    "options": dict,
    "start": _NUMBER,
    "counts": dict,
    "notices": [{"level": str, "source": str, "message": str, "time": _NUMBER, "count": int}],
    "calibration": [
        {"key": str, "unit": str, "revealed": bool} | dict.fromkeys(("before", "after", "sd", "prior_sd"), _NUMBER)
    ],
}


def read_run(folder: Path) -> dict[str, Any]:
    path = folder / "run.json"
    if not path.is_file():
        raise InputError(f"{folder}: no run.json here. Give a folder that `rider-fusion process` wrote.")
    text = read_text(path, LARGEST_RUN_BYTES)
    try:
        run = json.loads(text)
        _require(run, {"format": int}, "the file")
        if run["format"] == FORMAT:
            _require(run, _RUN, "the file")
            if any(notice["level"] not in Level.__members__ for notice in run["notices"]):
                raise ValueError("a notice has an unknown level")
            return run
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is damaged ({error}). {MEND}") from None
    raise InputError(f"{path}: format is {run['format']}, and this version reads {FORMAT}. Upgrade rider_fusion.")


def read_numbers(path: Path, columns: Collection[str], required: Collection[str]) -> dict[str, Array]:
    """pose.csv or seat.csv. A column that is not `required` came in a later version, and is NaN if it is absent."""
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            names = file.readline(LONGEST_HEADER).removesuffix("\n").split(",")
            as_written = len(names) >= len(required) and names == list(columns)[: len(names)]
            table = _read_own(path, file, names) if as_written else _read_resaved(path, columns, required)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. {MEND}") from None
    if not np.isfinite(table["time"]).all():
        raise InputError(f"{path}: data row {1 + np.isfinite(table['time']).argmin()} has no time. {MEND}")
    return {name: table[name] if name in table else np.full(len(table["time"]), np.nan) for name in columns}


def read_dots(path: Path) -> dict[str, Array]:
    found: dict[str, list[tuple[float, float, float]]] = {}
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            for row in csv.DictReader(file):
                found.setdefault(row["dot"], []).append((float(row["time"]), float(row["u"]), float(row["v"])))
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"{path}: cannot read it as time, dot, u and v ({error}). {MEND}") from None
    return {name: np.array(rows) for name, rows in found.items()}


def _require(value: Any, shape: Any, name: str) -> None:
    """`shape` is a type, several types, a dict of shapes, or a list of one shape."""
    kind: Any = type(shape) if isinstance(shape, dict | list) else shape
    if not isinstance(value, kind):
        raise ValueError(f"{name} is missing or of the wrong kind")
    if isinstance(shape, dict):
        for key, inner in shape.items():
            _require(value.get(key, ...), inner, f"'{key}'")
    elif isinstance(shape, list):
        for item in value:
            _require(item, shape[0], f"an entry of {name}")


def _read_own(path: Path, file: TextIO, names: list[str]) -> dict[str, Array]:
    """In blocks, and then a column at a time: an hour is half a gigabyte, and must not be held twice."""
    pieces: list[list[Array]] = [[np.empty(0)] for _ in names]
    first_line = 2
    while lines := list(itertools.islice(file, BLOCK_LINES)):
        for piece, column in zip(pieces, _parse(path, lines, first_line, len(names)).T, strict=True):
            piece.append(column.copy())
        first_line += len(lines)
    return {name: np.concatenate(pieces.pop(0)) for name in names}


def _read_resaved(path: Path, columns: Collection[str], required: Collection[str]) -> dict[str, Array]:
    """A file that has been through a spreadsheet or an editor."""
    table = read_table(path)
    places = {key_of(name): place for place, name in reversed(list(enumerate(table.names)))}
    if missing := [name for name in required if key_of(name) not in places]:
        raise InputError(f"{path}: it has no column '{missing[0]}'. {MEND}")
    names = [name for name in columns if key_of(name) in places]
    return dict(zip(names, table.numbers([places[key_of(name)] for name in names]).T, strict=True))


def _parse(path: Path, lines: list[str], first_line: int, width: int) -> Array:
    filled = {
        number: f",{line.rstrip()},".replace(",,", ",nan,").replace(",,", ",nan,")[1:-1]
        for number, line in enumerate(lines, first_line)
        if line.strip(", \n")
    }
    if not filled:
        return np.empty((0, width))
    try:
        block = np.loadtxt(list(filled.values()), delimiter=",", ndmin=2, comments=None).reshape(len(filled), width)
    except ValueError:
        number = next((number for number, line in filled.items() if not _is_row(line, width)), first_line)
        raise InputError(f"{path}: line {number} does not hold {width} numbers. {MEND}") from None
    return np.where(np.isfinite(block), block, np.nan)


def _is_row(line: str, width: int) -> bool:
    try:
        return len([float(cell) for cell in line.split(",")]) == width
    except ValueError:
        return False
