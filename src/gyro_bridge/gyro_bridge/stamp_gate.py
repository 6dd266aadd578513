"""Tell a stray stamp from a change of clock, by the lag between stamp and arrival."""

import math

from gyro_bridge.track import Values
from gyro_bridge.tuning import AGREE_S, CONFIRM_COUNT, CONFIRM_S, EARLY_S, LAG_WINDOW_S, LATE_S, MAX_DOUBTED

Sample = tuple[float, Values, float]  # stamp, values, arrival


class StampGate:
    def __init__(self) -> None:
        self.lag_s = math.nan  # the least recent lag: the clocks' offset plus the link's own delay
        self.doubted: list[Sample] = []
        self.strays = 0
        self._window_lag_s = math.inf
        self._window_end_s = -math.inf

    def passes(self, stamp_s: float, arrival_s: float) -> bool:
        lag_s = arrival_s - stamp_s
        # On the arrival clock itself, a quicker sample only shows that the earlier ones were slow.
        if not -EARLY_S <= lag_s - self.lag_s <= LATE_S and not 0 <= lag_s < self.lag_s <= LATE_S:
            return False
        if self.doubted:
            self._drop_doubted()
        if lag_s < self._window_lag_s:
            self._window_lag_s = lag_s
            if lag_s < self.lag_s:
                self.lag_s = lag_s
        if arrival_s > self._window_end_s:
            self.lag_s, self._window_lag_s, self._window_end_s = self._window_lag_s, lag_s, arrival_s + LAG_WINDOW_S
        return True

    def doubt(self, stamp_s: float, values: Values, arrival_s: float) -> list[Sample]:
        """Hold a sample that did not pass. Once several agree on a new clock, adopt it and return them."""
        lag_s = arrival_s - stamp_s
        if self.doubted and abs(lag_s - (self.doubted[0][2] - self.doubted[0][0])) > AGREE_S:
            self._drop_doubted()
        doubted = self.doubted
        doubted.append((stamp_s, values, arrival_s))
        on_arrival_clock = math.isnan(self.lag_s) and -EARLY_S <= lag_s <= AGREE_S
        moving = stamp_s > doubted[0][0] and arrival_s - doubted[0][2] >= CONFIRM_S
        if not on_arrival_clock and not (moving and len(doubted) >= CONFIRM_COUNT):
            if len(doubted) > MAX_DOUBTED:  # neither clock moves
                self._drop_doubted()
            return []
        self.lag_s = self._window_lag_s = min(arrival - stamp for stamp, _, arrival in doubted)
        self._window_end_s = arrival_s + LAG_WINDOW_S
        self.doubted = []
        return doubted

    def _drop_doubted(self) -> None:
        # Before any clock is known, a sample that was merely slow is no stray.
        slow = math.isnan(self.lag_s) and 0 < self.doubted[0][2] - self.doubted[0][0] < LATE_S
        self.strays += 0 if slow else len(self.doubted)
        self.doubted = []
