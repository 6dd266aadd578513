"""Decode pictures, raw or compressed, without ROS."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from rider_model.errors import InputError
from rider_model.samples import Picture

Grey = NDArray[Any]  # rows by columns of uint8

# ROS names a Bayer pattern by its first two rows and OpenCV by the second and third, so the letters differ.
_BAYER = {
    "rggb": cv2.COLOR_BayerBG2GRAY,
    "bggr": cv2.COLOR_BayerRG2GRAY,
    "gbrg": cv2.COLOR_BayerGR2GRAY,
    "grbg": cv2.COLOR_BayerGB2GRAY,
}
_COLOUR = {
    "rgb": cv2.COLOR_RGB2GRAY,
    "bgr": cv2.COLOR_BGR2GRAY,
    "rgba": cv2.COLOR_RGBA2GRAY,
    "bgra": cv2.COLOR_BGRA2GRAY,
}
_TO_BGR = {
    "bgr8": None,
    "rgb8": cv2.COLOR_RGB2BGR,
    "bgra8": cv2.COLOR_BGRA2BGR,
    "rgba8": cv2.COLOR_RGBA2BGR,
    **dict.fromkeys(("yuv422", "uyvy"), cv2.COLOR_YUV2BGR_UYVY),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), cv2.COLOR_YUV2BGR_YUY2),
    "bayer_rggb8": cv2.COLOR_BayerBG2BGR,
    "bayer_bggr8": cv2.COLOR_BayerRG2BGR,
    "bayer_gbrg8": cv2.COLOR_BayerGR2BGR,
    "bayer_grbg8": cv2.COLOR_BayerGB2BGR,
}
_LUMA_CHANNEL = {"yuv422": 1, "uyvy": 1, "yuv422_yuy2": 0, "yuyv": 0}

# encoding: (channels, bytes a channel, OpenCV's conversion to grey)
LAYOUTS: dict[str, tuple[int, int, int | None]] = {
    **dict.fromkeys(_LUMA_CHANNEL, (2, 1, None)),
    **dict.fromkeys(("mono8", "8UC1", "nv12", "nv21", "nv24"), (1, 1, None)),  # the planar ones begin with luma
    **dict.fromkeys(("mono16", "16UC1"), (1, 2, None)),
    "8UC3": (3, 1, cv2.COLOR_BGR2GRAY),
    "8UC4": (4, 1, cv2.COLOR_BGRA2GRAY),
    **{f"{name}{8 * size}": (len(name), size, code) for name, code in _COLOUR.items() for size in (1, 2)},
    **{f"bayer_{name}{8 * size}": (1, size, code) for name, code in _BAYER.items() for size in (1, 2)},
}


class DamagedPicture(InputError):
    """One picture is cut short or corrupt. Drop it and carry on: the next may be whole."""


def to_grey(picture: Picture) -> Grey:
    """The picture in 8-bit grey. Raises `DamagedPicture`, or `InputError` for an encoding that is not supported."""
    if picture.encoding == "compressed":
        return _to_8_bits(_decompress(picture.data, cv2.IMREAD_ANYDEPTH))
    return pixels_to_grey(raw_pixels(picture), picture.encoding)


def to_bgr(picture: Picture) -> NDArray:
    """The picture in 8-bit colour. Raises as `to_grey` does, and for a picture that has no colour."""
    if picture.encoding == "compressed":
        return _decompress(picture.data, cv2.IMREAD_COLOR)
    if picture.encoding not in _TO_BGR:
        raise InputError(f"pictures are encoded as '{picture.encoding[:40]}'. Set the camera driver to rgb8 or bgr8.")
    pixels, conversion = raw_pixels(picture), _TO_BGR[picture.encoding]
    return pixels if conversion is None else cv2.cvtColor(pixels, conversion)


def raw_pixels(picture: Picture) -> NDArray:
    """Rows, columns and channels of a raw picture, without row padding and in this machine's byte order."""
    if picture.encoding not in LAYOUTS:
        raise InputError(
            f"pictures are encoded as '{picture.encoding[:40]}', which is not supported. "
            "Set the camera driver to JPEG, PNG, H.264 or H.265, or to mono, rgb, bgr, bayer or yuv422 of 8 or 16 bits."
        )
    channels, size, _ = LAYOUTS[picture.encoding]
    width, height = picture.width_px, picture.height_px
    row_bytes = width * channels * size
    step = picture.step_bytes or row_bytes
    if min(width, height) < 4 or step < row_bytes or len(picture.data) < step * (height - 1) + row_bytes:
        raise DamagedPicture(
            f"a {width} x {height} {picture.encoding} picture has {len(picture.data)} bytes in rows of {step}, "
            "which does not fit. Check the camera driver's pixel format."
        )
    kind = np.dtype(f"{'>' if picture.big_endian else '<'}u{size}")
    pixels = np.ndarray((height, width, channels), kind, picture.data, strides=(step, channels * size, size))
    return np.ascontiguousarray(pixels, kind.newbyteorder("="))


def pixels_to_grey(pixels: NDArray, encoding: str) -> Grey:
    conversion = LAYOUTS[encoding][2]
    if conversion is not None:
        pixels = cv2.cvtColor(pixels, conversion)
    elif pixels.ndim == 3:
        pixels = np.ascontiguousarray(pixels[..., _LUMA_CHANNEL.get(encoding, 0)])
    return _to_8_bits(pixels)


def _to_8_bits(grey: NDArray) -> Grey:
    if grey.dtype == np.uint8:
        return grey
    # 10- and 12-bit sensors fill either end of the 16 bits. A high percentile, as one hot pixel must not set the scale.
    white = max(float(np.percentile(grey[::8, ::8], 99.99)), 255.0)
    return cv2.convertScaleAbs(grey, alpha=255 / white)


def _decompress(data: bytes | memoryview, flags: int) -> NDArray:
    mend = "Check the camera's cable and bandwidth if this is frequent."
    content = bytes(data)
    # OpenCV pads a cut JPEG with grey, and a dot on the cut would get a false centre.
    if content[:2] == b"\xff\xd8" and content.rfind(b"\xff\xd9") < max(content.rfind(b"\xff\xda"), 0):
        raise DamagedPicture(f"a JPEG picture is cut short after {len(content)} bytes. {mend}")
    try:
        pixels = cv2.imdecode(np.frombuffer(content, np.uint8), flags | cv2.IMREAD_IGNORE_ORIENTATION)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise DamagedPicture(f"a compressed picture of {len(content)} bytes is not a whole JPEG or PNG. {mend}")
    return pixels
