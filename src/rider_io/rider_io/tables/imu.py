"""One IMU's samples from a table, in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rider_io.tables.channels import axis_groups
from rider_io.tables.clock import Clock
from rider_io.tables.imu_columns import find_accel_parts, find_gyro
from rider_io.tables.imu_files import imu_tables
from rider_io.tables.options import TableOptions
from rider_io.tables.stamps import mean_rate_hz
from rider_io.tables.table import Table
from rider_io.tables.timed_channel import Channel, filled_alike, whole_rows
from rider_model.errors import InputError
from rider_model.rotations import Array


@dataclass(frozen=True)
class ImuTable:
    path: Path
    time_s: Array  # (n,), strictly rising, on the file's own clock; lost samples leave gaps
    gyro_rad_s: Array  # (n, 3)
    accel_m_s2: Array  # (n, 3), specific force; NaN if the file has none
    rate_hz: float
    magnetic: Array | None = None  # (n, 3), in the file's own unit; NaN where a row has none
    notes: tuple[str, ...] = ()
    wrap_s: float | None = None  # the period after which the file's clock starts again from zero
    stamped: bool = True  # False if the file has no clock, so that times count from its own start


def read_imu(
    path: str | Path | Sequence[str | Path], options: TableOptions | None = None, need_accel: bool = True
) -> ImuTable:
    """One table, several that each hold a part of the IMU, or a folder, zip file or workbook of such."""
    paths = [Path(path)] if isinstance(path, str | Path) else [Path(one) for one in path]
    tables = imu_tables(paths, options or TableOptions())
    sensor, gyro = find_gyro(tables)
    parts = find_accel_parts(tables, sensor, gyro, need_accel)
    apart = [part for part in parts if not (gyro.shares_rows(part) and filled_alike(gyro, part))]
    accel = sum(
        (part.values for part in parts if not any(part is other for other in apart)), np.zeros_like(gyro.values)
    )
    values = np.hstack([gyro.values, accel])
    clock = gyro.clock(values, whole_rows(values if need_accel else gyro.values), bool(apart))
    accel, kept = accel[clock.rows] if parts else np.full((len(clock.rows), 3), np.nan), np.ones(len(clock.rows), bool)
    for part in apart:
        joined, (start_s, end_s) = part.at(clock.time_s)
        spans_s = {f"the gyroscope of {gyro.table.path}": (clock.time_s[0], clock.time_s[-1])}
        require_overlap(spans_s | {f"the accelerometer of {part.table.path}": (start_s, end_s)})
        accel += joined
        kept &= whole_rows(joined) if need_accel else (start_s <= clock.time_s + 1e-6) & (clock.time_s - 1e-6 <= end_s)
        if kept.sum() < 2:
            raise part.table.error("it has no samples at the gyroscope's times. Use files of one recording.")
        if (lost_s := np.count_nonzero(~kept) / mean_rate_hz(clock.time_s)) > 1:
            part.table.note(f"it has no samples for {lost_s:.1f} s of the gyroscope's, which are left out.")
    clock = replace(clock, time_s=clock.time_s[kept], rows=clock.rows[kept])
    magnetic = _magnetic(tables, gyro, sensor, clock)
    for table in tables if len(paths) > 1 else ():
        if not any(table is part.table for part in (gyro, *parts)) and not axis_groups(table, "magnetic"):
            raise table.error(f"it adds nothing to {gyro.table.path}. {table.listing()} Give an accelerometer's table.")
    notes, time_s = tuple(note for table in tables for note in table.notes), clock.time_s
    samples = gyro.values[clock.rows], accel[kept], mean_rate_hz(time_s), magnetic
    return ImuTable(gyro.table.path, time_s, *samples, notes, clock.wrap_s, clock.stamped)


def _magnetic(tables: list[Table], gyro: Channel, sensor: str, clock: Clock) -> Array | None:
    for table in tables:
        try:
            if columns := axis_groups(table, "magnetic").get(sensor):
                channel = Channel(table, columns, table.numbers(columns))
                if np.isfinite(channel.values).any():
                    return channel.values[clock.rows] if gyro.shares_rows(channel) else channel.at(clock.time_s)[0]
        except InputError:
            table.note("its magnetic columns cannot be read, and are left out.")
    return None


def on_one_clock(tables: Sequence[ImuTable]) -> list[ImuTable]:
    """Tables that were recorded together, or InputError with their ranges."""
    tables = undo_wraps(tables)
    require_overlap({f"table {i} ({t.path})": (t.time_s[0], t.time_s[-1]) for i, t in enumerate(tables, 1)})
    return tables


def undo_wraps(tables: Sequence[ImuTable]) -> list[ImuTable]:
    """A table that began after the sensors' shared counter had wrapped is moved to fit the others."""
    wrapped = next((table for table in tables if table.wrap_s), None)
    if wrapped is None or wrapped.wrap_s is None:
        return list(tables)
    wrap_s, start_s = wrapped.wrap_s, wrapped.time_s[0]
    return [replace(t, time_s=t.time_s + wrap_s) if t.time_s[0] < start_s - wrap_s / 2 else t for t in tables]


def require_overlap(ranges_s: Mapping[str, tuple[float, float]], mend: str = "") -> None:
    if ranges_s and max(start for start, _ in ranges_s.values()) >= min(end for _, end in ranges_s.values()):
        lines = [f"  {name} runs from {start:.3f} to {end:.3f} s" for name, (start, end) in ranges_s.items()]
        mend = mend or "Use files of one recording, from sensors that were synchronised."
        raise InputError("\n".join(["the clocks do not overlap:", *lines, mend]))
