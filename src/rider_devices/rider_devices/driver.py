"""Keep one device connected, and hand on its samples stamped on this computer's clock."""

import contextlib
import errno
import math
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rider_devices.clock import DeviceClock
from rider_devices.links import SerialLink, UdpLink, open_link
from rider_devices.protocol import Protocol, Reading
from rider_devices.tuning import RETRY_S, SEAT_PERIOD_S, SETTLE_S
from rider_model.errors import Level, Notice
from rider_model.notice_log import NoticeLog
from rider_model.rig_devices import Device
from rider_model.samples import IMUS, EncoderSample, ImuSample, LoadCellSample, WrenchSample

Sample = ImuSample | EncoderSample | WrenchSample | LoadCellSample

MENDS = {
    errno.EACCES: "Add your user to the port's group (often dialout) and log in again.",
    errno.EAGAIN: "Another program has it open; close that.",
    errno.EBUSY: "Another program has it open; close that.",
    errno.EADDRINUSE: "Another program listens there; close that, or choose another listen_port.",
}


@dataclass(slots=True)
class Delivery:
    source: str  # a name in IMUS, "encoders", "seat", "load_cells" or "handlebar"
    sample: Sample
    arrival_s: float
    overloaded: bool = False
    device_time: float = math.nan  # as in `Reading`; NaN for a sample from a topic


class Driver:
    """Reads on a thread of its own, so that arrival times do not depend on how busy the node is."""

    def __init__(self, key: str, device: Device, protocol: Protocol, sources: tuple[str, ...]) -> None:
        self.key = key  # in the rig file
        self.sources = sources
        self.protocol = protocol
        self._device = device
        self._where = device.port or device.address
        self._clocks: dict[tuple[str, bool], DeviceClock] = {}
        self._seat_block: list[tuple[float, Reading]] = []
        self._seat_sent_s = 0.0
        self._notices = NoticeLog()
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=key, daemon=True)

    def start(self, deliver: Callable[[list[Delivery]], None]) -> None:
        """`deliver` is called on the driver's thread."""
        self._deliver = deliver
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(timeout=2.0)

    def take_notices(self) -> list[Notice]:
        with self._lock:
            return self._notices.take()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with contextlib.closing(open_link(self._device, self.protocol)) as link:
                    self._serve(link)
            except OSError as error:
                mend = MENDS.get(error.errno or 0, "Check the cable and the rig file.")
                cause = os.strerror(error.errno) if error.errno else str(error)
                message = f"no link to {self._where} ({cause}). {mend} Still trying."
                self._tell("link", message, Level.ERROR)
                self._stopping.wait(RETRY_S)

    def _serve(self, link: SerialLink | UdpLink) -> None:
        """Read until told to stop, or until the device has been quiet for so long that it needs a new greeting."""
        protocol = self.protocol
        protocol.connect()
        connected_s = heard_s = time.monotonic()
        settled_s = connected_s + SETTLE_S
        rejected = at_start = protocol.rejected_bytes
        while not self._stopping.is_set():
            if command := protocol.to_send(time.monotonic() - connected_s):
                link.write(command)
            data = link.read()
            arrival_s, steady_s = time.time(), time.monotonic()
            starting = protocol.starting
            readings = protocol.feed(data) if data else []
            if starting:
                heard_s, rejected, at_start = steady_s, protocol.rejected_bytes, protocol.rejected_bytes
                settled_s = steady_s + SETTLE_S
            if readings:
                heard_s = steady_s
                if protocol.rejected_bytes > rejected and steady_s > settled_s:
                    self._tell("noise", f"corrupt data on {self._where}: {protocol.rejected_bytes} bytes so far.")
                rejected = protocol.rejected_bytes
                if deliveries := self._stamped(readings, arrival_s):
                    self._deliver(deliveries)
            while protocol.problems:
                kind, (message, level) = protocol.problems.popitem()
                self._tell(kind, message, level)
            if link.strangers:
                link.strangers = 0
                self._tell("stranger", f"ignored datagrams that did not come from {self._where}.")
            if steady_s - heard_s > link.patience_s:
                garbled = protocol.rejected_bytes > max(rejected, at_start)
                cause = "unreadable data. Check driver and baud" if garbled else "no samples. Check power and settings"
                self._tell("quiet", f"{self._where} sends {cause}. Still trying.", Level.ERROR)
                return
        if protocol.farewell:
            link.write(protocol.farewell)

    def _stamped(self, readings: list[Reading], arrival_s: float) -> list[Delivery]:
        groups: dict[tuple[str, bool], list[Reading]] = {}
        for reading in readings:
            groups.setdefault((reading.source, reading.counted), []).append(reading)
        deliveries = []
        for (source, counted), group in groups.items():
            if (source, counted) not in self._clocks:
                self._clocks[source, counted] = DeviceClock(counted)
            clock = self._clocks[source, counted]
            restarts = clock.restarts
            stamps_s = clock.stamps_s([reading.device_time for reading in group], arrival_s)
            if clock.restarts > restarts:
                self._tell("restart", "its clock, or its link's delay, has stepped. Stamps settle again in 2 s.")
            for stamp_s, reading in zip(stamps_s, group, strict=True):
                if stamp_s is None:
                    self._tell("clock", "its clock jumped, or data came far too late; those samples were dropped.")
                elif delivery := self._delivery(stamp_s - reading.age_s, reading, arrival_s):
                    deliveries.append(delivery)
        return deliveries

    def _delivery(self, stamp_s: float, reading: Reading, arrival_s: float) -> Delivery | None:
        source, values, overloaded = reading.source, np.array(reading.values), reading.overloaded
        # An empty field of the line protocol is left out of its JointState; other messages cannot leave one out.
        if source not in ("encoders", "load_cells") and not math.isfinite(sum(reading.values)):
            self._tell("finite", "dropped samples with a value that is missing, NaN or infinite.")
            return None
        if overloaded:
            self._tell("range", "the device reports a reading beyond its range.")
        if source == "seat":
            self._seat_block.append((stamp_s, reading))
            if 0 <= stamp_s - self._seat_sent_s < SEAT_PERIOD_S:
                return None
            block = [entry for entry in self._seat_block if abs(stamp_s - entry[0]) <= SEAT_PERIOD_S]
            self._seat_block, self._seat_sent_s = [], stamp_s
            stamp_s += sum(time_s - stamp_s for time_s, _ in block) / len(block)
            values = np.mean([member.values for _, member in block], axis=0)
            overloaded = any(member.overloaded for _, member in block)
        sample: Sample
        if source in IMUS:
            sample = ImuSample(stamp_s, values[:3], values[3:])
        elif source in ("seat", "handlebar"):
            sample = WrenchSample(stamp_s, values[:3], values[3:])
        else:
            sample = EncoderSample(stamp_s, values) if source == "encoders" else LoadCellSample(stamp_s, values)
        return Delivery(source, sample, arrival_s, overloaded, reading.device_time)

    def _tell(self, kind: str, message: str, level: Level = Level.WARN) -> None:
        with self._lock:
            self._notices.add(f"{self.key}.device", kind, message, time.time(), level)
