"""x-io Technologies' x-IMU3, binary or ASCII, after its user manual (v1.11)."""

import json
import math
import re
import struct
from collections import deque
from collections.abc import Sequence

from rider_devices.protocol import STANDARD_GRAVITY_M_S2, Reading, TerminatedProtocol
from rider_model.errors import Level

INERTIAL = struct.Struct("<xQ6f")
BAD_ESCAPE = re.compile(rb"\xdb(?![\xdc\xdd])")
ASCII_INERTIAL = re.compile(rb"I,\d{1,20}(,-?\d+\.\d+){6}\r?")
SAMPLE_US = 2500


class Ximu3(TerminatedProtocol):
    send_port = 9000

    def __init__(self, source: str, configure: bool = True) -> None:
        super().__init__()
        self._source, self._configure = source, configure
        self._last_us = 0
        self._intervals_us: deque[int] = deque(maxlen=8)

    def greeting(self) -> Sequence[tuple[float, bytes]]:
        # Over UDP the device sends to whoever spoke last, so even an unconfigured one needs the ping.
        settings = (b'{"inertial_message_rate_divisor":4}\n', b'{"apply":null}\n') if self._configure else ()
        return [(0.05 * index, command) for index, command in enumerate((b'{"ping":null}\n', *settings))]

    def decode(self, message: bytes) -> list[Reading] | None:
        letter = message[:1]
        if letter == b"{":
            return self._reply(message)
        if letter >= b"\x80":
            if BAD_ESCAPE.search(message):
                return None
            message = message.replace(b"\xdb\xdc", b"\n").replace(b"\xdb\xdd", b"\xdb")
        if letter == b"\xc9":
            return self._inertial(*INERTIAL.unpack(message)) if len(message) == INERTIAL.size else None
        if letter == b"I":
            if not ASCII_INERTIAL.fullmatch(message):
                return None
            _, time_us, *values = message.split(b",")
            return self._inertial(int(time_us), *map(float, values))
        if letter in (b"\xc6", b"F"):
            text = message[9:] if letter == b"\xc6" else message.split(b",", 2)[-1]
            self.problems["device"] = f"the device reports: {text.decode('ascii', 'replace')[:100]!r}", Level.WARN
        other_data = b"\xc1" <= letter <= b"\xda" or (letter.isupper() and message[1:2] == b",") or letter == b"^"
        return [] if other_data else None

    def _inertial(self, time_us: int, *values: float) -> list[Reading] | None:
        rate_deg_s, accel_g = values[:3], values[3:]
        # There is no checksum: a value far beyond the sensor's range is the only sign of a corrupt one.
        if not (all(abs(rate) < 4000 for rate in rate_deg_s) and all(abs(accel) < 48 for accel in accel_g)):
            return None
        if SAMPLE_US / 2 < time_us - self._last_us < 100_000:
            self._intervals_us.append(time_us - self._last_us)
        self._last_us = time_us
        # A message is the mean of several samples, stamped with the last of them.
        averaged = round(min(self._intervals_us, default=4 * SAMPLE_US) / SAMPLE_US)
        reading = Reading(
            self._source,
            time_us * 1e-6,
            (*map(math.radians, rate_deg_s), *(STANDARD_GRAVITY_M_S2 * accel for accel in accel_g)),
            overloaded=max(map(abs, rate_deg_s)) >= 1990 or max(map(abs, accel_g)) >= 23.9,
            age_s=(averaged - 1) * SAMPLE_US * 0.5e-6,
        )
        return [reading]

    def _reply(self, message: bytes) -> list[Reading] | None:
        try:
            reply = json.loads(message)
        except (ValueError, RecursionError):
            return None
        for key, value in reply.items():
            if isinstance(value, dict) and "error" in value:
                self.problems["refused"] = f"the device refused {key!r}: {str(value['error'])[:100]!r}", Level.WARN
        return []
