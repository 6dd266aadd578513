"""One leg that walks or runs on the spot, or pedals, and the IMUs on its thigh and shank."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from gait_fusion.leg.samples import ImuSeries
from gait_fusion.simulation.imu import STEP_S, random_mounting, read_imu_on, read_magnetometer_on
from gait_fusion.walk.motion import Path
from rider_model.rotations import Array, rotate

LENGTHS_M = (0.43, 0.41)
FINE_HZ = round(1 / STEP_S)
# strides a second; then mean and swing of the thigh's and the knee's angles in degrees; the hip's bounce in metres
GAITS = {"walk": (0.9, 8, 20, 6, 58, 0.02), "run": (1.4, 22, 30, 18, 85, 0.04), "pedal": (1.4, 0, 0, 0, 0, 0.01)}
SEATED_SWAY_SHARE = 0.15


@dataclass(frozen=True)
class Trial:
    imus: ImuSeries
    knee_rad: Array
    joints_m: Array  # (n, 3, 3), in the optical frame


def simulate_leg(gait: str, duration_s: float, seed: int, stand_s: float = 2.0, seated: bool = False) -> Trial:
    """Standing, or `seated` with the pedal down, and then the gait, 3 m from the camera. Sensors sit any way round."""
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
    freedom = 1.0
    if gait == "pedal":
        thigh_deg, knee_deg = _pedalling_deg(np.pi + np.cumsum(effort * np.gradient(phase)))
        if not seated:
            thigh_deg, knee_deg = effort * thigh_deg, effort * knee_deg
        freedom = SEATED_SWAY_SHARE
    heading_deg = freedom * effort * (wander(8, 0.7) + 5 * np.sin(phase))
    thigh = Rotation.from_euler("ZXY", np.c_[heading_deg, 4 * effort * np.sin(phase + 1), -thigh_deg], degrees=True)
    play_deg = effort[:, None] * np.c_[2 * np.sin(phase), 4 * np.cos(phase + 2)]  # a knee is no perfect hinge
    segments = [thigh, thigh * Rotation.from_euler("YXZ", np.c_[knee_deg, play_deg], degrees=True)]
    sway_m = np.c_[wander(0.15, 0.7), wander(0.1, 0.7) + 0.02 * np.sin(phase), bounce_m * np.cos(2 * phase)]
    joints = [freedom * effort[:, None] * sway_m + (0, 0, 0.92)]
    readings, every = [], slice(None, None, FINE_HZ // 100)
    for segment, length_m in zip(segments, LENGTHS_M, strict=True):
        place_m = joints[-1] + segment.apply([rng.uniform(0, 0.06), -0.06, -length_m * rng.uniform(0.35, 0.65)])
        joints.append(joints[-1] + segment.apply([0, 0, -length_m]))
        wobble = effort[:, None] * np.column_stack([wander(0.012 * stride_hz, 0.03) for _ in range(3)])
        path = Path(time_s, (segment * Rotation.from_rotvec(wobble)).as_matrix() @ random_mounting(rng), place_m)
        readings.append([*read_imu_on(path, time_s[every], rng), read_magnetometer_on(path, time_s[every], rng)])
    imus = ImuSeries(time_s[every], *np.stack(readings, axis=2))
    return Trial(imus, np.radians(knee_deg[every]), seen_from((0, -3, 0.7), (0, 1, 0), np.stack(joints, 1)[every]))


def seen_from(camera_m: tuple[float, ...], forward: tuple[float, ...], world_m: Array) -> Array:
    """Points of a world with z up, in the optical frame of a level camera."""
    return rotate(np.array([np.cross(forward, (0, 0, 1)), (0, 0, -1), forward], float), world_m - camera_m)


def _pedalling_deg(crank_rad: Array) -> tuple[Array, Array]:
    """The thigh's lift and the knee's flexion. Points are x + iz from the hip."""
    foot_m = 0.16 * np.exp(1j * np.radians(-50 + 8 * np.sin(crank_rad - 0.2)))
    ankle_m = 0.23 - 0.75j + 0.17j * np.exp(-1j * crank_rad) - foot_m
    (thigh_m, shank_m), reach_m = LENGTHS_M, np.abs(ankle_m)
    lift_rad = np.angle(1j * ankle_m) + np.arccos((thigh_m**2 + reach_m**2 - shank_m**2) / (2 * thigh_m * reach_m))
    knee_rad = np.arccos((reach_m**2 - thigh_m**2 - shank_m**2) / (2 * thigh_m * shank_m))
    return np.degrees(lift_rad), np.degrees(knee_rad)
