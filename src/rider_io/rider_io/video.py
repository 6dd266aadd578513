"""Pictures with their times, from a video file or a folder; and a writer of videos."""

import argparse
import logging
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rider_io.camera_file import read_camera_file
from rider_io.tables import TableOptions, read_table, table_options
from rider_io.video_index import read_index, unreadable
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.rotations import Array

Image = NDArray[np.uint8]
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp")
ROTATIONS = ("shown", "stored")
MAX_PIXELS = 100_000_000
MAX_PICTURE_BYTES = 400 * 2**20
_CODECS = {".avi": "MJPG", ".mp4": "mp4v", ".mkv": "FFV1"}
_PLAYLISTS = (b"#EXTM3U", b"ffconcat", b"<?xml", b"<MPD", b"v=0")  # FFmpeg would open whatever these name


def _opencv() -> Any:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # our own message says what is wrong
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    os.environ.setdefault("OPENCV_IO_MAX_IMAGE_PIXELS", str(MAX_PIXELS))
    import cv2

    return cv2


@dataclass(frozen=True)
class Video:
    path: Path
    width_px: int
    height_px: int
    count: int
    rate_hz: float
    start_s: float = 0.0
    start_known: bool = False  # False if nothing said when the first frame was taken, so that times count from 0
    files: tuple[Path, ...] = ()  # of a folder
    offsets_s: Array | None = None  # from the first frame, where a table or the file names give them
    even: bool = False  # times follow from the rate, not from the video's own stamps
    span_s: float = 0.0  # from the first of those stamps to the last
    flag_turns: int = 0  # the quarter turns, anticlockwise, by which the file tells a player to turn its pictures
    rotation: str | None = None  # one of ROTATIONS, once that is decided; until then the flag is followed

    @property
    def end_s(self) -> float:
        if self.offsets_s is not None:
            return self.start_s + float(self.offsets_s[-1])
        return self.start_s + ((self.count - 1) / self.rate_hz if self.even else self.span_s)

    def calibrated(
        self, camera_file: str | Path, image_topic: str = "", upright: bool = False
    ) -> tuple["Video", CameraModel]:
        """The video and its camera, turned alike. With `upright` the camera is turned, and never the pictures.

        A phone stores its sensor's pictures with a flag that turns them, and a calibration may be of either.
        """
        camera, video = read_camera_file(camera_file, image_topic), self
        size = camera.width_px, camera.height_px
        if self.flag_turns and self.rotation is None:
            flag = f"its rotation flag turns the pictures by {90 * (-self.flag_turns % 4)} deg clockwise."
            if size == (self.width_px, self.height_px):
                if size == self._as("stored")._size:
                    mend = "If the calibration is of the pictures as they are stored, add --video-rotation stored."
                    _warn(self.path, f"{flag} It is followed. {mend} If not, --video-rotation shown says so.")
            elif size == self._as("stored")._size:
                _warn(
                    self.path, f"{flag} The calibration fits them as they are stored, as with --video-rotation stored."
                )
                video = self._as("stored")
        if size != video._size:
            mend = "Calibrate the camera at the resolution that you record."
            if self.flag_turns and size == video._size[::-1]:
                mend = "Leave out --video-rotation."
            raise InputError(
                f"{camera_file} is for {size[0]} x {size[1]} pictures, but those of {self.path} are {video.width_px} x "
                f"{video.height_px}. {mend}"
            )
        if upright and self.rotation is None and video.rotation == "stored":
            return self, camera.turned(self.flag_turns)
        return video, camera

    @property
    def _size(self) -> tuple[int, int]:
        return self.width_px, self.height_px

    def _as(self, rotation: str | None) -> "Video":
        width, height = self._size[:: -1 if rotation == "stored" and self.flag_turns % 2 else 1]
        return replace(self, width_px=width, height_px=height, rotation=rotation)

    def _turned(self, stored: Image) -> Image:
        turns = 0 if self.rotation == "stored" else self.flag_turns
        return _opencv().rotate(stored, 3 - turns) if turns else stored  # its codes count clockwise from 0

    def frames(self, colour: bool = False) -> Iterator[tuple[float, Image]]:
        """Each picture, grey or BGR, with its time in seconds."""
        return self._from_folder(colour) if self.files else self._from_file(colour)

    def time_s(self, index: int) -> float:
        return self.start_s + (index / self.rate_hz if self.offsets_s is None else float(self.offsets_s[index]))

    def _from_folder(self, colour: bool) -> Iterator[tuple[float, Image]]:
        for index, file in enumerate(self.files):
            image = _read_picture(file, colour, stored=self.rotation == "stored")
            if image is None:
                _warn(file, "it is not a readable picture, and is left out.")
            elif image.shape[:2] != (self.height_px, self.width_px):
                raise InputError(
                    f"{file} is {image.shape[1]} x {image.shape[0]}, but the first picture is "
                    f"{self.width_px} x {self.height_px}. Keep one camera's pictures in the folder, and no others."
                )
            else:
                yield self.time_s(index), image

    def _from_file(self, colour: bool) -> Iterator[tuple[float, Image]]:
        cv2, capture = _opencv(), _capture(self.path)
        index, first_s, last_s = 0, 0.0, 0.0
        try:
            while (image := capture.read()[1]) is not None:
                if self.offsets_s is not None and index >= len(self.offsets_s):
                    raise InputError(f"{self.path} has more frames than the {index} times given. Give one for each.")
                # Phones vary their frame rate, so the stamps count. Some decoders give none for the last frames.
                stamp_s = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                first_s = first_s if index else stamp_s
                last_s = stamp_s if stamp_s > last_s or not index else last_s + 1 / self.rate_hz
                time_s = self.time_s(index) if self.even else self.start_s + last_s - first_s
                yield time_s, self._turned(image if colour else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY))
                index += 1
        finally:
            capture.release()
        if index < self.count - 2:
            _warn(self.path, f"only {index} of its {self.count} frames could be read. It may be damaged.")


def open_video(
    path: str | Path,
    rate_hz: float | None = None,
    times: str | Path | None = None,
    start_s: float | None = None,
    options: TableOptions | None = None,
    rotation: str | None = None,
) -> Video:
    """`times` is a table with a row for each frame, read with `options`. `start_s` is the time of the first frame."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: there is no such video or folder. Check the path.")
    if rate_hz is not None and not 0.01 <= rate_hz <= 1e5:
        raise InputError(f"--video-rate cannot be {rate_hz:g}. Give the frames per second.")
    if start_s is not None and not math.isfinite(start_s):
        raise InputError(f"--video-start cannot be {start_s:g}. Give the first frame's time in seconds.")
    if rate_hz and times:
        raise InputError("--video-rate and --video-times both say when the frames were taken. Give only one.")
    files = _picture_files(path) if path.is_dir() else ()
    video = _probe_folder(path, files) if files else _probe_file(path)
    width, height, count = video.width_px, video.height_px, video.count
    if width * height > MAX_PIXELS:
        raise InputError(f"{path}: {width} x {height} is past the limit of {MAX_PIXELS // 10**6} megapixels.")
    time_s = None
    if times:
        time_s = _listed_times(times, options, count, exact=bool(files))
    elif files and not rate_hz:
        time_s = _times_in_names(path, files)
    even = bool(rate_hz) or time_s is not None
    if time_s is not None and len(time_s) > 1:
        rate_hz = 1 / float(np.median(np.diff(time_s)))
    rate_hz = rate_hz or video.rate_hz
    if not 0 < rate_hz < math.inf:
        raise InputError(f"{path} does not state its frame rate. Give --video-rate HZ, or --video-times TABLE.")
    known = start_s is not None or time_s is not None
    if start_s is None:
        start_s = 0.0 if time_s is None else float(time_s[0])
    offsets_s = time_s - time_s[0] if time_s is not None else _numbered_offsets(path, files, rate_hz)
    return replace(
        video._as(rotation), rate_hz=rate_hz, start_s=start_s, start_known=known, offsets_s=offsets_s, even=even
    )


def add_video_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("pictures")
    group.add_argument("--video", type=Path, metavar="FILE", help="a video file, or a folder of pictures")
    group.add_argument("--video-start", type=float, metavar="S", help="the first frame's time on the tables' clock")
    group.add_argument("--video-rate", type=float, metavar="HZ", help="frames per second; overrules a video's own")
    group.add_argument("--video-times", type=Path, metavar="TABLE", help="a table with the time of each frame")
    group.add_argument(
        "--video-rotation", choices=ROTATIONS, help="take the pictures as a player shows them, or as they are stored"
    )


def video_from(arguments: argparse.Namespace) -> Video | None:
    given = (arguments.video_rate, arguments.video_times, arguments.video_start)
    if arguments.video is None:
        if given != (None, None, None) or arguments.video_rotation:
            raise InputError("--video-start, --video-rate and their like describe a video. Add --video FILE.")
        return None
    shared = table_options(arguments, "video_times")
    # The sensors' rate and units say nothing about this table, unless they were given for it by name.
    own = {flag.partition("-")[0] for flag in shared.overruling if flag.endswith("-unit")}
    options = TableOptions(
        "video_times",
        units={quantity: unit for quantity, unit in shared.units.items() if quantity in own},
        columns=shared.columns if "time-column" in shared.overruling else {},
        decimal=shared.decimal,
        overruling=shared.overruling - {"rate"},
    )
    return open_video(arguments.video, *given, options, arguments.video_rotation)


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
        cv2, size = _opencv(), (image.shape[1], image.shape[0])
        if self._writer is None:
            codec = cv2.VideoWriter_fourcc(*_CODECS[self._path.suffix.lower()])
            self._writer, self._size = cv2.VideoWriter(str(self._path.resolve()), codec, self._rate_hz, size), size
            if not self._writer.isOpened():
                raise InputError(f"{self._path}: cannot write a video there. Check the folder, or try .avi.")
        if size != self._size:  # OpenCV would drop the frame without a word
            raise ValueError(f"{self._path}: a frame of {size} follows frames of {self._size}")
        self._writer.write(image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR))


def _warn(path: Path, text: str) -> None:
    logging.getLogger(__name__).warning("%s: %s", path, text)


def _capture(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Give a video file or a folder of pictures.")
    with path.open("rb") as file:
        if file.read(64).lstrip().startswith(_PLAYLISTS):
            raise InputError(f"{path} is a playlist. Give the video file itself.")
    cv2 = _opencv()
    capture = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG)
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)  # `Video` follows the flag itself
    return capture


def _probe_file(path: Path) -> Video:
    capture = _capture(path)
    stored, rate_hz = capture.read()[1], capture.get(_opencv().CAP_PROP_FPS)
    capture.release()
    if path.suffix.lower() in PICTURE_SUFFIXES:
        raise InputError(f"{path} is one picture. Give the folder that holds them all.")
    if stored is None or path.suffix.lower() in (".txt", ".csv"):  # FFmpeg would draw a text file as a film
        raise unreadable(path)
    index = read_index(path)
    if index.missing_s:
        _warn(path, f"it ends {index.missing_s:.1f} s before its header says. It may be cut short.")
    height, width = np.rot90(stored, index.flag_turns).shape[:2]
    rate_hz = 0.0 if index.span_s is None else rate_hz
    return Video(path, width, height, index.count, rate_hz, span_s=index.span_s or 0.0, flag_turns=index.flag_turns)


def _picture_files(folder: Path) -> tuple[Path, ...]:
    files = [f for f in folder.iterdir() if f.suffix.lower() in PICTURE_SUFFIXES and not f.name.startswith(".")]
    if not files:
        raise InputError(f"{folder} holds no pictures ({', '.join(PICTURE_SUFFIXES)}). Give the folder that does.")
    series = {re.sub(r"\d+(\.\d+)?", "#", file.stem.lower()): file.name for file in sorted(files, reverse=True)}
    if len(series) > 1:
        first, second = sorted(series.values())[:2]
        raise InputError(f"{folder}: {first} and {second} are not of one series. Move the other pictures away.")
    files.sort(key=_numbers_in)
    for file, following in pairwise(files):
        if _numbers_in(file) == _numbers_in(following):
            raise InputError(f"{folder}: {file.name} and {following.name} have the same number. Remove one.")
    return tuple(files)


def _numbers_in(file: Path) -> list[float]:
    return [float(text) if "." in text else int(text) for text in re.findall(r"\d+(?:\.\d+)?", file.stem)]


def _read_picture(file: Path, colour: bool, stored: bool = False) -> Image | None:
    cv2 = _opencv()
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


def _probe_folder(folder: Path, files: tuple[Path, ...]) -> Video:
    for file in files[:10]:
        stored, shown = (_read_picture(file, False, as_stored) for as_stored in (True, False))
        if stored is not None and shown is not None:
            turns = next((turns for turns in range(4) if np.array_equal(np.rot90(stored, turns), shown)), 0)
            return Video(folder, shown.shape[1], shown.shape[0], len(files), 0.0, files=files, flag_turns=turns)
    raise InputError(f"{folder}: {files[0].name} is damaged, or past {MAX_PIXELS // 10**6} megapixels. Export again.")


def _listed_times(path: str | Path, options: TableOptions | None, count: int, exact: bool) -> Array:
    options = options or TableOptions("video_times")
    table = read_table(path, options)
    if len(table.columns) == 1:
        table.options = replace(options, columns={"time": ["1"]})
    time_s, kept = table.timed()
    if not np.array_equal(kept.line_numbers, table.line_numbers):
        raise table.error("each frame needs its own time, in rising order. Mend the rows named above.")
    if count and abs(len(time_s) - count) > (0 if exact else 1):
        raise table.error(f"it has {len(time_s)} times, but there are {count} frames. Give one row for each frame.")
    return time_s


def _times_in_names(folder: Path, files: tuple[Path, ...]) -> Array:
    """Only names that can be nothing but times: Unix times, in any unit, or seconds with a fraction."""
    stamps = np.array([(_numbers_in(file) or [0])[-1] for file in files], float)
    if len(files) > 1 and (np.diff(stamps) > 0).all():
        for unit, size in (("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
            is_time = 1e9 < stamps[0] * size < 2**31 or (size == 1 and (stamps % 1).any())
            if is_time and 0.002 < np.median(np.diff(stamps)) * size < 0.5:
                _warn(folder, f"the pictures' names are read as times in {unit}.")
                return stamps * size
    raise InputError(
        f"{folder}: pictures do not say when they were taken. Give --video-rate HZ or --video-times TABLE."
    )


def _numbered_offsets(folder: Path, files: tuple[Path, ...], rate_hz: float) -> Array | None:
    """A picture that is missing from a numbered series leaves a gap, so that the later ones keep their times."""
    steps = np.diff([float((_numbers_in(file) or [0])[-1]) for file in files])
    if not len(steps) or np.median(steps) != 1 or steps.min() < 1 or steps.max() == 1:
        return None
    _warn(folder, f"{int((steps - 1).sum())} numbers are missing from the series. Their times are left as gaps.")
    return np.append(0, np.cumsum(steps)) / rate_hz
