"""The last stretch of inertial frames, thinned by averaging so that checks on it are cheap."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from rider_checks import tuning
from rider_model.rotations import Array
from rider_model.samples import IMUS, TICK_S, InertialFrame

TICKS_PER_ROW = 4
ROW_S = TICKS_PER_ROW * TICK_S
BLOCK_TICKS = 100
REVISION_TICKS = 52  # a block is closed only once late samples can no longer change it


@dataclass(frozen=True)
class Recent:
    """Rows ROW_S apart. NaN where a sensor was silent."""

    time_s: Array  # (n,)
    gyro_rad_s: Array  # (n, 13, 3), in the order of IMUS
    accel_m_s2: Array  # (n, 13, 3)
    encoders_rad: Array  # (n, 3)


class History:
    def __init__(self) -> None:
        self._frames: dict[int, InertialFrame] = {}
        self._blocks: deque[Array] = deque(maxlen=tuning.WINDOW_S)
        self._first = self._newest = 0

    def add(self, frame: InertialFrame) -> bool:
        """Whether this closed a block, which is a second."""
        tick = round(frame.time_s / TICK_S)
        if not self._frames or not 0 < tick - self._newest <= BLOCK_TICKS:
            self._frames.clear()
            self._blocks.clear()
            self._first = tick
        self._frames[tick], self._newest = frame, tick
        for revised in frame.revised:
            if (earlier := round(revised.time_s / TICK_S)) >= self._first:
                self._frames[earlier] = revised
        if tick < self._first + BLOCK_TICKS + REVISION_TICKS:
            return False
        self._close(BLOCK_TICKS)
        return True

    def flush(self) -> None:
        if self._frames and (ticks := (self._newest - self._first) // TICKS_PER_ROW * TICKS_PER_ROW):
            self._close(ticks)

    def recent(self) -> Recent | None:
        if not self._blocks:
            return None
        table = np.concatenate(self._blocks)
        return Recent(table[:, -1, 0], table[:, : len(IMUS)], table[:, len(IMUS) : -2], table[:, -2])

    def _close(self, ticks: int) -> None:
        table = np.full((ticks, 2 * len(IMUS) + 2, 3), np.nan)
        table[:, -1] = (self._first + np.arange(ticks))[:, None] * TICK_S
        found = [(row, frame) for row in range(ticks) if (frame := self._frames.pop(self._first + row, None))]
        if found:
            rows, frames = map(list, zip(*found, strict=True))
            table[rows, : len(IMUS)] = [frame.gyro_rad_s for frame in frames]
            table[rows, len(IMUS) : -2] = [frame.accel_m_s2 for frame in frames]
            table[rows, -2] = [frame.encoders_rad for frame in frames]
        self._blocks.append(finite_mean(table.reshape(-1, TICKS_PER_ROW, *table.shape[1:]), axis=1))
        self._first += ticks


def rows_in(duration_s: float) -> int:
    return round(duration_s / ROW_S)


def finite_mean(values: Array, axis: int = 0) -> Array:
    """Like `np.nanmean`, but NaN with no warning where there is nothing to average."""
    known = np.isfinite(values)
    counts = known.sum(axis=axis)
    return np.where(known, values, 0).sum(axis=axis) / np.where(counts, counts, np.nan)


def finite_median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.partition(known, len(known) // 2)[len(known) // 2]) if len(known) else np.nan


def pooled(values: Array, rows: int) -> Array:
    """Means of each `rows` consecutive rows; NaN if any of them is."""
    return values[: len(values) // rows * rows].reshape(-1, rows, *values.shape[1:]).mean(axis=1)


def rate(values: Array) -> Array:
    return np.gradient(values, ROW_S, axis=0)


def regress(causes: Array, effects: Array) -> tuple[Array, Array] | None:
    """Slopes (causes, effects) beside a constant, and each cause's standard error. None with too few whole rows."""
    whole = np.isfinite(causes).all(axis=1) & np.isfinite(effects).all(axis=1)
    count, width = int(whole.sum()), causes.shape[1]
    if count < width + 6:
        return None
    causes, effects = (part[whole] - part[whole].mean(axis=0) for part in (causes, effects))
    spread = np.linalg.inv(causes.T @ causes + 1e-9 * np.eye(width))
    slopes = spread @ causes.T @ effects
    variance = ((effects - causes @ slopes) ** 2).mean(axis=1).sum() / (count - width - 1)
    return slopes, np.sqrt((variance + 1e-8) * spread.diagonal())
