"""Bota Systems' serial sensors (Gen0), after the vendor's MATLAB examples and ROS driver."""

import binascii
import re
import struct

from rider_devices.protocol import FramedProtocol, Reading, Unwrapper
from rider_model.errors import Level
from rider_model.rig_devices import ForceDevice

FRAME = struct.Struct("<xH6fIfH")
SKIPPING, OVER_RANGE, INVALID, RAW = 1, 2, 4, 8
SET_UP = (b"C", b"f,512,0,0,1", b"R")  # configuration mode, a 100 Hz filter, run
BOOT_S = 2.0, 5.0  # opening the port restarts it; the shortest and the longest wait in the vendor's programs
LOAD_DEFAULTS_S = 1.5  # the vendor's wait after entering configuration mode
ANSWER_S, TRIES = 1.5, 2
MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def crc_x25(data: bytes) -> int:
    """CRC-16/X-25 is the standard library's CRC with the bits of input and output mirrored."""
    crc = binascii.crc_hqx(data.translate(MIRRORED), 0xFFFF)
    return (MIRRORED[crc & 0xFF] << 8 | MIRRORED[crc >> 8]) ^ 0xFFFF


class Bota(FramedProtocol):
    marker = 0xAA
    baud = 460800

    def __init__(self, device: ForceDevice) -> None:
        super().__init__()
        self._device = device
        self._micros = Unwrapper(2**32)
        self.connect()

    @property
    def starting(self) -> bool:
        return bool(self._steps) or self._now_s < self._due_s

    def connect(self) -> None:
        super().connect()
        self._steps: list[bytes] = list(SET_UP) if self._device.configure else []
        self._due_s, self._now_s, self._tries, self._heard = BOOT_S[1], 0.0, 0, b""

    def to_send(self, connected_s: float) -> bytes:
        """One step at a time, once the sensor has booted. A step that gets no answer is repeated, and then skipped."""
        self._now_s = connected_s
        if self._steps and connected_s >= self._due_s and self._tries == TRIES:
            self._end_step("got no answer to")
        if not self._steps or connected_s < self._due_s:
            return b""
        self._due_s, self._tries, self._heard = connected_s + ANSWER_S, self._tries + 1, b""
        return self._steps[0]

    def feed(self, data: bytes) -> list[Reading]:
        readings = super().feed(data)
        if self._steps and self._tries:
            self._heard = self._heard[-8:] + data
            if answer := re.search(rb"r,\d,%c,(\d)" % self._steps[0][0], self._heard):
                self._end_step("" if answer[1] == b"0" else f"got error code {answer[1].decode()} for")
        elif readings and len(self._steps) in (0, len(SET_UP)) and self._now_s >= BOOT_S[0]:
            self._due_s = self._now_s  # it is measuring, so it has booted
        return readings

    def _end_step(self, fault: str) -> None:
        step = self._steps.pop(0)
        self._due_s, self._tries = self._now_s + (LOAD_DEFAULTS_S if step == SET_UP[0] else 0.0), 0
        if fault:
            text = f"{fault} the command {step.decode()!r}, so its rate may not be 100 Hz. Check driver and baud."
            self.problems["set-up"] = text, Level.WARN

    def frame_size(self, head: bytearray) -> int:
        return FRAME.size

    def decode(self, frame: bytes) -> list[Reading] | None:
        status, *wrench, micros, _, crc = FRAME.unpack(frame)
        if crc != crc_x25(frame[1:-2]):
            return None
        if status & RAW:
            self.problems["raw"] = "it sends gauge values, not forces. Switch its calibration on.", Level.ERROR
            return []
        if status & INVALID:
            text = "it marks its readings invalid, so they are dropped: a gauge is saturated, shorted or open."
            self.problems["invalid"] = text, Level.ERROR
            return []
        if status & SKIPPING:
            self.problems["skipping"] = "it is skipping samples. Lower its rate or raise the baud rate.", Level.WARN
        values = tuple(self._device.sign * value for value in wrench)
        return [Reading("seat", self._micros(micros) * 1e-6, values, overloaded=bool(status & OVER_RANGE))]
