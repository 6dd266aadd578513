"""Listen to a rig's topics for a while, and inspect what comes."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from sensor_msgs.msg import CameraInfo

from rider_fusion.analysis.checking.inspection import Inspection
from rider_fusion.live.message_types import message_class
from rider_io.bags import cdr
from rider_io.topics import SensorTopic
from rider_model.rig import Rig
from rider_ros.node import RiderNode, spin
from rider_ros.sensor_node import KINDS

DISCOVERY_S = 10.0  # how long to wait for the first message


class CheckNode(RiderNode):
    def __init__(self, inspection: Inspection, seconds: float) -> None:
        super().__init__("check")
        self._inspection, self._seconds = inspection, seconds
        self._end_s, self._heard = time.monotonic() + DISCOVERY_S, False
        self._camera: SensorTopic | None = None  # until its publisher shows whether the pictures are compressed
        for source, tally in inspection.tallies.items():
            if source == "picture":
                self._camera = tally.sensor
            elif source == "camera_info":
                decode = partial(cdr.decode_camera_info, image_topic=tally.sensor.describes)
                self._follow(tally.sensor, CameraInfo, decode, 20)
            else:
                self._follow(tally.sensor, KINDS[source].message, KINDS[source].decode, 1000)
        self.every(0.1, self._poll)

    def _follow(self, sensor: SensorTopic, kind: type, decode: Callable[[Any], Any], depth: int) -> None:
        self.listen(
            kind, sensor.name, partial(self._receive, sensor.source, decode), depth=depth, lossless=True, raw=True
        )

    def _receive(self, source: str, decode: Callable[[Any], Any], message: Any) -> None:
        if not self._heard:
            self._end_s, self._heard = time.monotonic() + self._seconds, True
        self._inspection.receive(source, self.arrival_s(), decode, message)

    def _poll(self) -> None:
        self.finished = time.monotonic() > self._end_s
        if camera := self._camera:
            for publisher in self.get_publishers_info_by_topic(self.resolve_topic_name(camera.name)):
                if self._camera and publisher.topic_type in camera.types:
                    self._camera = None
                    decode = cdr.decode_image if publisher.topic_type == cdr.IMAGE else cdr.decode_compressed_image
                    self._follow(camera, message_class(publisher.topic_type), decode, 20)


def inspect_live(rig: Rig, seconds: float) -> Inspection:
    """Ctrl-C ends the listening early, and what came until then is judged."""
    inspection = Inspection(rig)
    spin(lambda: CheckNode(inspection, seconds), ros_arguments=[])
    inspection.finish()
    return inspection
