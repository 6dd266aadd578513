"""The sensor topics of a rig, and whether a bag has them."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from rider_io.bags import cdr
from rider_io.bags.bag import Bag
from rider_io.bags.storage import absolute
from rider_model.errors import InputError
from rider_model.rig import Rig
from rider_model.rig_file import dump_rig

STORED_RIG = "rig.yaml"
STORED_CAMERA = "camera.yaml"


@dataclass(frozen=True)
class SensorTopic:
    source: str  # as in `Event.source`
    key: str  # in the rig file
    name: str  # as the rig file has it
    types: tuple[str, ...]
    frame: str = ""
    needed: bool = True
    describes: str = ""  # for a CameraInfo, the pictures' topic

    @property
    def topic(self) -> str:
        """Its name in a bag."""
        return absolute(self.name)

    @property
    def section(self) -> str:
        return self.key.rpartition(".")[0]


def sensor_topics(rig: Rig) -> list[SensorTopic]:
    found = [
        SensorTopic(name, f"imus.{name}.topic", imu.topic, (cdr.IMU,), f"{name}_imu") for name, imu in rig.imus.items()
    ]
    for source, sensor, type_name, frame in (
        ("encoders", rig.encoders, cdr.JOINT_STATE, ""),
        ("seat", rig.seat, cdr.WRENCH, "seat_sensor"),
        ("load_cells", rig.load_cells, cdr.JOINT_STATE, ""),
        ("handlebar", rig.handlebar, cdr.WRENCH, "handlebar_sensor"),
    ):
        if sensor:
            found.append(SensorTopic(source, f"{source}.topic", sensor.topic, (type_name,), frame))
    if camera := rig.camera:
        frame, types, needed = "camera_optical", (cdr.IMAGE, cdr.COMPRESSED_IMAGE), not camera.calibration_file
        found.append(SensorTopic("picture", "camera.image_topic", camera.image_topic, types, frame))
        found.append(
            SensorTopic(
                "camera_info",
                "camera.info_topic",
                camera.info_topic,
                (cdr.CAMERA_INFO,),
                frame,
                needed,
                camera.image_topic,
            )
        )
    return found


def match_topics(bag: Bag, rig: Rig, on_missing: Callable[[SensorTopic, str], None] | None = None) -> list[SensorTopic]:
    """The rig's topics that the bag has. The others are one InputError, unless `on_missing` takes them."""
    present, faults = [], []
    for sensor in sensor_topics(rig):
        topic = bag.topics.get(sensor.topic)
        if topic is None or not topic.count:
            faults.append((sensor, f"{sensor.key} is {sensor.topic}, but the bag has no messages on it."))
        elif topic.type not in sensor.types:
            wanted = " or ".join(sensor.types)
            faults.append((sensor, f"{sensor.key} is {sensor.topic}, which holds {topic.type} and not {wanted}."))
        else:
            present.append(sensor)
    faults = [(sensor, fault) for sensor, fault in faults if sensor.needed]
    if faults and (on_missing is None or not present):
        lines = [f"{bag.path} does not fit the rig file:", *(f"  {fault}" for _, fault in faults), bag.listing()]
        raise InputError("\n".join([*lines, "Correct these topics in the rig file, or take those sensors out of it."]))
    if on_missing:
        for sensor, fault in faults:
            on_missing(sensor, fault)
    return present


def stored_rig(bag: str | Path) -> Path:
    """The rig file that was stored with a recording."""
    path = (Path(bag) if Path(bag).is_dir() else Path(bag).parent) / STORED_RIG
    if not Path(bag).exists():
        raise InputError(f"{bag}: there is no such bag. Check the path.")
    if not path.is_file():
        raise InputError(f"{bag}: no {STORED_RIG} is stored with this bag. Give the rig file with --rig.")
    return path


def store_rig(folder: Path, rig: Rig, rig_file: Path | None = None) -> None:
    """Keep the rig, as it was typed if possible, and the camera's calibration with a recording."""
    files = {STORED_RIG: rig_file.read_bytes() if rig_file else dump_rig(rig).encode()}
    if rig.camera and rig.camera.calibration_file:
        moved = replace(rig, camera=replace(rig.camera, calibration_file=STORED_CAMERA))
        files = {STORED_CAMERA: Path(rig.camera.calibration_file).read_bytes(), STORED_RIG: dump_rig(moved).encode()}
    for name, content in files.items():
        with (folder / name).open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
