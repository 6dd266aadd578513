"""What a vendor's format says without writing it in the header."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rider_io.tables.layout import Layout, is_labview, split
from rider_io.tables.units import Column, key_of

_SI = {"gyro": "rad/s", "accel": "m/s2"}
_DEGREES = {"gyro": "deg/s", "accel": "m/s2"}
_CORE_MOTION = re.compile(r"(accelerometeracceleration|(motion)?useracceleration)x")
_RATE = re.compile(
    r"(?:(?:update|sample|sampling|output|frame)[ _]?(?:rate|frequency)|\bfs)(?:[ _(\[]*hz)?[^\w.]+"
    r"(\d+(?:[.,]\d+)?)(?![\d.]|e[-+\d])\s*(khz)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Vendor:
    name: str = ""
    units: Mapping[str, str] = field(default_factory=dict)  # by quantity
    rate_hz: float | None = None
    start_s: float = 0.0  # of the first row, in a table without times


def recognise(layout: Layout) -> Vendor:
    """Also completes the names and units of `layout.columns`, where the format keeps them in its preamble."""
    preamble = "\n".join(layout.preamble).lower()
    keys = {"".join(column.words) for column in layout.columns}
    rates = {float(value.replace(",", ".")) * (1000 if kilo else 1) for value, kilo in _RATE.findall(preamble)}
    rate_hz = (rates.pop() or None) if len(rates) == 1 else None
    if is_labview(layout.preamble):
        return _labview(layout)
    if "sampletimefine" in keys and re.search("devicetag|movella technologies|xsens dot|movella dot", preamble):
        return Vendor("Movella DOT", _DEGREES | {"time": "us"}, rate_hz)
    if re.search(r'^"?// *(start time|general information|mt manager|update rate)', preamble, re.MULTILINE):
        return Vendor("Xsens MT Manager", _SI | ({"time": "0.1 ms"} if "sampletimefine" in keys else {}), rate_hz)
    if re.search(r'^"?format=\d', preamble, re.MULTILINE) and "accelerometer" in preamble:
        _label_apdm_sensors(layout)
        return Vendor("APDM", _SI | {"time": "us"})
    if re.search(r"// *fs=.*nsamples=", preamble):
        unit = re.search(r"posunit=(\w+)", preamble)
        return Vendor("gaittoolbox", _SI | ({"length": unit[1]} if unit else {}), rate_hz)
    if "sensoraxis" in keys and any(key.endswith("gyrx") for key in keys):
        return Vendor("gaitmap", _DEGREES, rate_hz)
    if {"time", "secondselapsed"} <= keys:
        time = next(i for i, column in enumerate(layout.columns) if column.words == ("time",))
        layout.columns[time] = replace(layout.columns[time], unit=layout.columns[time].unit or "ns")
        return Vendor("Sensor Logger", _SI)
    if any(_CORE_MOTION.fullmatch(key) for key in keys):
        return Vendor("Core Motion", {"gyro": "rad/s", "accel": "-g"}, rate_hz)
    rates = {column.rate_hz for column in layout.columns if column.rate_hz}
    return Vendor(rate_hz=rates.pop() if len(rates) == 1 else rate_hz)


def _labview(layout: Layout) -> Vendor:
    entries = {cells[0]: cells for cells in (split(line, layout.separator) for line in layout.preamble)}
    for i, unit in enumerate(entries.get("Y_Unit_Label", [])[: len(layout.columns)]):
        # With a time column for each channel, a label stands one place to the right of that column: on its channel.
        if i and unit:
            layout.columns[i] = replace(layout.columns[i], unit=unit)
    try:
        steps_s, starts_s = ([float(x.replace(",", ".")) for x in entries[key][1:] if x] for key in ("Delta_X", "X0"))
        counts = [count for count in entries["Samples"][1:] if count]
        (step_s,) = {step_s for step_s, count in zip(steps_s, counts, strict=False) if count != "0"}
        # Beside a column of times, Delta_X is often a placeholder.
        timed = bool(split(layout.rows[0], layout.separator)[0])
        return Vendor("LabVIEW", {"time": "s"}, None if timed else 1 / step_s, starts_s[0])
    except (KeyError, ValueError, IndexError, ZeroDivisionError):
        return Vendor("LabVIEW", {"time": "s"})


def _label_apdm_sensors(layout: Layout) -> None:
    """The first row has each sensor's serial number over its accelerometer, and its label over its gyroscope."""
    rows = [split(line, layout.separator) for line in layout.preamble]
    top = next(i for i, cells in enumerate(rows) if cells[0].lower().startswith("format="))
    if len(rows) < top + 3:
        return
    labels, kinds, axes = (cells + [""] * (len(layout.columns) + 3) for cells in rows[top : top + 3])
    sensor = kind = ""
    for i in range(len(layout.columns)):
        if key_of(kinds[i]) == "accelerometer":
            sensor = labels[i + 3] or labels[i]
        kind = kinds[i] or kind
        layout.columns[i] = Column.named(f"{sensor} {kind} {axes[i].replace('S', 'W')}".strip())
