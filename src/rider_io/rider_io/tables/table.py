"""A table of samples, with its columns in SI units on request."""

import copy
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rider_io.tables import cells
from rider_io.tables.clock import read_clock
from rider_io.tables.containers import Member, members
from rider_io.tables.layout import SPACES, Layout, find_layout, split
from rider_io.tables.options import TableOptions
from rider_io.tables.source import Source
from rider_io.tables.units import key_of, unit_names, unit_size
from rider_io.tables.vendors import recognise
from rider_model.errors import InputError
from rider_model.rotations import Array

_BLOCK_ROWS = 5000
_NOT_TEXT = {
    "PK\x03\x04": "a spreadsheet or an archive that is cut short",
    "\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password",
    "MATLAB": "a MATLAB file",
    "%PDF": "a PDF file",
}


def read_table(path: str | Path, options: TableOptions | None = None) -> "Table":
    """Of several in a workbook, a folder or a zip file: the only one with numbers, or the one chosen as a sensor is."""
    options = options or TableOptions()
    found = {member.name: member for member in members(Path(path))}
    readable = [name for name, member in found.items() if len(found) > 1 and _has_numbers(member)]
    if len(readable) > 1:
        chosen = Source(Path(path), options).choose_sensor(readable)
        return table_of(found[chosen], replace(options, sensor=None))
    return table_of(found[(readable or list(found))[0]], options)


def _has_numbers(member: Member) -> bool:
    try:
        return len(find_layout(member.text()).rows) > 1
    except InputError:
        return False


def table_of(member: Member, options: TableOptions) -> "Table":
    text = member.text().rstrip("\0")  # a logger that lost power leaves zeros
    kind = next((kind for start, kind in _NOT_TEXT.items() if text.startswith(start)), None)
    if kind or "\0" in text[:4096]:
        raise InputError(f"{member.path} is {kind or 'a binary file'}, not a text table. Export it as CSV or .xlsx.")
    try:
        layout = find_layout(text)
    except InputError as error:
        raise InputError(f"{member.path}: {error}") from None
    return Table(member, layout, options)


class Table(Source):
    """Cells are parsed when they are asked for, so text in a column that nobody reads does no harm."""

    def __init__(self, member: Member, layout: Layout, options: TableOptions) -> None:
        super().__init__(member.path, options)
        self.name, self.vendor = member.name, recognise(layout)
        self.columns, self.line_numbers = layout.columns, layout.line_numbers
        self._rows, self._separator = layout.rows, layout.separator
        for note in layout.notes:
            self.note(note)
        try:
            given = {"point": ".", "comma": ","}.get(options.decimal or "")
            self._mark = given or cells.decimal_mark(cell for row in self._sample(100) for cell in row)
        except ValueError as error:
            mend = f"Say which is the decimal mark: {options.flag('decimal', 'point')} or comma."
            raise self.error(f"{error}. {mend}") from None

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def listing(self) -> str:
        names = [repr(name[:50]) for name in self.names if name]
        return f"Its columns are {', '.join(names[:30])}{' and more' * (len(names) > 30)}."

    def find(self, name: str) -> int | None:
        """The column of that name, whatever its letter case, punctuation and unit."""
        key = key_of(name)
        found = [i for i, column in enumerate(self.columns) if key == key_of(column.name)]
        found = found or [i for i, column in enumerate(self.columns) if key == "".join(column.words)]
        if len(found) > 1:
            raise self.error(f"columns {found[0] + 1} and {found[1] + 1} are both called '{name}'. Rename one.")
        return found[0] if found else None

    def index(self, column: int | str) -> int:
        """Of a column given by index, by name, or as a user's number from 1 (in text)."""
        if not isinstance(column, str):
            return column
        if column.strip().isdecimal() and len(column) < 9 and 0 < int(column) <= len(self.columns):
            return int(column) - 1
        found = self.find(column)
        if found is None:
            raise self.error(f"it has no column '{column}'. {self.listing()}")
        return found

    def text(self, column: int | str) -> list[str]:
        index = self.index(column)
        return [self._cells(row)[index] for row in self._rows]

    def examples(self, column: int) -> list[str]:
        """Some of a column's filled cells, from all over the table."""
        return [row[column] for row in self._sample(100) if row[column]]

    def numbers(self, columns: Sequence[int | str]) -> Array:
        """(rows, columns) as written. NaN where a cell is empty, infinite or a spreadsheet's error."""
        indexes = [self.index(column) for column in columns]
        values = np.empty((len(self), len(indexes)))
        for start in range(0, len(self) if indexes else 0, _BLOCK_ROWS):
            values[start : start + _BLOCK_ROWS] = self._block(start, indexes)
        values[np.isinf(values)] = np.nan
        return values

    def filled(self, columns: Sequence[int], values: Array) -> Array:
        """The `values` of these columns, of which none may be wholly empty."""
        for index, column in zip(columns, values.T, strict=True):
            if np.isnan(column).all():
                raise self.error(f"column {index + 1} ('{self.names[index]}') is empty. Export it again with values.")
        return values

    def clock_seconds(self, column: int) -> Array:
        mend = "Write times as 2024-05-01 12:30:05.25, 12:30:05.25 or a number"
        rows = range(len(self))
        time_s = self._cell_by_cell(rows, [column], cells.clock_seconds, mend)[:, 0]
        if (np.diff(time_s) < 0).any() and cells.may_count_milliseconds(self.examples(column)):
            counted_s = self._cell_by_cell(rows, [column], partial(cells.clock_seconds, counted=True), mend)[:, 0]
            if (np.diff(counted_s) < 0).sum() < (np.diff(time_s) < 0).sum():
                self.note(f"'{self.names[column]}' does not pad its milliseconds, so 5.7 is read as 5.007 s.")
                return counted_s
        if np.ptp(np.nan_to_num(time_s)) > 2 and cells.may_count_frames(self.examples(column)):
            raise self.error(
                f"the last part of the times in '{self.names[column]}' stays below 100, so it is not milliseconds. "
                f"Give {self.options.flag('rate', 'HZ')}."
            )
        return time_s

    def si(self, columns: Sequence[int | str], quantity: str) -> Array:
        """(rows, columns) in SI units. `quantity` is gyro, accel, angle, length, force or torque."""
        indexes = [self.index(column) for column in columns]
        values = self.numbers(indexes)
        for place, index in enumerate(indexes):
            size = self.unit_size(index, quantity)
            if size is None and np.isnan(values[:, place]).all():
                continue
            if size is None:
                raise self.ask_unit(index, quantity, values)
            values[:, place] *= size
        return values

    def unit_size(self, column: int, quantity: str) -> float | None:
        """From the options, the header or the vendor's format. None if none of them says."""
        usual, flag = self.vendor.units.get(quantity, ""), f"{quantity}-unit"
        stated, given = self.columns[column].unit or usual, self.options.units.get(quantity)
        size = unit_size(stated, quantity)
        given_size = size if given is None else unit_size(given, quantity)
        if given is not None and given_size is None:
            raise self.error(f"'{given}' is not a unit of {quantity}. Use one of: {unit_names(quantity)}.")
        if given_size is None or flag in self.options.overruling:
            return given_size
        if usual.startswith("-") and not (given or "").startswith("-"):
            self.note(
                f"it comes from Apple's Core Motion, whose accelerations have the opposite sign, so they are read in "
                f"{usual}. To keep the sign as written: {self.options.flag(flag, usual[1:])}."
            )
            given_size = -abs(given_size)
        if given and size and not math.isclose(abs(size), abs(given_size)):
            raise self.error(
                f"the file gives '{self.names[column]}' in {stated}, but --{flag} says {given}. Give the option only "
                f"for the tables that need it, as TABLE={given}; {self.options.flag(flag, given)} overrules this one."
            )
        return given_size

    def ask_unit(self, column: int, quantity: str, values: Array) -> InputError:
        unit, peak = self.columns[column].unit, np.nanmax(np.abs(values), initial=0)
        fault = f"is in '{unit}', which is not a known unit of {quantity}" if unit else "does not state its unit"
        return self.error(
            f"'{self.names[column]}' {fault} (values reach {peak:.4g}). "
            f"Give {self.options.flag(f'{quantity}-unit', 'UNIT')}, where UNIT is one of: {unit_names(quantity)}."
        )

    def take(self, rows: NDArray[np.intp]) -> "Table":
        """The same table with only these rows."""
        part = copy.copy(self)
        part._rows, part.line_numbers = [self._rows[i] for i in rows.tolist()], self.line_numbers[rows]
        return part

    def timed(self) -> tuple[Array, "Table"]:
        """Strictly rising times in seconds, and the rows that they belong to."""
        clock = read_clock(self, np.array([hash(row) for row in self._rows], float)[:, None])
        return clock.time_s, self.take(clock.rows)

    def _cells(self, row: str) -> list[str]:
        found = split(row, self._separator)
        return found + [""] * (len(self.columns) - len(found))

    def _sample(self, count: int) -> list[list[str]]:
        return [self._cells(row) for row in self._rows[:: len(self) // count + 1]]

    def _block(self, start: int, indexes: list[int]) -> Array:
        rows = self._rows[start : start + _BLOCK_ROWS]
        if self._mark == "," and self._separator != ",":
            rows = "\n".join(rows).replace(".", "!").replace(",", ".").split("\n")  # a point must not pass as decimal
        if self._mark == "." or self._separator != ",":
            delimiter = None if self._separator == SPACES else self._separator
            with suppress(ValueError):
                values = np.loadtxt(rows, delimiter=delimiter, usecols=indexes, comments=None, quotechar='"', ndmin=2)
                if len(values) == len(rows):
                    return values
        certain = self.options.decimal is not None
        mend = f"Make it a number with a decimal {'point' if self._mark == '.' else 'comma'}, or leave it empty"
        mend += "" if certain else f" ({self.options.flag('decimal', 'MARK')} permits thousands separators)"
        block = range(start, start + len(rows))
        return self._cell_by_cell(block, indexes, lambda cell: cells.number(cell, self._mark, certain), mend)

    def _cell_by_cell(self, rows: range, indexes: list[int], parse: Callable[[str], float], mend: str) -> Array:
        values = []
        for row in rows:
            found = self._cells(self._rows[row])
            for index in indexes:
                try:
                    values.append(parse(found[index]))
                except ValueError:
                    place = f"line {self.line_numbers[row]}, column '{self.names[index]}'"
                    raise self.error(f"{place}: cannot read {found[index][:40]!r}. {mend}.") from None
        return np.array(values).reshape(-1, len(indexes))
