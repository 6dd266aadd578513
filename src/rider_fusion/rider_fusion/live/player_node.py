"""The `player` node: a bag's sensor topics at their own pace, with /clock. Results that the bag holds stay in it."""

import sys
import threading
import time
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock

from rider_fusion.live.message_types import message_class
from rider_io.bags.bag import Bag
from rider_io.replay import Replay, require_rate
from rider_io.topics import match_topics, stored_rig
from rider_io.zeros import recorded_zeros
from rider_model.errors import InputError, Level, Notice
from rider_model.rig_file import load_rig
from rider_model.zeros import Zero
from rider_ros.node import RiderNode, run_node
from rider_ros.zeros import zero_publisher

DISCOVERY_S = 3.0  # the longest wait for a first subscriber
SETTLE_S = 0.5  # for the other subscribers to connect, and between passes for queues to empty


class Player(RiderNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("player", **options)
        bag = self.parameter("bag", "", "The bag to replay.")
        rig = self.parameter("rig", "", "Path of the rig file; by default, the one stored with the bag.")
        rate = require_rate(self.parameter("rate", 1.0, "The speed of the replay; 1.0 is real time."))
        self._loop = self.parameter("loop", False, "Start again at the end of the bag.")
        if not bag:
            raise InputError("the parameter 'bag' is not set. Add: --ros-args -p bag:=BAG")
        self._notices: deque[Notice] = deque()
        self._bag = Bag(bag, lambda text: self._warn("bag", text))
        used = load_rig(rig or stored_rig(bag))
        sensors = match_topics(self._bag, used, lambda sensor, fault: self._warn(sensor.section, fault))
        self._zeros = recorded_zeros(self._bag, used, lambda text: self._warn("bag", text))
        self._holding: list[Zero] = []
        self._publish_zeros = zero_publisher(self)
        self._send_zeros(0.0)
        self._outputs = {
            sensor.topic: self.publisher(
                message_class(self._bag.topics[sensor.topic].type),
                sensor.name,
                depth=20 if sensor.source == "picture" else 500,
            )
            for sensor in sensors
        }
        self._clock_output = self.publisher(Clock, "/clock", depth=1)
        self._stopping = threading.Event()
        self._replay = Replay(self._bag, sensors, rate, self._stopping.wait, lambda text: self._warn("bag", text))
        self._passes = self._sent = 0
        self._failure: BaseException | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._announce()
        self.when_ready(self._thread.start)

    def take_notices(self) -> Iterable[Notice]:
        while self._notices:
            yield self._notices.popleft()

    def status_values(self) -> Mapping[str, object]:
        return {"messages": self._sent, "passes": self._passes}

    def close(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        self._announce()
        self._bag.close()
        if self._failure:
            raise self._failure

    def _warn(self, source: str, text: str) -> None:
        self._notices.append(Notice(Level.WARN, source, text))

    def _announce(self) -> None:
        for notice in self.take_notices():
            self.notify(notice)

    def _run(self) -> None:
        try:
            deadline_s = time.monotonic() + DISCOVERY_S
            while time.monotonic() < deadline_s and not any(o.get_subscription_count() for o in self._outputs.values()):
                if self._stopping.wait(0.02):
                    break
            while (self._loop or not self._passes) and not self._stopping.wait(SETTLE_S):
                self._replay.play(self._send, self._tick)
                self._passes += 1
            for output in self._outputs.values():
                output.wait_for_all_acked(Duration(seconds=0 if self._stopping.is_set() else 0.3))
        except Exception as error:  # `close` raises it in the main thread
            self._failure = error
        self.finished = True

    def _send(self, topic: str, data: bytes) -> None:
        self._outputs[topic].publish(data)
        self._sent += 1

    def _send_zeros(self, time_s: float) -> None:
        holding = list({zero.key: zero for zero in self._zeros if zero.since_s <= time_s}.values())
        if holding != self._holding:
            self._holding = holding
            self._publish_zeros(holding)

    def _tick(self, time_ns: int) -> None:
        self._send_zeros(time_ns / 1e9)
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(time_ns, 10**9)
        self._clock_output.publish(message)


def main() -> int:
    return run_node(Player)


if __name__ == "__main__":
    sys.exit(main())
