"""Read the records of a cycle computer's FIT file."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import fitdecode
import numpy as np

from rider_model.errors import InputError
from rider_model.rotations import Array

LARGEST_FILE_BYTES = 16 * 2**20
LONGEST_S = 48 * 3600.0
FIT_EPOCH_S = 631_065_600  # 1989-12-31, from which the format counts
MEND = "Give the activity's original .fit file, unzipped."
# Our name -> the fields that may hold it, best first.
FIELDS = {
    "cadence_rpm": ("cadence",),
    "power_w": ("power",),
    "heart_rate_bpm": ("heart_rate",),
    "slope_percent": ("grade",),
    "altitude_m": ("enhanced_altitude", "altitude"),
    "distance_m": ("distance",),
}


@dataclass(frozen=True)
class Activity:
    time_s: Array  # Unix time, rising
    columns: dict[str, Array]  # those of FIELDS that the file has; NaN where a record lacks one
    notes: tuple[str, ...]


def read_fit(path: str | Path) -> Activity:
    """A file that breaks off, as when the battery dies, is read up to the break."""
    records: dict[float, dict[str, float]] = {}
    notes = []
    try:
        if Path(path).stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(f"{path}: it is larger than {LARGEST_FILE_BYTES >> 20} MiB. {MEND}")
        # Devices break the format's rules in small ways, which the lenient mode lets pass; the checksum still counts.
        options = {"check_crc": fitdecode.CrcCheck.RAISE, "error_handling": fitdecode.ErrorHandling.IGNORE}
        with open(path, "rb") as file, fitdecode.FitReader(file, **options) as reader:
            for frame in reader:
                if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name == "record":
                    _add(records, {field.name: field.value for field in frame.fields if field.value is not None})
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. {MEND}") from None
    except Exception as error:  # the library lets several kinds out of a damaged file
        if not records:
            raise InputError(f"{path}: it is not a FIT file, or it is damaged. {MEND}") from None
        fault = "breaks off" if isinstance(error, fitdecode.FitEOFError) else "is damaged, so its values may be wrong"
        notes.append(f"The file {fault}; {len(records)} records were read.")
    if len(records) < 2:
        raise InputError(f"{path}: it holds no recorded activity. {MEND}")
    time_s = np.array(sorted(records))
    # A computer that sets its clock during the ride leaves a few records far from the rest.
    kept_s = time_s[np.abs(time_s - time_s[len(time_s) // 2]) <= LONGEST_S]
    if len(kept_s) < len(time_s):
        notes.append(f"{len(time_s) - len(kept_s)} records lie more than two days from the rest, and were left out.")
    columns = {name: np.array([records[at_s].get(name, math.nan) for at_s in kept_s]) for name in FIELDS}
    return Activity(kept_s, {name: each for name, each in columns.items() if np.isfinite(each).any()}, tuple(notes))


def _add(records: dict[float, dict[str, float]], fields: dict[str, Any]) -> None:
    """Some devices spread one second over several records."""
    stamp = fields.get("timestamp")
    if isinstance(stamp, datetime | int):  # a number counts from when the device was switched on
        record = records.setdefault(stamp.timestamp() if isinstance(stamp, datetime) else FIT_EPOCH_S + stamp, {})
        for name, keys in FIELDS.items():
            if numbers := [fields[key] for key in keys if isinstance(fields.get(key), int | float)]:
                record[name] = float(numbers[0])
