"""The microcontroller's line protocol for encoders, load cells and bar gauges. docs/sensors.md defines it."""

import binascii
import math
import re

from rider_devices.driver import Driver
from rider_devices.protocol import Reading, TerminatedProtocol, Unwrapper
from rider_model.errors import Level
from rider_model.rig import Rig
from rider_model.rig_devices import BAR_GAUGES, Channel, Counter, LineDevice
from rider_model.rotations import wrap
from rider_model.samples import ENCODERS, LOAD_CELLS

LINE = re.compile(rb"\$([A-Z],\d{1,10}(?:,(?:-?\d{1,10})?)*)\*([0-9A-Fa-f]{4})\r?\Z")
KINDS = {"E": ("encoders", 5), "L": ("load_cells", 3), "H": ("handlebar", 2)}
WRAP = 2**32


def checksum(body: bytes) -> int:
    """CRC-16/CCITT-FALSE of what lies between `$` and `*`."""
    return binascii.crc_hqx(body, 0xFFFF)


class LineProtocol(TerminatedProtocol):
    longest = 128

    def __init__(self, rig: Rig, sources: tuple[str, ...]) -> None:
        super().__init__()
        self._channels = {source: getattr(rig, source).channels for source in sources}
        self._micros = {source: Unwrapper(WRAP) for source in sources}
        self._wheel = Unwrapper(WRAP)
        self._encoders_us = 0
        counters = self._channels.get("encoders", {})
        self._unindexed = " and ".join(n for n in ENCODERS[:2] if n in counters and counters[n].index_deg is None)

    def decode(self, message: bytes) -> list[Reading] | None:
        if message.startswith(b"#") and b"$" not in message:
            return []
        match = LINE.search(message)
        if not match or checksum(match[1]) != int(match[2], 16):
            return None
        letter, micros, *fields = match[1].decode().split(",")
        source, size = KINDS.get(letter, ("", 0))
        if source not in self._channels:
            return []
        if len(fields) != size:
            text = f"its {letter} lines have {len(fields)} values after the time, not {size}. Correct the firmware."
            self.problems[f"fields {letter}"] = text, Level.ERROR
            return []
        time_us = self._micros[source](int(micros))
        counts = [int(field) if field else None for field in fields]
        channels = self._channels[source]
        if source == "encoders":
            self._watch_for_restart(time_us)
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

    def _watch_for_restart(self, time_us: int) -> None:
        """Without an index, a counter's zero is wherever it stood at power-on. The error stays until it is zeroed."""
        self.zero_lost |= time_us < self._encoders_us
        self._encoders_us = time_us
        if self.zero_lost and self._unindexed:
            text = f"the microcontroller restarted, so the zero of {self._unindexed} is lost. Call zero_encoders."
            self.problems["restart"] = text, Level.ERROR


def line_drivers(rig: Rig, with_encoders: bool) -> list[Driver]:
    """One driver for each port that does, or does not, carry the encoders.

    A port can have only one reader, so gyro_bridge takes the one with the encoders and force_seat the others.
    """
    ports: dict[LineDevice, tuple[str, ...]] = {}
    for source, _ in KINDS.values():
        if device := getattr(getattr(rig, source), "device", None):
            ports[device] = (*ports.get(device, ()), source)
    return [
        Driver(sources[0], device, LineProtocol(rig, sources), sources)
        for device, sources in ports.items()
        if ("encoders" in sources) == with_encoders
    ]


def _force_n(channel: Channel, count: int | None) -> float:
    return math.nan if count is None else channel.sign * channel.scale * count


def _signed(count: int) -> int:
    return (count + WRAP // 2) % WRAP - WRAP // 2
