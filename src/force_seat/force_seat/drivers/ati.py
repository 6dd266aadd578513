"""ATI's Raw Data Transfer, for Net F/T and Ethernet Axia."""

import struct
from collections.abc import Sequence

from rider_devices.protocol import Protocol, Reading, Unwrapper
from rider_model.errors import Level
from rider_model.rig_devices import ForceDevice

REQUEST = struct.Struct(">HHI")
RECORD = struct.Struct(">3I6i")
ANY_ERROR = 1 << 31
THRESHOLD = 1 << 16  # no fault, though Net F/T sets ANY_ERROR with it
OVERLOAD = 1 << 30 | 1 << 27 | 1 << 17  # the first two on Axia, the last on Net F/T


class Rdt(Protocol):
    """Records carry no marker, so `feed` takes whole datagrams and rejects one of any other length."""

    send_port = 49152
    farewell = REQUEST.pack(0x1234, 0, 0)

    def __init__(self, device: ForceDevice) -> None:
        super().__init__()
        assert device.counts_per_n and device.counts_per_nm
        self._scales = [device.sign / device.counts_per_n] * 3 + [device.sign / device.counts_per_nm] * 3
        self._samples = Unwrapper(2**32)
        self._last_sample: int | None = None
        self._last_record = 0
        self._records = self._lost = 0

    def greeting(self) -> Sequence[tuple[float, bytes]]:
        return [(0.0, REQUEST.pack(0x1234, 2, 0))]

    def feed(self, data: bytes) -> list[Reading]:
        if len(data) % RECORD.size:
            self.rejected_bytes += len(data)
            return []
        readings = []
        for record, sample, status, *counts in RECORD.iter_unpack(data):
            self._count_loss(record)
            if status & ~(ANY_ERROR | THRESHOLD | OVERLOAD) or status == ANY_ERROR:
                text = f"the sensor reports a fault (status {status:#010x}); its samples are dropped. See its manual."
                self.problems["fault"] = text, Level.ERROR
            elif sample != self._last_sample:  # it repeats samples when asked to send faster than it measures
                self._last_sample = sample
                values = tuple(scale * count for scale, count in zip(self._scales, counts, strict=True))
                readings.append(Reading("seat", self._samples(sample), values, True, bool(status & OVERLOAD)))
        return readings

    def _count_loss(self, record: int) -> None:
        gap = (record - self._last_record - 1) % 2**32
        self._lost += gap if self._last_record and gap < 2**20 else 0
        self._last_record = record
        self._records += 1
        if self._records == 200:
            if self._lost > 20:
                share = self._lost / (self._lost + self._records)
                self.problems["loss"] = f"{share:.0%} of its records were lost. Lower its output rate.", Level.WARN
            self._records = self._lost = 0
