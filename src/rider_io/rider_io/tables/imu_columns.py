"""Find an IMU's gyroscope and accelerometer among its tables, and check their units."""

import math

import numpy as np

from rider_io.tables.channels import axis_groups, given_columns, kind_in_name
from rider_io.tables.table import Table
from rider_io.tables.timed_channel import Channel, whole_rows
from rider_io.tables.units import GRAVITY_M_S2, unit_size
from rider_model.errors import InputError
from rider_model.rotations import Array

FASTEST_RAD_S = 75.0  # past the range of the widest gyroscopes, 4000 deg/s
# Words that mark the better of one sensor's channels: calibrated, and with a range that a limb does not exceed.
_PREFERRED = ({"cal"}, {"wr", "wide"})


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


def find_gyro(tables: list[Table]) -> tuple[str, Channel]:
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
    return sensor, Channel(table, columns, _gyro_rad_s(table, columns))


def find_accel_parts(tables: list[Table], sensor: str, gyro: Channel, needed: bool) -> list[Channel]:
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
        return [Channel(table, columns, _accel_m_s2(table, columns))]
    if not (holders := _holders(tables, "gravity")):
        raise table.error(
            "gravity has been taken out of its accelerations. Give the file with gravity left in (Sensor Logger's "
            "TotalAcceleration.csv, phyphox's Accelerometer.csv), or add Gravity.csv under the same name."
        )
    other, groups = _only(holders, "gravity")
    gravity = next(iter(groups.values()))
    rest_m_s2 = table.si(columns, "accel")
    return [Channel(table, columns, rest_m_s2), Channel(other, gravity, _accel_m_s2(other, gravity))]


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
    whole = whole_rows(written)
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
