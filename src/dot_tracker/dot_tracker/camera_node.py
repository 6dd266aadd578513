"""The `camera` node: publishes the rig's `camera.source` as a ROS camera driver would."""

import sys
import threading
import time
from collections import deque
from dataclasses import replace
from typing import Any

import cv2
from sensor_msgs.msg import CameraInfo, Image

from dot_tracker.camera_source import CameraSource, grey_picture
from dot_tracker.pictures import DamagedPicture, to_grey
from rider_io.camera_file import read_camera_file
from rider_model.errors import InputError, Level, Notice
from rider_model.samples import Picture
from rider_ros.node import RiderNode, run_node
from rider_ros.sensor_messages import camera_message, picture_message, picture_type

JPEG_QUALITY = 90


class CameraNode(RiderNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("camera", **options)
        settings = self.rig.camera
        if settings is None or not settings.source or not settings.calibration_file:
            raise InputError("the camera node needs camera.source and camera.calibration_file. Add them to the rig.")
        self._camera = read_camera_file(settings.calibration_file, settings.image_topic)
        self._notices: deque[Notice] = deque(maxlen=20)
        self._source = CameraSource(settings, self._camera, self._notices.append)
        self._kind, self._count = picture_type(settings.image_topic), 0
        self._pictures = self.publisher(self._kind, settings.image_topic, depth=5)
        self._info = self.publisher(CameraInfo, settings.info_topic, depth=5)
        self._thread = threading.Thread(target=self._publish_all, daemon=True)
        self._thread.start()

    def take_notices(self) -> list[Notice]:
        return [self._notices.popleft() for _ in range(len(self._notices))] + self._source.refused

    def status_values(self) -> dict[str, object]:
        return {"pictures": self._count, **self._source.accepted}

    def close(self) -> None:
        self._source.stop()
        self._thread.join(3.0)

    def _publish_all(self) -> None:
        try:
            for picture in self._source.pictures():
                self._publish(replace(picture, time_s=self.now_s() - (time.monotonic() - picture.time_s)))
        except InputError as error:
            self._notices.append(Notice(Level.ERROR, "camera.source", str(error)))

    def _publish(self, picture: Picture) -> None:
        """A picture is converted only if the topic's type requires it."""
        try:
            if self._kind is Image and picture.encoding == "compressed":
                picture = grey_picture(picture.time_s, to_grey(picture))
            elif self._kind is not Image and picture.encoding != "compressed":
                jpeg = cv2.imencode(".jpg", to_grey(picture), [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1]
                picture = Picture(picture.time_s, jpeg.tobytes(), "compressed")
        except DamagedPicture as error:
            self._notices.append(Notice(Level.WARN, "camera.source", f"a picture was skipped: {error}"))
            return
        self._info.publish(camera_message(self._camera, picture.time_s))
        self._pictures.publish(picture_message(picture))
        self._count += 1


def main() -> int:
    return run_node(CameraNode)


if __name__ == "__main__":
    sys.exit(main())
