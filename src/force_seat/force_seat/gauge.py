"""One force sensor's raw readings: tare, calibration matrix and saturation."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from force_seat.tuning import FLAT_COUNT, FLAT_FORCE_N, FRESH_S, NEAR_RANGE, STILL_S, TARE_SD_N
from rider_model.errors import InputError
from rider_model.rotations import Array

SAME_S = 1e-4  # stamps this close differ only by rounding
ABSURD = 1e12


class Gauge:
    def __init__(
        self,
        key: str,
        size: int,
        tare: Sequence[float] | None,
        limits: Sequence[float] | None,
        calibration: Sequence[Sequence[float]] | None = None,
    ) -> None:
        self.key = key
        self.tare = np.zeros(size) if tare is None else np.array(tare, float)
        self.matrix = np.eye(size) if calibration is None else np.array(calibration, float)
        self.dropped = 0
        self._limits = limits
        self._flat = [False] * 3
        self._recent: deque[tuple[float, list[float], bool]] = deque()  # time, reading, saturated

    def add(self, time_s: float, reading: list[float], overloaded: bool) -> bool:
        """Keep a reading; False if it is not finite."""
        if not -ABSURD < sum(reading) + time_s < ABSURD:
            self.dropped += 1
            return False
        recent = self._recent
        if self._limits:
            overloaded |= any(abs(v) >= NEAR_RANGE * limit for v, limit in zip(reading, self._limits, strict=True))
        else:
            overloaded |= self._flat_topped(reading)
        if recent and time_s < recent[-1][0] - STILL_S:
            recent.clear()
        recent.append((time_s, reading, overloaded))
        while time_s - recent[0][0] > STILL_S or len(recent) > 10_000:
            recent.popleft()
        return True

    def near(self, time_s: float) -> tuple[Array, bool] | None:
        """The calibrated reading at `time_s`, and whether it is saturated; None if no sample is close.

        It is interpolated where samples lie on both sides, and otherwise the nearest one.
        """
        before = after = None
        for entry in reversed(self._recent):
            if entry[0] <= time_s + SAME_S:
                before = entry
                break
            after = entry
        close = [entry for entry in (before, after) if entry and abs(entry[0] - time_s) <= FRESH_S]
        if not close:
            return None
        (first_s, first, saturated), (last_s, last, last_saturated) = close[0], close[-1]
        reading = np.array(first)
        if first_s < time_s - SAME_S and last_s > time_s:
            reading += (time_s - first_s) / (last_s - first_s) * (last - reading)
            saturated |= last_saturated
        return self.matrix @ (reading - self.tare), saturated

    @property
    def newest_s(self) -> float:
        return self._recent[-1][0] if self._recent else -math.inf

    def unloaded_reading(self, limit_n: float) -> Array:
        """The mean of the last second, if it can pass for a sensor that nobody touches."""
        if len(self._recent) < 5 or self.newest_s - self._recent[0][0] < STILL_S / 2:
            raise InputError(f"{self.key}: a tare needs a second of readings. Check the sensor and try again.")
        readings = np.array([reading for _, reading, _ in self._recent])
        forces_n = ((readings - self.tare) @ self.matrix.T)[:, :3]
        if any(saturated for _, _, saturated in self._recent):
            raise InputError(f"{self.key} is saturated, so it cannot be tared. Unload it and check its wiring.")
        if forces_n.std(axis=0).max() > TARE_SD_N:
            raise InputError(f"{self.key}: the load is changing. Let go of the bicycle for a second, then tare again.")
        load_n = float(np.linalg.norm(forces_n.mean(axis=0)))
        if load_n > limit_n:
            values = ", ".join(f"{value:.6g}" for value in readings.mean(axis=0))
            raise InputError(
                f"{self.key} reads {load_n:.0f} N, as if someone sat on it. Get off and tare again; "
                f"if it really is unloaded, put `tare: [{values}]` under `{self.key}` in the rig file."
            )
        return readings.mean(axis=0)

    def _flat_topped(self, reading: list[float]) -> bool:
        """With no range given: a lively force that sticks at its peak has hit the end of its scale."""
        recent = self._recent
        if len(recent) < 2 * FLAT_COUNT:
            return False
        for axis, value in enumerate(reading[:3]):
            if value != recent[-1][1][axis] or abs(value) < FLAT_FORCE_N:
                self._flat[axis] = False
            elif not self._flat[axis]:
                past = [recent[-n][1][axis] for n in range(1, 2 * FLAT_COUNT)]
                stuck = set(past[: FLAT_COUNT - 1]) == {value}
                lively = len(set(past[FLAT_COUNT - 1 :])) == FLAT_COUNT
                self._flat[axis] = stuck and lively and all(abs(entry[1][axis]) <= abs(value) for entry in recent)
        return any(self._flat)
