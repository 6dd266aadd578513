"""Give samples their own times when a radio delivers several under one stamp."""

from collections import deque

from gyro_bridge.track import SAME_S, Values, base_interval_s
from gyro_bridge.tuning import BATCH_MEMORY, MAX_BATCH_SIZE


class Batches:
    """Learns the batches' size and spacing, then spreads each batch over the time that it covers."""

    def __init__(self, stamp_s: float, first: Values) -> None:
        self.size = 1  # 1 until most stamps are seen to repeat
        self.period_s = 0.0
        self.stamp_is_first = False
        self.duplicates = 0
        self._stamp_s = stamp_s
        self._members = [first]
        self._sent = True
        self._lag_s = 0.0
        self._history: deque[tuple[int, float, float]] = deque(maxlen=BATCH_MEMORY)  # size, interval, lag

    @property
    def over(self) -> bool:
        """Whether the stamps have stopped repeating."""
        return self.size == 1 and len(self._history) == BATCH_MEMORY

    def add(self, stamp_s: float, values: Values, lag_s: float) -> list[tuple[float, Values]]:
        """Take a sample that came `lag_s` after its stamp; return the samples whose times are now known."""
        ready = []
        if stamp_s < self._stamp_s - SAME_S:
            # Part of an earlier batch, in which its place is unknown.
            return [(stamp_s, values)] if self.size == 1 else []
        if stamp_s > self._stamp_s + SAME_S:
            ready = self._spread()
            self._history.append((len(self._members), stamp_s - self._stamp_s, self._lag_s))
            self._learn()
            self._stamp_s, self._members, self._sent = stamp_s, [], False
        elif values[:3] == self._members[-1][:3] or len(self._members) >= MAX_BATCH_SIZE:
            self.duplicates += 1
            return []
        self._members.append(values)
        self._lag_s = lag_s
        return ready + self._spread() if len(self._members) >= self.size else ready

    def _learn(self) -> None:
        sizes, intervals_s, lags_s = zip(*self._history, strict=True)
        if len(sizes) < 3 or 3 * sum(size > 1 for size in sizes) <= len(sizes):
            self.size = 1
            return
        self.size = sorted(sizes)[-2]
        self.period_s = base_interval_s(list(intervals_s)) / self.size
        # A stamp can be the first sample's only if the last had time to be taken before it arrived.
        full_lags_s = [lag_s for size, lag_s in zip(sizes, lags_s, strict=True) if size >= self.size]
        self.stamp_is_first = min(full_lags_s) >= (self.size - 1.1) * self.period_s

    def _spread(self) -> list[tuple[float, Values]]:
        if self._sent:
            return []
        self._sent = True
        start_s = self._stamp_s - (0 if self.stamp_is_first else self.size - 1) * self.period_s
        # Nothing tells which members of a short batch were lost, so each takes its expected place.
        stride = (self.size + 1) / (len(self._members) + 1)
        return [(start_s + (n * stride - 1) * self.period_s, values) for n, values in enumerate(self._members, 1)]
