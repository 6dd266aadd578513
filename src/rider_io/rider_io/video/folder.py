"""A folder of pictures: their order, and what their names say of their times."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from rider_io.video.decoding import warn
from rider_model.errors import InputError
from rider_model.rotations import Array

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp")


def picture_files(folder: Path) -> tuple[Path, ...]:
    files = [f for f in folder.iterdir() if f.suffix.lower() in PICTURE_SUFFIXES and not f.name.startswith(".")]
    if not files:
        raise InputError(f"{folder} holds no pictures ({', '.join(PICTURE_SUFFIXES)}). Give the folder that does.")
    series = {re.sub(r"\d+(\.\d+)?", "#", file.stem.lower()): file.name for file in sorted(files, reverse=True)}
    if len(series) > 1:
        first, second = sorted(series.values())[:2]
        raise InputError(f"{folder}: {first} and {second} are not of one series. Move the other pictures away.")
    files.sort(key=_numbers_in)
    for file, following in pairwise(files):
        if _numbers_in(file) == _numbers_in(following):
            raise InputError(f"{folder}: {file.name} and {following.name} have the same number. Remove one.")
    return tuple(files)


def _numbers_in(file: Path) -> list[float]:
    return [float(text) if "." in text else int(text) for text in re.findall(r"\d+(?:\.\d+)?", file.stem)]


def times_in_names(folder: Path, files: tuple[Path, ...]) -> Array:
    """Only names that can be nothing but times: Unix times, in any unit, or seconds with a fraction."""
    stamps = np.array([(_numbers_in(file) or [0])[-1] for file in files], float)
    if len(files) > 1 and (np.diff(stamps) > 0).all():
        for unit, size in (("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
            is_time = 1e9 < stamps[0] * size < 2**31 or (size == 1 and (stamps % 1).any())
            if is_time and 0.002 < np.median(np.diff(stamps)) * size < 0.5:
                warn(folder, f"the pictures' names are read as times in {unit}.")
                return stamps * size
    raise InputError(
        f"{folder}: pictures do not say when they were taken. Give --video-rate HZ or --video-times TABLE."
    )


def numbered_offsets(folder: Path, files: tuple[Path, ...], rate_hz: float) -> Array | None:
    """A picture that is missing from a numbered series leaves a gap, so that the later ones keep their times."""
    steps = np.diff([float((_numbers_in(file) or [0])[-1]) for file in files])
    if not len(steps) or np.median(steps) != 1 or steps.min() < 1 or steps.max() == 1:
        return None
    warn(folder, f"{int((steps - 1).sum())} numbers are missing from the series. Their times are left as gaps.")
    return np.append(0, np.cumsum(steps)) / rate_hz
