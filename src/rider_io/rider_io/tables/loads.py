"""Encoder angles and forces from a table, in SI units."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rider_io.tables.clock import read_clock
from rider_io.tables.options import TableOptions
from rider_io.tables.table import Table, read_table
from rider_io.tables.units import unit_size
from rider_model.joint_names import places_of
from rider_model.rotations import Array
from rider_model.samples import ENCODERS, LOAD_CELLS

# For each value, the names that its column may have.
_ENCODERS = [
    [f"{name} {ending}" for name in names for ending in ("", "angle", "position")]
    for names in (["crank"], ["steering", "steer"], ["rear_wheel", "wheel"])
]
_FORCES = [[f"F{axis}", f"force {axis}"] for axis in "xyz"]
_TORQUES = [[f"T{axis}", f"M{axis}", f"torque {axis}", f"moment {axis}"] for axis in "xyz"]
_CELLS = [[name, f"{name} force", f"force {name}"] for name in ("front", "left", "right")]


@dataclass(frozen=True)
class Series:
    time_s: Array  # (n,), strictly rising
    values: Array  # (n, k)
    stamped: bool  # as in ImuTable


def read_encoders(path: str | Path, options: TableOptions) -> Series:
    """Crank, steering and rear wheel, in radians; NaN for an encoder that the table lacks."""
    table = read_table(path, options)
    values = _three(table, "angle", _ENCODERS, optional={0, 1, 2})
    absent = np.isnan(values).all(axis=0)
    for index in np.flatnonzero(absent):
        table.note(
            f"it has no values for '{ENCODERS[index]}', so the ride is imported without that encoder. "
            f"{table.listing()} To name one: {options.flag('angle-columns', 'A,B,C')}."
        )
    return _series(table, values, np.isfinite(values).any(axis=1))


def read_wrenches(path: str | Path, options: TableOptions, bar: bool = False) -> Series:
    """Force, then torque. The handlebar measures only Fx and Fz: its other values are 0."""
    table = read_table(path, options)
    values = _three(table, "force", _FORCES, optional={1} if bar else set())
    if bar:
        values = np.column_stack([values, np.zeros_like(values)])
        values[:, 1] = 0
    else:
        values = np.column_stack([values, _three(table, "torque", _TORQUES, optional=set())])
    return _series(table, values, np.isfinite(values).all(axis=1))


def read_load_cells(path: str | Path, options: TableOptions) -> Series:
    """Front, left and right, in newtons."""
    table = read_table(path, options)
    values = _three(table, "force", _CELLS, optional=set())
    return _series(table, values, np.isfinite(values).all(axis=1))


def _three(table: Table, quantity: str, names: list[list[str]], optional: set[int]) -> Array:
    usual = ",".join(aliases[0].strip() for aliases in names)
    mend = f"{table.listing()} Name the columns for {usual}: {table.options.flag(f'{quantity}-columns', 'A,B,C')}"
    mend += " (leave a name out where there is none)." if optional else "."
    given = table.options.columns.get(quantity)
    if given is None:
        found = [{index for name in aliases if (index := table.find(name)) is not None} for aliases in names]
        wanted = tuple(aliases[0].strip() for aliases in names)
        if wanted in (ENCODERS, LOAD_CELLS):
            fitting = [" ".join(c.words) * (not c.unit or bool(unit_size(c.unit, quantity))) for c in table.columns]
            places = places_of(wanted, tuple(fitting))
            found = [own or ({place} if place is not None else set()) for own, place in zip(found, places, strict=True)]
    else:
        found = [{table.index(name)} if name.strip() else set() for name in given]
    columns = [index for indexes in found for index in indexes]
    if len(found) != 3 or max(map(len, found)) > 1 or len(set(columns)) < len(columns):
        raise table.error(f"it is not clear which columns hold the {quantity}s. {mend}")
    values = np.full((len(table), 3), np.nan)
    for place, indexes in enumerate(found):
        if not indexes and (place not in optional or not columns):
            raise table.error(f"it has no column '{names[place][0].strip()}'. {mend}")
    values[:, [place for place, indexes in enumerate(found) if indexes]] = table.si(columns, quantity)
    needed = [place for place in range(3) if found[place] and (place not in optional or np.isnan(values).all())]
    table.filled([min(found[place]) for place in needed], values[:, needed])
    return values


def _series(table: Table, values: Array, usable: ArrayLike) -> Series:
    clock = read_clock(table, values).keeping(table, usable)
    return Series(clock.time_s, values[clock.rows], clock.stamped)
