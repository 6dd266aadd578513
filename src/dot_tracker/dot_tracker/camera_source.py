"""Pictures from a USB camera or a video file, as they happen. What comes as JPEG is passed on untouched."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import cv2
from numpy.typing import NDArray

from dot_tracker.camera_controls import set_controls
from rider_io.video import Video, open_video
from rider_model.camera import CameraModel
from rider_model.errors import InputError, Level, Notice
from rider_model.rig import Camera
from rider_model.samples import Picture

RETRY_S = 1.0
MAX_AGE_S = 0.5  # an older driver stamp is on some other clock
MJPEG = int.from_bytes(b"MJPG", "little")


class CameraSource:
    """`settings.source` is a device, such as /dev/video0 or 0, or a video file, which is played at its own pace.

    A picture's time is that of its exposure, by time.monotonic().
    """

    def __init__(self, settings: Camera, camera: CameraModel, notify: Callable[[Notice], None]) -> None:
        self.accepted: dict[str, object] = {}  # the device's settings, as read back from it
        self.refused: list[Notice] = []  # those that differ from the rig file's
        self._settings, self._source, self._camera, self._notify = settings, str(settings.source), camera, notify
        self._stopped = threading.Event()
        self._video = None
        source = self._source
        if not (source.isdecimal() or source.startswith("/dev/")) or Path(source).is_file():
            if not Path(source).exists():
                raise InputError(f"camera.source: {source} does not exist. Give a video file, or a device under /dev.")
            self._video = open_video(source)
            camera.require_size(self._video.width_px, self._video.height_px)

    def pictures(self) -> Iterator[Picture]:
        """Blocks between pictures, until `stop` or the end of a file. A camera may be unplugged and replugged."""
        return self._from_device() if self._video is None else self._paced(_from_file(self._video))

    def stop(self) -> None:
        self._stopped.set()

    def _paced(self, pictures: Iterator[Picture]) -> Iterator[Picture]:
        offset_s = math.nan
        for picture in pictures:
            if math.isnan(offset_s):
                offset_s = time.monotonic() - picture.time_s
            if self._stopped.wait(max(picture.time_s + offset_s - time.monotonic(), 0)):
                return
            yield replace(picture, time_s=picture.time_s + offset_s)
        self._report(Level.WARN, "has ended. No more pictures will come.")

    def _from_device(self) -> Iterator[Picture]:
        while not self._stopped.is_set():
            capture = cv2.VideoCapture(int(self._source) if self._source.isdecimal() else self._source, cv2.CAP_V4L2)
            try:
                yield from self._read(capture)
            except InputError as error:
                self._report(Level.ERROR, f"does not offer the calibrated size. {error}")
            finally:
                capture.release()
            self._stopped.wait(RETRY_S)

    def _read(self, capture: cv2.VideoCapture) -> Iterator[Picture]:
        # USB 2 carries large pictures at full rate only as JPEG.
        capture.set(cv2.CAP_PROP_FOURCC, MJPEG)
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, self._camera.width_px)
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self._camera.height_px)
        if self._settings.rate_hz:
            capture.set(cv2.CAP_PROP_FPS, self._settings.rate_hz)  # only before the stream starts
        is_jpeg = capture.get(cv2.CAP_PROP_FOURCC) == MJPEG and capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        # Some cameras forget their controls as the stream starts, so those are set after a first picture.
        if capture.read()[0]:
            size = int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
            self._camera.require_size(*size)
            accepted, self.refused = set_controls(capture, self._settings)
            self.accepted = {"format": "MJPEG" if is_jpeg else "uncompressed", **accepted}
            while (pixels := capture.read()[1]) is not None:
                if self._stopped.is_set():
                    return
                # Video4Linux stamps each buffer on the monotonic clock, which leaves out the wait in its queue.
                now_s, stamp_s = time.monotonic(), capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                time_s = stamp_s if 0 <= now_s - stamp_s < MAX_AGE_S else now_s
                yield Picture(time_s, pixels.tobytes(), "compressed") if is_jpeg else grey_picture(time_s, pixels)
        self._report(Level.ERROR, "gives no pictures. Check its cable, and that you are in the group 'video'.")

    def _report(self, level: Level, fault: str) -> None:
        self._notify(Notice(level, "camera.source", f"{self._source} {fault}"))


def grey_picture(time_s: float, pixels: NDArray) -> Picture:
    grey = pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY)
    return Picture(time_s, grey.tobytes(), "mono8", grey.shape[1], grey.shape[0], grey.shape[1])


def _from_file(video: Video) -> Iterator[Picture]:
    """An AVI file has an even rate, so its JPEG pictures get their times without being decoded."""
    count = 0
    if video.path.suffix.lower() == ".avi":
        capture = cv2.VideoCapture(str(video.path.resolve()), cv2.CAP_FFMPEG)
        try:
            undecoded = capture.get(cv2.CAP_PROP_FOURCC) == MJPEG and capture.set(cv2.CAP_PROP_FORMAT, -1)
            while undecoded and (packet := capture.read()[1]) is not None:
                yield Picture(video.time_s(count), packet.tobytes(), "compressed")
                count += 1
        finally:
            capture.release()
    if not count:
        yield from (grey_picture(*frame) for frame in video.frames())
