"""The samples of one IMU or one encoder: put in order, freed of duplicates, and counted."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from gyro_bridge.batches import Batches
from gyro_bridge.stamp_gate import StampGate
from gyro_bridge.track import HALF_TICK_S, SAME_S, Track, Values, base_interval_s
from gyro_bridge.tuning import FAST_PERIOD_S, KEEP_S, MAX_GAP_S, MEASURED_SAMPLES, SILENT_S, SLOW_PERIOD_S
from rider_model.samples import TICK_S


@dataclass
class Health:
    """How a sensor is doing. Rate and loss cover the last two seconds; the counts, the whole run."""

    rate_hz: float = 0.0
    lost_share: float = 0.0
    delay_s: float = 0.0  # of its quickest samples, beyond the clock offset that all sensors share
    silent: bool = True
    not_finite: int = 0
    duplicates: int = 0
    stray_stamps: int = 0


class Stream:
    may_average = True

    def __init__(self, source: str, label: str = "") -> None:
        self.source = source  # its key in the rig file
        self.label = label  # which encoder
        self.health = Health()
        self.restart()

    def restart(self) -> None:
        self.gate = StampGate()
        self.heard_s = -math.inf  # when its last good sample arrived
        self.punctual = True
        self.clear()

    def clear(self) -> None:
        self.track = Track()
        self.value_at: Callable[[float], Values | None] = self.track.at
        self.batches: Batches | None = None
        self.reach_s = -math.inf  # the latest tick that its samples settle
        self.changed_s: tuple[float, float] | None = None  # the span of sent ticks that new samples touch
        self._margin_s = -SAME_S
        self._last: Values = []
        self._last_stamp_s = math.nan

    def add(self, stamp_s: float, values: Values, lag_s: float, sent_s: float) -> None:
        """Take a sample that came `lag_s` after its stamp. Ticks up to `sent_s` have already left."""
        if self.batches is None:
            if stamp_s != self._last_stamp_s:
                self._last_stamp_s, self._last = stamp_s, values
                self._insert(stamp_s, values, sent_s)
                return
            if values[:3] == self._last[:3]:
                self.health.duplicates += 1
                return
            self.batches = Batches(stamp_s, self._last)
        for time_s, member in self.batches.add(stamp_s, values, lag_s):
            self._insert(time_s, member, sent_s)
        self.health.duplicates += self.batches.duplicates
        self.batches.duplicates = 0
        if self.batches.over:
            self.batches = None

    def measure(self) -> None:
        """Update rate and loss, choose between interpolating and averaging, and forget old samples."""
        track = self.track
        if len(track.times_s) < MEASURED_SAMPLES:
            return
        track.keep_from(min(track.times_s[-1] - KEEP_S, track.times_s[-MEASURED_SAMPLES]))
        intervals_s = track.intervals_s()
        period_s = base_interval_s(intervals_s)
        # An outage is reported as such, and is not counted again as loss.
        del intervals_s[bisect_left(intervals_s, max(SILENT_S, 2 * period_s)) :]
        # Stamps taken on arrival come in bunches, whose short intervals are not the sampling period.
        regular = bisect_left(intervals_s, 1.3 * period_s) - bisect_left(intervals_s, 0.7 * period_s)
        on_grid = regular >= 0.3 * len(intervals_s) and period_s * 20 > intervals_s[len(intervals_s) * 4 // 5]
        self.health.rate_hz = len(intervals_s) / sum(intervals_s)
        self.health.lost_share = max(0.0, 1 - self.health.rate_hz * period_s) if on_grid else 0.0
        fast = self.may_average and self.health.rate_hz * FAST_PERIOD_S > 1
        self._choose_reading(period_s, fast)

    def _choose_reading(self, period_s: float, fast: bool = False) -> None:
        self.value_at = self.track.mean_around if fast else self.track.at
        if SLOW_PERIOD_S < period_s <= MAX_GAP_S and not fast:
            self.value_at = partial(self.track.curve_at, period_s=period_s)
        self._margin_s = (HALF_TICK_S if fast else 0.0) - SAME_S

    def _insert(self, time_s: float, values: Values, sent_s: float) -> None:
        times_s = self.track.times_s
        before_s = times_s[-1] if times_s else time_s - TICK_S
        after_s = time_s
        if time_s > before_s + SAME_S:
            times_s.append(time_s)
            self.track.values.append(values)
            self.reach_s = time_s - self._margin_s
        else:
            index = bisect_left(times_s, time_s - SAME_S)
            if times_s[index] <= time_s + SAME_S:
                self.health.duplicates += 1
                return
            before_s, after_s = times_s[index - 1] if index else time_s - TICK_S, times_s[index]
            times_s.insert(index, time_s)
            self.track.values.insert(index, values)
        if 1 < len(times_s) <= 2 * MEASURED_SAMPLES:  # a slow sensor cannot wait to be measured
            self._choose_reading(self.track.intervals_s()[0])
        if before_s - self._margin_s < sent_s:
            start_s, end_s = before_s - self._margin_s, after_s + self._margin_s
            if after_s == time_s:
                end_s += 2 * SAME_S  # a tick on the sample itself
            known = self.changed_s or (start_s, end_s)
            self.changed_s = min(known[0], start_s), max(known[1], end_s)


class AngleStream(Stream):
    """An encoder that may wrap. Each reading moves by whole turns to lie beside its neighbour in time."""

    may_average = False

    def _insert(self, time_s: float, values: Values, sent_s: float) -> None:
        times_s = self.track.times_s
        index = len(times_s) - 1
        if index > 0 and time_s < times_s[index]:
            index = bisect_left(times_s, time_s)
        Stream._insert(self, time_s, [self._continued(time_s, values[0], index)], sent_s)

    def _continued(self, time_s: float, angle_rad: float, index: int) -> float:
        near_rad = self.track.values[index][0] if index >= 0 else 0.0
        if abs(angle_rad - near_rad) < math.pi or (index < 0 and self.label == "crank"):
            return angle_rad
        return angle_rad - math.tau * round((angle_rad - near_rad) / math.tau)


class WheelStream(AngleStream):
    """The wheel accumulates, and can turn by more than pi between samples; only a leap is taken out."""

    _shift_rad = 0.0

    def clear(self) -> None:
        super().clear()
        self._shift_rad = 0.0

    def _continued(self, time_s: float, angle_rad: float, index: int) -> float:
        angle_rad += self._shift_rad
        times_s, values = self.track.times_s, self.track.values
        if index < 1 or abs(angle_rad - values[index][0]) < 2.0 or abs(time_s - times_s[index]) > MAX_GAP_S:
            return angle_rad
        rate_rad_s = (values[index][0] - values[index - 1][0]) / (times_s[index] - times_s[index - 1])
        leap_rad = angle_rad - values[index][0] - rate_rad_s * (time_s - times_s[index])
        if abs(leap_rad) < math.pi or abs(rate_rad_s) > 200:
            return angle_rad
        # Whole turns are a wrap; anything else is a counter that started again.
        turns_rad = math.tau * round(leap_rad / math.tau)
        leap_rad = turns_rad if abs(leap_rad - turns_rad) < 0.1 else leap_rad
        self._shift_rad -= leap_rad
        return angle_rad - leap_rad
