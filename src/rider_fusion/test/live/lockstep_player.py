"""The player, never far ahead of the poses and dots. So a busy machine slows a ride down, and changes nothing else.

The JSON file of its parameter `orders` may give `hold_s`, the time at which to wait, and `absent`, an output not to
wait for. SIGSTOP would pause it too, but may catch it holding one of Fast DDS's locks, which hangs every other process.
"""

import json
import math
import time
from collections import deque
from functools import partial
from pathlib import Path

from rider_fusion_msgs.msg import DotArray, RiderPose

from rider_fusion.live.player_node import Player
from rider_io.bags import cdr
from rider_ros import names
from rider_ros.node import run_node

POSE_LAG_S = 0.1
HEAD_START_S = 0.3  # of the ride, which nodes that have just begun need for their first output
PATIENCE_S = 5.0  # after which what was sent counts as lost


class LockstepPlayer(Player):
    def __init__(self):
        super().__init__()
        self._orders = Path(self.parameter("orders", "", ""))
        self._time_s, self._reached_s, self._pictures_s = math.inf, {}, deque(maxlen=2)
        for kind, topic in ((RiderPose, names.POSE), (DotArray, names.DOTS)):
            self.listen(kind, topic, partial(self._hear, topic), raw=True, lossless=True)

    def _hear(self, topic, data):
        if (stamp_s := cdr.decode_stamp(data)) < self._time_s + POSE_LAG_S:  # else it is of the pass before
            self._reached_s[topic] = max(stamp_s, self._reached_s.get(topic, 0.0))

    def _send(self, topic, data):
        if self._outputs[topic].msg_type.__name__.endswith("Image"):
            self._pictures_s.append(cdr.decode_stamp(data))
        super()._send(topic, data)

    def _tick(self, time_ns):
        if time_ns / 1e9 < self._time_s - POSE_LAG_S:  # a pass begins
            self._time_s = time_ns / 1e9
            self._pictures_s.clear()
            self._excuse(names.POSE, names.DOTS)
        deadline_s = time.monotonic() + PATIENCE_S
        while not self._stopping.is_set():
            orders = json.loads(self._orders.read_text())
            if absent := orders.get("absent"):
                self._excuse(absent)
            if self._time_s >= orders.get("hold_s", math.inf):
                deadline_s = time.monotonic() + PATIENCE_S
            elif not (behind := self._behind()):
                break
            elif time.monotonic() > deadline_s:
                print(f"The player gives up waiting for {behind} at {self._time_s:.2f} s.", flush=True)
                self._excuse(*behind)
            self._stopping.wait(0.005)
        self._time_s = time_ns / 1e9
        super()._tick(time_ns)

    def _excuse(self, *topics):
        self._reached_s.update(dict.fromkeys(topics, self._time_s + HEAD_START_S - POSE_LAG_S))

    def _behind(self):
        """The tracker may be at work on the newest picture, but not on the one before."""
        due_s = {names.POSE: self._time_s - POSE_LAG_S}
        if len(self._pictures_s) == 2:
            due_s[names.DOTS] = self._pictures_s[0] - 1e-6
        return [topic for topic, time_s in due_s.items() if self._reached_s[topic] < time_s]


def main():
    return run_node(LockstepPlayer)
