"""Map a device's clock onto this computer's.

A sample can arrive late but never early. So in a plot of arrival against device time, the line that supports the
points from below is the mapping: bursts lie above it and do not move it, and its slope is the drift.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence

from rider_devices.tuning import (
    ADRIFT_FOR_S,
    ADRIFT_S,
    CONFIRM_S,
    EARLY_S,
    GENERATION_S,
    LATE_S,
    LEARN_RATE_S,
    MAX_DRIFT,
    REFIT_S,
)

Point = tuple[float, float]  # device time and arrival, both from the first point


class DeviceClock:
    """With `counted`, device times are counts of an unknown but steady rate."""

    def __init__(self, counted: bool = False) -> None:
        self.restarts = 0
        self._counted = counted
        self._origin: Point | None = None
        self._last: Point = -math.inf, -math.inf  # the newest device time, and its stamp

    def stamps_s(self, device_times: Sequence[float], arrival_s: float) -> list[float | None]:
        """Stamps for readings that arrived together; None for one whose time cannot be believed."""
        if self._origin is None or self._lost(device_times[-1], arrival_s):
            self._begin(device_times[-1], arrival_s)
        assert self._origin is not None
        times, now_s = [time - self._origin[0] for time in device_times], arrival_s - self._origin[1]
        learning = self._counted and now_s < LEARN_RATE_S
        for time in reversed(times):
            if time > self._hulls[0][-1][0] and (learning or self._believable(time, now_s)):
                self._observe((time, now_s))
                break
        stamps_s: list[float | None] = []
        for time in times:
            if not learning and not self._believable(time, now_s):
                stamps_s.append(None)
                continue
            stamp_s = now_s if learning else self._mapped_s(time)
            if time > self._last[0]:
                # A refit may move the line back; stamps must still rise.
                stamp_s = max(stamp_s, self._last[1] + 1e-5)
                self._last = time, stamp_s
            stamps_s.append(self._origin[1] + stamp_s)
        return stamps_s

    def _begin(self, device_time: float, arrival_s: float) -> None:
        self.restarts += self._origin is not None
        self._origin = device_time, arrival_s
        self._hulls: list[list[Point]] = [[(0.0, 0.0)]]
        self._slope, self._intercept_s = (0.0 if self._counted else 1.0), 0.0
        self._fitted_s = self._touched_s = 0.0
        self._doubted_s: float | None = None
        self._last = -math.inf, -math.inf

    def _mapped_s(self, time: float) -> float:
        return self._intercept_s + self._slope * time

    def _believable(self, time: float, now_s: float) -> bool:
        mapped_s = self._mapped_s(time)
        in_order = time >= self._last[0] or mapped_s > self._mapped_s(self._last[0]) - EARLY_S
        return in_order and -EARLY_S < now_s - mapped_s < LATE_S

    def _lost(self, device_time: float, arrival_s: float) -> bool:
        """Whether either clock has stepped: readings stay unbelievable, or none comes near the line any more."""
        assert self._origin is not None
        time, now_s = device_time - self._origin[0], arrival_s - self._origin[1]
        if now_s < self._last[1] - EARLY_S:
            return True
        if self._counted and 0 <= now_s < LEARN_RATE_S:
            return False
        if self._believable(time, now_s):
            self._doubted_s = None
            if now_s - self._mapped_s(time) < ADRIFT_S:
                self._touched_s = now_s
            # After a silence, the first readings may be an old backlog: give the link time to catch up.
            self._touched_s += max(0.0, now_s - max(self._hulls[0][-1][1], self._touched_s) - CONFIRM_S)
            return now_s - self._touched_s > ADRIFT_FOR_S
        if self._doubted_s is None:
            self._doubted_s = now_s
        return abs(now_s - self._doubted_s) >= CONFIRM_S

    def _observe(self, point: Point) -> None:
        # Overlapping generations forget old points, so the line follows a drift that changes with temperature.
        if point[1] - self._hulls[-1][0][1] > GENERATION_S:
            self._hulls = [self._hulls[-1], []]
        for hull in self._hulls:
            while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
                hull.pop()
            hull.append(point)
        if point[1] < self._mapped_s(point[0]) or point[1] - self._fitted_s > REFIT_S or point[1] < 2 * LEARN_RATE_S:
            self._fit(self._hulls[0])

    def _fit(self, hull: list[Point]) -> None:
        """The hull's edge over the middle of its span is the supporting line that lies closest to the points."""
        index = min(bisect_right(hull, ((hull[0][0] + hull[-1][0]) / 2, math.inf)), len(hull) - 1)
        slope = _slope(hull[index - 1], hull[index])
        self._slope = slope if self._counted else min(max(slope, 1 - MAX_DRIFT), 1 + MAX_DRIFT)
        self._intercept_s = min(arrival_s - self._slope * time for time, arrival_s in hull)
        self._fitted_s = hull[-1][1]


def _slope(first: Point, second: Point) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
