"""One sensor's recent samples in time order, and its value at any instant that they bracket."""

import math
from bisect import bisect_left
from operator import mul, sub

from gyro_bridge.tuning import MAX_GAP_S
from rider_model.samples import TICK_S

Values = list[float]  # an IMU's six, or an encoder's one

SAME_S = 1e-6  # a float resolves a quarter of this at today's dates
HALF_TICK_S = TICK_S / 2


def base_interval_s(intervals_s: list[float]) -> float:
    """The sampling period behind these intervals, even when most of them span a lost sample."""
    rising_s = sorted(intervals_s)
    single = bisect_left(rising_s, 1.6 * rising_s[len(rising_s) // 5])
    return rising_s[single // 2]


class Track:
    def __init__(self) -> None:
        self.times_s: list[float] = []
        self.values: list[Values] = []

    def keep_from(self, time_s: float) -> None:
        count = bisect_left(self.times_s, time_s)
        del self.times_s[:count], self.values[:count]

    def intervals_s(self) -> list[float]:
        """Shortest first."""
        return sorted(map(sub, self.times_s[1:], self.times_s))

    def at(self, time_s: float) -> Values | None:
        """Linear interpolation; None unless samples close to `time_s` lie on both sides of it."""
        times_s = self.times_s
        index = bisect_left(times_s, time_s - SAME_S)
        if index == len(times_s):
            return None
        ahead_s = times_s[index] - time_s
        if ahead_s <= SAME_S:
            return self.values[index]
        gap_s = times_s[index] - times_s[index - 1]
        if index == 0 or gap_s > MAX_GAP_S:
            return None
        old, new, w = self.values[index - 1], self.values[index], ahead_s / gap_s
        if len(new) == 1:
            return [new[0] + w * (old[0] - new[0])]
        # Written out, as a loop here costs several times as much and runs for every IMU at every tick.
        (a, b, c, d, e, f), (g, h, i, j, k, m), v = old, new, 1 - w
        return [w * a + v * g, w * b + v * h, w * c + v * i, w * d + v * j, w * e + v * k, w * f + v * m]

    def curve_at(self, time_s: float, period_s: float) -> Values | None:
        """For a slow sensor: the cubic through the next sample and the three before, which waits for no later one.

        It bridges one lost sample. Until the next sample is due, it carries the last two on.
        """
        times_s = self.times_s
        index = bisect_left(times_s, time_s - SAME_S)
        if index < len(times_s) and times_s[index] - time_s <= SAME_S:
            return self.values[index]
        ahead = index == len(times_s)
        last = index - ahead
        gap_s = times_s[last] - times_s[last - 1] if last > 0 else math.inf
        if gap_s > max(MAX_GAP_S, 2.25 * period_s):
            return None
        if ahead and (time_s - times_s[last] > 1.25 * period_s or gap_s < 0.4 * period_s):
            return None
        first = last - 1
        # Samples that lie close together would magnify their noise.
        while not ahead and first > max(0, last - 3) and 0.45 < (times_s[first] - times_s[first - 1]) / gap_s < 2.25:
            first -= 1
        nodes_s = times_s[first : last + 1]
        weights = [math.prod((time_s - t) / (node_s - t) for t in nodes_s if t != node_s) for node_s in nodes_s]
        return [sum(map(mul, weights, column)) for column in zip(*self.values[first : last + 1], strict=True)]

    def mean_around(self, time_s: float) -> Values | None:
        """The mean over one tick, so that vibration in a fast sensor does not alias into slow motion."""
        start_s, end_s = time_s - HALF_TICK_S, time_s + HALF_TICK_S
        first, last = self.at(start_s), self.at(end_s)
        if first is None or last is None:
            return self.at(time_s)
        inner = slice(bisect_left(self.times_s, start_s), bisect_left(self.times_s, end_s))
        edges_s = [start_s, start_s, *self.times_s[inner], end_s, end_s]
        scale = 0.5 / (end_s - start_s)
        weights = [(after - before) * scale for before, after in zip(edges_s, edges_s[2:], strict=False)]
        columns = zip(first, *self.values[inner], last, strict=True)
        return [sum(map(mul, weights, column)) for column in columns]
