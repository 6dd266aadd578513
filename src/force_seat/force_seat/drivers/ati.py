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
AXIA_OVERLOAD = 1 << 30 | 1 << 27
OVERLOAD = AXIA_OVERLOAD | 1 << 17  # the last on Net F/T
BUSY = 1 << 3  # no fault on Axia; on Net F/T a fault of the supply, which comes with ANY_ERROR
RECORDS_PER_REVIEW = 200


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
        self._records = self._lost = self._busy = 0

    def greeting(self) -> Sequence[tuple[float, bytes]]:
        return [(0.0, REQUEST.pack(0x1234, 2, 0))]

    def feed(self, data: bytes) -> list[Reading]:
        if len(data) % RECORD.size:
            self.rejected_bytes += len(data)
            return []
        readings = []
        for record, sample, status, *counts in RECORD.iter_unpack(data):
            if status & BUSY and (status & AXIA_OVERLOAD or not status & ANY_ERROR):
                status ^= BUSY
                self._busy += 1
            self._review(record)
            if status & ~(ANY_ERROR | THRESHOLD | OVERLOAD) or status == ANY_ERROR:
                text = f"the sensor reports a fault (status {status:#010x}); its samples are dropped. See its manual."
                self.problems["fault"] = text, Level.ERROR
            elif sample != self._last_sample:  # it repeats samples when asked to send faster than it measures
                self._last_sample = sample
                values = tuple(scale * count for scale, count in zip(self._scales, counts, strict=True))
                readings.append(Reading("seat", self._samples(sample), values, True, bool(status & OVERLOAD)))
        return readings

    def _review(self, record: int) -> None:
        gap = (record - self._last_record - 1) % 2**32
        self._lost += gap if self._last_record and gap < 2**20 else 0
        self._last_record = record
        self._records += 1
        if self._records == RECORDS_PER_REVIEW:
            if self._lost > RECORDS_PER_REVIEW / 10:
                share = self._lost / (self._lost + self._records)
                self.problems["loss"] = f"{share:.0%} of its records were lost. Lower its output rate.", Level.WARN
            if self._busy > RECORDS_PER_REVIEW / 2:
                text = "the sensor stays busy, which may disturb its readings. Lower its sampling rate if this lasts."
                self.problems["busy"] = text, Level.WARN
            self._records = self._lost = self._busy = 0
