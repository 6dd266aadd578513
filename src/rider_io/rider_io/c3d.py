"""Read and write the markers of C3D files, through the `c3d` package."""

import io
import itertools
import warnings
from collections.abc import Mapping
from pathlib import Path

import c3d
import numpy as np
from numpy.typing import ArrayLike

from rider_io.markers import LARGEST_FILE_BYTES, METRES_PER_UNIT, Markers, metres_per_unit, require_few_points
from rider_model.errors import InputError
from rider_model.rotations import Array

C3D_KEY = 0x50  # the second byte of every C3D file
BLOCK_BYTES = 512
LARGEST_COUNT = 65535
MEND = "Export the trial again as C3D or TRC."


def write_c3d(path: str | Path, rate_hz: float, markers_m: Mapping[str, ArrayLike]) -> None:
    """Write evenly sampled markers, each (n, 3) in metres, as millimetres in the same axes, with z up."""
    points_mm = 1000 * np.stack([np.asarray(points, float) for points in markers_m.values()], axis=1)
    hidden = ~np.isfinite(points_mm).all(axis=2)
    points = np.zeros((*hidden.shape, 5), np.float32)  # x, y, z, residual, cameras
    points[~hidden, :3] = points_mm[~hidden]
    points[hidden, 3] = -1
    writer = c3d.Writer(point_rate=rate_hz, point_units="mm")
    writer.set_point_labels(list(markers_m))
    writer.set_screen_axis("+X", "+Z")
    no_analog = np.empty((0, 0))
    writer.add_frames([(frame, no_analog) for frame in points])
    with open(path, "wb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No analog data")
        writer.write(file)
        if len(points) >= LARGEST_COUNT:
            # The header cannot hold this count, so some readers go on to the end, and would take padding for frames.
            file.truncate(BLOCK_BYTES * (int(writer.header.data_block) - 1) + points[:, :, :4].nbytes)


def read_c3d(path: str | Path) -> Markers:
    """Markers in metres and in the file's own axes. Points that hold angles, forces or the like are left out."""
    data = _read_bytes(path)
    if len(data) < 1024 or data[1] != C3D_KEY:
        raise InputError(f"{path}: its first bytes are not those of a C3D file. {MEND}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about analog channels and padding; a short file is noted below
            reader = _PointReader(io.BytesIO(data))
            if not reader.point_used:
                raise ValueError("it holds no markers")
            require_few_points(path, int(reader.frame_count), int(reader.point_used))
            frames = np.array([points[:, :4] for _, points, _ in reader.read_frames(analog_transform=False)], float)
            names, units = (_strings(reader, key)[: reader.point_used] for key in ("LABELS", "UNITS"))
            if not names:
                raise ValueError("its markers have no names")
            others = {name for kind in ("ANGLES", "FORCES", "MOMENTS", "POWERS") for name in _strings(reader, kind)}
            rate_hz, first, promised = float(reader.point_rate), int(reader.first_frame), int(reader.frame_count)
    except InputError:
        raise
    except Exception as error:  # the package reports damage through whatever fails first
        raise InputError(f"{path}: the C3D file cannot be read ({error}). {MEND}") from error
    if len(frames) < 2 or not 0 < rate_hz < np.inf:
        raise InputError(f"{path}: it holds {len(frames)} frames at {rate_hz:g} Hz. {MEND}")
    points_m: Array = np.where(frames[:, :, 3:] < 0, np.nan, frames[:, :, :3])
    points_m[(points_m == 0).all(axis=2)] = np.nan
    notes = [f"The header promises {promised} frames and the file holds {len(frames)}."] * (promised > len(frames))
    notes += [f"Several markers are named {name}: none was used." for name in set(names) if names.count(name) > 1]
    kept = {
        name: points_m[:, index] * scale
        for index, (name, scale) in enumerate(zip(names, _scales(path, units, len(names)), strict=True))
        if scale and name not in others and names.count(name) == 1
    }
    return Markers((first - 1 + np.arange(len(frames))) / rate_hz, kept, tuple(sorted(notes)))


class _PointReader(c3d.Reader):
    """Skips the analog channels by the header's count. Their parameters are often at odds with it, or misshapen."""

    @property
    def analog_rate(self) -> float:
        return self.analog_per_frame * float(self.point_rate)

    @property
    def analog_per_frame(self) -> int:
        return int(self.header.analog_per_frame)

    @property
    def analog_used(self) -> int:
        return int(self.header.analog_count) // max(self.analog_per_frame, 1)

    def get_analog_transform(self) -> tuple[float, float]:
        return 1.0, 0.0


def _scales(path: str | Path, units: list[str], count: int) -> list[float]:
    """Metres per unit of each point, or 0 for one that is no place. A file has one unit, or one for each point."""
    if len(units) < count or len(set(units)) == 1:
        return [metres_per_unit(path, units[0] if len(set(units)) == 1 else " ".join(units))] * count
    return [METRES_PER_UNIT.get(unit.lower(), 0.0) for unit in units]


def _read_bytes(path: str | Path) -> bytes:
    try:
        if Path(path).stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(f"{path} is larger than the limit of 1 GiB. Export a shorter trial or fewer markers.")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. Check the path.") from error


def _strings(reader: c3d.Reader, key: str) -> list[str]:
    """A list of over 255 goes on in KEY2, KEY3 and so on."""
    texts: list[str] = []
    for suffix in itertools.chain([""], itertools.count(2)):
        parameter = reader.get(f"POINT:{key}{suffix}")
        if parameter is None or not parameter.total_bytes:
            break
        found = np.ravel(parameter.string_array) if len(parameter.dimensions) else [parameter.string_value]
        texts += [str(text).strip("\0 ") for text in found]
    return texts
