"""Units and column names, however they are spelt."""

import math
import re
import unicodedata
from dataclasses import dataclass

GRAVITY_M_S2 = 9.80665
_DEGREE = math.pi / 180

# By quantity: each unit's usual spelling, its size in SI, and other spellings with the punctuation left out.
_UNITS: dict[str, list[tuple[str, float, str]]] = {
    "time": [
        ("s", 1, "sec secs second seconds"),
        ("ms", 1e-3, "msec millis millisec millisecond milliseconds"),
        ("us", 1e-6, "usec micros microsec microsecond microseconds"),
        ("ns", 1e-9, "nsec nanos nanosecond nanoseconds"),
    ],
    "gyro": [
        ("rad/s", 1, "rads1 radsec radps radianss radianssec radianssecond"),
        ("deg/s", _DEGREE, "degs1 dps degsec degps degrees degreess degreessec degreessecond"),
        ("mdps", _DEGREE / 1000, "mdegs"),
        ("rpm", math.tau / 60, ""),
    ],
    "accel": [
        ("m/s2", 1, "mss mps2 msec2"),
        ("g", GRAVITY_M_S2, "gs"),
        ("mg", GRAVITY_M_S2 / 1000, ""),
        ("mm/s2", 1e-3, ""),
    ],
    "angle": [("rad", 1, "rads radian radians"), ("deg", _DEGREE, "degs degree degrees"), ("turns", math.tau, "rev")],
    "length": [("m", 1, "metres meters"), ("cm", 0.01, ""), ("mm", 1e-3, "millimetres millimeters")],
    "force": [("N", 1, "newton newtons"), ("kN", 1e3, ""), ("kgf", GRAVITY_M_S2, "kg"), ("lbf", 4.4482216, "lb lbs")],
    "torque": [("Nm", 1, "newtonmeters newtonmetres"), ("Nmm", 1e-3, "")],
}


def words_of(text: str) -> list[str]:
    """`LeftFoot.gyr_1` has the words left, foot, gyr and 1."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("°", " deg ").replace("\u03bc", "u")
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def key_of(text: str) -> str:
    return "".join(words_of(text))


_SIZES = {
    quantity: {spelling: size for name, size, others in units for spelling in (key_of(name), *others.split())}
    for quantity, units in _UNITS.items()
}


def unit_names(quantity: str) -> str:
    return ", ".join(name for name, _, _ in _UNITS[quantity])


def unit_size(unit: str, quantity: str) -> float | None:
    """A unit's size in SI, or None if it is not one of this quantity. A factor may lead: `0.061 deg/s`, `-g`."""
    factor = re.match(r"\s*([-\u2212]?)\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)?", unit)
    assert factor
    size = _SIZES[quantity].get("".join(word for word in words_of(unit[factor.end() :]) if word != "per"))
    if factor[1] and quantity in ("time", "length"):
        return None
    size = size and size * float(factor[2] or 1) * (-1 if factor[1] else 1)
    return size if size and math.isfinite(size) else None


def is_unit(text: str) -> bool:
    return any(unit_size(text, quantity) for quantity in _SIZES)


@dataclass(frozen=True)
class Column:
    name: str  # as the file has it
    words: tuple[str, ...]  # of the name, without its unit
    unit: str = ""
    rate_hz: float | None = None  # where a row of the header gives each column its own

    @classmethod
    def named(cls, name: str, unit: str = "") -> "Column":
        """Finds the unit in `Gyro X (deg/s)`, `t [ms]` and `gyro_x_rad_s`, unless a row of units gave one."""
        bare = name
        if bracket := re.search(r"[(\[{]([^()\[\]{}]*[^()\[\]{}\d][^()\[\]{}]*)[)\]}](?!.*[(\[{])", name):
            inside = bracket[1].strip()
            if inside.lower() not in ("x", "y", "z", "w"):
                bare, unit = f"{name[: bracket.start()]} {name[bracket.end() :]}", unit or inside
        words = words_of(bare)
        for start in range(max(1, len(words) - 3), len(words)):
            suffix = " ".join(words[start:])
            if bare == name and words[start].isalpha() and is_unit(suffix):
                return cls(name, tuple(words[:start]), unit or suffix)
        return cls(name, tuple(words), unit)
