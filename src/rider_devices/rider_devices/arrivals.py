"""Put samples that waited in separate queues back in order of receipt, each with its arrival on the node's clock."""

from collections import deque
from operator import itemgetter

from rider_devices.driver import Delivery
from rider_devices.tuning import AHEAD_S, MAX_WAITING


class Arrivals:
    """Times of receipt are on the wall clock.

    Simulated time is known only at its ticks, and a player that catches up sends many samples between two of them. So
    there a sample arrives at its own stamp, kept between the ticks that were received before and after it.
    """

    def __init__(self, simulated: bool) -> None:
        self.now_s = 0.0  # on the node's clock, as of the last `take`
        self._simulated = simulated
        self._tick_s: float | None = None
        self._fresh: list[tuple[float, Delivery | float]] = []
        self._carried: list[tuple[float, Delivery | float]] = []
        self._waiting: deque[Delivery] = deque(maxlen=MAX_WAITING)

    @property
    def lacks_ticks(self) -> bool:
        """Whether samples keep coming while simulated time stands still, or has not begun."""
        return len(self._waiting) > MAX_WAITING // 10

    def add(self, received_s: float, item: Delivery | float) -> None:
        """A sample, or a tick of simulated time."""
        self._fresh.append((received_s, item))

    def take(self, emptied_s: float) -> list[Delivery]:
        """What was received by `emptied_s`, the time up to which every queue has been read."""
        due = self._carried + [entry for entry in self._fresh if entry[0] <= emptied_s]
        self._carried, self._fresh = [entry for entry in self._fresh if entry[0] > emptied_s], []
        due.sort(key=itemgetter(0))
        ready: list[Delivery] = []
        for received_s, item in due:
            if not isinstance(item, Delivery):
                ready += self._tick(item)
            elif not self._simulated:
                item.arrival_s = min(max(received_s, self.now_s), emptied_s)
                ready.append(item)
            elif self._waiting or self._tick_s is None or item.sample.time_s > self._tick_s + AHEAD_S:
                self._waiting.append(item)
            else:
                item.arrival_s = self.now_s = max(self.now_s, item.sample.time_s)
                ready.append(item)
        if not self._simulated:
            self.now_s = emptied_s
        return ready

    def _tick(self, time_s: float) -> list[Delivery]:
        # What came before the first tick cannot be placed.
        released = [] if self._tick_s is None else list(self._waiting)
        self._waiting.clear()
        for item in released:
            item.arrival_s = self.now_s = max(self.now_s, min(item.sample.time_s, time_s))
        looped = self._tick_s is not None and time_s < self._tick_s
        self._tick_s, self.now_s = time_s, time_s if looped else max(self.now_s, time_s)
        return released
