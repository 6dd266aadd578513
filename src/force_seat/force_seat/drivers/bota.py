"""Bota Systems' serial sensors (Gen0), after the vendor's MATLAB examples."""

import binascii
import struct
from collections.abc import Sequence

from rider_devices.protocol import FramedProtocol, Reading, Unwrapper
from rider_model.errors import Level
from rider_model.rig_devices import ForceDevice

FRAME = struct.Struct("<xH6fIfH")
SKIPPING, OVER_RANGE, INVALID, RAW = 1, 2, 4, 8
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

    def greeting(self) -> Sequence[tuple[float, bytes]]:
        # Configuration mode, a 100 Hz filter, run. The commands have no terminator: the pauses part them.
        return [(0.0, b"C"), (1.0, b"f,512,0,0,1"), (1.5, b"R")] if self._device.configure else []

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
