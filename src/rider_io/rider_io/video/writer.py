"""Pictures into a video file."""

from pathlib import Path
from typing import Any

from rider_io.video.decoding import Image, opencv
from rider_model.errors import InputError

_CODECS = {".avi": "MJPG", ".mp4": "mp4v", ".mkv": "FFV1"}


class VideoWriter:
    """A context manager. The suffix chooses the format: .avi (MJPG), .mp4 (MPEG-4) or .mkv (lossless)."""

    def __init__(self, path: str | Path, rate_hz: float) -> None:
        self._path, self._rate_hz = Path(path), rate_hz
        self._writer: Any = None
        self._size = (0, 0)
        if self._path.suffix.lower() not in _CODECS:
            raise InputError(f"{path}: cannot write that kind of video. End the name in {', '.join(_CODECS)}.")

    def __enter__(self) -> "VideoWriter":
        return self

    def __exit__(self, *_: object) -> None:
        if self._writer is not None:
            self._writer.release()

    def write(self, image: Image) -> None:
        cv2, size = opencv(), (image.shape[1], image.shape[0])
        if self._writer is None:
            codec = cv2.VideoWriter_fourcc(*_CODECS[self._path.suffix.lower()])
            self._writer, self._size = cv2.VideoWriter(str(self._path.resolve()), codec, self._rate_hz, size), size
            if not self._writer.isOpened():
                raise InputError(f"{self._path}: cannot write a video there. Check the folder, or try .avi.")
        if size != self._size:  # OpenCV would drop the frame without a word
            raise ValueError(f"{self._path}: a frame of {size} follows frames of {self._size}")
        self._writer.write(image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR))
