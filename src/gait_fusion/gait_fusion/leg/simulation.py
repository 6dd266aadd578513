"""A synthetic leg, its IMUs and its pictures, for the tests and the benchmarks."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from gait_fusion.leg.samples import SEGMENTS, ImuSeries
from rider_io.csv_writer import write_csv
from rider_io.video import VideoWriter
from rider_model.camera import CameraModel
from rider_model.rotations import GRAVITY_M_S2, Array, rotate

CAMERA = CameraModel(640, 480, 525.0, 525.0, 319.5, 239.5)
LENGTHS_M = (0.43, 0.41)
FINE_HZ = 500
# strides a second; then mean and swing of the thigh's and the knee's angles in degrees; the hip's bounce in metres
GAITS = {"walk": (0.9, 8, 20, 6, 58, 0.02), "run": (1.4, 22, 30, 18, 85, 0.04)}


@dataclass(frozen=True)
class Trial:
    imus: ImuSeries
    knee_rad: Array
    joints_m: Array  # (n, 3, 3), in the optical frame


def simulate(gait: str, duration_s: float, seed: int, stand_s: float = 2.0) -> Trial:
    """Standing, then walking or running on the spot 3 m from the camera, with sensors strapped on any way round."""
    rng = np.random.default_rng(seed)
    stride_hz, thigh_mean, thigh_swing, knee_least, knee_swing, bounce_m = GAITS[gait]
    time_s = np.arange(0, duration_s, 1 / FINE_HZ)

    def wander(sd: float, over_s: float) -> Array:
        margin = round(4 * over_s * FINE_HZ)
        noise = gaussian_filter1d(rng.normal(size=len(time_s) + 2 * margin), over_s * FINE_HZ, truncate=6)
        return sd * noise[margin:-margin] * np.sqrt(3.545 * over_s * FINE_HZ)

    ramp = np.clip(time_s - stand_s, 0, 1) if stand_s else np.ones_like(time_s)
    effort = ramp**3 * (10 - 15 * ramp + 6 * ramp**2)
    phase = np.cumsum(2 * np.pi * stride_hz * (1 + wander(0.04, 0.5))) / FINE_HZ
    size = 1 + wander(0.07, 0.4)
    thigh_deg = effort * (thigh_mean + thigh_swing * size * np.cos(phase))
    peaks = np.exp(2.5 * (np.cos(phase + 1.1) - 1)) + 0.22 * np.exp(4 * (np.cos(phase - 1.3) - 1))
    knee_deg = effort * (knee_least + knee_swing * size * peaks)
    heading_deg = effort * (wander(8, 0.7) + 5 * np.sin(phase))
    thigh = Rotation.from_euler("ZXY", np.c_[heading_deg, 4 * effort * np.sin(phase + 1), -thigh_deg], degrees=True)
    play_deg = effort[:, None] * np.c_[2 * np.sin(phase), 4 * np.cos(phase + 2)]  # a knee is no perfect hinge
    segments = [thigh, thigh * Rotation.from_euler("YXZ", np.c_[knee_deg, play_deg], degrees=True)]
    sway_m = np.c_[wander(0.15, 0.7), wander(0.1, 0.7) + 0.02 * np.sin(phase), bounce_m * np.cos(2 * phase)]
    joints = [effort[:, None] * sway_m + (0, 0, 0.92)]
    readings = []
    for segment, length_m in zip(segments, LENGTHS_M, strict=True):
        place_m = joints[-1] + segment.apply([rng.uniform(0, 0.06), -0.06, -length_m * rng.uniform(0.35, 0.65)])
        joints.append(joints[-1] + segment.apply([0, 0, -length_m]))
        wobble = effort[:, None] * np.column_stack([wander(0.012 * stride_hz, 0.03) for _ in range(3)])
        sensor = segment * Rotation.from_rotvec(wobble) * Rotation.from_quat(rng.normal(size=4))
        readings.append(_readings(sensor, place_m, rng))
    every = slice(None, None, FINE_HZ // 100)
    imus = ImuSeries(time_s[every], *np.stack(readings, axis=2)[:, every])
    return Trial(imus, np.radians(knee_deg[every]), seen_from((0, -3, 0.7), (0, 1, 0), np.stack(joints, 1)[every]))


def seen_from(camera_m: tuple[float, ...], forward: tuple[float, ...], world_m: Array) -> Array:
    """Points of a world with z up, in the optical frame of a level camera."""
    return rotate(np.array([np.cross(forward, (0, 0, 1)), (0, 0, -1), forward], float), world_m - camera_m)


def film(
    time_s: Array,
    joints_m: Array,
    seed: int,
    hidden: float = 0.0,
    start_s: float = 0.0,
    bgr: tuple[int, int, int] = (60, 190, 40),
) -> Iterator[NDArray]:
    """30 Hz pictures, from `start_s` on, of 5 cm squares that face the camera. Each is hidden for a share of them."""
    rng = np.random.default_rng(seed)
    shots_s = np.arange(time_s[0] + start_s, time_s[-1], 1 / 30)
    luck = gaussian_filter1d(rng.normal(size=(len(shots_s), 3)), 1.5, axis=0)  # hidden for a few pictures at a time
    shown = luck >= np.quantile(luck, hidden, axis=0)
    room = cv2.resize(rng.normal(130, 25, (9, 12, 1)) + rng.normal(0, 4, (9, 12, 3)), (640, 480))
    room[400:] *= 0.7
    room[60:130, 40:110] = room[200:204, 300:380] = np.array(bgr) * 0.8  # a plant and a strip of tape
    rooms = [np.clip(room + rng.normal(0, 2, room.shape), 0, 255).astype(np.uint8) for _ in range(4)]
    for index, points_m in enumerate(CubicSpline(time_s, joints_m)(shots_s)):
        picture, pixels = rooms[index % len(rooms)].copy(), CAMERA.project(points_m)
        for upper, cloth in ((0, (70, 60, 60)), (1, (85, 75, 80))):
            ends = np.rint(pixels[upper : upper + 2]).astype(int).tolist()
            cv2.line(picture, *ends, cloth, round(0.13 * CAMERA.fx_px / points_m[upper, 2]), cv2.LINE_AA)
        for joint in np.flatnonzero(shown[index]).tolist():
            along = pixels[max(joint, 1)] - pixels[max(joint, 1) - 1]
            _paint_square(picture, pixels[joint], along, 0.05 * CAMERA.fx_px / points_m[joint, 2], bgr)
        yield cv2.GaussianBlur(picture, (3, 3), 0.6)


def write_trial(folder: Path, trial: Trial, hidden: float = 0.0, start_s: float = 0.0) -> list[str]:
    """Write two tables and a video. Returns the arguments that give them to `gait-fusion leg`."""
    imus, arguments = trial.imus, ["--video", str(folder / "side.mp4"), "--focal-length", str(CAMERA.fx_px)]
    readings = {"gyro_{} (rad/s)": imus.gyro_rad_s, "accel_{} (m/s2)": imus.accel_m_s2, "mag_{}": imus.magnetic}
    for index, segment in enumerate(SEGMENTS):
        columns = {
            name.format(a): values[:, index, i] for name, values in readings.items() for i, a in enumerate("xyz")
        }
        write_csv(folder / f"{segment}.csv", {"time (s)": imus.time_s} | columns)
        arguments += [f"--{segment}", str(folder / f"{segment}.csv")]
    with VideoWriter(folder / "side.mp4", 30) as video:
        for picture in film(imus.time_s, trial.joints_m, 0, hidden, start_s):
            video.write(picture)
    return arguments


def _readings(sensor: Rotation, place_m: Array, rng: np.random.Generator) -> Array:
    turns = (sensor[:-2].inv() * sensor[2:]).as_rotvec() * FINE_HZ / 2
    gyro = np.pad(turns, ((1, 1), (0, 0)), "edge")
    force = np.pad(np.diff(place_m, 2, axis=0) * FINE_HZ**2, ((1, 1), (0, 0)), "edge")
    force[:, 2] += GRAVITY_M_S2
    truths = gyro, sensor.inv().apply(force), sensor.inv().apply([0.3, 0.3, -0.9])
    errors = (0.008, 0.005), (0.05, 0.05), (0.01, 0.01)  # bias and noise
    return np.array(
        [
            truth * rng.normal(1, 0.005, 3) + rng.normal(0, bias, 3) + rng.normal(0, noise, truth.shape)
            for truth, (bias, noise) in zip(truths, errors, strict=True)
        ]
    )


def _paint_square(picture: NDArray, centre_px: Array, along: Array, side_px: float, bgr: tuple[int, int, int]) -> None:
    left, top = np.maximum(centre_px - side_px, 0).astype(int)
    patch = picture[top : max(int(centre_px[1] + side_px) + 2, 0), left : max(int(centre_px[0] + side_px) + 2, 0)]
    if patch.size:
        rows, columns = (np.mgrid[: 6 * patch.shape[0], : 6 * patch.shape[1]] - 2.5) / 6
        local = (columns + left - centre_px[0] + 1j * (rows + top - centre_px[1])) * np.exp(
            -1j * np.arctan2(*along[::-1])
        )
        inside = np.maximum(np.abs(local.real), np.abs(local.imag)) < side_px / 2
        cover = inside.reshape(patch.shape[0], 6, patch.shape[1], 6).mean(axis=(1, 3))[..., None]
        patch[:] = np.rint(patch * (1 - cover) + cover * bgr)
