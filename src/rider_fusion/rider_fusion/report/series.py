"""The curves of the report, packed so that a ride of any length stays within a fixed size."""

import base64
import math
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from rider_fusion.results import Result
from rider_model.rotations import Array
from rider_model.samples import TICK_S

MOST_ROWS = 90_001  # an hour at 25 Hz
MOST_BYTES = 17_000_000
MISSING = -32768
# The resolution that is kept, by the end of a column's name.
STEPS = {"_sd_deg": 0.05, "_deg": 0.05, "_m_s": 0.01, "_rpm": 0.1, "_n": 0.5, "_nm": 0.05, "_m": 0.001}
STEPS |= {"_percent": 0.05}
FINE_STEPS = {"pressure_centre_x_m": 1e-4, "pressure_centre_y_m": 1e-4, "roll_deg": 0.01, "steering_deg": 0.01}


def pack(result: Result, names: Iterable[str]) -> dict[str, Any]:
    """The named columns of pose.csv and seat.csv at an even rate; assets/series.js unpacks them."""
    ticks = round((result.elapsed_s[-1] - result.elapsed_s[0]) / TICK_S) + 1
    stride, names = math.ceil(ticks / MOST_ROWS), list(dict.fromkeys(names))
    while True:
        at_s = result.elapsed_s[0] + TICK_S * np.arange(0, ticks, stride)
        columns = _nearest(result.elapsed_s, result.pose, names, at_s)
        columns |= _nearest(result.seat_elapsed_s, result.seat, names, at_s)
        steps = {name: _step(name, values) for name, values in columns.items()}
        planes = b"".join(_planes(values / steps[name]) for name, values in columns.items())
        data = base64.b64encode(zlib.compress(planes, 4)).decode()
        if len(data) <= MOST_BYTES:
            return {"start": at_s[0], "step": stride * TICK_S, "rows": len(at_s), "columns": steps, "data": data}
        stride = math.ceil(stride * len(data) / MOST_BYTES)


def _nearest(time_s: Array, table: dict[str, Array], names: list[str], at_s: Array) -> dict[str, Array]:
    """Real rows, not interpolated ones, so that wrapping angles and health codes survive."""
    if not len(time_s):
        return {}
    rows = np.searchsorted((time_s[1:] + time_s[:-1]) / 2, at_s)
    near = np.abs(time_s[rows] - at_s) <= 3 * TICK_S
    columns = {name: np.where(near, table[name][rows], np.nan) for name in names if name in table}
    return {name: values for name, values in columns.items() if np.isfinite(values).any()}


def _step(name: str, values: Array) -> float:
    wanted = FINE_STEPS.get(name) or next((step for end, step in STEPS.items() if name.endswith(end)), 1.0)
    return max(wanted, float(np.nanmax(np.abs(values))) / 32767)


def _planes(counts: Array) -> bytes:
    """16-bit differences, low bytes first and then high bytes: smooth curves deflate to under a byte a value."""
    whole = np.where(np.isfinite(counts), np.rint(counts), MISSING).astype(np.int32)
    return np.diff(whole, prepend=0).astype("<u2").view(np.uint8).reshape(-1, 2).T.tobytes()
