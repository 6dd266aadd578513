"""What the TRC and C3D readers share: marker trajectories, and units of length."""

from dataclasses import dataclass
from pathlib import Path

from rider_model.errors import InputError
from rider_model.rotations import Array

METRES_PER_UNIT = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0}
METRES_PER_UNIT |= {
    f"{prefix}{metre}": size
    for prefix, size in (("milli", 0.001), ("centi", 0.01), ("", 1.0))
    for metre in ("metre", "metres", "meter", "meters")
}
LARGEST_FILE_BYTES = 1 << 30
MOST_POINTS = 40_000_000  # an hour of 100 markers at 100 Hz


@dataclass(frozen=True)
class Markers:
    time_s: Array  # (n,), strictly increasing
    positions_m: dict[str, Array]  # each (n, 3); NaN while a marker is hidden
    notes: tuple[str, ...] = ()  # what was odd about the file


def metres_per_unit(path: str | Path, unit: str) -> float:
    try:
        return METRES_PER_UNIT[unit.strip().lower()]
    except KeyError:
        raise InputError(f"{path}: the unit of length is {unit[:20]!r}. Export the markers in mm, cm or m.") from None


def require_few_points(path: str | Path, frames: int, markers: int) -> None:
    if frames * markers > MOST_POINTS:
        raise InputError(
            f"{path}: {frames} frames of {markers} markers are more than the limit of {MOST_POINTS} points. "
            "Export a shorter trial or fewer markers."
        )
