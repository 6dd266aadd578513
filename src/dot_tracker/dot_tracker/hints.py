"""The pose filter's expected dots, brought to a picture's stamp and trusted as far as they have proved right."""

from bisect import bisect_left
from collections import deque

import numpy as np
from numpy.typing import NDArray

from dot_tracker import tuning
from dot_tracker.labels import NONE, Indices, density
from rider_model.rotations import Array
from rider_model.samples import DOTS, ExpectedDots


class Hints:
    def __init__(self) -> None:
        self._history: deque[ExpectedDots] = deque(maxlen=tuning.HINT_HISTORY)
        self._record = np.full(len(DOTS), 0.5)

    def add(self, expected: ExpectedDots) -> None:
        if not np.isfinite(expected.time_s):
            return
        # The stamps step back a little when the filter revises the picture delay, and a lot when a bag loops.
        while self._history and self._history[-1].time_s >= expected.time_s:
            self._history.pop()
        self._history.append(expected)

    def at(self, time_s: float, names: tuple[str, ...]) -> "Hint":
        rows = [DOTS.index(name) for name in names]
        centres, sd_px = np.full((len(rows), 3), np.nan), np.full(len(rows), np.nan)
        facing = np.ones(len(rows), bool)
        if len(self._history) > 1:
            index = min(max(bisect_left(self._history, time_s, key=lambda e: e.time_s), 1), len(self._history) - 1)
            before, after = self._history[index - 1], self._history[index]
            near = min(before, after, key=lambda e: abs(e.time_s - time_s))
            if abs(time_s - near.time_s) <= tuning.HINT_REACH_S:
                facing = near.facing[rows]
                with np.errstate(all="ignore"):
                    speed_px_s = (after.uv_px - before.uv_px)[rows] / max(after.time_s - before.time_s, 0.005)
                    centres[:, :2] = near.uv_px[rows] + speed_px_s * (time_s - near.time_s)
                    centres[:, 2] = np.log(near.diameter_px[rows])
                    timing_px = tuning.HINT_TIMING_SD_S * np.hypot(*speed_px_s.T)
                    sd_px = np.sqrt(near.sd_px[rows] ** 2 + timing_px**2 + tuning.HINT_FLOOR_SD_PX**2)
        return Hint(centres, sd_px, facing, self._record, rows)


class Hint:
    """The expectation for one picture."""

    def __init__(self, centres: Array, sd_px: Array, facing: NDArray[np.bool_], record: Array, rows: list[int]) -> None:
        self.known = np.isfinite(centres).all(axis=1) & (sd_px < 1e4)
        self.centres, self.sd_px = np.where(self.known[:, None], centres, 0.0), np.where(self.known, sd_px, 1.0)
        self.turned_away = self.known & ~facing
        self._record, self._rows = record, np.array(rows)
        # A vague hint still opens a window, but the tracker's own layout labels better.
        self._sharp = self.known & (self.sd_px < 0.7 * np.exp(self.centres[:, 2]))
        self.trust = tuning.MAX_TRUST * record[rows] * self._sharp

    def density(self, spots: Array) -> Array:
        if not self._sharp.any():
            return np.zeros((len(self.known), len(spots)))
        variances = np.column_stack([self.sd_px**2, self.sd_px**2, np.full(len(self.sd_px), tuning.HINT_SIZE_SD**2)])
        return density(spots - self.centres[:, None], np.eye(3) / variances[..., None])

    def score(self, chosen: Indices, spots: Array) -> None:
        """Trust is earned slowly and lost quickly."""
        dots = np.flatnonzero(self._sharp & (chosen != NONE))
        hit = np.hypot(*(spots[chosen[dots], :2] - self.centres[dots, :2]).T) < 3 * self.sd_px[dots]
        rows = self._rows[dots]
        self._record[rows] += np.where(hit, 0.15, 0.5) * (hit - self._record[rows])

    def distrust(self) -> None:
        self._record[:] = 0
