"""The time of each row: from stamps, from a counter, or from the rate alone."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rider_io.tables.bursts import burst_ends, evenly_sampled, spanned_step
from rider_io.tables.cells import is_number, is_text
from rider_io.tables.units import Column, unit_names, unit_size
from rider_model.rotations import Array

if TYPE_CHECKING:
    from rider_io.tables.table import Table

Rows = NDArray[np.intp]

USUAL_RATES_HZ = (12.0, 2500.0)  # narrower than the factor of 1000 between units, so at most one unit fits
RATE_TOLERANCE = 0.03
LONGEST_BURST_S = 0.15  # of rows with one stamp; longer ones may be a clock with too few digits
UNIX_S = (1e9, 4e9)
IN_STEP_S = 0.0025
_TIME_WORDS = {"time", "timestamp", "timestamps", "times", "stamp", "datetime", "elapsed", "epoch", "epoc"}
_TIME_NAMES = {"t", "ts", "sampletimefine", "xvalue", "zeit", "temps", "tiempo"}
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
            f"'{table.names[column]}' does not state a known unit, and its steps of {_step(ticks):g} do not settle it. "
            f"Give {table.options.flag('time-unit', 'UNIT')}, where UNIT is one of: {unit_names('time')}. "
            f"If it only counts samples, give {table.options.flag('rate', 'HZ')}."
        )
    clock = _mend(table, ticks, tick_s, samples)
    _check_rate(table, column, clock.time_s)
    return clock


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


def _step(ticks: Array) -> float:
    """The usual step from one sample to the next, also where several share a stamp or come in a burst."""
    ticks = ticks[np.isfinite(ticks)]
    changes = np.flatnonzero(np.diff(ticks) > 0)
    if len(changes) < 2:
        return float(np.diff(ticks)[changes[0]]) if len(changes) else 0.0
    if burst_ends(ticks) is not None and spanned_step(ticks) > 0:
        return spanned_step(ticks)
    return float(np.median(np.diff(ticks)[changes]) / np.median(np.diff(changes)))


def _tick_s(table: "Table", column: int, ticks: Array) -> float | None:
    name = table.names[column]
    stated = table.unit_size(column, "time") or unit_size(name, "time")
    step = _step(ticks)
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
    clock = _mend(table, counts, 1 / rate_hz, samples)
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
            if _step(counts) == 1:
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


def mean_rate_hz(time_s: Array) -> float:
    """Gaps do not count. A mean, since rounded stamps make every single step wrong."""
    steps_s = np.diff(time_s)
    return float(1 / steps_s[steps_s < 1.75 * np.percentile(steps_s, 60)].mean())


def _mend(table: "Table", ticks: Array, tick_s: float, samples: Array) -> Clock:
    rows = np.arange(len(ticks))

    def drop(bad: NDArray[np.bool_], why: str) -> None:
        nonlocal rows, ticks
        if bad.any():
            table.note(f"left out {bad.sum()} rows {why} (the first is line {table.line_numbers[rows[bad][0]]}).")
            rows, ticks = rows[~bad], ticks[~bad]

    drop(~(np.abs(ticks) < 1e30), "with no time")
    if not len(rows):
        raise table.error(f"its column of times is empty. Give {table.options.flag('rate', 'HZ')}.")
    step = _step(ticks)
    ticks, period = _unwrap(ticks, step, tick_s)
    drop(_strays(ticks, max(1 / tick_s, 50 * step)), "whose time is far from that of both neighbours")
    if period is None:  # a stray may have hidden the wraps
        ticks, period = _unwrap(ticks, step, tick_s)
    behind = np.maximum.accumulate(ticks) - ticks
    if behind.max() > 10 * step:
        at = int(np.argmax(behind > 10 * step))
        raise table.error(
            f"line {table.line_numbers[rows[at]]}: time goes back by {behind[at] * tick_s:.4g} s. "
            "Sort the rows by time, or split the file there if it holds two recordings."
        )
    if behind.any():
        table.note(f"{np.count_nonzero(behind)} rows were out of order, and are sorted by time.")
        order = np.argsort(ticks, kind="stable")
        rows, ticks = rows[order], ticks[order]
    repeated = np.append(False, np.diff(ticks) == 0)
    later, earlier = samples[rows[repeated]], samples[rows[np.flatnonzero(repeated) - 1]]
    repeated[repeated] = ((later == earlier) | (np.isnan(later) & np.isnan(earlier))).all(axis=1)
    drop(repeated, "that repeat the one before")
    return Clock(_spread(table, ticks * tick_s), rows, period and period * tick_s)


def _strays(ticks: Array, far: float) -> NDArray[np.bool_]:
    """Single stamps from another clock. At either end, only what no pause in a recording would explain."""
    strays = np.zeros(len(ticks), bool)
    if len(ticks) > 3:
        steps = np.abs(np.diff(ticks))
        strays[1:-1] = (steps[:-1] > far) & (steps[1:] > far) & (np.abs(ticks[2:] - ticks[:-2]) < far)
        strays[0], strays[-1] = steps[0] > 60 * far > 60 * steps[1], steps[-1] > 60 * far > 60 * steps[-2]
    return strays


def _unwrap(ticks: Array, step: float, tick_s: float) -> tuple[Array, float | None]:
    """Undo the wraps of a binary counter or a time of day, and give their period."""
    steps = np.diff(ticks)
    for period in (2.0**8, 2.0**16, 2.0**24, 2.0**31, 2.0**32, 3600 / tick_s, 86400 / tick_s, 2.0**32 * 1e-6 / tick_s):
        wraps = steps < -period / 2
        # A counter that was reset, not wrapped, would leave a long gap here.
        fits = (steps[wraps] + period > 0) & (steps[wraps] + period <= min(200 * step, period / 16))
        if wraps.any() and fits.all() and np.ptp(ticks) < period:
            return ticks + period * np.append(0, np.cumsum(wraps)), period
    return ticks, None


def _spread(table: "Table", time_s: Array) -> Array:
    """Samples that share a stamp, or nearly do, came in one packet: the stamp is the last one's."""
    ends = np.flatnonzero(np.append(np.diff(time_s) > 0, True))
    sizes, gaps_s = np.diff(ends, prepend=-1), np.diff(time_s[ends])
    bursts = burst_ends(time_s)
    if len(ends) == len(time_s) and bursts is None:
        return time_s
    step_s = float(np.median(gaps_s / sizes[1:])) if len(gaps_s) else np.inf
    usual_size = sizes.max() if bursts is None else np.median(sizes)
    if (usual_size - 1) * step_s > LONGEST_BURST_S:
        line = table.line_numbers[ends[sizes.argmax()]]
        raise table.error(
            f"{sizes.max()} different rows near line {line} share one time, so the times are too coarse. "
            f"Export them with more digits, or give {table.options.flag('rate', 'HZ')} to ignore them."
        )
    if bursts is not None:
        even_s = evenly_sampled(time_s, bursts)
        table.note(
            f"its rows were stamped in bursts, as they arrived. They are spread evenly at {mean_rate_hz(even_s):.4g} "
            f"Hz, which moves them by up to {np.abs(even_s - time_s).max() * 1e3:.0f} ms."
        )
        return even_s
    table.note(f"{len(time_s) - len(ends)} rows share their time with the next, and are spread evenly before it.")
    steps_s = np.minimum(step_s, np.append(step_s, gaps_s / sizes[1:]))
    return time_s - np.repeat(steps_s, sizes) * (np.repeat(ends, sizes) - np.arange(len(time_s)))
