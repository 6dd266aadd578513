"""The tracker's picture for people to look at. It is drawn only while something subscribes."""

import time
from collections.abc import Callable

import cv2
import numpy as np
from numpy.typing import NDArray
from sensor_msgs.msg import Image

from rider_model.samples import Picture
from rider_ros import names
from rider_ros.node import RiderNode
from rider_ros.sensor_messages import picture_message

VIEW_PERIOD_S = 0.06  # every other picture of 30 a second
STALE_S = 0.7


class PictureView:
    """RViz keeps a picture for ever. So on the view's topic, a dimmed one with a banner follows the last live one."""

    def __init__(self, node: RiderNode) -> None:
        self._debug = node.publisher(Image, names.DEBUG_PICTURE, depth=1)
        self._view = node.publisher(Image, names.VIEW_PICTURE, depth=1)
        self._canvas, self._canvas_s = np.zeros((360, 640, 3), np.uint8), 0.0
        self._arrival_s = time.monotonic()
        node.every(STALE_S / 2, self._mark_if_stale)

    def show(self, time_s: float, draw: Callable[[], NDArray]) -> None:
        self._arrival_s = time.monotonic()
        due = [self._debug] if 0 <= time_s - self._canvas_s < VIEW_PERIOD_S else [self._debug, self._view]
        if wanted := [publisher for publisher in due if publisher.get_subscription_count()]:
            message = _message(time_s, canvas := draw())
            for publisher in wanted:
                publisher.publish(message)
            if self._view in wanted:
                self._canvas, self._canvas_s = canvas, time_s

    def close(self) -> None:
        self._mark_stale("NOT LIVE: dot_tracker has stopped")

    def _mark_if_stale(self) -> None:
        if (age_s := time.monotonic() - self._arrival_s) > STALE_S:
            self._mark_stale(f"NOT LIVE: no picture for {age_s:.0f} s")

    def _mark_stale(self, text: str) -> None:
        if self._view.get_subscription_count():
            canvas = self._canvas // 3
            (height, width), size = canvas.shape[:2], canvas.shape[1] / 640
            cv2.rectangle(canvas, (0, height * 2 // 5), (width, height * 3 // 5), (27, 35, 168), cv2.FILLED)
            place = width // 20, round(height / 2 + 10 * size)
            cv2.putText(canvas, text, place, cv2.FONT_HERSHEY_SIMPLEX, size, (255, 255, 255), 2, cv2.LINE_AA)
            self._view.publish(_message(self._canvas_s, canvas))


def _message(time_s: float, canvas: NDArray) -> Image:
    height, width = canvas.shape[:2]
    return picture_message(Picture(time_s, canvas.tobytes(), "bgr8", width, height, 3 * width))
