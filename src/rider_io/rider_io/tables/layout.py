"""Find the separator, the preamble, the header rows and the data in the text of a table."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rider_io.tables.cells import is_number, is_text, tidy
from rider_io.tables.units import Column, is_unit
from rider_model.errors import InputError

MAX_PREAMBLE_LINES = 500
MAX_COLUMNS = 5000
MAX_LINE_CHARACTERS = 130_000
MAX_LINES = 10_000_000
SPACES = " "
_PROBE_LINES = 40
_RATE_OR_PERIOD = re.compile(r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?(hz|s)", re.IGNORECASE)
_LABVIEW_KEYS = re.compile(r"\*\*\*|(Channels|Samples|Date|Time|Notes|[XY]_\w+|X0|Delta_X)\b")


@dataclass
class Layout:
    separator: str
    preamble: list[str]  # every line above the data, header rows too
    columns: list[Column]
    rows: list[str]
    line_numbers: NDArray[np.int64]  # of the rows, from 1
    notes: list[str]


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [
            cell.strip("'\"")
            for cell in re.findall(r"""'[^']*'|"[^"]*"|\S+(?: [(\[](?![\d.,]+\))[^)\]]*[)\]])?""", line)
        ]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(separator)]


def find_layout(text: str) -> Layout:
    lines, numbers = _filled_lines(text)
    probe = lines[: MAX_PREAMBLE_LINES + _PROBE_LINES][-_PROBE_LINES:]
    separator = _separator(probe)
    numeric = _numeric_columns([split(line, separator) for line in probe])
    start = _first_row(lines, separator, numeric)
    if is_labview(lines):
        kept = [i for i in range(start, len(lines)) if not _LABVIEW_KEYS.match(lines[i])]  # each segment has a header
        lines, numbers = lines[:start] + [lines[i] for i in kept], numbers[[*range(start), *kept]]
    above = [split(re.sub(r"^(#|//|%)\s*", "", line), separator) for line in lines[max(0, start - 6) : start]]
    above, rates_hz = _without_rates(above)
    width = len(split(lines[start], separator)) if start < len(lines) else 0
    columns = _columns(above, numeric, width, separator)
    columns = [replace(column, rate_hz=rates_hz.get(i)) for i, column in enumerate(columns)]
    layout = Layout(separator, lines[:start], columns, lines[start:], numbers[start:], [])
    _check_rows(layout, numeric)
    if unfilled := [column.name for column in columns[width:] if column.name and column.name != "Comment"]:
        layout.notes.append(f"its first row ends before '{unfilled[0]}'. Check that each name stands over its column.")
    return layout


def is_labview(lines: list[str]) -> bool:
    return any("LabVIEW Measurement" in line for line in lines[:5])


def _filled_lines(text: str) -> tuple[list[str], NDArray[np.int64]]:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"it has more than the limit of {MAX_LINES} lines. Split it.")
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_CHARACTERS:
        raise InputError(f"it has a line past the limit of {MAX_LINE_CHARACTERS} characters. Is it a table?")
    kept = [i for i, line in enumerate(lines) if line.strip(' \t,;|"\xa0-') and not line.startswith("```")]
    if not kept:
        raise InputError("it is empty. Export it again.")
    return [lines[i] for i in kept], np.array(kept) + 1


def _separator(probe: list[str]) -> str:
    last = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in probe if re.search(r"\d", line)][-9:]
    for separator in "\t;|,":
        if 2 * sum(separator in line for line in last) > len(last) or (
            last and separator in last[-1] and len(last) < 4
        ):
            return separator
    return SPACES if any(" " in line and not is_number(line) for line in last) else ","


def _numeric_columns(probe: list[list[str]]) -> list[int]:
    """The columns that hold numbers, judged by the last of the rows that look like data."""
    if max(map(len, probe)) > MAX_COLUMNS:
        raise InputError(f"it has more than the limit of {MAX_COLUMNS} columns. Each sample needs a row of its own.")
    rows = [cells for cells in probe if any(map(is_number, cells))][-15:]
    most = max((sum(map(is_number, cells)) for cells in rows[-3:]), default=0)
    rows = [cells for cells in rows if 2 * sum(map(is_number, cells)) > most]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    votes = Counter[int]()
    for cells in rows:
        votes.update({i: is_number(cell) - is_text(cell) for i, cell in enumerate(cells[:width])})
    return sorted(i for i, vote in votes.items() if vote > 0)


def _first_row(lines: list[str], separator: str, numeric: list[int]) -> int:
    head = lines[: MAX_PREAMBLE_LINES + 1]
    if is_labview(lines):
        starts = [i + 1 for i, line in enumerate(head[: len(lines) - 1]) if line.lower().startswith("x_value")]
    else:
        scores: list[int] = []  # above 0 for data, below 0 for a full row of names
        for line in head if numeric else ():
            cells = split(line, separator)
            cells = [cells[i] for i in numeric] if len(cells) > numeric[-1] else []
            texts, values = sum(map(is_text, cells)), sum(map(is_number, cells))
            scores.append(-1 if 2 * texts > len(numeric) else int(values > 2 * texts or (values > texts == 1)))
            if scores[-4:] == [1] * 4:
                break
        # A row of numbers just above the names, such as serial numbers or offsets, is still preamble.
        starts = [i for i, score in enumerate(scores) if score > 0 and min(scores[i : i + 3]) >= 0]
    if not starts:
        where = f" within the limit of {MAX_PREAMBLE_LINES} lines from its top" if len(lines) > len(head) else ""
        raise InputError(f"it has no rows of numbers{where}. Export the samples as CSV or tab-separated text.")
    start = starts[0]
    while start and not any(map(is_text, split(lines[start - 1], separator))):  # rows with no values yet
        start -= 1
    return start


def _without_rates(above: list[list[str]]) -> tuple[list[list[str]], dict[int, float]]:
    """Delsys gives each column's rate, and then its period, under its name, and each sensor's mode over it."""
    rates_hz: dict[int, float] = {}
    while above and (found := {i: _RATE_OR_PERIOD.fullmatch(tidy(cell)) for i, cell in enumerate(above[-1]) if cell}):
        if 2 * sum(map(bool, found.values())) <= len(found):
            break
        rates_hz |= {i: float(m[1].replace(",", ".")) for i, m in found.items() if m and m[2].lower() == "hz"}
        above = above[:-1]
    return [cells for cells in above if not cells[0].lower().startswith("sensor mode")][-4:], rates_hz


def _columns(above: list[list[str]], numeric: list[int], width: int, separator: str) -> list[Column]:
    def is_header(cells: list[str]) -> bool:
        return (len(cells) == width if separator == SPACES else len(cells) >= needed) and any(map(is_text, cells))

    needed = numeric[-1] + 1 if numeric else 1
    if not above or not is_header(above[-1]):
        if above and separator != SPACES and sum(map(is_text, above[-1])) > 2:
            raise InputError(
                f"its header has {len(above[-1])} names, but its rows have {width} cells. "
                "If commas mark both columns and decimals, export it again with semicolons or tabs."
            )
        return [Column(f"column {i + 1}", ()) for i in range(width)]
    names, units = above.pop(), []
    if above and is_header(above[-1]) and _is_row_of_units(names):
        names, units = above.pop(), [cell.strip("()[] ") if is_text(cell) else "" for cell in names]
    while above and _needs_groups(names, numeric) and any(above[-1][1:]):
        groups = above.pop()
        if separator == SPACES and len(groups) != width:
            break
        group = ""
        for i, name in enumerate(names):
            group = (groups[i] if i < len(groups) else "") or group  # a merged cell names the columns to its right
            names[i] = f"{group} {name}".strip()
    units += [""] * len(names)
    return [Column.named(name, unit) for name, unit in zip(names, units, strict=False)]


def _is_row_of_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if is_text(cell)]
    if sum(cell.lower() in ("x", "y", "z") for cell in filled) > 1:
        return False
    return 3 * sum(is_unit(cell) or cell[0] in "([" for cell in filled) >= len(filled)


def _needs_groups(names: list[str], numeric: list[int]) -> bool:
    used = [names[i].lower() for i in numeric if names[i].lower() != "x_value"]
    return len(set(used)) < len(used) or {"x", "y"} <= set(used)


def _check_rows(layout: Layout, numeric: list[int]) -> None:
    """Leave out comments, a footer and a cut last row. Any other row of the wrong width has its cells misplaced."""
    rows, separator = layout.rows, layout.separator
    least, most = numeric[-1] + 1 if numeric else 1, len(layout.columns)
    if separator == SPACES:
        widths = np.array([len(row.split()) for row in rows])
    else:
        widths = np.array([row.rstrip(separator + " ").count(separator) + 1 for row in rows])
    keep = np.ones(len(rows), bool)
    end = len(rows)
    while end > max(1, len(rows) - 20) and is_text((cells := split(rows[end - 1], separator))[0]):
        if 0 not in numeric and any(map(is_number, cells)):
            break
        end -= 1
        keep[end] = False
        layout.notes.append(f"line {layout.line_numbers[end]} is not a sample, and is left out.")
    for i in np.flatnonzero((widths[:end] < least) | (widths[:end] > most)):
        if widths[i] < least <= rows[i].count(separator) + 1 and '"' not in rows[i] and separator != SPACES:
            continue
        cells = split(rows[i], separator)
        if len(cells) >= least and not any(cells[most:]):
            continue
        keep[i] = False
        if rows[i].lstrip().startswith(("#", "//", "%")):
            continue
        if i < end - 1 or len(cells) >= least:
            raise InputError(
                f"line {layout.line_numbers[i]} has {len(cells)} cells, but the table has {most} columns. "
                "Mend or remove that line."
            )
        layout.notes.append(f"line {layout.line_numbers[i]} is cut short, and is left out.")
    if not keep.any():
        raise InputError("it has no rows of numbers. Export the samples as CSV or tab-separated text.")
    if not keep.all():
        layout.rows, layout.line_numbers = [rows[i] for i in np.flatnonzero(keep)], layout.line_numbers[keep]
