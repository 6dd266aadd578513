"""What one cell of a table means."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timezone

_MISSING = re.compile(
    r"|-+|\.|\?|[-+]?(nan|inf|infinity|∞)(\(ind\))?|n/?a|<na>|null|none|#[\w/ ]{1,12}[!?]?", re.IGNORECASE
)
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[ T_])?(\d\d?):(\d\d?)(?::(\d\d?))?([.,]\d+|:\d{1,3})? ?(Z|UTC|[-+]\d\d:?\d\d)?"
)
_NEGATIVE = re.compile(r"\(([\d.,]*\d(?:[eE][-+]?\d+)?)\)|([\d.,]*\d)-")  # as spreadsheets and ledgers write them
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip()
    if cell[-1:] in ")-" and (negative := _NEGATIVE.fullmatch(cell)):
        return "-" + (negative[1] or negative[2])
    return cell.replace(" ", "") if " " in cell and _SPACED.fullmatch(cell) else cell


def is_number(cell: str) -> bool:
    """Clock times count as numbers."""
    return bool(_NUMBER.fullmatch(tidy(cell)) or _CLOCK.fullmatch(cell))


def is_text(cell: str) -> bool:
    return not (is_number(cell) or _MISSING.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that the cells prove. ValueError if they prove both, or have commas and prove neither."""
    proofs: dict[str, str] = {}
    doubtful = ""
    for cell in map(tidy, cells):
        marks = re.findall("[.,]", cell) if _NUMBER.fullmatch(cell) else []
        if _MAYBE_THOUSANDS.fullmatch(cell):
            doubtful = doubtful or cell * ("," in cell)
        elif marks and marks.count(marks[-1]) == 1:
            proofs.setdefault(marks[-1], cell)
    if len(proofs) == 2:
        raise ValueError(f"it has numbers like {proofs['.']} and numbers like {proofs[',']}")
    if doubtful and not proofs:
        raise ValueError(f"the comma in {doubtful} could mark decimals or thousands")
    return next(iter(proofs), ".")


def number(cell: str, mark: str, mark_is_certain: bool) -> float:
    """NaN for an empty cell or a spreadsheet's error. ValueError for text."""
    cell, other = tidy(cell), "," if mark == "." else "."
    if not _NUMBER.fullmatch(cell):
        if _MISSING.fullmatch(cell):
            return math.nan
        raise ValueError(cell)
    if other in cell:
        if not _GROUPED[mark].fullmatch(cell) or (_MAYBE_THOUSANDS.fullmatch(cell) and not mark_is_certain):
            raise ValueError(cell)
        cell = cell.replace(other, "")
    return float(cell.replace(",", "."))


def may_count_milliseconds(times: Iterable[str]) -> bool:
    """Whether the digits after the point could be a count of milliseconds that is not padded with zeros."""
    return all(re.fullmatch(r"[.,](0|[1-9]\d{0,2})|", fraction) for fraction in _fractions(times))


def may_count_frames(times: Iterable[str]) -> bool:
    return all(re.fullmatch(r":\d\d?", fraction) for fraction in _fractions(times))


def _fractions(times: Iterable[str]) -> list[str]:
    return [match[7] or "" for match in map(_CLOCK.fullmatch, times) if match] or [""]


def clock_seconds(cell: str, counted: bool = False) -> float:
    """Of `2024-05-01 12:30:05.25` (UTC unless it gives its zone), `12:30:05.25` or `30:05.25`.

    A fraction counts milliseconds if it follows a colon, or if `counted`.
    """
    if _MISSING.fullmatch(cell):
        return math.nan
    match = _CLOCK.fullmatch(cell)
    if not match or not (match[6] or match[7]):
        raise ValueError(cell)
    year, month, day, first, second, third, fraction, zone = match.groups()
    hours, minutes, seconds = (first, second, third) if third else (0, first, second)
    total: float = 3600 * int(hours) + 60 * int(minutes) + int(seconds)
    if fraction:
        total += int(fraction[1:]) / 1000 if counted or fraction[0] == ":" else float("." + fraction[1:])
    if year:
        total += datetime(int(year), int(month), int(day), tzinfo=timezone.utc).timestamp()
    if zone and zone[0] in "+-":
        total -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
    return total
