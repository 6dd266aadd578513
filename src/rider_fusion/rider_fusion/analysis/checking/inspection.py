"""Run a rig's messages through the parts that come before the filter, and gather every fault."""

import math
import re
import struct
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from dot_tracker.pictures import to_grey
from dot_tracker.tracker import Tracker
from force_seat.seat import SOURCES as FORCE_SOURCES
from force_seat.seat import SeatModel
from gyro_bridge.aligner import Aligner
from rider_checks import tuning
from rider_checks.exposure import ExposureChecks
from rider_checks.monitor import SetupMonitor
from rider_checks.typical import region
from rider_fusion.analysis.checking.tally import Tally
from rider_io.bags.bag import Bag
from rider_io.camera_file import read_camera_file
from rider_io.ride import decoder
from rider_io.topics import match_topics, sensor_topics
from rider_io.video_packets import PacketDecoder
from rider_model.camera import CameraModel
from rider_model.errors import Level, Notice
from rider_model.rig import Rig
from rider_model.samples import DotArray, Picture


class Inspection:
    """After `finish`, `faults` is empty for a sound set-up. `notes` are worth knowing, but no reason not to ride."""

    def __init__(self, rig: Rig) -> None:
        self.rig, self.monitor = rig, SetupMonitor(rig)
        self.tallies = {sensor.source: Tally(sensor) for sensor in sensor_topics(rig) if sensor.needed}
        self.pictures = 0
        self.sightings: Counter[str] = Counter()
        self.faults: list[Notice] = []
        self.notes: list[Notice] = []
        self.duration_s = 0.0
        self._aligner, self._tracker = Aligner(rig), Tracker(rig) if rig.camera else None
        self._seat = SeatModel(rig) if rig.seat else None
        self._camera: CameraModel | None = None
        self._exposure = ExposureChecks()
        self._packets = PacketDecoder()
        self._heard: dict[tuple[str, str], Notice] = {}
        self._collected_s = -math.inf
        if rig.camera and rig.camera.calibration_file:
            self._set_camera(read_camera_file(rig.camera.calibration_file, rig.camera.image_topic))

    def receive(self, source: str, arrival_s: float, decode: Callable[[Any], Any], message: Any) -> None:
        """Take one message, in order of arrival. `source` is as in `Event`."""
        try:
            self.add(source, arrival_s, decode(message))
        except struct.error:
            self.tallies[source].refuse("it is cut short or damaged.")
        except ValueError as error:
            self.tallies[source].refuse(str(error).rstrip(".") + ".")

    def add(self, source: str, arrival_s: float, sample: Any) -> None:
        if source in self.rig.imus or source == "encoders":
            self._release(arrival_s)
            if source == "encoders":
                self._aligner.add_encoders(sample, arrival_s)
            else:
                self._aligner.add_imu(source, sample, arrival_s)
            self._release(arrival_s)
        elif source in FORCE_SOURCES and self._seat:
            for load in self._seat.add(source, sample):
                self.monitor.add_load(load)
        elif source == "camera_info":
            self._set_camera(sample)
        elif source == "picture":
            for picture in self._packets.add(sample):
                if self._tracker and self._camera:
                    self._track(self._tracker, picture)
        elif source == "dots":
            self._add_dots(sample)
        if math.isfinite(stamp_s := getattr(sample, "time_s", arrival_s)):
            self.tallies["picture" if source == "dots" else source].add(stamp_s, arrival_s)
        if abs(arrival_s - self._collected_s) > 1:
            self._collected_s = arrival_s
            self._collect()

    def finish(self) -> None:
        for frame in self._aligner.flush():
            self.monitor.add_frame(frame)
        self.monitor.finish()
        self._collect()
        streams = list(self._stream_faults())
        if fault := self._packets.fault:
            streams.append(Notice(Level.ERROR if self._packets.useless else Level.WARN, "camera", fault))
        # What follows from a sensor's absence or its clock would only bury the cause.
        explained = {notice.source for notice in streams if notice.level == Level.ERROR}
        others = [notice for notice in self._heard.values() if notice.source not in explained]
        faults = [*streams, *others, *self.monitor.faults.values(), *self._dot_faults()]
        self.faults += sorted(faults, key=lambda notice: notice.source)

    def _set_camera(self, camera: CameraModel) -> None:
        assert self._tracker
        self._camera = camera
        self._tracker.set_camera(camera)
        self.monitor.set_camera(camera)

    def _track(self, tracker: Tracker, picture: Picture) -> None:
        dots = tracker.track(picture.time_s, grey := to_grey(picture))
        self._exposure.add(grey, tracker.places(), {dot.name for dot in dots.dots if dot.name})
        self._add_dots(dots)

    def _add_dots(self, dots: DotArray) -> None:
        self.pictures += 1
        self.sightings.update(dot.name for dot in dots.dots)
        self.monitor.add_dots(dots)

    def _release(self, now_s: float) -> None:
        for frame in self._aligner.poll(now_s):
            self.monitor.add_frame(frame)

    def _collect(self) -> None:
        """Of notices that differ only in their figures, the last is kept. The monitor keeps its own."""
        self.monitor.take_notices()
        if self._tracker:
            self._tracker.take_notices()  # a dot may hide for a while: it is judged by its share of the ride
        for notice in self._aligner.take_notices() + (self._seat.take_notices() if self._seat else []):
            if notice.level > Level.OK:
                self._heard[notice.source, re.sub(r"[\d.]+", "", notice.message)] = notice

    def _stream_faults(self) -> Iterator[Notice]:
        heard = [tally for tally in self.tallies.values() if tally.count and tally.sensor.source != "camera_info"]
        for tally in self.tallies.values():
            sensor = tally.sensor
            if tally.unusable:
                level = Level.WARN if tally.count > tally.unusable else Level.ERROR
                yield Notice(level, sensor.section, f"{tally.unusable} unusable on {sensor.name}: {tally.reason}")
            elif not tally.count:
                mend = f"Check that it is on and its driver runs, or correct {sensor.key} in the rig file."
                yield Notice(Level.ERROR, sensor.section, f"no messages of the right type on {sensor.name}. {mend}")
        if not heard:
            return
        begin_s, end_s = min(t.arrivals_s[0] for t in heard), max(t.arrivals_s[-1] for t in heard)
        self.duration_s = float(end_s - begin_s)
        if self.duration_s < tuning.SHORTEST_S:
            yield Notice(Level.ERROR, "ride", f"{self.duration_s:.1f} s is too short to judge. Record 20 s or more.")
        inertial = sorted((t for t in heard if t.sensor.source != "picture"), key=lambda tally: tally.lag_s)
        for tally in heard:
            yield from _gaps(tally, begin_s, end_s)
            if (
                tally in inertial
                and abs(tally.lag_s - (usual := inertial[len(inertial) // 2]).lag_s) > tuning.SENSOR_CLOCK_S
            ):
                own, other = (f"{t.stamps_s.min():.1f} to {t.stamps_s.max():.1f} s" for t in (tally, usual))
                message = f"it is stamped from {own}, but {usual.sensor.section} from {other}."
                yield Notice(Level.ERROR, tally.sensor.section, f"{message} Stamp every sensor on one clock.")

    def _dot_faults(self) -> Iterator[Notice]:
        if not self.pictures:
            return
        causes = [Notice(Level.ERROR, finding.source, finding.message) for finding in self._exposure.check()]
        if self._tracker and self._tracker.orientation_fault:
            causes = [Notice(Level.ERROR, "camera", self._tracker.orientation_fault)]
        yield from causes
        rare = [name for name in self.rig.dots if self.sightings[name] < tuning.LEAST_VISIBLE * self.pictures]
        if causes and 2 * len(rare) > len(self.rig.dots):
            return
        if len(rare) == len(self.rig.dots) > 1:
            mend = "Check the exposure, the aim, and camera.xyz, rpy_deg and dot_diameter."
            yield Notice(Level.ERROR, "dots", f"hardly any are found where the rig file puts them. {mend}")
            return
        for name in rare:
            found = f"found in {self.sightings[name] / self.pictures:.0%} of the pictures."
            if region(name) == "leg" and self.monitor.ridden_s < tuning.LEAST_PEDALLING_S:
                self.notes.append(Notice(Level.WARN, f"dots.{name}", f"{found} It may show once the rider pedals."))
            else:
                mend = "Check that its card is lit, in view, facing the camera, and where the rig file says."
                yield Notice(Level.ERROR, f"dots.{name}", f"{found} {mend}")


def _gaps(tally: Tally, begin_s: float, end_s: float) -> Iterator[Notice]:
    edges_s = np.concatenate([[min(begin_s + tuning.LATEST_START_S, tally.arrivals_s[0])], tally.arrivals_s, [end_s]])
    longest, section = int(np.argmax(np.diff(edges_s))), tally.sensor.section
    start_s = edges_s[longest] if longest else begin_s
    if edges_s[longest + 1] - edges_s[longest] > tuning.LONGEST_GAP_S:
        message = f"nothing came for {edges_s[longest + 1] - start_s:.1f} s, from {start_s - begin_s:.1f} s on."
        yield Notice(Level.WARN, section, f"{message} Check its power and its link.")
    elif tally.sensor.source in FORCE_SOURCES and tally.lost_share > tuning.LOSS_LIMIT:
        yield Notice(Level.WARN, section, f"{tally.lost_share:.0%} of its samples were lost. Check its link.")


def inspect_bag(path: Path, rig: Rig) -> Inspection:
    """Raises `InputError` if the bag cannot be read, or has none of the rig's topics."""
    inspection = Inspection(rig)
    with Bag(path, lambda message: inspection.notes.append(Notice(Level.WARN, "bag", message))) as bag:
        sensors = {s.topic: (s.source, decoder(bag, s)) for s in match_topics(bag, rig, lambda *_: None) if s.needed}
        total = sum(bag.topics[topic].count for topic in sensors)
        messages = tqdm(
            bag.messages(sensors), total=total, unit=" messages", unit_scale=True, disable=None, leave=False
        )
        for time_ns, topic, data in messages:
            inspection.receive(sensors[topic][0], time_ns / 10**9, sensors[topic][1], data)
    inspection.finish()
    return inspection
