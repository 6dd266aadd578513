"""Stamps as loggers write them, made to rise: wraps, strays, repeats, disorder and shared stamps."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rider_io.tables.bursts import burst_ends, evenly_sampled, spanned_step
from rider_model.rotations import Array

if TYPE_CHECKING:
    from rider_io.tables.table import Table

Rows = NDArray[np.intp]
LONGEST_BURST_S = 0.15  # of rows with one stamp; longer ones may be a clock with too few digits


def usual_step(ticks: Array) -> float:
    """The usual step from one sample to the next, also where several share a stamp or come in a burst."""
    ticks = ticks[np.isfinite(ticks)]
    changes = np.flatnonzero(np.diff(ticks) > 0)
    if len(changes) < 2:
        return float(np.diff(ticks)[changes[0]]) if len(changes) else 0.0
    if burst_ends(ticks) is not None and spanned_step(ticks) > 0:
        return spanned_step(ticks)
    return float(np.median(np.diff(ticks)[changes]) / np.median(np.diff(changes)))


def mean_rate_hz(time_s: Array) -> float:
    """Gaps do not count. A mean, since rounded stamps make every single step wrong."""
    steps_s = np.diff(time_s)
    return float(1 / steps_s[steps_s < 1.75 * np.percentile(steps_s, 60)].mean())


def mend_stamps(table: "Table", ticks: Array, tick_s: float, samples: Array) -> tuple[Array, Rows, float | None]:
    """Strictly rising times, the rows that they belong to, and the period of a clock that wraps."""
    rows = np.arange(len(ticks))

    def drop(bad: NDArray[np.bool_], why: str) -> None:
        nonlocal rows, ticks
        if bad.any():
            table.note(f"left out {bad.sum()} rows {why} (the first is line {table.line_numbers[rows[bad][0]]}).")
            rows, ticks = rows[~bad], ticks[~bad]

    drop(~(np.abs(ticks) < 1e30), "with no time")
    if not len(rows):
        raise table.error(f"its column of times is empty. Give {table.options.flag('rate', 'HZ')}.")
    step = usual_step(ticks)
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
    return _spread(table, ticks * tick_s), rows, period and period * tick_s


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
