"""The `dot_tracker` node: pictures in, labelled dots out."""

import sys
import time
from typing import Any

from rider_fusion_msgs import msg
from sensor_msgs.msg import CompressedImage, Image

from dot_tracker import debug_picture
from dot_tracker.bridge import grey_from
from dot_tracker.picture_view import PictureView
from dot_tracker.pictures import DamagedPicture, Grey, to_grey
from dot_tracker.tracker import Tracker
from rider_io.video_packets import PacketDecoder
from rider_model.errors import InputError, Level, Notice
from rider_ros import names
from rider_ros.camera import follow_camera
from rider_ros.messages import dots_message, expected_from
from rider_ros.node import RiderNode, run_node
from rider_ros.sensor_messages import picture_from, picture_type
from rider_ros.stamps import seconds

PICTURE_QUEUE = 5  # enough for a radio's burst; beyond it, old pictures give way to new ones
IDLE_WAIT_S = 0.15  # longer than between pictures, and shorter than the expected dots take to fill their queue


class DotTrackerNode(RiderNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("dot_tracker", **options)
        if self.rig.camera is None:
            raise InputError("the rig file has no camera. Add one, or leave dot_tracker out.")
        self._tracker, self._packets = Tracker(self.rig), PacketDecoder()
        self._labelled: list[str] = []
        self._damaged, self._spent_s = 0, 0.0
        self._dots = self.publisher(msg.DotArray, names.DOTS)
        self._view = PictureView(self)
        follow_camera(self, self._tracker.set_camera)
        self.listen(msg.ExpectedDotArray, names.EXPECTED_DOTS, self._on_expected, depth=20, passive=True)
        self.pacing.longest_wait_s = IDLE_WAIT_S
        topic = self.rig.camera.image_topic
        self.listen(picture_type(topic), topic, self._on_picture, source="camera", depth=PICTURE_QUEUE, lossless=True)

    def take_notices(self) -> list[Notice]:
        return self._tracker.take_notices()

    def status_values(self) -> dict[str, object]:
        return {
            "locked on": self._tracker.locked,
            "dots found": f"{len(self._labelled)} of {len(self.rig.dots)}",
            "dots missing": ", ".join(name for name in self.rig.dots if name not in self._labelled),
            "damaged pictures": self._damaged,
            "last picture (ms)": round(1000 * self._spent_s, 1),
        }

    def close(self) -> None:
        self._view.close()

    def _on_expected(self, message: msg.ExpectedDotArray) -> None:
        self._tracker.add_expected(expected_from(message))

    def _on_picture(self, message: Image | CompressedImage) -> None:
        start_s = time.perf_counter()
        try:
            for time_s, grey in self._greys(message):
                self._track(time_s, grey, start_s)
        except DamagedPicture as error:
            self._damaged += 1
            self.notify(Notice(Level.WARN, "camera", str(error)))
        if fault := self._packets.take_fault():
            self.notify(Notice(Level.WARN, "camera", fault))

    def _greys(self, message: Image | CompressedImage) -> list[tuple[float, Grey]]:
        if isinstance(message, Image):
            return [(seconds(message.header.stamp), grey_from(message))]
        return [(picture.time_s, to_grey(picture)) for picture in self._packets.add(picture_from(message))]

    def _track(self, time_s: float, grey: Grey, start_s: float) -> None:
        dots = self._tracker.track(time_s, grey)
        self._dots.publish(dots_message(dots))
        self._labelled, self._spent_s = [dot.name for dot in dots.dots if dot.name], time.perf_counter() - start_s
        self._view.show(dots.time_s, lambda: debug_picture.draw(grey, dots, self._tracker.windows))


def main() -> int:
    return run_node(DotTrackerNode)


if __name__ == "__main__":
    sys.exit(main())
