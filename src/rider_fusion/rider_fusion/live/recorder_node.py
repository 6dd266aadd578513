"""The `recorder` node: what is needed to reproduce a ride, and on request the live results, into a bag."""

import struct
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python import get_package_share_path
from rosgraph_msgs.msg import Clock

from rider_fusion.live.message_types import message_class
from rider_io import zeros
from rider_io.bags import cdr
from rider_io.bags.definitions import register_messages
from rider_io.bags.storage import absolute
from rider_io.recording import Recording
from rider_io.topics import SensorTopic, sensor_topics
from rider_model.errors import InputError, Level, Notice
from rider_ros import names
from rider_ros.node import START_S, RiderNode, run_node
from rider_ros.stamps import seconds

NOTES = {zeros.TOPIC: cdr.TEXT, names.DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray"}
RESULTS = {
    names.POSE: "rider_fusion_msgs/msg/RiderPose",
    names.SEAT_LOAD: "rider_fusion_msgs/msg/SeatLoad",
}
QUEUE_DEPTH = 1000
PICTURE_QUEUE_DEPTH = 60


class Recorder(RiderNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("recorder", **options)
        out = self.parameter("out", "", "The new folder that becomes the bag.")
        resume = self.parameter("resume", False, "Add to an interrupted recording in that folder, if there is one.")
        results = self.parameter("results", False, "Also record the live poses and seat loads.")
        if not out:
            raise InputError("the parameter 'out' is not set. Add: --ros-args -p out:=FOLDER")
        sensors = sensor_topics(self.rig)
        register_messages("rider_fusion_msgs", get_package_share_path("rider_fusion_msgs") / "msg")
        self._early: list[bytes] = []  # zeros, which are sent only once, from before there was a time
        self._camera: SensorTopic | None = None  # until its publisher shows whether the pictures are compressed
        self._tick_s = 0.0
        if self._simulated:
            # rclpy keeps only the newest tick, which would give one time to all that has queued up in a stall.
            self.listen(Clock, "/clock", self._receive_tick, depth=QUEUE_DEPTH)
        for sensor in sensors:
            if sensor.source == "picture":
                self._camera, self._search = sensor, self.every(0.05, self._find_camera)
            else:
                self._record(sensor.name, sensor.types[0], sensor.section if sensor.needed else "")
        for topic, type_name in (NOTES | RESULTS if results else NOTES).items():
            self._record(topic, type_name)
        self._started_s = time.monotonic()
        self._recording = Recording(Path(out), self.rig, Path(self.get_parameter("rig").value), resume)
        self.outcome: Notice | None = None
        self.get_logger().info(f"recording into {out}")

    def take_notices(self) -> Iterable[Notice]:
        yield from self._recording.take_notices()
        if self._camera and time.monotonic() - self._started_s > START_S:
            mend = "Start its driver, or correct the topic in the rig file."
            yield Notice(Level.WARN, "camera", f"nothing publishes pictures on {self._camera.name}. {mend}")

    def status_values(self) -> Mapping[str, object]:
        recording = self._recording
        return {"messages": recording.messages, "lost": recording.lost, "MB": round(recording.size_bytes / 1e6, 1)}

    def close(self) -> None:
        self.outcome = self._recording.close()
        self.notify(self.outcome)

    def arrival_s(self) -> float:
        return self._tick_s if self._simulated else super().arrival_s()

    def _receive_tick(self, message: Clock) -> None:
        self._tick_s = seconds(message.clock)

    def _find_camera(self) -> None:
        assert self._camera
        for publisher in self.get_publishers_info_by_topic(self.resolve_topic_name(self._camera.name)):
            if publisher.topic_type in self._camera.types:
                self._record(self._camera.name, publisher.topic_type, "camera", PICTURE_QUEUE_DEPTH)
                self._camera = None
                self._search.cancel()
                return

    def _record(self, topic: str, type_name: str, source: str = "", depth: int = QUEUE_DEPTH) -> None:
        # Under the rig file's own name, so that the bag fits it whatever namespace the graph ran in.
        stored, latched = absolute(topic), topic == zeros.TOPIC

        def receive(data: bytes) -> None:
            # Simulated time is 0 until /clock arrives. A sensor's stamp is on that clock; a diagnostic's may not be.
            time_ns = cdr.nanoseconds(self.arrival_s()) or (0 if topic in NOTES | RESULTS else _stamp_ns(data))
            if time_ns <= 0 and latched:
                self._early.append(data)
            elif time_ns > 0:
                while self._early:
                    self._recording.add(absolute(zeros.TOPIC), cdr.TEXT, time_ns, self._early.pop(0))
                self._recording.add(stored, type_name, time_ns, data)

        kind = message_class(type_name)
        self.listen(
            kind, topic, receive, source=source, depth=depth, lossless=True, raw=True, latched=latched, passive=True
        )


def _stamp_ns(data: bytes) -> int:
    try:
        return cdr.nanoseconds(cdr.decode_stamp(data))
    except struct.error:
        return 0


def main() -> int:
    return run_node(Recorder)


if __name__ == "__main__":
    sys.exit(main())
