"""The microcontroller's line protocol for encoders, load cells, bar gauges and IMUs. docs/sensors.md defines it."""

import binascii
import math
import re

from rider_devices.driver import Driver
from rider_devices.protocol import Reading, TerminatedProtocol, Unwrapper
from rider_model.errors import Level
from rider_model.rig import Rig
from rider_model.rig_devices import BAR_GAUGES, Channel, Counter
from rider_model.rotations import wrap
from rider_model.samples import ENCODERS, IMUS, LOAD_CELLS

LINE = re.compile(rb"\$((?:[A-Z]|I:[a-z_]{1,24}),\d{1,10}(?:,(?:-?\d{1,10})?)*)\*([0-9A-Fa-f]{4})\r?\Z")
KINDS = {"E": ("encoders", 5), "L": ("load_cells", 3), "H": ("handlebar", 2)}
IMU_KINDS = {f"I:{name}": (name, 6) for name in IMUS}
IMU_STEPS = (math.radians(1e-3),) * 3 + (1e-3,) * 3  # of mdeg/s and mm/s^2, in SI units
WRAP = 2**32


def checksum(body: bytes) -> int:
    """CRC-16/CCITT-FALSE of what lies between `$` and `*`."""
    return binascii.crc_hqx(body, 0xFFFF)


class LineProtocol(TerminatedProtocol):
    longest = 128

    def __init__(self, rig: Rig, sources: tuple[str, ...]) -> None:
        super().__init__()
        self._channels = {source: getattr(rig, source).channels for source in sources if source not in IMUS}
        self._micros = {source: Unwrapper(WRAP) for source in sources}
        self._wheel = Unwrapper(WRAP)

    def decode(self, message: bytes) -> list[Reading] | None:
        if message.startswith(b"#") and b"$" not in message:
            return []
        match = LINE.search(message)
        if not match or checksum(match[1]) != int(match[2], 16):
            return None
        letter, micros, *fields = match[1].decode().split(",")
        source, size = KINDS.get(letter) or IMU_KINDS.get(letter, ("", 0))
        if not source and letter.startswith("I:"):
            self.problems["name"] = f"it sends {letter}, but an IMU is one of {', '.join(IMUS)}.", Level.ERROR
        if source not in self._micros:
            return []
        if len(fields) != size:
            text = f"its {letter} lines have {len(fields)} values after the time, not {size}. Correct the firmware."
            self.problems[f"fields {letter}"] = text, Level.ERROR
            return []
        time_us = self._micros[source](int(micros))
        counts = [int(field) if field else None for field in fields]
        channels = self._channels.get(source, {})
        if source in IMUS:
            values = [math.nan if n is None else step * n for step, n in zip(IMU_STEPS, counts, strict=True)]
        elif source == "encoders":
            values = [
                self._angle_rad(name, channels.get(name), count, index)
                for name, count, index in zip(ENCODERS, counts, [*counts[3:], None], strict=False)
            ]
        else:
            names = LOAD_CELLS if source == "load_cells" else BAR_GAUGES
            values = [_force_n(channels[name], count) for name, count in zip(names, counts, strict=True)]
            if source == "handlebar":
                values = [values[0], 0.0, values[1], 0.0, 0.0, 0.0]
        return [Reading(source, time_us * 1e-6, tuple(values))]

    def _angle_rad(self, name: str, counter: Counter | None, count: int | None, index: int | None) -> float:
        if counter is None or count is None:
            return math.nan
        step_rad = counter.sign * math.tau / counter.counts_per_turn
        if name == "rear_wheel":
            return step_rad * self._wheel(count)
        if counter.index_deg is None:
            angle_rad = step_rad * _signed(count)
        elif index is None:
            self.problems[f"index {name}"] = f"{name}: no index pulse yet. Turn it past its index.", Level.WARN
            return math.nan
        else:
            angle_rad = step_rad * _signed(count - index) + math.radians(counter.index_deg)
        return angle_rad % math.tau if name == "crank" else wrap(angle_rad)


def line_drivers(rig: Rig, inertial: bool) -> list[Driver]:
    """One driver for each port that does, or does not, carry encoders or IMUs.

    A port can have only one reader, so gyro_bridge takes those that do and force_seat the others.
    """
    devices = {source: getattr(getattr(rig, source), "device", None) for source, _ in KINDS.values()}
    devices |= {name: imu.device for name, imu in rig.imus.items()}
    ports: dict[str | None, list[str]] = {}
    for source, device in devices.items():
        if device and device.driver == "line":
            ports.setdefault(device.port, []).append(source)
    drivers = []
    for first, *others in ports.values():
        sources, device = (first, *others), devices[first]
        if device and inertial == any(source in ("encoders", *IMUS) for source in sources):
            key = f"imus.{first}" if first in IMUS else first
            drivers.append(Driver(key, device, LineProtocol(rig, sources), sources))
    return drivers


def _force_n(channel: Channel, count: int | None) -> float:
    return math.nan if count is None else channel.sign * channel.scale * count


def _signed(count: int) -> int:
    return (count + WRAP // 2) % WRAP - WRAP // 2
