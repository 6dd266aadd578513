"""OpenCV's decoders, loaded late and kept to what is safe to open."""

import logging
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rider_model.errors import InputError

Image = NDArray[np.uint8]
MAX_PIXELS = 100_000_000
MAX_PICTURE_BYTES = 400 * 2**20
_PLAYLISTS = (b"#EXTM3U", b"ffconcat", b"<?xml", b"<MPD", b"v=0")  # FFmpeg would open whatever these name


def opencv() -> Any:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # our own message says what is wrong
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    os.environ.setdefault("OPENCV_IO_MAX_IMAGE_PIXELS", str(MAX_PIXELS))
    import cv2

    return cv2


def warn(path: Path, text: str) -> None:
    logging.getLogger(__name__).warning("%s: %s", path, text)


def open_capture(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Give a video file or a folder of pictures.")
    with path.open("rb") as file:
        if file.read(64).lstrip().startswith(_PLAYLISTS):
            raise InputError(f"{path} is a playlist. Give the video file itself.")
    cv2 = opencv()
    capture = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG)
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)  # `Video` follows the flag itself
    return capture


def read_picture(file: Path, colour: bool, stored: bool = False) -> Image | None:
    cv2 = opencv()
    if not file.is_file() or not 0 < file.stat().st_size <= MAX_PICTURE_BYTES:
        return None
    flags = (cv2.IMREAD_COLOR if colour else cv2.IMREAD_GRAYSCALE) | cv2.IMREAD_ANYDEPTH
    flags |= cv2.IMREAD_IGNORE_ORIENTATION if stored else 0
    try:
        image = cv2.imdecode(np.fromfile(file, np.uint8), flags)
    except cv2.error:
        return None
    if image is not None and image.dtype == np.uint16:  # cameras fill 10 or 12 of these bits
        image = (image >> max(int(image.max()).bit_length() - 8, 0)).astype(np.uint8)
    return image if image is not None and image.dtype == np.uint8 else None
