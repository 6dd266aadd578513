"""What sensors report and what the nodes pass to each other, free of ROS.

`time_s` is always the sampling time on the input's own clock. A value that is absent is NaN.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rider_model.rotations import Array
from rider_model.segments import BODY, TABLE, leading_with, named

TICK_S = 0.01
IMUS = leading_with(named("bicycle", "trunk", "thigh", "forearm"), tuple(TABLE))
ENCODERS = ("crank", "steering", "rear_wheel")
LOAD_CELLS = ("front", "left", "right")
DOTS = leading_with(named("trunk", "thigh", "upper_arm", "forearm"), BODY)


@dataclass(frozen=True)
class ImuSample:
    time_s: float
    gyro_rad_s: Array  # (3,), in the sensor's axes
    accel_m_s2: Array  # (3,), specific force; NaN if the sensor has no accelerometer


@dataclass(frozen=True)
class EncoderSample:
    time_s: float
    angles_rad: Array  # (3,), in the order of ENCODERS
    unplaced: tuple[str, ...] = ()  # the names in its message that are none of ENCODERS


@dataclass(frozen=True)
class WrenchSample:
    """What the rider applies, in the sensor's axes and about its origin."""

    time_s: float
    force_n: Array
    torque_nm: Array


@dataclass(frozen=True)
class LoadCellSample:
    time_s: float
    forces_n: Array  # (3,), in the order of LOAD_CELLS, pressing down


@dataclass(frozen=True)
class Picture:
    """A picture as it was sent, not yet decoded."""

    time_s: float
    data: bytes | memoryview
    encoding: str  # a sensor_msgs encoding such as "mono8", or what `compressed_encoding` gives
    width_px: int = 0  # these four describe raw pictures only
    height_px: int = 0
    step_bytes: int = 0
    big_endian: bool = False


VIDEO_CODECS = {"h264": "H.264", "hevc": "H.265"}


def compressed_encoding(stated_format: str, data: bytes | memoryview) -> str:
    """For a `CompressedImage`: "compressed" if it stands alone, as a JPEG or a PNG does, or else the video codec."""
    stated, head = stated_format.lower(), bytes(data[:6])
    if head.startswith((b"\xff\xd8", b"\x89PNG")):
        return "compressed"
    for codec, names in (("h264", ("264", "avc")), ("hevc", ("265", "hevc"))):
        if any(name in stated for name in names):
            return codec
    if head.startswith((b"\0\0\1", b"\0\0\0\1")) and len(header := head.lstrip(b"\0")[1:3]) == 2:
        return "hevc" if header[1] == 1 and header[0] in (0x00, 0x02, 0x26, 0x28, 0x2A, 0x40, 0x46, 0x4E) else "h264"
    return next((codec for codec in ("vp8", "vp9", "av1", "theora", "zstd") if codec in stated), "compressed")


@dataclass(frozen=True)
class InertialFrame:
    """Every IMU and encoder at one tick, a whole multiple of TICK_S.

    A value is NaN unless real samples close to the tick give it; a slow sensor's last two are carried on until its next
    is due. When samples turn up after the frame has left, a later frame carries the tick again in `revised`, with all
    that is known of it by then.
    """

    time_s: float
    gyro_rad_s: Array  # (13, 3), in the order of IMUS, each in its own axes
    accel_m_s2: Array  # (13, 3)
    encoders_rad: Array  # (3,), in the order of ENCODERS; crank and wheel accumulate, with no wrap
    revised: tuple["InertialFrame", ...] = ()


@dataclass(frozen=True)
class Dot:
    name: str  # one of DOTS, or "" for a blob that looks like a dot but has no label
    u_px: float  # raw pixels
    v_px: float
    diameter_px: float  # the long axis of its ellipse; NaN if part of it is hidden


@dataclass(frozen=True)
class DotArray:
    time_s: float  # the picture's stamp
    dots: tuple[Dot, ...]


@dataclass(frozen=True)
class ExpectedDots:
    """Where the filter expects the dots in a picture stamped `time_s`. Rows follow DOTS."""

    time_s: float
    uv_px: Array  # (12, 2), raw pixels; NaN for a dot that the rig lacks or that is behind the camera
    sd_px: Array  # (12,), along the least certain direction
    diameter_px: Array  # (12,)
    facing: NDArray[np.bool_]  # (12,), whether the card faces the camera


@dataclass(frozen=True)
class SeatLoad:
    """What the rider applies to saddle and bar, in the bicycle's axes."""

    time_s: float
    seat_force_n: Array  # (3,)
    seat_torque_nm: Array  # (3,), about `bicycle.saddle`, the origin of the seat frame
    bar_force_n: Array  # (3,); y is 0, as the bar does not measure it
    pressure_centre_m: Array  # (2,), x and y in the seat frame; NaN with no load
    trunk_torque_nm: Array  # (2,), driving the trunk about x and y
    saddle_share: float  # of body weight
    bar_share: float
    seated: bool
    saturated: bool
