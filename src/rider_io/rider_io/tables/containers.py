"""The tables in a path: a text file is one; a folder, a zip file and a workbook may hold several."""

import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath

from rider_io.tables.layout import MAX_COLUMNS
from rider_model.errors import InputError
from rider_model.text_file import decode_text, read_text

MAX_TABLE_BYTES = 2**30
MAX_WORKBOOK_BYTES = 2**28  # unpacked
MAX_MEMBERS = 1000
MAX_SHEET_ROWS = 2**20
MAX_SHEET_CELLS = 20_000_000
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".lvm")


@dataclass(frozen=True)
class Member:
    path: Path  # as messages name it: ride.zip/Gyroscope.csv
    name: str  # without its suffix, and with the folders that set it apart from the others
    text: Callable[[], str]


def members(path: Path) -> list[Member]:
    if path.is_dir():
        files = list(islice(path.glob("*"), 10 * MAX_MEMBERS))
        if not any(_is_table(file.name) for file in files):  # a zip file unpacked into a folder of its own
            files = list(islice(path.glob("*/*"), 10 * MAX_MEMBERS))
        names = [file.relative_to(path).as_posix() for file in files if file.is_file()]
        return _listed(path, names, lambda name: read_text(path / name, MAX_TABLE_BYTES))
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return [Member(path, path.stem, partial(read_text, path, MAX_TABLE_BYTES))]
    with _unpacking(path), zipfile.ZipFile(path) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    if "xl/workbook.xml" not in sizes:
        return _listed(path, list(sizes), partial(_unzipped, path))
    if sum(sizes.values()) > MAX_WORKBOOK_BYTES:
        raise InputError(f"{path} unpacks past the limit of {MAX_WORKBOOK_BYTES >> 20} MB. Export it as CSV.")
    return _sheets(path)


def _is_table(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES) and not PurePosixPath(name).name.startswith(".")


def _listed(path: Path, names: list[str], read: Callable[[str], str]) -> list[Member]:
    names = sorted(filter(_is_table, names))
    if not names:
        raise InputError(f"{path} holds no table ({', '.join(_SUFFIXES)}). Export the samples as CSV.")
    if len(names) > MAX_MEMBERS:
        raise InputError(f"{path} holds more than the limit of {MAX_MEMBERS} tables. Name the one to read.")
    parts = [PurePosixPath(name).with_suffix("").parts for name in names]
    while all(len(part) > 1 and part[0] == parts[0][0] for part in parts):
        parts = [part[1:] for part in parts]
    return [
        Member(path / name.lstrip("/"), "/".join(part), partial(read, name))
        for name, part in zip(names, parts, strict=True)
    ]


def _unzipped(path: Path, name: str) -> str:
    with _unpacking(path), zipfile.ZipFile(path) as archive:
        size = archive.getinfo(name).file_size
        if size > MAX_TABLE_BYTES:
            raise InputError(f"{path}: {name} is larger than the limit of {MAX_TABLE_BYTES >> 20} MB. Split it.")
        with archive.open(name) as file:
            return decode_text(file.read(size))


def _sheets(path: Path) -> list[Member]:
    import openpyxl

    def text(title: str) -> str:
        lines, cells = [], 0
        with _unpacking(path), path.open("rb") as file:  # given a name, openpyxl would insist on its suffix
            sheet = openpyxl.load_workbook(file, read_only=True, data_only=True)[title]
            sheet.reset_dimensions()  # many programs state them wrongly
            for row in sheet.iter_rows(values_only=True):
                lines.append("\t".join(map(_cell_text, row[: MAX_COLUMNS + 1])))
                cells += len(row)
                if cells > MAX_SHEET_CELLS or len(lines) > MAX_SHEET_ROWS:
                    limits = f"{MAX_SHEET_CELLS} cells or {MAX_SHEET_ROWS} rows"
                    raise InputError(f"{path}: sheet '{title}' is past the limit of {limits}. Export it as CSV.")
        # A row ends at its last filled cell.
        tabs = max((line.count("\t") for line in lines), default=0)
        return "\n".join(line + "\t" * (tabs - line.count("\t")) for line in lines)

    with _unpacking(path), path.open("rb") as file:
        sheets = openpyxl.load_workbook(file, read_only=True).worksheets
        titles = [sheet.title for sheet in sheets if any(islice(sheet.iter_rows(max_row=MAX_MEMBERS), 1))]
        titles = titles or [sheets[0].title]
    if len(titles) == 1:
        return [Member(path, path.stem, partial(text, titles[0]))]
    return [Member(path / title, title, partial(text, title)) for title in titles]


def _cell_text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        return str(value) if value.days == 0 else f"{value.total_seconds() // 3600:.0f}:{str(value).split(':', 1)[1]}"
    return "" if value is None else " ".join(str(value).split())


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other things that hold no samples
            yield
    except InputError:
        raise
    except Exception as error:  # zipfile, its codecs, the XML parser and openpyxl share no class of errors
        raise InputError(
            f"{path}: cannot unpack it ({str(error)[:100]}). Export it again, with no password."
        ) from error
