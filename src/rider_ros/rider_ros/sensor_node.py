"""The base of the nodes that read sensors, each from its topic or from a built-in driver.

Waking for each of 700 messages a second costs more than the work on them. So the samples are left to queue, and the
node is woken by the one sensor that it waits for, or when its time is up.
"""

import struct
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from geometry_msgs.msg import WrenchStamped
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
from rider_ros.receipts import Horizon
from rider_ros.sensor_messages import encoders_message, load_cells_message
from rider_ros.stamps import seconds

BACKLOG = 5000  # samples from drivers; beyond this the oldest are dropped, so that memory stays flat
DEPTH = 500  # messages of each topic
CATCH_UP_WAIT_S = 0.002  # when the awaited sample may already be in hand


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
    """Subclasses call `read_sensors`, and override `on_samples` and perhaps `awaited`."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.drivers: list[Driver] = []
        self._delivered: deque[Delivery] = deque(maxlen=BACKLOG)
        self._answers: dict[str, str] = {}
        self._arrivals = Arrivals(self._simulated)
        self._horizon = Horizon()
        self._receipts_s: list[float] = []  # of this round
        self._tick_published_s = 0.0
        self._awaited = ""
        self._wake = self.create_guard_condition(lambda: None)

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
        if self._simulated:
            # rclpy keeps only the newest tick. This is read first, so that no tick is seen before an earlier sample.
            self.listen(Clock, "/clock", self._receive_tick, depth=DEPTH)
        for source in sorted(self._wanted - self._raw.keys()):
            key, receive = f"imus.{source}" if source in IMUS else source, partial(self._receive, source)
            kind, topic = KINDS[source].message, self._topic(source)
            self.listen(kind, topic, receive, source=key, depth=DEPTH, raw=True, passive=True)
        self.pacing.longest_wait_s = self._period_s = period_s
        for driver in self.drivers:
            driver.start(self._deliver)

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

    def awaited(self) -> tuple[str, float]:
        """The source whose next sample is worth waking for, or "", and the time after which waiting is no use."""
        return "", 0.0

    def after_round(self) -> None:
        now_s = time.time()
        for _ in range(len(self._delivered)):
            item = self._delivered.popleft()
            self._add(item.arrival_s, item)
        horizon_s = self._horizon.advance(self._receipts_s, now_s, self.pacing.longest_wait_s)
        self._receipts_s.clear()
        deliveries = self._arrivals.take(self._tick_published_s if self._simulated else horizon_s)
        self.on_samples(deliveries, self._arrivals.now_s)
        if not self._simulated:
            self._plan_wait(behind=horizon_s < now_s)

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
        sensor = self.rig.imus.get(source) if source in IMUS else getattr(self.rig, source, None)
        return sensor.topic if sensor else ""

    def _receive(self, source: str, data: bytes) -> None:
        try:
            sample = KINDS[source].decode(data)
        except (ValueError, struct.error) as error:
            raise InputError(f"a message on {self._topic(source)} was dropped: {error}.") from error
        # In a replay only the order among samples and ticks counts, and one player publishes them all.
        received_s = self.published_s if self._simulated else self.received_s
        self._add(received_s, Delivery(source, sample, received_s))

    def _add(self, received_s: float, item: Delivery) -> None:
        self._receipts_s.append(received_s)
        self._arrivals.add(received_s, item)

    def _receive_tick(self, message: Clock) -> None:
        self._tick_published_s = self.published_s
        self._arrivals.add(self.published_s, seconds(message.clock))

    def _deliver(self, deliveries: Sequence[Delivery]) -> None:
        """Called by the drivers' threads."""
        self._delivered.extend([item for item in deliveries if item.source in self._wanted])
        if any(item.source == self._awaited for item in deliveries):
            self._wake.trigger()
        for item in deliveries:  # at once, so that a recording holds each sample's true arrival
            self._raw[item.source].publish(KINDS[item.source].encode(item.sample))

    def _plan_wait(self, behind: bool) -> None:
        source, deadline_s = self.awaited()
        if source != self._awaited:
            self.pacing.passive_topics.add(self._topic(self._awaited))
            self.pacing.passive_topics.discard(self._topic(source))
            self._awaited = source
        missed = any(item.source == source for item in self._delivered.copy())  # it came during this round
        left_s = deadline_s - time.time()
        wait_s = min(left_s, 2 * self._period_s) if left_s > 0 else self._period_s
        self.pacing.longest_wait_s = min(wait_s, CATCH_UP_WAIT_S) if missed or (behind and source) else wait_s
