"""Simulated time that keeps the wall clock's pace while the nodes keep up, and waits for them when they do not."""

import time
from functools import partial

from rider_fusion_msgs.msg import DotArray, RiderPose
from rosgraph_msgs.msg import Clock

from rider_io.bags import cdr
from rider_model.samples import TICK_S
from rider_ros import names
from rider_ros.node import RiderNode
from rider_ros.stamps import stamp

LONGEST_LAG_S = 0.3  # of poses and dots: more than the filter needs to start, less than the tracker's queue holds
PATIENCE_S = 3.0  # after which the ride moves on, as a node that was restarted needs new samples


class PacedClock:
    def __init__(self, node: RiderNode) -> None:
        self.time_s = round(time.time(), 2)
        self._reached_s = dict.fromkeys((names.POSE, names.DOTS), self.time_s)
        self._publisher = node.publisher(Clock, "/clock", depth=1)
        for kind, topic in ((RiderPose, names.POSE), (DotArray, names.DOTS)):
            node.listen(kind, topic, partial(self._hear, topic), raw=True, passive=True)
        self._due_s = self._ticked_s = 0.0  # on the steady clock

    def tick(self, ready_s: float) -> bool:
        """Publish the next tick if it is due, and samples are ready up to it."""
        now_s, next_s = time.monotonic(), self.time_s + TICK_S
        if now_s < self._due_s or next_s > ready_s:
            return False
        if next_s > min(self._reached_s.values()) + LONGEST_LAG_S:
            if now_s < self._ticked_s + PATIENCE_S:
                return False
            self._reached_s = dict.fromkeys(self._reached_s, self.time_s)
        self.time_s, self._ticked_s = next_s, now_s
        self._due_s = max(self._due_s, now_s - 5 * TICK_S) + TICK_S  # lost time is not made up in a rush
        self._publisher.publish(Clock(clock=stamp(next_s)))
        return True

    def _hear(self, topic: str, data: bytes) -> None:
        self._reached_s[topic] = max(self._reached_s[topic], cdr.decode_stamp(data))
