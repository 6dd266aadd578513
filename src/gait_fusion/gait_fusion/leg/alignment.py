"""Tie the camera to the IMUs: the offset between their clocks, the segments in the sensors' axes, the vertical."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.optimize import least_squares

from gait_fusion.leg import tuning
from gait_fusion.leg.mounting import Mounting, RoughPose, Zero
from gait_fusion.leg.samples import MAX_GAP_S, Sighting, knee_by_camera_rad
from rider_model import rotations
from rider_model.errors import InputError
from rider_model.rotations import Array, angle_about, best_rotation, rotate, unit

GRID_S = 0.01
LEVEL_UP = np.array([0.0, -1.0, 0.0])


@dataclass(frozen=True)
class Alignment:
    offset_s: float  # add it to a picture's time to get the IMUs' time
    rival_offset_s: float | None  # another stride that fits almost as well
    lengths_m: Array  # (2,)
    up_in_camera: Array
    axis_in_camera: Array  # the knee's, on average


def align(
    time_s: Array, mounting: Mounting, rough: RoughPose, sightings: Sequence[Sighting], limit_s: float
) -> tuple[Mounting, Alignment]:
    """The mounting with the markers' segments in it, and the alignment. The offset is sought within +-`limit_s`."""
    whole = [sighting for sighting in sightings if sighting.complete]
    seen_s, points_m = np.array([s.time_s for s in whole]), np.array([s.points_m for s in whole])
    if len(whole) < tuning.MIN_SIGHTINGS or np.ptp(knee_by_camera_rad(points_m)) < tuning.MIN_KNEE_RANGE_RAD:
        raise InputError(
            "the camera sees too little of the knee bending with all three markers in view. "
            "Film a few strides from the side."
        )
    knee_rad = mounting.knee_rad(rough.thigh_R_shank)
    offset_s, rival_s = clock_offset_s(time_s, knee_rad, seen_s, knee_by_camera_rad(points_m), limit_s)

    rows = nearest(time_s, seen_s + offset_s)
    shared = np.abs(time_s[rows] - seen_s - offset_s) < MAX_GAP_S / 2
    rows, points_m = rows[shared], points_m[shared]
    # The unbroken stretch in which the knee is seen to move most.
    travel = np.cumsum(np.abs(np.diff(knee_rad[rows], prepend=knee_rad[rows[0]])))
    spread_s = time_s + tuning.FIT_S * np.cumsum(np.diff(time_s, prepend=time_s[0]) > MAX_GAP_S)
    ends = np.searchsorted(spread_s[rows], spread_s[rows] + tuning.FIT_S)
    first = int((travel[ends - 1] - travel).argmax())
    rows, links_m = rows[first : ends[first]], -np.diff(points_m[first : ends[first]], axis=1)

    start_R_sensor, up = rough.start_R_sensor[rows], unit(rough.up[rows].mean(axis=0))
    camera_R_start, ups = _fit_segments(start_R_sensor, up, mounting.ups, unit(links_m))
    mounting = replace(mounting, ups=ups, zero=Zero.MARKERS, sign_is_sure=True)
    if angle_about(mounting.axes[0], ups[0], rough.thigh_R_shank[rows] @ ups[1]).mean() < 0:
        mounting = replace(mounting, axes=-mounting.axes)
    axis = camera_R_start @ (start_R_sensor[:, 0] @ mounting.axes[0]).mean(axis=0)
    lengths_m = np.median(np.linalg.norm(links_m, axis=2), axis=0)
    return mounting, Alignment(offset_s, rival_s, lengths_m, camera_R_start @ up, axis)


def clock_offset_s(
    imu_s: Array, imu_rad: Array, seen_s: Array, seen_rad: Array, limit_s: float
) -> tuple[float, float | None]:
    """The shift of the camera's knee angle that best matches the IMUs', up to sign, and a rival if there is one."""
    grid_s = np.arange(0, imu_s[-1] - imu_s[0], GRID_S) + imu_s[0]
    known = (np.abs(imu_s[nearest(imu_s, grid_s)] - grid_s) < MAX_GAP_S / 2).astype(float)
    imu = known * np.interp(grid_s, imu_s, imu_rad)
    cells = np.rint((seen_s - seen_s.min()) / GRID_S).astype(int)
    seen = [np.bincount(cells, seen_rad**power) for power in range(3)]
    size = fft.next_fast_len(len(imu) + len(seen[0]), real=True)

    def sums(imu_power: int, seen_power: int) -> Array:
        spectrum = fft.rfft(known * imu**imu_power, size) * fft.rfft(seen[seen_power][::-1], size)
        return fft.irfft(spectrum, size)[: len(imu) + len(seen[0]) - 1]

    count = np.maximum(sums(0, 0), 1)
    mean_imu, mean_seen = sums(1, 0) / count, sums(0, 1) / count
    spreads = np.maximum([sums(2, 0) / count - mean_imu**2, sums(0, 2) / count - mean_seen**2], math.radians(4) ** 2)
    fit = np.abs(sums(1, 1) / count - mean_imu * mean_seen) / np.sqrt(spreads.prod(axis=0))
    offsets_s = (np.arange(len(fit)) - len(seen[0]) + 1) * GRID_S + imu_s[0] - seen_s.min()
    allowed = np.abs(offsets_s) <= limit_s
    fit *= allowed & (count >= max(0.5 * count.max(where=allowed, initial=0), tuning.MIN_SIGHTINGS - 0.5))
    # The log likelihood ratio against no relation: it grows with the match, and with how much of the video matches.
    evidence = -count * np.log(1.002 - np.minimum(fit, 1) ** 2) * (fit > 0)
    best = int(evidence.argmax())
    if fit[best] < tuning.MIN_CORRELATION:
        within = f" within {limit_s:g} s of the stated start" if math.isfinite(limit_s) else ""
        raise InputError(
            f"the knee in the pictures matches the IMUs' at no time{within}. "
            "Check that both are of the same leg and trial, and the video's rate and start."
        )
    rivals = evidence * (np.abs(offsets_s - offsets_s[best]) > 0.25)
    rival_s = float(offsets_s[rivals.argmax()]) if rivals.max() > 0.93 * evidence[best] else None
    return float(offsets_s[best]), rival_s


def camera_R_start(
    time_s: Array, rough: RoughPose, mounting: Mounting, alignment: Alignment, sightings: Sequence[Sighting]
) -> Array:
    """The camera's turn against a short rough pose. Where the leg hardly swings, its usual side faces the camera."""
    pairs = 10 * np.outer(alignment.up_in_camera, rough.up.mean(axis=0))
    pairs += 0.002 * np.outer(alignment.axis_in_camera, rough.start_R_sensor[0, 0] @ mounting.axes[0])
    if sightings:
        rows = nearest(time_s, np.array([s.time_s for s in sightings]) + alignment.offset_s)
        links = np.nan_to_num(unit(-np.diff([s.points_m for s in sightings], axis=1)))
        pairs += np.einsum("nsi,nsj->ij", links, rotate(rough.start_R_sensor[rows], mounting.ups)) / len(rows)
    return best_rotation(pairs)


def nearest(time_s: Array, wanted_s: Array) -> np.ndarray:
    return np.searchsorted((time_s[1:] + time_s[:-1]) / 2, wanted_s)


def _fit_segments(start_R_sensor: Array, up: Array, ups: Array, links: Array) -> tuple[Array, Array]:
    """The camera's turn, and each segment's direction in its sensor, that give the directions `links` (n, 2, 3)."""
    first = best_rotation(np.einsum("nsi,nsj->ij", links, rotate(start_R_sensor, ups)))

    def unpack(values: Array) -> tuple[Array, Array]:
        return rotations.exp(values[:3]) @ first, unit(ups + values[3:].reshape(2, 3))

    def misses(values: Array) -> Array:
        camera, directions = unpack(values)
        # Depth is known less well. In a flat walk, only a level camera tells its own roll from the sensors' pitch.
        seen = (rotate(start_R_sensor, directions) @ camera.T - links) * (1, 1, 0.25)
        return np.concatenate([seen.ravel(), 0.3 * (camera @ up - LEVEL_UP), 0.02 * values[3:]])

    return unpack(least_squares(misses, np.zeros(9), loss="soft_l1", f_scale=0.05, max_nfev=20, ftol=1e-4).x)
