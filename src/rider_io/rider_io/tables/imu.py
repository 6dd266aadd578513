"""One IMU's samples from a table, in SI units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rider_io.tables.channels import axis_groups, given_columns, kind_in_name
from rider_io.tables.clock import Clock, mean_rate_hz, read_clock, time_column
from rider_io.tables.imu_files import imu_tables
from rider_io.tables.options import TableOptions
from rider_io.tables.table import Table
from rider_io.tables.units import GRAVITY_M_S2, unit_size
from rider_model.errors import InputError
from rider_model.rotations import Array

FASTEST_RAD_S = 75.0  # past the range of the widest gyroscopes, 4000 deg/s
RATES_HZ = (4.0, 50_000.0)
SPARSE_SHARE = 0.7  # a channel that fills fewer of the rows has a rate of its own
BRIDGED_PERIODS = 3.5  # a longer gap in a joined channel stays a gap
# Words that mark the better of one sensor's channels: calibrated, and with a range that a limb does not exceed.
_PREFERRED = ({"cal"}, {"wr", "wide"})


@dataclass(frozen=True)
class ImuTable:
    path: Path
    time_s: Array  # (n,), strictly rising, on the file's own clock; lost samples leave gaps
    gyro_rad_s: Array  # (n, 3)
    accel_m_s2: Array  # (n, 3), specific force; NaN if the file has none
    orientation_wxyz: Array | None  # (n, 4), the vendor's own estimate
    rate_hz: float
    magnetic: Array | None = None  # (n, 3), in the file's own unit; NaN where a row has none
    notes: tuple[str, ...] = ()
    wrap_s: float | None = None  # the period after which the file's clock starts again from zero
    stamped: bool = True  # False if the file has no clock, so that times count from its own start


@dataclass(frozen=True)
class _Channel:
    """Three axes of one kind, or an orientation."""

    table: Table
    columns: list[int]
    values: Array  # a row for each of the table's

    def shares_rows(self, other: "_Channel") -> bool:
        """Whether both were sampled together, rather than in turns or each at its own times."""
        table = self.table
        if (
            other.table is not table
            or table.columns[self.columns[0]].rate_hz != table.columns[other.columns[0]].rate_hz
        ):
            return False
        return time_column(table, self.columns) == time_column(table, other.columns)

    def clock(self, values: Array, usable: NDArray[np.bool_]) -> Clock:
        # Rows that only a faster channel fills, in turn with this one's or after them, are no lost samples.
        filled = np.flatnonzero(np.isfinite(self.values).any(axis=1))
        rows = np.arange(len(values))
        if self.table.columns[self.columns[0]].rate_hz or len(filled) < SPARSE_SHARE * len(rows):
            rows = rows[: filled[-1] + 1] if time_column(self.table, self.columns) is None else filled
        table = self.table.take(rows) if len(rows) < len(values) else self.table
        clock = read_clock(table, values[rows], self.columns).keeping(table, usable[rows])
        if not RATES_HZ[0] <= (rate_hz := mean_rate_hz(clock.time_s)) <= RATES_HZ[1]:
            flags = f"{table.options.flag('time-unit', 'UNIT')} or {table.options.flag('rate', 'HZ')}"
            raise table.error(f"its times give {rate_hz:.4g} Hz, which is no rate for an IMU. Correct it with {flags}.")
        return replace(clock, rows=rows[clock.rows])

    def at(self, time_s: Array) -> tuple[Array, tuple[float, float]]:
        """The values at another channel's times, NaN where this one has none; and the span of its own."""
        clock = self.clock(self.values, _whole(self.values))
        return resampled(clock.time_s, self.values[clock.rows], time_s), (clock.time_s[0], clock.time_s[-1])


def read_imu(
    path: str | Path | Sequence[str | Path], options: TableOptions | None = None, need_accel: bool = True
) -> ImuTable:
    """One table, several that each hold a part of the IMU, or a folder, zip file or workbook of such."""
    paths = [Path(path)] if isinstance(path, str | Path) else [Path(one) for one in path]
    tables = imu_tables(paths, options or TableOptions())
    sensor, gyro = _gyro(tables)
    parts = _accel_parts(tables, sensor, gyro, need_accel)
    apart = [part for part in parts if not (gyro.shares_rows(part) and _filled_alike(gyro, part))]
    accel = sum(
        (part.values for part in parts if not any(part is other for other in apart)), np.zeros_like(gyro.values)
    )
    values = np.hstack([gyro.values, accel])
    clock = gyro.clock(values, _whole(values if need_accel else gyro.values))
    accel, kept = accel[clock.rows] if parts else np.full((len(clock.rows), 3), np.nan), np.ones(len(clock.rows), bool)
    for part in apart:
        joined, (start_s, end_s) = part.at(clock.time_s)
        spans_s = {f"the gyroscope of {gyro.table.path}": (clock.time_s[0], clock.time_s[-1])}
        require_overlap(spans_s | {f"the accelerometer of {part.table.path}": (start_s, end_s)})
        accel += joined
        kept &= _whole(joined) if need_accel else (start_s <= clock.time_s + 1e-6) & (clock.time_s - 1e-6 <= end_s)
        if kept.sum() < 2:
            raise part.table.error("it has no samples at the gyroscope's times. Use files of one recording.")
        if (lost_s := np.count_nonzero(~kept) / mean_rate_hz(clock.time_s)) > 1:
            part.table.note(f"it has no samples for {lost_s:.1f} s of the gyroscope's, which are left out.")
    clock = replace(clock, time_s=clock.time_s[kept], rows=clock.rows[kept])
    orientation, magnetic = (_optional(tables, gyro, kind, sensor, clock) for kind in ("orientation", "magnetic"))
    for table in tables if len(paths) > 1 else ():
        if not any(table is part.table for part in (gyro, *parts)) and not axis_groups(table, "magnetic"):
            raise table.error(f"it adds nothing to {gyro.table.path}. {table.listing()} Give an accelerometer's table.")
    notes, time_s = tuple(note for table in tables for note in table.notes), clock.time_s
    samples = gyro.values[clock.rows], accel[kept], orientation, mean_rate_hz(time_s), magnetic
    return ImuTable(gyro.table.path, time_s, *samples, notes, clock.wrap_s, clock.stamped)


def resampled(own_s: Array, values: Array, time_s: Array) -> Array:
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


def _whole(values: Array) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(values).all(axis=1))


def _filled_alike(one: _Channel, other: _Channel) -> bool:
    return bool((_whole(one.values) & _whole(other.values)).sum() >= SPARSE_SHARE * _whole(one.values).sum())


def _optional(tables: list[Table], gyro: _Channel, kind: str, sensor: str, clock: Clock) -> Array | None:
    for table in tables if kind == "magnetic" else [gyro.table]:
        try:
            if columns := axis_groups(table, kind).get(sensor):
                channel = _Channel(table, columns, table.numbers(columns))
                if np.isfinite(channel.values).any():
                    return channel.values[clock.rows] if gyro.shares_rows(channel) else channel.at(clock.time_s)[0]
        except InputError:
            table.note(f"its {kind} columns cannot be read, and are left out.")
    return None


def _holders(tables: list[Table], kind: str) -> list[tuple[Table, dict[str, list[int]]]]:
    """The tables that have columns of this kind, each with its groups of them."""
    if kind not in tables[0].options.columns:
        return [(table, groups) for table in tables if (groups := axis_groups(table, kind))]
    kinds = ("gyro",) if kind == "gyro" else ("accel", "total", "linear")
    fitting = [table for table in tables if kind_in_name(table.name)[0] in kinds] or tables
    if len(fitting) > 1:
        fitting = [table for table in fitting if _has_given(table, kind)] or fitting[:1]
    return [(table, {"": columns}) for table in fitting if (columns := given_columns(table, kind))]


def _has_given(table: Table, kind: str) -> bool:
    try:
        return bool(given_columns(table, kind))
    except InputError:
        return False


def _only(holders: list[tuple[Table, dict[str, list[int]]]], what: str) -> tuple[Table, dict[str, list[int]]]:
    if len(holders) > 1:
        raise InputError(
            f"{holders[0][0].path} and {holders[1][0].path} could both hold the {what}. Give one gyroscope and one "
            "accelerometer for each IMU, with 'gyro' and 'acc' in the names of the columns or of the files."
        )
    return holders[0]


def _preferred(groups: dict[str, list[int]]) -> dict[str, list[int]]:
    for words in _PREFERRED:
        groups = {name: columns for name, columns in groups.items() if words & set(name.split())} or groups
    return groups


def _gyro(tables: list[Table]) -> tuple[str, _Channel]:
    if not (holders := _holders(tables, "gyro")):
        table = tables[0]
        raise table.error(
            f"it has no gyroscope columns (x, y and z). {table.listing()} Give the gyroscope's file too, under the "
            f"same name, or name the columns: {table.options.flag('gyro-columns', 'X,Y,Z')}."
        )
    table, groups = _only(holders, "gyroscope")
    if "gyro" not in table.options.columns:
        if table.vendor.name == "Core Motion" and len(groups) > 1:  # beside the raw rates, Apple's own estimate
            groups = {name: columns for name, columns in groups.items() if name != "motion"}
        sensor = table.choose_sensor(list(_preferred(groups)))
        columns = groups[sensor]
    else:
        columns = groups[""]
        named = {} if "accel" in table.options.columns else axis_groups(table, "gyro")
        sensor = next((name for name, found in named.items() if set(found) == set(columns)), "")
    return sensor, _Channel(table, columns, _gyro_rad_s(table, columns))


def _accel_parts(tables: list[Table], sensor: str, gyro: _Channel, needed: bool) -> list[_Channel]:
    """The channels whose sum is the specific force: one, or gravity and the rest where a phone has parted them."""
    flag = gyro.table.options.flag("accel-columns", "X,Y,Z")
    holders = _holders(tables, "accel") or _holders(tables, "linear")
    holders = [holder for holder in holders if holder[0] is not gyro.table] or holders
    columns = None
    if holders:
        table, groups = _only(holders, "accelerometer")
        columns = _accel_columns(table, groups, sensor)
    if not columns:
        table = tables[-1]
        if needed:
            raise table.error(
                f"it has no accelerometer columns (x, y and z, with gravity). {table.listing()} Give the "
                f"accelerometer's file too, under the same name, or name the columns: {flag}."
            )
        if holders or any(unit_size(column.unit, "accel") for column in table.columns):
            table.note(f"no accelerometer with gravity was found for its gyroscope. To name one: {flag}.")
        return []
    if not needed and np.isnan(table.numbers(columns)).all():
        table.note(f"its accelerometer columns ('{table.names[columns[0]]}' and two more) are empty.")
        return []
    if not _lacks_gravity(table, columns):
        return [_Channel(table, columns, _accel_m_s2(table, columns))]
    if not (holders := _holders(tables, "gravity")):
        raise table.error(
            "gravity has been taken out of its accelerations. Give the file with gravity left in (Sensor Logger's "
            "TotalAcceleration.csv, phyphox's Accelerometer.csv), or add Gravity.csv under the same name."
        )
    other, groups = _only(holders, "gravity")
    gravity = next(iter(groups.values()))
    rest_m_s2 = table.si(columns, "accel")
    return [_Channel(table, columns, rest_m_s2), _Channel(other, gravity, _accel_m_s2(other, gravity))]


def _accel_columns(table: Table, groups: dict[str, list[int]], sensor: str) -> list[int] | None:
    if "accel" in table.options.columns or sensor in groups:
        return groups.get(sensor) or groups[""]
    if len(_preferred(axis_groups(table, "gyro"))) > 1 and table.vendor.name != "Core Motion":
        groups = {name: columns for name, columns in groups.items() if set(sensor.split()) <= set(name.split())}
    best = list(_preferred(groups).values())
    flag = table.options.flag("accel-columns", "X,Y,Z")
    names = " and ".join(f"'{table.names[columns[0]]}'" for columns in best[:8])
    if len(best) > 1:
        raise table.error(f"it has several accelerometers, from {names} on. Choose one: {flag}.")
    if len(groups) > 1:
        table.note(f"of its {len(groups)} accelerometers, the one from {names} on is read. To change that: {flag}.")
    return best[0] if best else None


def _lacks_gravity(table: Table, columns: list[int]) -> bool:
    """A swinging limb gives about 1 g by itself, so the size alone cannot tell."""
    kind = kind_in_name(table.name)[0]
    if not (kind == "linear" or "user" in table.columns[columns[0]].words or table.vendor.name == "Sensor Logger"):
        return False
    mean_m_s2 = np.nanmean(table.filled(columns, table.si(columns, "accel")), axis=0)
    return kind != "total" and math.hypot(*mean_m_s2) < 0.3 * GRAVITY_M_S2


def _gyro_rad_s(table: Table, columns: list[int]) -> Array:
    gyro = table.filled(columns, table.si(columns, "gyro"))
    sizes = np.abs(gyro[np.isfinite(gyro).all(axis=1)]).max(axis=1, initial=0)
    if not sizes.any():
        raise table.error("its gyroscope columns are empty or all zero. Export it again with the angular rates.")
    flag = table.options.flag("gyro-unit", "UNIT")
    if np.percentile(sizes, 99) > FASTEST_RAD_S:
        raise table.error(
            f"in the unit given, the gyroscope reaches {np.degrees(sizes.max()):.0f} deg/s, which no body does. "
            f"Give the true unit: {flag}."
        )
    # gaitmap's unit is only a convention of its users: small numbers could be in rad/s.
    if table.vendor.name == "gaitmap" and not (table.columns[columns[0]].unit or "gyro" in table.options.units):
        if np.degrees(sizes.max()) < FASTEST_RAD_S:
            raise table.ask_unit(columns[0], "gyro", np.degrees(gyro))
        table.note(f"it has gaitmap's layout, so the gyroscope is read in deg/s. To change that: {flag}.")
    return gyro


def _accel_m_s2(table: Table, columns: list[int]) -> Array:
    """Gravity settles a unit that is not stated, and checks one that is."""
    written = table.filled(columns, table.numbers(columns))
    whole = _whole(written)
    if not whole.any():
        raise table.error("no row has all three axes of the accelerometer. Export it again.")
    flag, sizes = table.options.flag("accel-unit", "UNIT"), [table.unit_size(i, "accel") for i in columns]
    if None in sizes:
        low, middle = np.percentile(np.hypot.reduce(written[whole], axis=1), [25, 50])
        for unit, gravity in (("m/s2", GRAVITY_M_S2), ("g", 1.0)):
            if low > 0.75 * gravity and 0.9 * gravity < middle < 1.5 * gravity and not table.columns[columns[0]].unit:
                table.note(f"the accelerometer states no unit. Gravity shows it to be {unit}; if not, give {flag}.")
                return written * (GRAVITY_M_S2 / gravity)
        raise table.ask_unit(columns[sizes.index(None)], "accel", written)
    accel = written * np.array(sizes)
    usual_g = np.median(np.hypot.reduce(accel[whole], axis=1)) / GRAVITY_M_S2
    if not 0.5 < usual_g < 4 and "accel-unit" not in table.options.overruling:
        raise table.error(
            f"in the unit given, the accelerometer usually reads {usual_g:.3g} g, and gravity alone is 1 g. "
            f"Give the true unit with {flag}, or export it again with gravity left in."
        )
    return accel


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
