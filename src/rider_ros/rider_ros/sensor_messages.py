"""Standard sensor messages, to and from the samples of rider_model."""

import math
from array import array
from collections.abc import Sequence

import numpy as np
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, JointState

from rider_model.camera import CameraModel, Readout, is_rectified
from rider_model.rotations import Array
from rider_model.samples import ENCODERS, LOAD_CELLS, EncoderSample, LoadCellSample, Picture, compressed_encoding
from rider_ros import names
from rider_ros.stamps import header, seconds


def encoders_message(sample: EncoderSample) -> JointState:
    known = _finite(ENCODERS, sample.angles_rad)
    return JointState(header=header(sample.time_s), name=list(known), position=list(known.values()))


def load_cells_message(sample: LoadCellSample) -> JointState:
    known = _finite(LOAD_CELLS, sample.forces_n)
    return JointState(header=header(sample.time_s, names.SEAT_FRAME), name=list(known), effort=list(known.values()))


def picture_message(picture: Picture) -> Image | CompressedImage:
    stamped, data = header(picture.time_s, names.CAMERA_FRAME), array("B")
    data.frombytes(picture.data)
    if picture.encoding == "compressed":
        return CompressedImage(header=stamped, format="png" if data[1:4].tobytes() == b"PNG" else "jpeg", data=data)
    return Image(
        header=stamped,
        height=picture.height_px,
        width=picture.width_px,
        encoding=picture.encoding,
        is_bigendian=int(picture.big_endian),
        step=picture.step_bytes,
        data=data,
    )


def picture_from(message: Image | CompressedImage) -> Picture:
    time_s, data = seconds(message.header.stamp), memoryview(message.data)
    if isinstance(message, CompressedImage):
        return Picture(time_s, data, compressed_encoding(message.format, data))
    size = message.width, message.height, message.step
    return Picture(time_s, data, message.encoding, *size, bool(message.is_bigendian))


def picture_type(topic: str) -> type:
    """The type that image_transport gives a topic of this name."""
    return CompressedImage if topic.endswith("/compressed") else Image


def camera_message(camera: CameraModel, time_s: float) -> CameraInfo:
    model, distortion = camera.lens
    return CameraInfo(
        header=header(time_s, names.CAMERA_FRAME),
        width=camera.width_px,
        height=camera.height_px,
        distortion_model=model,
        d=distortion,
        k=camera.matrix.ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([camera.matrix, np.zeros(3)]).ravel(),
    )


def camera_from(message: CameraInfo, image_topic: str = "") -> CameraModel:
    """The camera of the pictures on `image_topic`, which may be rectified."""
    roi, p = message.roi, message.p if is_rectified(image_topic) else None
    readout = Readout(message.binning_x, message.binning_y, roi.x_offset, roi.y_offset, roi.height, roi.width)
    return CameraModel.from_info(
        message.width, message.height, message.k, message.d, message.distortion_model, readout, p
    )


def _finite(labels: Sequence[str], values: Array) -> dict[str, float]:
    return {label: float(value) for label, value in zip(labels, values, strict=True) if math.isfinite(value)}
