"""Three axes of a table, at their own times or at those of another channel."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rider_io.tables.clock import Clock, read_clock
from rider_io.tables.stamps import mean_rate_hz
from rider_io.tables.table import Table
from rider_io.tables.time_column import time_column
from rider_model.rotations import Array

RATES_HZ = (4.0, 50_000.0)
SPARSE_SHARE = 0.7  # a channel that fills fewer of the rows has a rate of its own
BRIDGED_PERIODS = 3.5  # a longer gap in a joined channel stays a gap


@dataclass(frozen=True)
class Channel:
    """Three axes of one kind."""

    table: Table
    columns: list[int]
    values: Array  # a row for each of the table's

    def shares_rows(self, other: "Channel") -> bool:
        """Whether both were sampled together, rather than in turns or each at its own times."""
        table = self.table
        if (
            other.table is not table
            or table.columns[self.columns[0]].rate_hz != table.columns[other.columns[0]].rate_hz
        ):
            return False
        return time_column(table, self.columns) == time_column(table, other.columns)

    def clock(self, values: Array, usable: NDArray[np.bool_], apart: bool = True) -> Clock:
        # Rows that only a faster channel fills, in turn with this one's or after them, are no lost samples.
        filled = np.flatnonzero(np.isfinite(self.values).any(axis=1))
        rows = np.arange(len(values))
        if self.table.columns[self.columns[0]].rate_hz or (apart and len(filled) < SPARSE_SHARE * len(rows)):
            rows = rows[: filled[-1] + 1] if time_column(self.table, self.columns) is None else filled
        table = self.table.take(rows) if len(rows) < len(values) else self.table
        clock = read_clock(table, values[rows], self.columns).keeping(table, usable[rows])
        if not RATES_HZ[0] <= (rate_hz := mean_rate_hz(clock.time_s)) <= RATES_HZ[1]:
            flags = f"{table.options.flag('time-unit', 'UNIT')} or {table.options.flag('rate', 'HZ')}"
            raise table.error(f"its times give {rate_hz:.4g} Hz, which is no rate for an IMU. Correct it with {flags}.")
        return replace(clock, rows=rows[clock.rows])

    def at(self, time_s: Array) -> tuple[Array, tuple[float, float]]:
        """The values at another channel's times, NaN where this one has none; and the span of its own."""
        clock = self.clock(self.values, whole_rows(self.values))
        return _resampled(clock.time_s, self.values[clock.rows], time_s), (clock.time_s[0], clock.time_s[-1])


def _resampled(own_s: Array, values: Array, time_s: Array) -> Array:
    """Smoothly interpolated; NaN outside the samples and in their gaps."""
    from scipy.interpolate import Akima1DInterpolator
    from scipy.ndimage import uniform_filter1d

    period_s = 1 / mean_rate_hz(own_s)
    if (ratio := 1 / mean_rate_hz(time_s) / period_s) > 2:  # vibration must not alias into slow motion
        values = uniform_filter1d(values, int(ratio / 2) * 2 + 1, axis=0, mode="nearest")
    inside_s = np.clip(time_s, own_s[0], own_s[-1])
    if len(own_s) > 2:
        found = Akima1DInterpolator(own_s - own_s[0], values)(inside_s - own_s[0])
    else:
        found = np.column_stack([np.interp(inside_s, own_s, column) for column in values.T])
    after = np.searchsorted(own_s, inside_s).clip(1)
    nearest_s = np.minimum(np.abs(own_s[after] - time_s), np.abs(own_s[after - 1] - time_s))
    unknown = (own_s[after] - own_s[after - 1] > BRIDGED_PERIODS * period_s) | (inside_s != time_s)
    found[unknown & (nearest_s > 1e-6)] = np.nan
    return np.asarray(found)


def whole_rows(values: Array) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(values).all(axis=1))


def filled_alike(one: Channel, other: Channel) -> bool:
    return bool(
        (whole_rows(one.values) & whole_rows(other.values)).sum() >= SPARSE_SHARE * whole_rows(one.values).sum()
    )
