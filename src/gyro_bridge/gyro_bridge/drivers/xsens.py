"""Xsens MTi over XBus, after the low-level protocol manual (MT0101P)."""

import struct

from rider_devices.protocol import FramedProtocol, Reading, Unwrapper
from rider_model.errors import Level

GO_TO_MEASUREMENT, GO_TO_CONFIG, DATA, ERROR, SET_OUTPUT = 0x10, 0x30, 0x36, 0x42, 0xC0
COUNTER, TIME, ACCELERATION, RATE, STATUS = 0x1020, 0x1060, 0x4020, 0x8020, 0xE020
OUTPUTS = struct.pack(">10H", COUNTER, 0xFFFF, TIME, 0xFFFF, ACCELERATION, 100, RATE, 100, STATUS, 0xFFFF)
CLIPPED = 0x3F00  # any axis of acceleration or rate
LONGEST = 2048
RESEND_S = 0.25
ERRORS = {
    0x03: "bad period",
    0x04: "bad message",
    0x1E: "timer overflow",
    0x20: "bad baud rate",
    0x21: "bad parameter",
    0x28: "device fault",
    0x29: "more data than the link carries; raise the baud rate",
}


def command(message_id: int, payload: bytes = b"") -> bytes:
    body = bytes([0xFF, message_id, len(payload)]) + payload
    return b"\xfa" + body + bytes([-sum(body) & 0xFF])


class Xbus(FramedProtocol):
    marker = 0xFA

    def __init__(self, source: str, configure: bool = True) -> None:
        super().__init__()
        self._source, self._configure = source, configure
        self._ticks = Unwrapper(864_000_000, 2**32)  # the series differ in where they wrap
        self._counter = Unwrapper(2**16)
        self._steps: list[tuple[int, bytes]] = []
        self._send_s = 0.0
        self._without_inertial = 0

    def connect(self) -> None:
        super().connect()
        steps = [(GO_TO_CONFIG, b""), (SET_OUTPUT, OUTPUTS), (GO_TO_MEASUREMENT, b"")]
        self._steps, self._send_s = steps if self._configure else [], 0.0

    def to_send(self, connected_s: float) -> bytes:
        """Each step is repeated until the device answers it."""
        if not self._steps or connected_s < self._send_s:
            return b""
        self._send_s = connected_s + RESEND_S
        return command(*self._steps[0])

    def frame_size(self, head: bytearray) -> int:
        if len(head) < 4 or (head[3] == 0xFF and len(head) < 6):
            return -1
        if head[1] != 0xFF:
            return 0
        if head[3] < 0xFF:
            return head[3] + 5
        size = int.from_bytes(head[4:6], "big")
        return size + 7 if size <= LONGEST else 0

    def decode(self, frame: bytes) -> list[Reading] | None:
        if sum(frame[1:]) & 0xFF:
            return None
        message_id, payload = frame[2], frame[6 if frame[3] == 0xFF else 4 : -1]
        if message_id == DATA:
            return self._data(payload)
        step = self._steps[0][0] if self._steps else -2
        if message_id == ERROR and payload:
            text = ERRORS.get(payload[0], f"code {payload[0]:#04x}")
            self.problems["device"] = f"the device reports an error: {text}.", Level.ERROR
        # A device that refuses the outputs must still be sent back to measuring.
        if message_id == step + 1 or (message_id == ERROR and step == SET_OUTPUT):
            self._steps, self._send_s = self._steps[1:], 0.0
        return []

    def _data(self, payload: bytes) -> list[Reading] | None:
        items, start = {}, 0
        while start + 3 <= len(payload):
            item_id, size = struct.unpack_from(">HB", payload, start)
            items[item_id & 0xFFF0] = item_id & 3, payload[start + 3 : start + 3 + size]
            start += 3 + size
        if start != len(payload):
            return None
        if RATE not in items or ACCELERATION not in items or not {TIME, COUNTER} & items.keys():
            # Satellite data comes in messages of its own, whose times lie in the past.
            self._without_inertial += 1
            if self._without_inertial > 50 and not self._steps:
                text = "its output lacks rate of turn, acceleration or time. Set `configure: true`."
                self.problems["outputs"] = text, Level.ERROR
            return []
        self._without_inertial = 0
        rate_rad_s, accel_m_s2 = _vector(*items[RATE]), _vector(*items[ACCELERATION])
        if rate_rad_s is None or accel_m_s2 is None:
            return None
        whole = {key: int.from_bytes(items[key][1], "big") for key in (TIME, COUNTER, STATUS) if key in items}
        time = self._ticks(whole[TIME]) * 1e-4 if TIME in whole else self._counter(whole[COUNTER])
        overloaded = bool(whole.get(STATUS, 0) & CLIPPED)
        return [Reading(self._source, time, rate_rad_s + accel_m_s2, TIME not in whole, overloaded)]


def _vector(precision: int, data: bytes) -> tuple[float, ...] | None:
    if len(data) != (12, 12, 18, 24)[precision]:
        return None
    if precision == 1:
        return tuple(value / 2**20 for value in struct.unpack(">3i", data))
    if precision == 2:
        return tuple(whole + fraction / 2**32 for fraction, whole in struct.iter_unpack(">Ih", data))
    return struct.unpack(">3d" if precision else ">3f", data)
