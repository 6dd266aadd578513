"""A whole recording, by each method."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gait_fusion.leg import tuning
from gait_fusion.leg.alignment import nearest
from gait_fusion.leg.estimator import Calibration, LegEstimator
from gait_fusion.leg.samples import JOINTS, MAX_GAP_S, ImuSeries, Sighting, knee_by_camera_rad
from rider_io.tables import ImuTable, on_one_clock
from rider_model.errors import InputError
from rider_model.rotations import Array

BATCH = 500


@dataclass(frozen=True)
class LegResult:
    time_s: Array
    knee_rad: Array
    joints_m: Array | None  # (n, 3, 3), in the optical frame; None without a camera
    offset_s: float = 0.0  # from the pictures' clock to `time_s`

    def columns(self) -> dict[str, Array]:
        columns = {"time": self.time_s, "knee_deg": np.degrees(self.knee_rad).round(3)}
        if self.joints_m is not None:
            names = [f"{joint}_{axis}" for joint in JOINTS for axis in "xyz"]
            columns |= dict(zip(names, self.joints_m.reshape(-1, 9).T.round(4), strict=True))
        return columns


def pair_tables(thigh: ImuTable, shank: ImuTable, magnetometer: bool = True) -> ImuSeries:
    """Both sensors at the thigh's times, wherever both have samples."""
    thigh, shank = on_one_clock([thigh, shank])
    if min(thigh.rate_hz, shank.rate_hz) < 2 / MAX_GAP_S - 0.1:
        slow = min(thigh, shank, key=lambda table: table.rate_hz)
        raise InputError(f"{slow.path} has {slow.rate_hz:.3g} samples a second. Record at 20 or more; 100 is usual.")
    after = np.clip(np.searchsorted(shank.time_s, thigh.time_s), 1, len(shank.time_s) - 1)
    covered = (np.diff(shank.time_s)[after - 1] <= MAX_GAP_S) & (thigh.time_s >= shank.time_s[0])
    time_s = thigh.time_s[covered & (thigh.time_s <= shank.time_s[-1])]

    def resampled(table: ImuTable, field: str) -> Array:
        values = getattr(table, field)
        if values is None or (field == "magnetic" and not magnetometer):
            return np.full((len(time_s), 3), np.nan)
        return np.column_stack([np.interp(time_s, table.time_s, column) for column in values.T])

    fields = ("gyro_rad_s", "accel_m_s2", "magnetic")
    return ImuSeries(time_s, *(np.stack([resampled(thigh, f), resampled(shank, f)], axis=1) for f in fields))


def fuse(
    imus: ImuSeries,
    calibration: Calibration,
    sightings: Sequence[Sighting] = (),
    progress: Callable[[range], Iterable[int]] = iter,
) -> LegResult:
    """Run the filter. Without sightings, this is the IMU-only method."""
    estimator, count = LegEstimator(calibration), len(imus.time_s)
    for sighting in sightings:
        estimator.add_sighting(sighting)
    knee_rad, joints_m = [], []
    for row in progress(range(count)):
        estimator.add_pair(imus.pair(row))
        if row % BATCH == 0 or row == count - 1:
            for pose in estimator.take_poses(finish=row == count - 1):
                knee_rad.append(pose.knee_rad)
                joints_m.append(pose.joints_m)
    positions_m = np.array(joints_m) if calibration.alignment else None
    return LegResult(imus.time_s, np.array(knee_rad), positions_m, estimator.offset_s)


def camera_only(sightings: Sequence[Sighting], offset_s: float = 0.0) -> LegResult:
    points_m = np.array([sighting.points_m for sighting in sightings])
    return LegResult(
        np.array([s.time_s for s in sightings]) + offset_s, knee_by_camera_rad(points_m), points_m, offset_s
    )


def at_pictures(result: LegResult, sightings: Sequence[Sighting]) -> tuple[Array, Array]:
    """Knee angles and joints of the nearest rows; NaN where no row is near."""
    assert result.joints_m is not None
    time_s = np.array([sighting.time_s for sighting in sightings]) + result.offset_s
    rows = nearest(result.time_s, time_s)
    near = np.where(np.abs(result.time_s[rows] - time_s) < MAX_GAP_S / 2, 1.0, math.nan)
    return near * result.knee_rad[rows], near[:, None, None] * result.joints_m[rows]


def disagreement(result: LegResult, sightings: Sequence[Sighting]) -> float:
    """The share of pictures with all three markers in which the estimated leg does not lie on them."""
    start_s, end_s = result.time_s[[0, -1]] - result.offset_s
    whole = [sighting for sighting in sightings if sighting.complete and start_s <= sighting.time_s <= end_s]
    seen_m = np.array([sighting.points_m for sighting in whole])
    joints_m = at_pictures(result, whole)[1]
    apart_m = np.linalg.norm(joints_m * seen_m[..., 2:] / joints_m[..., 2:] - seen_m, axis=2)
    return 1 - float((apart_m < tuning.AGREE_M).all(axis=1).mean())
