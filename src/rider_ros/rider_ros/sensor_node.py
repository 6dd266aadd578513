"""The base of the nodes that read sensors, each from its topic or from a built-in driver.

Waking for each of 700 messages a second costs more than the work on them. So the samples are left to queue, and a timer
collects them; the middleware's time of receipt still tells when each one came.
"""

import struct
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from geometry_msgs.msg import WrenchStamped
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState

from rider_devices.arrivals import Arrivals
from rider_devices.driver import Delivery, Driver, Sample
from rider_io.bags import cdr
from rider_model.errors import InputError, Level, Notice
from rider_model.rig import Rig
from rider_model.samples import IMUS
from rider_ros import names
from rider_ros.node import RiderNode
from rider_ros.sensor_messages import encoders_message, load_cells_message
from rider_ros.stamps import seconds

BACKLOG = 5000  # samples from drivers; beyond this the oldest are dropped, so that memory stays flat
DEPTH = 500  # messages of each topic


@dataclass(frozen=True)
class _Kind:
    message: type
    decode: Callable[[bytes], Sample]
    encode: Callable[[Any], Any]


KINDS = {name: _Kind(Imu, cdr.decode_imu, partial(cdr.encode_imu, frame=names.imu_frame(name))) for name in IMUS} | {
    "encoders": _Kind(JointState, cdr.decode_encoders, encoders_message),
    "load_cells": _Kind(JointState, cdr.decode_load_cells, load_cells_message),
    "seat": _Kind(WrenchStamped, cdr.decode_wrench, partial(cdr.encode_wrench, frame=names.SEAT_SENSOR_FRAME)),
    "handlebar": _Kind(WrenchStamped, cdr.decode_wrench, partial(cdr.encode_wrench, frame=names.BAR_SENSOR_FRAME)),
}


class SensorNode(RiderNode):
    """Subclasses call `read_sensors` before they subscribe to anything else, and override `on_samples`."""

    def __init__(self, name: str, **options: Any) -> None:
        self._queues: list[Subscription] = []
        super().__init__(name, **options)
        self.drivers: list[Driver] = []
        self._delivered: deque[Delivery] = deque(maxlen=BACKLOG)
        self._answers: dict[str, str] = {}
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        self._arrivals = Arrivals(self._simulated)
        self._received_s = 0.0  # of the message in hand

    @property
    def subscriptions(self) -> Iterator[Subscription]:
        """Those that should wake the executor."""
        return (subscription for subscription in super().subscriptions if subscription not in self._queues)

    def read_sensors(self, sources: Iterable[str], drivers_for: Callable[[Rig], list[Driver]], period_s: float) -> None:
        """Read those of `sources` that the rig has. Drivers publish all that they read, needed here or not."""
        description = "Open the devices in the rig file. If false, their topics are read instead, as for a replay."
        self.drivers = drivers_for(self.rig) if self.parameter("drivers", not self._simulated, description) else []
        if self.drivers and self._simulated:
            raise InputError("devices run on the wall clock. Set one of `drivers` and `use_sim_time` to false.")
        self._wanted = {source for source in sources if self._topic(source)}
        self._raw = {
            source: self.publisher(KINDS[source].message, self._topic(source), depth=DEPTH)
            for driver in self.drivers
            for source in driver.sources
        }
        for source in sorted(self._wanted - self._raw.keys()):
            key, receive = f"imus.{source}" if source in IMUS else source, partial(self._receive, source)
            self.listen(KINDS[source].message, self._topic(source), receive, source=key, depth=DEPTH, raw=True)
        if self._simulated:
            self.listen(Clock, "/clock", self._receive_tick, depth=DEPTH)  # rclpy keeps only the newest tick
        self._queues = list(self.subscriptions)
        self.every(period_s, self._collect)
        for driver in self.drivers:
            driver.start(self._delivered.extend)

    def calibration_service(self, name: str, source: str, action: Callable[[], str]) -> None:
        """A service whose answer also goes to the log and the diagnostics, so that a recording holds it."""

        def calibrate() -> str:
            answer = action()
            self.notify(Notice(Level.OK, source, answer))
            self._answers[name] = answer
            return answer

        self.trigger(name, calibrate)

    def on_samples(self, deliveries: list[Delivery], now_s: float) -> None:
        """All that has come since the last call, which may be nothing, in order of arrival on the node's clock."""
        raise NotImplementedError

    def take_notices(self) -> list[Notice]:
        notices = [notice for driver in self.drivers for notice in driver.take_notices()]
        if self._arrivals.lacks_ticks:
            mend = "Play the bag with --clock, or set use_sim_time to false."
            notices.append(Notice(Level.ERROR, "use_sim_time", f"samples arrive, but nothing on /clock. {mend}"))
        return notices

    def status_values(self) -> dict[str, object]:
        return dict(self._answers)

    def close(self) -> None:
        for driver in self.drivers:
            driver.stop()

    def _topic(self, source: str) -> str:
        sensor = self.rig.imus.get(source) if source in IMUS else getattr(self.rig, source)
        return sensor.topic if sensor else ""

    def _receive(self, source: str, data: bytes) -> None:
        try:
            sample = KINDS[source].decode(data)
        except (ValueError, struct.error) as error:
            raise InputError(f"a message on {self._topic(source)} was dropped: {error}.") from error
        self._arrivals.add(self._received_s, Delivery(source, sample, self._received_s))

    def _receive_tick(self, message: Clock) -> None:
        self._arrivals.add(self._received_s, seconds(message.clock))

    def _collect(self) -> None:
        began_s = time.time()
        for queue in self._queues:
            with queue.handle:
                for _ in range(DEPTH):
                    if not (taken := queue.handle.take_message(queue.msg_type, queue.raw)):
                        break
                    self._received_s = taken[1]["received_timestamp"] * 1e-9 or began_s  # not every middleware tells
                    queue.callback(taken[0])
        driven = [self._delivered.popleft() for _ in range(len(self._delivered))]
        for item in driven:
            if item.source in self._wanted:
                self._arrivals.add(item.arrival_s, item)
        deliveries = self._arrivals.take(began_s)
        self.on_samples(deliveries, self._arrivals.now_s)
        for item in driven:
            self._raw[item.source].publish(KINDS[item.source].encode(item.sample))
