"""The rate, loss and clock of one sensor's messages."""

import math
from array import array
from functools import cached_property

import numpy as np

from rider_checks.pictures import lost_share
from rider_io.topics import SensorTopic
from rider_model.rotations import Array


class Tally:
    """Read its figures only once the last message is in."""

    def __init__(self, sensor: SensorTopic) -> None:
        self.sensor = sensor
        self.unusable = 0
        self.reason = ""  # why the last unusable message was so
        self._stamps_s, self._arrivals_s = array("d"), array("d")

    def add(self, stamp_s: float, arrival_s: float) -> None:
        self._stamps_s.append(stamp_s)
        self._arrivals_s.append(arrival_s)

    def refuse(self, reason: str) -> None:
        self.unusable, self.reason = self.unusable + 1, reason

    @property
    def count(self) -> int:
        return len(self._stamps_s)

    @cached_property
    def arrivals_s(self) -> Array:
        return np.array(self._arrivals_s)

    @cached_property
    def lag_s(self) -> float:
        """Arrival less stamp, at the median."""
        return float(np.median(self.arrivals_s - self._stamps_s))

    @cached_property
    def stamps_s(self) -> Array:
        """Without strays from other clocks."""
        stamps_s = np.array(self._stamps_s)
        usual = np.abs(self.arrivals_s - stamps_s - self.lag_s) < 60
        return stamps_s[usual] if usual.any() else stamps_s

    @property
    def rate_hz(self) -> float:
        span_s = float(np.ptp(self.stamps_s))
        return (len(self.stamps_s) - 1) / span_s if span_s else math.nan

    @cached_property
    def lost_share(self) -> float:
        return lost_share(self.stamps_s)
