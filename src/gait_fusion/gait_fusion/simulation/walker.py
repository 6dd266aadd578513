"""Feet that roll from heel to toe round an oval, a head that sways and looks about, and the IMUs on them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from gait_fusion.simulation.imu import STEP_S, random_mounting, read_imu_on
from gait_fusion.walk.motion import UP, Path, interpolate
from rider_model.rotations import Array, about_z, rotate

STRAIGHT_M, RADIUS_M = 10.0, 2.0
STANDING_S = 2.0


@dataclass(frozen=True)
class WalkSpec:
    seed: int = 0
    length_m: float = 30.0
    height_m: float = 1.75
    stride_m: float = 1.35
    cycle_s: float = 1.1
    stance_share: float = 0.62
    limp: float = 0.0  # the left step is longer, and the right shorter, by this share
    climb: float = 0.0  # metres up for each metre along
    rate_hz: float = 100.0
    foot_sensor_m: tuple[float, float, float] = (0.06, 0.0, 0.07)  # from the floor under the ankle


@dataclass(frozen=True)
class Walker:
    spec: WalkSpec
    paths: dict[str, Path]  # of the sensors, each turned at random on its mount
    toe_off_s: Mapping[str, Array]
    contact_s: Mapping[str, Array]
    imu_R_face: Array


def simulate_walker(spec: WalkSpec) -> Walker:
    random = np.random.default_rng(spec.seed)
    count = round(2 * spec.length_m / spec.stride_m) + 1
    steps_m = spec.stride_m / 2 * (1 + spec.limp * (-1) ** np.arange(count) + 0.03 * random.standard_normal(count))
    steps_m[[0, -2, -1]] *= (0.8, 0.8, 0.0)
    along_m = np.cumsum(steps_m) * spec.length_m / steps_m.sum()
    contact_s = STANDING_S + np.cumsum(spec.cycle_s / 2 * (1 + 0.02 * random.standard_normal(count)))
    toe_off_s = contact_s - (1 - spec.stance_share) * spec.cycle_s
    time_s = np.arange(0, contact_s[-1] + STANDING_S, STEP_S)
    lifts, lands = ({"left": times[::2], "right": times[1::2]} for times in (toe_off_s, contact_s))
    paths = {}
    for first, side in enumerate(("left", "right")):
        paths[side] = _foot(spec, random, time_s, np.r_[0, along_m[first::2]], lifts[side], lands[side], 1 - 2 * first)
    paths["head"] = _head(spec, random, time_s, along_m, contact_s)
    mounts = {name: random_mounting(random) for name in paths}
    paths = {name: Path(time_s, path.world_R_sensor @ mounts[name], path.position_m) for name, path in paths.items()}
    return Walker(spec, paths, lifts, lands, mounts["head"].T)


def read_sensor(walker: Walker, name: str) -> tuple[Array, Array, Array]:
    """Times, gyro and accelerometer of a consumer IMU with its factory calibration."""
    path, rate_hz = walker.paths[name], walker.spec.rate_hz
    random = np.random.default_rng([walker.spec.seed, *name.encode()])
    time_s = np.arange(0.02 + random.uniform(0, 1 / rate_hz), path.time_s[-1] - 0.02, 1 / rate_hz)
    return time_s, *read_imu_on(path, time_s, random)


def _course(along_m: Array, left_m: Array, climb: float) -> tuple[Array, Array]:
    """Places and headings on an oval that starts along x and turns left."""
    halves, rest_m = np.divmod(along_m, STRAIGHT_M + np.pi * RADIUS_M)
    bend = np.maximum(rest_m - STRAIGHT_M, 0) / RADIUS_M
    from_middle = np.minimum(rest_m, STRAIGHT_M) - STRAIGHT_M / 2 - 1j * (RADIUS_M - left_m) * np.exp(1j * bend)
    place = from_middle * (-1.0) ** halves + STRAIGHT_M / 2 + 1j * RADIUS_M
    return np.column_stack([place.real, place.imag, climb * along_m]), halves * np.pi + bend


def _foot(
    spec: WalkSpec,
    random: np.random.Generator,
    time_s: Array,
    along_m: Array,
    lifts_s: Array,
    lands_s: Array,
    sign: int,
) -> Path:
    prints, headings = _course(
        along_m, sign * random.uniform(0.05, 0.1) + random.normal(0, 0.015, len(along_m)), spec.climb
    )
    prints[:, 2] += random.normal(0, 0.002, len(prints))
    headings += sign * 0.12 + random.normal(0, 0.03, len(headings))
    stride, share = np.divmod(
        np.interp(time_s, np.c_[lifts_s, lands_s].ravel(), np.repeat(np.arange(len(lifts_s) + 1), 2)[1:-1]), 1
    )
    eased = share**2 * (3 - 2 * share)
    places = interpolate(stride + eased, np.arange(len(prints), dtype=float), prints)
    places[:, 2] += 0.04 * np.sin(np.pi * share) ** 2
    yaw = np.interp(stride + eased, np.arange(len(prints)), headings)

    size = np.minimum(np.diff(along_m) / 1.35, 1.15)
    knots_s = np.c_[
        lifts_s[:, None] + spec.cycle_s * np.array([-0.25, -0.09, 0, 0.04]), lands_s, lands_s + 0.09 * spec.cycle_s
    ]
    knots_deg = np.c_[np.ones(len(size)), np.outer(size, [18, 56, 64, -22]), -np.ones(len(size))]
    pitch = np.radians(
        PchipInterpolator(knots_s.ravel(), knots_deg.ravel())(np.clip(time_s, knots_s.min(), knots_s.max()))
    )
    roll = sign * 0.12 * np.sin(np.pi * share) ** 2
    angles = gaussian_filter1d(np.c_[yaw, pitch, roll], 0.01 / STEP_S, axis=0, mode="nearest")
    rotations = Rotation.from_euler("ZYX", angles).as_matrix()
    # The foot rocks on its ball until toe-off, and on its heel from contact.
    pivot = np.outer(
        np.interp(time_s, knots_s[:, [0, 2, 4, 5]].ravel(), np.tile([0.14, 0.14, -0.05, -0.05], len(size))), [1, 0, 0]
    )
    places += rotate(about_z(yaw), pivot) + rotate(rotations, spec.foot_sensor_m - pivot)
    places = gaussian_filter1d(places, 0.008 / STEP_S, axis=0, mode="nearest")
    since_s = np.abs(time_s - lands_s[np.maximum(np.searchsorted(lands_s, time_s) - 1, 0)]) * (time_s > lands_s[0])
    ringing_m = 1e-3 * np.sin(2 * np.pi * 30 * since_s) * (since_s / 0.012) ** 2 * np.exp(-since_s / 0.012)
    return Path(time_s, rotations, places + ringing_m[:, None] * UP)


def _head(spec: WalkSpec, random: np.random.Generator, time_s: Array, along_m: Array, contact_s: Array) -> Path:
    def smooth(values: Array, sd_s: float) -> Array:
        return gaussian_filter1d(values, sd_s / STEP_S, mode="nearest")

    def wander(sd: float, fastest_hz: float) -> Array:
        waves = np.outer(time_s, random.uniform(0.02, fastest_hz, 8)) + random.uniform(0, 1, 8)
        return sd / 2 * np.sin(2 * np.pi * waves).sum(axis=1)

    support_s = np.r_[STANDING_S - 0.2, contact_s + (spec.stance_share - 0.5) / 2 * spec.cycle_s]
    along = smooth(np.interp(time_s, support_s, np.r_[0, (along_m + np.r_[0, along_m[:-1]]) / 2]), 0.2)
    steps = np.interp(time_s, support_s, np.arange(len(support_s)))
    walking = smooth(((time_s > support_s[0]) & (time_s < support_s[-1])).astype(float), 0.2)
    sway, bob = (smooth(walking * wave, 0.03) for wave in (-np.sin(np.pi * steps), -np.cos(2 * np.pi * steps)))
    lean_m = walking * random.normal(0.01, 0.025) + wander(0.015, 0.3)
    places, heading = _course(
        np.maximum(along + 0.012 * np.gradient(bob) / STEP_S / 11, 0), 0.025 * sway + wander(0.015, 0.3), spec.climb
    )
    heading = smooth(heading, 0.3)
    places += rotate(about_z(heading), np.outer(lean_m, [1, 0, 0]))
    places[:, 2] += spec.height_m * random.normal(0.87, 0.008) + 0.02 * bob - 0.02 * walking
    angles = np.c_[
        heading + wander(0.2, 0.4) + 0.02 * sway,
        0.15 + wander(0.07, 0.5) + 0.02 * bob,
        wander(0.03, 0.5) + 0.015 * sway,
    ]
    rotations = Rotation.from_euler("ZYX", angles).as_matrix()
    places = gaussian_filter1d(places, 0.05 / STEP_S, axis=0, mode="nearest")
    return Path(time_s, rotations, places + rotations @ [0.08, -0.05, 0.1])
