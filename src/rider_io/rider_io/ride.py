"""A recorded ride as a stream of samples."""

import logging
import struct
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rider_io.bags import cdr
from rider_io.bags.bag import Bag
from rider_io.camera_file import read_camera_file
from rider_io.clocks import strangers
from rider_io.topics import SensorTopic, match_topics
from rider_io.video_packets import PacketDecoder
from rider_io.zeros import recorded_zeros
from rider_model.camera import CameraModel
from rider_model.errors import InputError, Level, Notice
from rider_model.rig import Rig
from rider_model.zeros import Zero

# A topic whose first messages are all unusable is set up wrongly; later ones are accidents.
PATIENCE = 50

_DECODERS: dict[str, Callable[[cdr.Bytes], Any]] = {
    "encoders": cdr.decode_encoders,
    "load_cells": cdr.decode_load_cells,
    cdr.IMU: cdr.decode_imu,
    cdr.WRENCH: cdr.decode_wrench,
    cdr.IMAGE: cdr.decode_image,
    cdr.COMPRESSED_IMAGE: cdr.decode_compressed_image,
}


@dataclass(frozen=True, slots=True)
class Event:
    """One sample, and when it reached the recorder.

    `source` is a name in IMUS (ImuSample), "encoders" (EncoderSample), "seat" or "handlebar" (WrenchSample),
    "load_cells" (LoadCellSample), "picture" (Picture), "camera_info" (CameraModel) or "zero" (Zero).
    """

    arrival_s: float
    source: str
    sample: Any


@dataclass
class _Stream:
    sensor: SensorTopic
    decode: Callable[[cdr.Bytes], Any]
    worked: bool = False
    dropped: int = 0
    reason: str = ""


def read_ride(
    bag: str | Path, rig: Rig, progress: bool = False, notices: list[Notice] | None = None, missing_ok: bool = False
) -> Iterator[Event]:
    """Stream the rig's sensors from a bag, in order of arrival.

    A bag that is unreadable, lacks one of the rig's topics, or has one on another clock raises InputError at once.
    With `missing_ok` the last two are notices, as long as any topic is there. Warnings are appended to `notices`, or
    else logged. A `camera.calibration_file` takes the place of the bag's CameraInfo.
    """

    def notify(source: str, message: str, level: Level = Level.WARN) -> None:
        if notices is None:
            logging.getLogger(__name__).warning("%s: %s", bag, message)
        else:
            notices.append(Notice(level, source, message))

    def on_missing(sensor: SensorTopic, fault: str) -> None:
        notify(sensor.section, f"{fault} Check that the sensor was on, and the topic's name.", Level.ERROR)

    opened = Bag(bag, lambda message: notify("bag", message))
    sensors = [sensor for sensor in match_topics(opened, rig, on_missing if missing_ok else None) if sensor.needed]
    for sensor, fault in strangers(opened, sensors):
        if not missing_ok:
            raise InputError(f"{bag}: {sensor.key}: {fault}")
        notify(sensor.section, fault, Level.ERROR)
    camera = None
    if rig.camera and rig.camera.calibration_file:
        camera = read_camera_file(rig.camera.calibration_file, rig.camera.image_topic)
    streams = {sensor.topic: _Stream(sensor, decoder(opened, sensor)) for sensor in sensors}
    zeros = recorded_zeros(opened, rig, lambda message: notify("bag", message))
    for zero in zeros:
        if zero.lost:
            when = f"at {zero.since_s:.1f} s" if zero.since_s else "before the recording"
            fault = f"the microcontroller restarted {when}, and {zero.key} was lost."
            notify(zero.section, f"{fault} That encoder is not used until it is zeroed again.")
    return _with_zeros(_events(opened, streams, camera, progress, notify), deque(zeros))


def _with_zeros(events: Iterator[Event], zeros: deque[Zero]) -> Iterator[Event]:
    for event in events:
        while zeros and zeros[0].since_s <= event.arrival_s:
            yield Event(event.arrival_s, "zero", zeros.popleft())
        yield event


def decoder(bag: Bag, sensor: SensorTopic) -> Callable[[cdr.Bytes], Any]:
    if sensor.source == "camera_info":
        return partial(cdr.decode_camera_info, image_topic=sensor.describes)
    return _DECODERS.get(sensor.source) or _DECODERS[bag.topics[sensor.topic].type]


def _events(
    bag: Bag, streams: dict[str, _Stream], camera: CameraModel | None, progress: bool, notify: Callable[..., None]
) -> Iterator[Event]:
    messages, packets = bag.messages(streams), PacketDecoder()
    if progress:
        from tqdm import tqdm

        total = sum(bag.topics[topic].count for topic in streams)
        messages = iter(tqdm(messages, bag.path.resolve().name, total, unit=" messages", unit_scale=True, disable=None))
    for time_ns, topic, data in messages:
        if camera:
            yield Event(time_ns / 10**9, "camera_info", camera)
            camera = None
        stream = streams[topic]
        try:
            sample = stream.decode(data)
        except (ValueError, struct.error) as error:
            stream.dropped += 1
            stream.reason = "it is cut short or damaged" if isinstance(error, struct.error) else str(error).rstrip(".")
            if not stream.worked and stream.dropped >= PATIENCE:
                raise _unusable(bag, stream) from error
            continue
        stream.worked = True
        for whole in packets.add(sample) if stream.sensor.source == "picture" else (sample,):
            yield Event(time_ns / 10**9, stream.sensor.source, whole)
    bag.close()
    if packets.useless:
        raise InputError(f"{bag.path}: {packets.fault}")
    if packets.fault:
        notify("camera", packets.fault)
    for topic, stream in streams.items():
        if stream.dropped and not stream.worked:
            raise _unusable(bag, stream)
        if stream.dropped:
            message = f"{stream.dropped} unusable messages on {topic} were dropped. The last: {stream.reason}."
            notify(stream.sensor.section, message)


def _unusable(bag: Bag, stream: _Stream) -> InputError:
    return InputError(f"{bag.path}: cannot use {stream.sensor.topic} ({stream.sensor.key}): {stream.reason}.")
