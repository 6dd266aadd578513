"""The time of each row: from stamps, from a counter, or from the rate alone."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rider_io.tables.cells import is_text
from rider_io.tables.stamps import Rows, mean_rate_hz, mend_stamps, usual_step
from rider_io.tables.time_column import time_column
from rider_io.tables.units import unit_names, unit_size
from rider_model.rotations import Array

if TYPE_CHECKING:
    from rider_io.tables.table import Table

USUAL_RATES_HZ = (12.0, 2500.0)  # narrower than the factor of 1000 between units, so at most one unit fits
RATE_TOLERANCE = 0.03
_COUNTER_NAMES = ("packetcounter", "counter", "packet", "packetnumber", "seq", "frame", "sample", "index", "sensoraxis")


@dataclass(frozen=True)
class Clock:
    time_s: Array  # strictly rising
    rows: Rows
    wrap_s: float | None = None  # the period of a clock that starts again from zero
    stamped: bool = True  # False if the times only count from the table's own start

    def keeping(self, table: "Table", usable: ArrayLike) -> "Clock":
        """Without the rows of the table that are not `usable`."""
        kept = np.asarray(usable)[self.rows]
        if kept.sum() < 2:
            raise table.error(f"it has {kept.sum()} complete samples, and at least two are needed. Export it again.")
        if not kept.all():
            line = table.line_numbers[self.rows[~kept][0]]
            table.note(f"left out {np.count_nonzero(~kept)} rows that lack a value (the first is line {line}).")
        return replace(self, time_s=self.time_s[kept], rows=self.rows[kept])


def read_clock(table: "Table", samples: Array, channel: Sequence[int] = ()) -> Clock:
    """`samples` has numbers for each row, which tell a repeated sample from a new one with the same stamp.

    `channel` has their columns, for a table in which each channel has times or a rate of its own.
    """
    if channel and (rate_hz := table.columns[channel[0]].rate_hz):
        table = copy.copy(table)
        table.vendor = replace(table.vendor, rate_hz=rate_hz)
    column = time_column(table, channel)
    if column is None:
        return _from_rate(table, samples)
    written_as_clock = any(":" in cell for cell in table.examples(column))
    ticks = table.clock_seconds(column) if written_as_clock else table.numbers([column])[:, 0]
    if table.options.rate_hz and len(ticks) > 1 and (ticks == ticks[0]).all():  # a logger whose clock did not run
        return _from_rate(table, samples)
    tick_s = 1.0 if written_as_clock else _tick_s(table, column, ticks)
    if "rate" in table.options.overruling and "time" not in table.options.columns:
        return _from_rate(table, samples, np.nan_to_num(ticks[0]) * (tick_s or 0))
    if tick_s is None:
        raise table.error(
            f"'{table.names[column]}' does not state a known unit, and its steps of {usual_step(ticks):g} "
            f"do not settle it. Give {table.options.flag('time-unit', 'UNIT')}, where UNIT is one of: "
            f"{unit_names('time')}. If it only counts samples, give {table.options.flag('rate', 'HZ')}."
        )
    clock = Clock(*mend_stamps(table, ticks, tick_s, samples))
    _check_rate(table, column, clock.time_s)
    return clock


def _tick_s(table: "Table", column: int, ticks: Array) -> float | None:
    name = table.names[column]
    stated = table.unit_size(column, "time") or unit_size(name, "time")
    step = usual_step(ticks)
    if stated or not step or table.columns[column].unit:
        return stated
    rate_hz = table.options.rate_hz or table.vendor.rate_hz
    if step == 1:  # it may be milliseconds, or only count the samples
        return 1 / rate_hz if rate_hz else None
    low_hz, high_hz = (rate_hz / 1.5, rate_hz * 1.5) if rate_hz else USUAL_RATES_HZ
    if "".join(table.columns[column].words) == "sampletimefine":
        units = ["0.1 ms", "us"] if rate_hz else ["0.1 ms" if step < 2000 else "us"]
    else:
        units = ["s", "ms", "us", "ns"]
    for unit in units:
        size = unit_size(unit, "time") or 0
        if low_hz <= 1 / (step * size) <= high_hz:
            if unit != "s":
                table.note(
                    f"'{name}' states no unit. It is read in {unit}, which gives {1 / (step * size):.4g} Hz; "
                    f"if that is wrong, give {table.options.flag('time-unit', 'UNIT')}."
                )
            return size
    return None


def _from_rate(table: "Table", samples: Array, start_s: float | None = None) -> Clock:
    given_hz, stated_hz = table.options.rate_hz, table.vendor.rate_hz
    rate_hz = given_hz or stated_hz
    if not rate_hz:
        raise table.error(
            f"it has no column of times and does not state its rate. Give {table.options.flag('rate', 'HZ')}, "
            f"or {table.options.flag('time-column', 'NAME')} if one of its columns is the time."
        )
    if stated_hz:
        _require_agreement(table, stated_hz, "it states")
    counts = _counter(table)
    if counts is None:
        steps = np.diff(table.line_numbers)
        if len(steps) and steps.min() < steps.max():
            line = table.line_numbers[np.argmax(steps > steps.min())] + 1
            table.note(f"empty rows (near line {line}) take no time. If they are lost samples, write NaN in them.")
        time_s = (table.vendor.start_s if start_s is None else start_s) + np.arange(len(table)) / rate_hz
        return Clock(time_s, np.arange(len(table)), stamped=start_s is not None)
    clock = Clock(*mend_stamps(table, counts, 1 / rate_hz, samples))
    if start_s is None:
        return replace(clock, stamped=table.vendor.name.startswith("Xsens"))
    return Clock(clock.time_s - clock.time_s[0] + start_s, clock.rows)


def _counter(table: "Table") -> Array | None:
    """A column that counts samples shows which were lost. Xsens sensors also share theirs."""
    keys = ["".join(column.words) for column in table.columns]
    named = [keys.index(name) for name in _COUNTER_NAMES if name in keys]
    for column in named or [0] * (table.names[0] == ""):
        examples = table.examples(column)
        if 2 * sum(map(is_text, examples)) < len(examples):
            counts = table.numbers([column])[:, 0]
            if usual_step(counts) == 1:
                return counts
    return None


def _check_rate(table: "Table", column: int, time_s: Array) -> None:
    if len(time_s) < 3:
        return
    found_hz, stated_hz = mean_rate_hz(time_s), table.vendor.rate_hz
    _require_agreement(table, found_hz, f"'{table.names[column]}' gives")
    if stated_hz and abs(found_hz / stated_hz - 1) > RATE_TOLERANCE:
        fault = f"it states {stated_hz:g} Hz, but '{table.names[column]}' gives {found_hz:.4g} Hz."
        if not 0.2 < found_hz / stated_hz < 5 and "time" not in table.options.units:
            flags = f"{table.options.flag('time-unit', 'UNIT')} or {table.options.flag('rate', 'HZ')}"
            raise table.error(f"{fault} Settle it with {flags}.")
        table.note(f"{fault} The times are used.")


def _require_agreement(table: "Table", found_hz: float, source: str) -> None:
    given_hz = table.options.rate_hz
    if given_hz and abs(found_hz / given_hz - 1) > RATE_TOLERANCE and "rate" not in table.options.overruling:
        raise table.error(
            f"{source} {found_hz:.4g} Hz, but --rate says {given_hz:g}. Give the option only for the tables that "
            f"need it, as TABLE=HZ; {table.options.flag('rate', f'{given_hz:g}')} overrules this one."
        )
