"""Turn sensor tables and a video into the events of a ride."""

import heapq
import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from rider_io.ride import Event
from rider_io.ride_writer import LAST_TIME_S
from rider_io.synchronising.decision import Timing, decide
from rider_io.synchronising.flow import optical_flow
from rider_io.synchronising.motion import VIDEO
from rider_io.tables.imu import read_imu, require_overlap, undo_wraps
from rider_io.tables.loads import Series, read_encoders, read_load_cells, read_wrenches
from rider_io.tables.options import TableOptions
from rider_io.video import Video
from rider_model.camera import CameraModel, is_rectified
from rider_model.errors import InputError
from rider_model.rig import Imu, Rig
from rider_model.samples import IMUS, EncoderSample, ImuSample, LoadCellSample, Picture, WrenchSample
from rider_model.segments import BODY

JPEG_QUALITY = 95
TOGETHER_S = 0.1  # clocks that start this close to zero began with the recording
SAME_SPAN_S = 1.0  # files that start and end this close together are taken to share a clock

_READERS: dict[str, tuple[Callable[[Path, TableOptions], Series], Callable[..., Any]]] = {
    "encoders": (read_encoders, EncoderSample),
    "seat": (read_wrenches, WrenchSample),
    "handlebar": (lambda path, options: read_wrenches(path, options, bar=True), WrenchSample),
    "load_cells": (read_load_cells, LoadCellSample),
}
TABLES = (*IMUS, *_READERS)


@dataclass(frozen=True)
class TableSource:
    paths: tuple[Path, ...]  # only an IMU may have several
    options: TableOptions
    start_s: float | None = None  # moves the table's clock so that its first sample has this time


class ImportedRide:
    """Reads and checks everything but the video's frames at once, and puts the files on one clock.

    `tables` has names from TABLES as keys, and `clocks` is one of CLOCKS. `video_placed` says that the user gave the
    video's start.
    """

    def __init__(
        self,
        rig: Rig,
        tables: Mapping[str, TableSource],
        video: Video | None,
        camera_file: Path | None = None,
        clocks: str = "auto",
        video_placed: bool = False,
    ) -> None:
        self.rig = _rig_of(rig, tables, video is not None)
        self._video: Video | None
        self._camera: CameraModel | None
        self._video, self._camera = _calibrated(rig, video, camera_file) if video else (None, None)
        self.series = _read_tables(self.rig, tables)
        self.timing = Timing()
        if clocks != "shared":
            timed = self._video and (clocks == "separate" or not video_placed)
            motion = self.series | ({VIDEO: optical_flow(self._video)} if self._video and timed else {})
            placed = [name for name, source in tables.items() if source.start_s is not None]
            self.timing = decide(self.rig, motion, placed, clocks == "separate")
        for warning in self.timing.warnings:
            _warn(warning)
        self.series = {name: self._moved(name, series) for name, series in self.series.items()}
        self.ranges_s = {name: (float(s.time_s[0]), float(s.time_s[-1])) for name, s in self.series.items()}
        unstamped = [name for name, series in self.series.items() if not series.stamped]
        if video:
            start_s, end_s = self._picture_s(video.start_s), self._picture_s(video.end_s)
            self.ranges_s[VIDEO] = max(0.0, start_s) if VIDEO in self.timing.shifts else start_s, end_s
            unstamped += [] if video.start_known else [VIDEO]
        _check_clocks(self.ranges_s, unstamped, self.timing, clocks)
        if absent := [name for name in _sensors(rig) if name not in _sensors(self.rig)]:
            _warn(f"nothing is given for {', '.join(absent)}. The stored rig file leaves them out.")

    @property
    def count(self) -> int:
        """Of the events."""
        pictures = self._video.count if self._video else 0
        return sum(len(series.time_s) for series in self.series.values()) + 2 * pictures

    def events(self) -> Iterator[Event]:
        """In order of time. Each arrives when it was sampled."""
        streams = [_samples(name, series) for name, series in self.series.items()]
        return heapq.merge(*streams, self._pictures(), key=attrgetter("arrival_s"))

    def _moved(self, name: str, series: Series) -> Series:
        if name not in self.timing.shifts:
            return series
        time_s = series.time_s + self.timing.shifts[name].of(series.time_s)
        if time_s[0] < 0 < time_s[-1]:
            _warn(f"the first {-time_s[0]:.1f} s of {name} then fall before time 0, and are left out.")
            return replace(series, time_s=time_s[time_s >= 0], values=series.values[time_s >= 0])
        return replace(series, time_s=time_s)

    def _picture_s(self, own_s: float) -> float:
        if VIDEO not in self.timing.shifts or self.rig.camera is None:
            return own_s
        return own_s + float(self.timing.shifts[VIDEO].of(own_s)) + self.rig.camera.delay  # the filter takes it off

    def _pictures(self) -> Iterator[Event]:
        if self._video is None or self.rig.camera is None:
            return
        import cv2

        for own_s, grey in self._video.frames():
            if (time_s := self._picture_s(own_s)) < 0:  # before the tables' clock began
                continue
            if self.rig.camera.image_topic.endswith("/compressed"):
                jpeg = cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1]
                picture = Picture(time_s, jpeg.tobytes(), "compressed")
            else:
                picture = Picture(time_s, grey.tobytes(), "mono8", grey.shape[1], grey.shape[0], grey.shape[1])
            yield Event(time_s, "camera_info", self._camera)
            yield Event(time_s, "picture", picture)


def _warn(text: str) -> None:
    logging.getLogger(__name__).warning("%s", text)


def _sensors(rig: Rig) -> list[str]:
    return [*rig.imus, *(name for name in (*_READERS, "camera") if getattr(rig, name))]


def _rig_of(rig: Rig, tables: Mapping[str, TableSource], has_video: bool) -> Rig:
    """The rig with only the sensors that are imported, so that it fits the bag."""
    known = _sensors(rig)
    given = [*tables, *(["camera"] if has_video else [])]
    for name in given:
        if name in BODY and name not in known:
            _warn(f"the rig file has no imus.{name}, so its mounting is found from pedalling.")
        elif name not in known:
            key = f"imus.{name}" if name in IMUS else name
            raise InputError(f"the rig file has no {key}, so nothing says where that sensor sits. Add it there.")
    if not any(name in IMUS for name in tables):
        raise InputError("no IMU table is given. Add --imu NAME=TABLE for each IMU.")
    changes: dict[str, Any] = {name: None for name in known if name not in (*given, *IMUS)}
    if has_video and rig.camera:
        changes["camera"] = replace(rig.camera, source=None, calibration_file=None)
    imus = {name: imu for name, imu in rig.imus.items() if name in tables}
    imus |= {name: Imu(topic=f"/imu/{name}") for name in IMUS if name in tables and name not in imus}
    if len({imu.topic.lstrip("/") for imu in imus.values()}) < len(imus):
        raise InputError("an IMU of the rig file has the topic of another segment. Add an entry there for each IMU.")
    return replace(rig, imus=imus, dots=rig.dots if has_video else {}, **changes)


def _calibrated(rig: Rig, video: Video, camera_file: Path | None) -> tuple[Video, CameraModel]:
    path = camera_file or (rig.camera and rig.camera.calibration_file)
    if not path:
        raise InputError("a video needs its camera's calibration. Give --camera FILE, from ROS, OpenCV or Kalibr.")
    topic = rig.camera.image_topic if rig.camera else ""
    if is_rectified(topic):
        _warn(f"camera.image_topic is {topic}, so the video is taken to be rectified. If it is raw, rename the topic.")
    return video.calibrated(path, topic)


def _read_tables(rig: Rig, tables: Mapping[str, TableSource]) -> dict[str, Series]:
    names = [name for name in IMUS if name in tables]
    # The frame's accelerometer gives the roll, and a segment's gives a mounting that the rig leaves out.
    essential = {name: name == "bicycle" or imu.rpy_deg is None for name, imu in rig.imus.items()}
    imus = undo_wraps([read_imu(tables[name].paths, tables[name].options, essential[name]) for name in names])
    series: dict[str, Series] = {}
    for name, imu in zip(names, imus, strict=True):
        values = np.hstack([imu.gyro_rad_s, imu.accel_m_s2])
        for other, earlier in series.items():
            if np.array_equal(values, earlier.values, equal_nan=True):
                raise InputError(f"{imu.path}: {other} and {name} have the same samples. Give each its own table.")
        series[name] = Series(imu.time_s, values, imu.stamped)
    for name, (read, _) in _READERS.items():
        if name in tables:
            series[name] = read(tables[name].paths[0], tables[name].options)
    for name, source in tables.items():
        if source.start_s is not None:
            time_s = series[name].time_s
            series[name] = replace(series[name], time_s=time_s - time_s[0] + source.start_s, stamped=True)
    return series


def _check_clocks(
    ranges_s: Mapping[str, tuple[float, float]], unstamped: list[str], timing: Timing, clocks: str
) -> None:
    starts = "--table-start TABLE=SECONDS and --video-start SECONDS give a first sample's time."
    mend = f"Put them on one clock: {starts}"
    doubt = (
        f"The motion does not settle the clock of {', '.join(timing.unconfirmed)} against that of {timing.reference}: "
        "steady pedalling looks the same one stroke later. A stop, a sprint or a few hops in the recording would."
    )
    require_overlap(ranges_s, f"{doubt} {mend}" if timing.unconfirmed else mend)
    for name, (start_s, end_s) in ranges_s.items():
        if start_s < 0 or LAST_TIME_S <= end_s < np.inf:
            fault = f"{name} runs from {start_s:.3f} to {end_s:.3f} s, but a bag holds times from 0 to {LAST_TIME_S} s."
            raise InputError(f"{fault} {mend}")
    if timing.unconfirmed and clocks == "separate":
        raise InputError(f"{doubt} Leave out --clocks separate. {mend}")
    if clocks != "shared":
        ranges_s = {name: ranges_s[name] for name in ranges_s if name in (timing.reference, *timing.unconfirmed)}
    unstamped = [name for name in unstamped if name in ranges_s]
    if unstamped and len(ranges_s) > 1:
        fault = f"nothing says when {', '.join(unstamped)} started"
        latest = max(ranges_s, key=lambda name: ranges_s[name][0])
        if ranges_s[latest][0] > TOGETHER_S:
            raise InputError(f"{fault}, and {latest} starts at {ranges_s[latest][0]:.3f} s. {mend}")
        _warn(f"{fault}, so all are taken to start together. If they did not, give --table-start or --video-start.")
    elif timing.unconfirmed and (timing.shifts or np.ptp(list(ranges_s.values()), axis=0).max() > SAME_SPAN_S):
        _warn(f"{doubt} The times are kept. If the files share a clock, give --clocks shared; if not, {starts}")


def _samples(name: str, series: Series) -> Iterator[Event]:
    kind = ImuSample if name in IMUS else _READERS[name][1]
    parts = np.hsplit(series.values, series.values.shape[1] // 3)
    for time_s, *vectors in zip(series.time_s.tolist(), *parts, strict=True):
        yield Event(time_s, name, kind(time_s, *vectors))
