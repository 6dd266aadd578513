"""Holds what has arrived until it can be fused in the order in which it was sampled.

The filter keeps a little behind the present, so a late picture costs no rewind. Each step takes the pictures of
about a tenth of a second, and ends midway between them.
"""

import bisect
import math
from collections import deque
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.pictures import Exposure
from ekf_pose.model.increments import TICK_SIZE
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.samples import ENCODERS, IMUS, TICK_S, DotArray, InertialFrame, SeatLoad

QUEUE = 300
NO_TICK = np.full(TICK_SIZE, math.nan)
NO_LOAD = np.full(9, math.nan)


@dataclass(frozen=True)
class Step:
    ticks: list[Array]
    time_s: float  # of the last tick
    exposures: list[Exposure]
    ticks_ahead: list[Array]  # as far as the last exposure
    load: Array  # mean seat force, seat torque and bar force; NaN unless the rider is seated
    seated: bool | None  # by the seat sensor; None without one


def tick_index(time_s: float) -> int:
    return round(time_s / TICK_S)


def tick_values(frame: InertialFrame) -> Array:
    return np.concatenate((frame.gyro_rad_s.ravel(), frame.accel_m_s2.ravel(), frame.encoders_rad))


class Timeline:
    def __init__(self, rig: Rig, first_tick: int) -> None:
        self.done = first_tick - 1  # the tick that the filter has reached
        self.ticks: list[Array] = []  # those after it
        self.late_pictures = self.early_pictures = 0
        self._pictures: list[DotArray] = []
        self._loads: deque[SeatLoad] = deque(maxlen=10 * QUEUE)
        self._wait_ticks = tuning.PICTURE_WAIT_TICKS[0] if rig.camera else tuning.LOAD_WAIT_TICKS * bool(rig.seat)
        self._columns = [3 * IMUS.index(name) for name in rig.imus]
        self._columns += range(TICK_SIZE - len(ENCODERS), TICK_SIZE) if rig.encoders else []
        self._heard = [self.done - tuning.SENSOR_WAIT_TICKS] * len(self._columns)  # each sensor's newest tick

    @property
    def newest(self) -> int:
        return self.done + len(self.ticks)

    def put(self, index: int, values: Array) -> None:
        """Add a tick, or replace one that is still waiting."""
        if index > self.done:
            self.ticks += [NO_TICK] * (index - self.newest)
            self.ticks[index - self.done - 1] = values
            listed = values.tolist()
            for sensor, column in enumerate(self._columns):
                if self._heard[sensor] < index and listed[column] == listed[column]:
                    self._heard[sensor] = index

    def add_dots(self, dots: DotArray, delay_s: float) -> None:
        late_ticks = self.newest - (dots.time_s - delay_s) / TICK_S
        if -late_ticks * TICK_S > tuning.AHEAD_S or len(self._pictures) > QUEUE:
            self.early_pictures += 1
            return
        if late_ticks < tuning.PICTURE_WAIT_TICKS[1]:
            self._wait_ticks = max(self._wait_ticks, round(late_ticks) + tuning.GROUP_TICKS[1])
        bisect.insort(self._pictures, dots, key=attrgetter("time_s"))

    def add_load(self, load: SeatLoad) -> None:
        if abs(load.time_s - self.newest * TICK_S) < tuning.AHEAD_S:
            self._loads.append(load)

    def next_step(self, delay_s: float, hurry: bool = False) -> Step | None:
        """With `hurry`, nothing more is waited for."""
        count, exposures = self._plan(delay_s, hurry)
        if not count:
            return None
        end, given_up = self.done + (exposures[-1].tick if exposures else count), self.newest - tuning.SENSOR_WAIT_TICKS
        if not hurry and any(given_up < heard < end for heard in self._heard):
            return None
        del self._pictures[: len(exposures)]
        return self.take(count, exposures)

    def take(self, count: int, exposures: list[Exposure]) -> Step:
        ticks, ahead = self.ticks[:count], self.ticks[count : exposures[-1].tick if exposures else 0]
        self.ticks = self.ticks[count:]
        self.done += count
        time_s, loads = self.done * TICK_S, []
        # Standing is noticed late, so it counts for the steps that are still waiting too.
        standing = bool(self._loads) and not self._loads[-1].seated and self._loads[-1].time_s < time_s + 0.5
        while self._loads and self._loads[0].time_s <= time_s + TICK_S / 2:
            loads.append(self._loads.popleft())
        standing = standing or not all(load.seated for load in loads)
        rows = [(x.seat_force_n, x.seat_torque_nm, x.bar_force_n) for x in loads if not x.saturated]
        load = np.array(rows).sum(axis=0).ravel() / len(rows) if rows and not standing else NO_LOAD
        return Step(ticks, time_s, exposures, ahead, load, not standing if loads or standing else None)

    def _plan(self, delay_s: float, hurry: bool) -> tuple[int, list[Exposure]]:
        """The next step's number of ticks, and its pictures."""
        while (
            self._pictures and tick_index(self._pictures[0].time_s - delay_s) <= self.done - tuning.PICTURE_SLACK_TICKS
        ):
            self.late_pictures += 1
            del self._pictures[0]
        group: list[Exposure] = []
        complete = hurry
        for dots in self._pictures:
            tick = max(tick_index(dots.time_s - delay_s) - self.done, 1)
            span = tick - group[0].tick if group else 0
            if span <= tuning.GROUP_TICKS[1] and tick <= len(self.ticks):
                group.append(Exposure(tick, dots))
            if span >= tuning.GROUP_TICKS[0] or tick > len(self.ticks):
                complete = complete or tick <= len(self.ticks)
                break
        if not group:
            due = hurry or len(self.ticks) >= tuning.STEP_TICKS + self._wait_ticks
            return min(tuning.STEP_TICKS, len(self.ticks)) * due, []
        count = round(sum(exposure.tick for exposure in group) / len(group))
        if count > tuning.LONGEST_STEP_TICKS:
            return tuning.STEP_TICKS, []
        return (count, group) if complete or len(self.ticks) - group[0].tick > tuning.GROUP_WAIT_TICKS else (0, [])
