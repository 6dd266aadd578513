"""The errors of poses against a ride's truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from rider_model.pose import BALL_SEGMENTS, HINGES, SCORED_ANGLES, SEGMENTS, RiderPose
from rider_model.rotations import Array

SETTLE_S = 5.0


def contact_column(contact: str) -> str:
    """The column of truth.csv that is 1 when one of CONTACTS has let go."""
    return "standing" if contact == "saddle" else f"{contact}_off"


@dataclass(frozen=True)
class Errors:
    """One row for each moment of the truth that has a pose, and one column for each of SCORED_ANGLES."""

    ride_time_s: Array
    error_deg: Array
    sd_deg: Array

    def between(self, from_s: float, to_s: float = np.inf) -> "Errors":
        rows = (from_s <= self.ride_time_s) & (self.ride_time_s < to_s)
        return Errors(self.ride_time_s[rows], self.error_deg[rows], self.sd_deg[rows])

    @property
    def rms_deg(self) -> dict[str, float]:
        """Of the angles that are always there."""
        rms_deg = np.sqrt(np.mean(self.error_deg**2, axis=0))
        return {name: float(value) for name, value in zip(SCORED_ANGLES, rms_deg, strict=True) if np.isfinite(value)}

    @property
    def mean_rms_deg(self) -> float:
        return float(np.mean(list(self.rms_deg.values())))

    @property
    def within_2sd(self) -> float:
        """The share of hinge and roll errors."""
        ratios = np.abs(self.error_deg / self.sd_deg)[:, : len(HINGES)]
        return float(np.mean(ratios[np.isfinite(ratios)] <= 2))


def errors(poses: Sequence[RiderPose], truth: Mapping[str, Array], settle_s: float = SETTLE_S) -> Errors:
    """`truth` has the columns of truth.csv, at moments that are ticks of the poses."""
    by_tick = {round(pose.time_s * 100): pose for pose in poses}
    ticks = np.round(np.asarray(truth["time"]) * 100).astype(int).tolist()
    rows = [row for row, tick in enumerate(ticks) if tick in by_tick]
    matched = [by_tick[ticks[row]] for row in rows]
    true_deg = np.column_stack([truth[f"{name}_deg"][rows] for name in HINGES])
    columns = [np.degrees([pose.hinges_rad for pose in matched]) - true_deg]
    for name in BALL_SEGMENTS:
        estimated = np.array([pose.quaternions[SEGMENTS.index(name)] for pose in matched])
        true = Rotation.from_quat(np.column_stack([truth[f"{name}_q{axis}"][rows] for axis in "xyzw"]))
        known = np.isfinite(estimated).all()
        columns.append((true.inv() * Rotation.from_quat(estimated)).as_rotvec() if known else estimated[:, :3] * np.nan)
        columns[-1] = np.degrees(columns[-1])
    sd_deg = np.degrees(np.sqrt([pose.covariance_rad2.diagonal() for pose in matched]))
    return Errors(truth["time"][rows] - truth["time"][0], np.hstack(columns), sd_deg).between(settle_s)
