"""The six standard messages of a ride, between their CDR bytes and samples.

Reading only the fields that are used is several times faster than building whole messages, and copies no pictures.
Decoders raise `struct.error` for bytes that are not their message, and ValueError for content of no use.
"""

import math
import struct
from collections.abc import Sequence

import numpy as np

from rider_model.camera import CameraModel
from rider_model.samples import ENCODERS, LOAD_CELLS, EncoderSample, ImuSample, LoadCellSample, Picture, WrenchSample

IMU = "sensor_msgs/msg/Imu"
JOINT_STATE = "sensor_msgs/msg/JointState"
WRENCH = "geometry_msgs/msg/WrenchStamped"
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"

Bytes = bytes | memoryview
ORIGIN = 4  # alignment counts from the end of the four bytes that give the byte order
ABSENT = -1.0  # REP 145: as the first covariance, it says that the sensor does not measure this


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
    return LoadCellSample(*_decode_joints(data, LOAD_CELLS, "effort"))


def _decode_joints(data: Bytes, wanted: Sequence[str], field: str) -> tuple[float, np.ndarray]:
    reader = _Reader(data)
    names = [reader.text() for _ in range(reader.whole())]
    for _ in range(1 if field == "position" else 3):
        values = reader.doubles(reader.whole())
    found = dict(zip(names, values, strict=False))
    if found.keys().isdisjoint(wanted):
        raise ValueError(
            f"it has {len(values)} values of `{field}` for the names {names[:8]}. "
            f"Publish `{field}` for any of {', '.join(wanted)}"
        )
    return reader.time_s, np.array([found.get(name, math.nan) for name in wanted])


def decode_image(data: Bytes) -> Picture:
    reader = _Reader(memoryview(data))
    height, width, encoding = reader.whole(), reader.whole(), reader.text()
    (big_endian,) = struct.unpack_from("?", data, reader.offset)
    reader.offset += 1
    step = reader.whole()
    return Picture(reader.time_s, reader.octets(), encoding, width, height, step, big_endian)


def decode_compressed_image(data: Bytes) -> Picture:
    reader = _Reader(data)
    reader.text()
    return Picture(reader.time_s, bytes(reader.octets()), "compressed")


def decode_camera_info(data: Bytes) -> CameraModel:
    reader = _Reader(data)
    height, width, model = reader.whole(), reader.whole(), reader.text()
    distortion = reader.doubles(reader.whole())
    return CameraModel.from_info(width, height, reader.doubles(9), distortion, model)


def nanoseconds(time_s: float) -> int:
    whole = math.floor(time_s)
    return whole * 10**9 + round((time_s - whole) * 1e9)


class _Writer(bytearray):
    def __init__(self, time_s: float, frame: str) -> None:
        super().__init__(struct.pack("<4siI", b"\0\1\0\0", *divmod(nanoseconds(time_s), 10**9)))
        self.text(frame)

    def whole(self, *values: int) -> None:
        self.extend(struct.pack(f"<{-len(self) & 3}x{len(values)}I", *values))

    def doubles(self, values: Sequence[float]) -> None:
        if values:
            self.extend(struct.pack(f"<{ORIGIN - len(self) & 7}x{len(values)}d", *values))

    def octets(self, data: Bytes) -> None:
        self.whole(memoryview(data).nbytes)
        self.extend(data)

    def text(self, text: str) -> None:
        self.octets(text.encode() + b"\0")


def encode_imu(sample: ImuSample, frame: str) -> bytes:
    values = [0.0] * 37
    values[3:5] = 1.0, ABSENT
    values[13:16] = sample.gyro_rad_s.tolist()
    accel = sample.accel_m_s2.tolist()
    values[25:29] = (0.0, 0.0, 0.0, ABSENT) if all(map(math.isnan, accel)) else (*accel, 0.0)
    writer = _Writer(sample.time_s, frame)
    writer.doubles(values)
    return bytes(writer)


def encode_wrench(sample: WrenchSample, frame: str) -> bytes:
    writer = _Writer(sample.time_s, frame)
    writer.doubles(sample.force_n.tolist() + sample.torque_nm.tolist())
    return bytes(writer)


def encode_encoders(sample: EncoderSample, frame: str) -> bytes:
    angles = dict(zip(ENCODERS, sample.angles_rad.tolist(), strict=True))
    present = {name: angle for name, angle in angles.items() if not math.isnan(angle)} or angles
    return _encode_joints(_Writer(sample.time_s, frame), list(present), list(present.values()), [])


def encode_load_cells(sample: LoadCellSample, frame: str) -> bytes:
    return _encode_joints(_Writer(sample.time_s, frame), LOAD_CELLS, [], sample.forces_n.tolist())


def _encode_joints(writer: _Writer, names: Sequence[str], position: list[float], effort: list[float]) -> bytes:
    writer.whole(len(names))
    for name in names:
        writer.text(name)
    for values in (position, [], effort):
        writer.whole(len(values))
        writer.doubles(values)
    return bytes(writer)


def encode_image(picture: Picture, frame: str) -> bytes:
    writer = _Writer(picture.time_s, frame)
    writer.whole(picture.height_px, picture.width_px)
    writer.text(picture.encoding)
    writer.append(picture.big_endian)
    writer.whole(picture.step_bytes)
    writer.octets(picture.data)
    return bytes(writer)


def encode_compressed_image(picture: Picture, frame: str) -> bytes:
    writer = _Writer(picture.time_s, frame)
    writer.text("png" if picture.data[:4] == b"\x89PNG" else "jpeg")
    writer.octets(picture.data)
    return bytes(writer)


def encode_camera_info(camera: CameraModel, frame: str, time_s: float) -> bytes:
    model, distortion = camera.lens
    writer = _Writer(time_s, frame)
    writer.whole(camera.height_px, camera.width_px)
    writer.text(model)
    writer.whole(len(distortion))
    writer.doubles(distortion)
    for matrix in (camera.matrix, np.eye(3), camera.matrix @ np.eye(3, 4)):
        writer.doubles(matrix.ravel().tolist())
    writer.whole(0, 0, 0, 0, 0, 0)  # no binning, and the whole picture
    writer.append(False)
    return bytes(writer)
