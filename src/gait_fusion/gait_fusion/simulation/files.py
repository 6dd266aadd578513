"""Simulated gait as the files that a user would have."""

import pathlib
from collections.abc import Iterable

from gait_fusion.leg.samples import SEGMENTS
from gait_fusion.simulation import hall, side_view
from gait_fusion.simulation.leg import Trial
from gait_fusion.simulation.walker import Walker, read_sensor
from rider_io.camera_file import write_camera_file
from rider_io.csv_writer import write_csv
from rider_io.video import VideoWriter
from rider_model.rotations import Array

FLAGS = {"left": "--left-foot", "right": "--right-foot", "head": "--head"}


def write_imu_table(path: pathlib.Path, time_s: Array, *readings: Array) -> str:
    """`readings` are the gyro's, the accelerometer's and, if there is one, the magnetometer's."""
    columns = {"time (s)": time_s}
    for name, values in zip(("gyro_{} (rad/s)", "accel_{} (m/s2)", "mag_{}"), readings, strict=False):
        columns |= {name.format(axis): column for axis, column in zip("xyz", values.T, strict=True)}
    write_csv(path, columns)
    return str(path)


def write_trial(folder: pathlib.Path, trial: Trial, hidden: float = 0.0, start_s: float = 0.0) -> list[str]:
    """Write two tables and a video. Returns the arguments that give them to `gait-fusion leg`."""
    imus, arguments = trial.imus, ["--video", str(folder / "side.mp4"), "--focal-length", str(side_view.CAMERA.fx_px)]
    for index, name in enumerate(SEGMENTS):
        readings = (values[:, index] for values in (imus.gyro_rad_s, imus.accel_m_s2, imus.magnetic))
        arguments += [f"--{name}", write_imu_table(folder / f"{name}.csv", imus.time_s, *readings)]
    with VideoWriter(folder / "side.mp4", 30) as video:
        for picture in side_view.film(imus.time_s, trial.joints_m, 0, hidden, start_s):
            video.write(picture)
    return arguments


def write_tables(folder: pathlib.Path, walker: Walker, names: Iterable[str] = FLAGS, start_s: float = 0.0) -> list[str]:
    """Write the IMU tables, and return the arguments of `gait-fusion walk` that name them."""
    arguments = ["--height", str(walker.spec.height_m)]
    for name in names:
        time_s, gyro, accel = read_sensor(walker, name)
        arguments += [FLAGS[name], write_imu_table(folder / f"{name}.csv", start_s + time_s, gyro, accel)]
    return arguments


def write_video(folder: pathlib.Path, walker: Walker) -> list[str]:
    """The same for the compressed video, which does not say when it began, and the camera's calibration."""
    with VideoWriter(folder / "head.avi", hall.RATE_HZ) as video:
        for _, picture in hall.film(walker):
            video.write(picture)
    write_camera_file(folder / "camera.yaml", hall.CAMERA)
    return ["--video", str(folder / "head.avi"), "--camera", str(folder / "camera.yaml")]
