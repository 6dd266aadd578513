"""Which of a table's columns holds its times."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rider_io.tables.cells import is_number
from rider_io.tables.units import Column, unit_size
from rider_model.rotations import Array

if TYPE_CHECKING:
    from rider_io.tables.table import Table

UNIX_S = (1e9, 4e9)
IN_STEP_S = 0.0025
_TIME_WORDS = {"time", "timestamp", "timestamps", "times", "stamp", "datetime", "elapsed", "epoch", "epoc"}
_TIME_NAMES = {"t", "ts", "sampletimefine", "xvalue", "zeit", "temps", "tiempo"}


def is_time(column: Column) -> bool:
    words = column.words
    return bool(
        _TIME_WORDS.intersection(words)
        or "".join(words) in _TIME_NAMES
        or (len(words) == 1 and len(words[0]) > 1 and unit_size(words[0], "time"))
        or (words[-1:] == ("x",) and unit_size(column.unit, "time"))
    )


def time_column(table: "Table", channel: Sequence[int] = ()) -> int | None:
    if "time" in table.options.columns:
        return table.index(table.options.columns["time"][0])
    found = [i for i, column in enumerate(table.columns) if is_time(column)]
    found = [i for i in found if len(set(table.examples(i))) > (len(found) > 1)]
    if table.vendor.name.startswith(("Xsens", "Movella")):
        found = [i for i in found if "".join(table.columns[i].words) == "sampletimefine"]
    if len(found) > 1:
        found = _own_times(table, found, channel) or _unix_times(table, found) or found
    if any(table.examples(i) != table.examples(found[0]) for i in found[1:]) and "rate" not in table.options.overruling:
        names = ", ".join(f"{i + 1} ('{table.names[i]}')" for i in found[:8])
        raise table.error(f"columns {names} all look like times. Choose: {table.options.flag('time-column', 'NAME')}.")
    return found[0] if found else None


def _own_times(table: "Table", found: list[int], channel: Sequence[int]) -> list[int]:
    """A column of times before each of the channel's, or the nearest before them if it bears the channel's name."""
    if len(channel) > 1 and all(index - 1 in found for index in channel):
        return [index - 1 for index in channel]
    before = [index for index in found if channel and index < min(channel)][-1:]
    return [index for index in before if table.columns[index].words[:1] == table.columns[channel[0]].words[:1]]


def _unix_times(table: "Table", found: list[int]) -> list[int]:
    """Of a Unix time and a time since the start that keep in step, only the first is shared with other files."""
    some = table.take(np.arange(0, len(table), len(table) // 100 + 1))
    numeric = [i for i in found if all(is_number(cell) and ":" not in cell for cell in some.examples(i))]
    columns = dict(zip(numeric, some.numbers(numeric).T, strict=True))
    scales = (1, 1e-3, 1e-6, 1e-9)
    for index, ticks in columns.items():
        for unix_s in (ticks * scale for scale in scales if UNIX_S[0] < np.fmax.reduce(ticks) * scale < UNIX_S[1]):
            spreads_s = [[_spread_of(unix_s - other * scale) for scale in scales] for other in columns.values()]
            if all(min(spreads) < IN_STEP_S for spreads in spreads_s):
                return [index]
    return []


def _spread_of(values: Array) -> float:
    return float(np.fmax.reduce(values) - np.fmin.reduce(values))
