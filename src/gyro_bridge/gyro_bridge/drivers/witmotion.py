"""WitMotion's 11-byte serial frames and 54-byte Wi-Fi frames, after the vendor's SDKs."""

import math
import struct
from collections.abc import Sequence

from rider_devices.protocol import STANDARD_GRAVITY_M_S2, FramedProtocol, Reading, Unwrapper
from rider_model.errors import Level

TIME, ACCELERATION, RATE = 0x50, 0x51, 0x52
ACCEL_STEP_M_S2 = 16 * STANDARD_GRAVITY_M_S2 / 32768
RATE_STEP_RAD_S = math.radians(2000) / 32768
DAY_MS = 86_400_000
LISTEN_S = 0.5
# Unlock; send time, acceleration and rate only; 100 Hz; 44 Hz bandwidth, which 100 Hz can carry; save.
SETTINGS = ("6988B5", "020700", "030900", "1F0300", "000000")


class _Wit(FramedProtocol):
    def __init__(self, source: str) -> None:
        super().__init__()
        self._source = source
        self._millis = Unwrapper(DAY_MS)
        self._last_time: bytes | None = None
        self._count = 0

    def _reading(self, time: bytes | None, accel: bytes, rate: bytes) -> Reading:
        counts = struct.unpack("<6h", rate + accel)
        values = (*(RATE_STEP_RAD_S * n for n in counts[:3]), *(ACCEL_STEP_M_S2 * n for n in counts[3:]))
        overloaded = max(map(abs, counts)) >= 32767
        self._count += 1
        repeated, self._last_time = time == self._last_time, time
        if time is None or repeated:
            return Reading(self._source, self._count, values, True, overloaded)
        # The date is left out: a unit that was never set counts from day 0 of month 0.
        hour, minute, second, millis = struct.unpack("<3x3BH", time)
        time_ms = self._millis(((hour * 60 + minute) * 60 + second) * 1000 + millis)
        return Reading(self._source, time_ms * 1e-3, values, False, overloaded)


class WitSerial(_Wit):
    marker = 0x55

    def __init__(self, source: str, configure: bool = True) -> None:
        super().__init__(source)
        self._configure = configure
        self._cycle: dict[int, bytes] = {}
        self._rejected_before = 0
        self._timed = 0
        self._incomplete = 0

    def connect(self) -> None:
        super().connect()
        self._cycle, self._timed = {}, 0

    def greeting(self) -> Sequence[tuple[float, bytes]]:
        settings = SETTINGS if self._configure else ()
        return [(LISTEN_S + 0.1 * index, bytes.fromhex("FFAA" + text)) for index, text in enumerate(settings)]

    def to_send(self, connected_s: float) -> bytes:
        # Saving wears the flash, so a unit that already sends timed samples quickly is left alone.
        if len(self._script) == len(SETTINGS) and self._timed > 60 * LISTEN_S:
            self._script.clear()
        return super().to_send(connected_s)

    def frame_size(self, head: bytearray) -> int:
        return -1 if len(head) < 2 else 11 if 0x50 <= head[1] <= 0x5F else 0

    def decode(self, frame: bytes) -> list[Reading] | None:
        if sum(frame[:10]) & 0xFF != frame[10]:
            return None
        if self.rejected_bytes != self._rejected_before:
            # Frames from before the noise may belong to an earlier sample.
            self._cycle, self._rejected_before = {}, self.rejected_bytes
        if frame[1] != RATE:
            self._cycle[frame[1]] = frame[2:10]
            return []
        cycle, self._cycle = self._cycle, {}
        lacks_time = TIME not in cycle and self._last_time is not None and self._incomplete < 5
        if ACCELERATION not in cycle or lacks_time:
            self._count += 1
            self._incomplete += 1
            if self._incomplete > 50:
                self.problems["outputs"] = "it sends no acceleration. Set `configure: true`.", Level.ERROR
            return []
        self._incomplete = 0
        self._timed += TIME in cycle
        return [self._reading(cycle.get(TIME), cycle[ACCELERATION][:6], frame[2:8])]


class WitWifi(_Wit):
    marker = ord("W")

    def frame_size(self, head: bytearray) -> int:
        return -1 if len(head) < 2 else 54 if head[1] == ord("T") else 0

    def decode(self, frame: bytes) -> list[Reading] | None:
        # There is no checksum: the name, the ending and a possible time of day are all there is to check.
        hour, minute, second, millis = struct.unpack_from("<3BH", frame, 15)
        possible = hour < 24 and minute < 60 and second < 60 and millis < 1000
        if not (frame[:12].isalnum() and frame.endswith(b"\r\n") and possible):
            return None
        return [self._reading(frame[12:20], frame[20:26], frame[26:32])]
