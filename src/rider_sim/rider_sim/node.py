"""The `rider_sim` node: the demo's ride, published as its sensors would publish it."""

import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu, JointState

from rider_io.bags import cdr
from rider_io.ride import Event
from rider_io.topics import sensor_topics
from rider_model.errors import InputError
from rider_ros.node import RiderNode, run_node
from rider_sim.demo import demo_spec
from rider_sim.files import append_rows
from rider_sim.paced_clock import PacedClock
from rider_sim.ride import Ride, simulate

AHEAD_S = 2.0  # events are computed this long before they are due, so that publishing never waits for them
PUBLISH_EVERY_S = 0.005
KINDS: dict[str, tuple[type, Callable[[Any, str], bytes]]] = {
    "encoders": (JointState, cdr.encode_encoders),
    "load_cells": (JointState, cdr.encode_load_cells),
    cdr.IMU: (Imu, cdr.encode_imu),
    cdr.WRENCH: (WrenchStamped, cdr.encode_wrench),
    cdr.IMAGE: (Image, cdr.encode_image),
    cdr.COMPRESSED_IMAGE: (CompressedImage, cdr.encode_compressed_image),
    cdr.CAMERA_INFO: (CameraInfo, lambda info, frame: cdr.encode_camera_info(info[0], frame, info[1])),
}


class SimulatorNode(RiderNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("rider_sim", **options)
        raw = self.parameter("raw", False, "Publish raw mono8 pictures in place of JPEG.")
        seconds = self.parameter("seconds", 0.0, "The length of the ride; 0 for a whole day.")
        all_imus = self.parameter("all_imus", False, "Publish an IMU for each of the 13 segments, in place of six.")
        out = self.parameter("out", "", "A folder in which truth.csv grows as the ride goes on.")
        paced = self.parameter("paced", False, "Ride on /clock, which waits for poses and dots, not on the wall clock.")
        self._paced = PacedClock(self) if paced else None
        self._truth = Path(out, "truth.csv") if out else None
        self._ride = simulate(demo_spec(raw, seconds, all_imus))
        if self._truth:
            if self._truth.exists():
                raise InputError(f"{self._truth} already exists, and nothing is overwritten. Choose another folder.")
            self._truth.parent.mkdir(parents=True, exist_ok=True)
        self._outlets = {}
        for sensor in sensor_topics(self._ride.rig):
            jpeg = sensor.source == "picture" and not raw
            kind, encode = KINDS.get(sensor.source) or KINDS[cdr.COMPRESSED_IMAGE if jpeg else sensor.types[0]]
            publisher = self.publisher(kind, sensor.topic, depth=5 if sensor.source == "picture" else 500)
            self._outlets[sensor.source] = publisher, encode, sensor.frame
        self._due: deque[tuple[float, Any, bytes]] = deque()
        self._stop = threading.Event()
        self._failure: Exception | None = None
        self._maker = threading.Thread(target=self._make)
        self.when_ready(self._start)

    def close(self) -> None:
        self._stop.set()
        if self._maker.is_alive():
            self._maker.join()

    def _start(self) -> None:
        sys.setswitchinterval(0.001)  # or the thread that computes would hold up the one that publishes
        self._maker.start()
        self.every(PUBLISH_EVERY_S, self._publish)

    def _ride_time_s(self) -> float:
        return self._paced.time_s if self._paced else time.time()

    def _make(self) -> None:
        try:
            self._follow(self._ride.starting_at(round(self._ride_time_s() + (0.05 if self._paced else 1.0), 2)))
        except Exception as error:
            self._failure = error

    def _follow(self, ride: Ride) -> None:
        written_s = 0
        for event in ride.events():
            self._queue(event, ride)
            if self._truth and written_s < min(event.arrival_s - ride.spec.start_s, ride.spec.duration_s):
                append_rows(self._truth, ride.truth(written_s, written_s + 2))
                written_s += 2
            if self._stop.is_set():
                return
            while (early_s := event.arrival_s - self._ride_time_s() - AHEAD_S) > 0.1:
                if self._stop.wait(early_s):
                    return

    def _queue(self, event: Event, ride: Ride) -> None:
        if event.source == "picture":
            self._encode(event.arrival_s, "camera_info", (ride.camera, event.sample.time_s))
        if event.source != "camera_info":
            self._encode(event.arrival_s, event.source, event.sample)

    def _encode(self, due_s: float, source: str, sample: Any) -> None:
        publisher, encode, frame = self._outlets[source]
        self._due.append((due_s, publisher, encode(sample, frame)))

    def _publish(self) -> None:
        making = self._maker.is_alive()
        if self._failure:
            raise self._failure
        self._send_due()
        while self._paced and self._due and self._paced.tick(self._due[-1][0] if making else math.inf):
            self._send_due()
        self.finished = not (making or self._due)

    def _send_due(self) -> None:
        now_s = self._ride_time_s()
        while self._due and self._due[0][0] <= now_s:
            _, publisher, message = self._due.popleft()
            publisher.publish(message)


def main() -> int:
    return run_node(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
