"""The standard messages of a ride, between their CDR bytes and samples.

`rosbags` encodes them. The decoders read only the fields in use, which is several times faster and copies no pictures.
Decoders raise `struct.error` for bytes that are not their message, and ValueError for content of no use.
"""

import math
import struct
from typing import Any

import numpy as np

from rider_io.bags.definitions import jazzy_types
from rider_model.camera import CameraModel, Readout, is_rectified
from rider_model.joint_names import places_of
from rider_model.rotations import Array
from rider_model.samples import (
    ENCODERS,
    LOAD_CELLS,
    EncoderSample,
    ImuSample,
    LoadCellSample,
    Picture,
    WrenchSample,
    compressed_encoding,
)

IMU = "sensor_msgs/msg/Imu"
JOINT_STATE = "sensor_msgs/msg/JointState"
WRENCH = "geometry_msgs/msg/WrenchStamped"
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
TEXT = "std_msgs/msg/String"

Bytes = bytes | memoryview
ORIGIN = 4  # alignment counts from the end of the four bytes that give the byte order
ABSENT = -1.0  # REP 145: as the first covariance, it says that the sensor does not measure this
_EMPTY, _NO_COVARIANCE, _NOT_MEASURED = np.zeros(0), np.zeros(9), np.array([ABSENT, *[0.0] * 8])


class _Reader:
    """Walks through a message that starts with a std_msgs/Header."""

    __slots__ = ("data", "offset", "order", "time_s")

    def __init__(self, data: Bytes) -> None:
        if len(data) < 16 or data[0] or data[1] > 1:
            raise struct.error("not CDR")
        self.data, self.order = data, "<" if data[1] else ">"
        seconds, nanoseconds, frame_size = struct.unpack_from(self.order + "iII", data, ORIGIN)
        self.time_s = seconds + nanoseconds * 1e-9
        self.offset = 16 + frame_size

    def whole(self) -> int:
        self.offset += 4 + (-self.offset & 3)
        return struct.unpack_from(self.order + "I", self.data, self.offset - 4)[0]

    def doubles(self, count: int) -> tuple[float, ...]:
        if not count:
            return ()
        start = self.offset + (ORIGIN - self.offset & 7)
        self.offset = start + 8 * count
        return struct.unpack_from(f"{self.order}{count}d", self.data, start)

    def octets(self) -> Bytes:
        size = self.whole()
        self.offset += size
        if self.offset > len(self.data):
            raise struct.error("cut short")
        return self.data[self.offset - size : self.offset]

    def text(self) -> str:
        return str(self.octets()[:-1], "utf-8")


def decode_stamp(data: Bytes) -> float:
    return _Reader(data).time_s


def decode_imu(data: Bytes) -> ImuSample:
    reader = _Reader(data)
    values = reader.doubles(37)
    gyro = values[13:16] if values[16] != ABSENT else (math.nan,) * 3
    accel = values[25:28] if values[28] != ABSENT else (math.nan,) * 3
    return ImuSample(reader.time_s, np.array(gyro), np.array(accel))


def decode_wrench(data: Bytes) -> WrenchSample:
    reader = _Reader(data)
    values = reader.doubles(6)
    return WrenchSample(reader.time_s, np.array(values[:3]), np.array(values[3:]))


def decode_encoders(data: Bytes) -> EncoderSample:
    return EncoderSample(*_decode_joints(data, ENCODERS, "position"))


def decode_load_cells(data: Bytes) -> LoadCellSample:
    return LoadCellSample(*_decode_joints(data, LOAD_CELLS, "effort")[:2])


def _decode_joints(data: Bytes, wanted: tuple[str, ...], field: str) -> tuple[float, np.ndarray, tuple[str, ...]]:
    """The time, the values of `wanted`, and the names that are none of those."""
    reader = _Reader(data)
    names = [reader.text() for _ in range(reader.whole())]
    for _ in range(1 if field == "position" else 3):
        values = reader.doubles(reader.whole())
    places = places_of(wanted, tuple(names[: len(values)]))
    if places.count(None) == len(places):
        raise ValueError(
            f"it has {len(values)} values of `{field}` for the names {names[:8]}. "
            f"Publish `{field}` for any of {', '.join(wanted)}"
        )
    others = tuple(name for index, name in enumerate(names) if index not in places)
    return reader.time_s, np.array([math.nan if index is None else values[index] for index in places]), others


def decode_image(data: Bytes) -> Picture:
    reader = _Reader(memoryview(data))
    height, width, encoding = reader.whole(), reader.whole(), reader.text()
    (big_endian,) = struct.unpack_from("?", data, reader.offset)
    reader.offset += 1
    step = reader.whole()
    return Picture(reader.time_s, reader.octets(), encoding, width, height, step, big_endian)


def decode_compressed_image(data: Bytes) -> Picture:
    reader = _Reader(data)
    stated_format, content = reader.text(), bytes(reader.octets())
    return Picture(reader.time_s, content, compressed_encoding(stated_format, content))


def decode_camera_info(data: Bytes, image_topic: str = "") -> CameraModel:
    reader = _Reader(data)
    height, width, model = reader.whole(), reader.whole(), reader.text()
    distortion = reader.doubles(reader.whole())
    k, _, p = reader.doubles(9), reader.doubles(9), reader.doubles(12)
    readout = Readout(*(reader.whole() for _ in Readout._fields))
    return CameraModel.from_info(width, height, k, distortion, model, readout, p if is_rectified(image_topic) else None)


def nanoseconds(time_s: float) -> int:
    whole = math.floor(time_s)
    return whole * 10**9 + round((time_s - whole) * 1e9)


def _build(type_name: str, *fields: Any) -> Any:
    return jazzy_types().types[type_name](*fields)


def _vector(values: Array) -> Any:
    return _build("geometry_msgs/msg/Vector3", *values.tolist())


def _serialize(type_name: str, *fields: Any) -> bytes:
    return bytes(jazzy_types().serialize_cdr(_build(type_name, *fields), type_name, little_endian=True))


def _header(time_s: float, frame: str) -> Any:
    stamp = _build("builtin_interfaces/msg/Time", *divmod(nanoseconds(time_s), 10**9))
    return _build("std_msgs/msg/Header", stamp, frame)


def encode_imu(sample: ImuSample, frame: str) -> bytes:
    orientation = _build("geometry_msgs/msg/Quaternion", 0.0, 0.0, 0.0, 1.0), _NOT_MEASURED
    gyro, accel = (_vector(sample.gyro_rad_s), _NO_COVARIANCE), (_vector(sample.accel_m_s2), _NO_COVARIANCE)
    if all(map(math.isnan, sample.accel_m_s2.tolist())):
        accel = _vector(np.zeros(3)), _NOT_MEASURED
    return _serialize(IMU, _header(sample.time_s, frame), *orientation, *gyro, *accel)


def encode_wrench(sample: WrenchSample, frame: str) -> bytes:
    wrench = _build("geometry_msgs/msg/Wrench", _vector(sample.force_n), _vector(sample.torque_nm))
    return _serialize(WRENCH, _header(sample.time_s, frame), wrench)


def encode_encoders(sample: EncoderSample, frame: str) -> bytes:
    angles = dict(zip(ENCODERS, sample.angles_rad.tolist(), strict=True))
    present = {name: angle for name, angle in angles.items() if not math.isnan(angle)} or angles
    position = np.array(list(present.values()), float)
    return _serialize(JOINT_STATE, _header(sample.time_s, frame), list(present), position, _EMPTY, _EMPTY)


def encode_load_cells(sample: LoadCellSample, frame: str) -> bytes:
    effort = np.array(sample.forces_n, float)
    return _serialize(JOINT_STATE, _header(sample.time_s, frame), list(LOAD_CELLS), _EMPTY, _EMPTY, effort)


def encode_image(picture: Picture, frame: str) -> bytes:
    layout = picture.height_px, picture.width_px, picture.encoding, picture.big_endian, picture.step_bytes
    return _serialize(IMAGE, _header(picture.time_s, frame), *layout, np.frombuffer(picture.data, np.uint8))


def encode_compressed_image(picture: Picture, frame: str) -> bytes:
    kind = "png" if picture.data[:4] == b"\x89PNG" else "jpeg"
    return _serialize(COMPRESSED_IMAGE, _header(picture.time_s, frame), kind, np.frombuffer(picture.data, np.uint8))


def encode_camera_info(camera: CameraModel, frame: str, time_s: float) -> bytes:
    model, distortion = camera.lens
    lens = camera.height_px, camera.width_px, model, np.array(distortion, float)
    matrices = (np.array(m, float).ravel() for m in (camera.matrix, np.eye(3), camera.matrix @ np.eye(3, 4)))
    whole_picture = 0, 0, _build("sensor_msgs/msg/RegionOfInterest", 0, 0, 0, 0, False)
    return _serialize(CAMERA_INFO, _header(time_s, frame), *lens, *matrices, *whole_picture)


def encode_text(text: str) -> bytes:
    return _serialize(TEXT, text)


def decode_text(data: Bytes) -> str:
    try:
        return jazzy_types().deserialize_cdr(data, TEXT).data
    except Exception as error:  # rosbags raises several kinds
        raise struct.error("not a String") from error
