"""The errors of poses against a ride's truth."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from rider_model.pose import BALL_SEGMENTS, HINGES, SCORED_ANGLES, SEGMENTS, Health, RiderPose
from rider_model.rotations import Array
from rider_model.samples import TICK_S
from rider_model.segments import CONTACTS, PARTS, TABLE

SETTLE_S = 5.0
SPELL_S = 4.0
LOST_DEG = 180.0  # what a missing angle counts as: no estimate can be worse, so giving up never pays
MISLEADING_DEG, MISLEADING_SD = 5.0, 3.0
CHANGING = 0.05  # a contact whose truth is farther than this from 0 and from 1 is neither on nor off
ANGLE_PARTS = (
    "roll",
    *(segment.part for segment in TABLE.values() if segment.hinge),
    *(TABLE[name].part for name in BALL_SEGMENTS for _ in "xyz"),
)


def orientation(truth: Mapping[str, Array], segment: str) -> Rotation:
    return Rotation.from_quat(np.column_stack([truth[f"{segment}_q{axis}"] for axis in "xyzw"]))


def contact_column(contact: str) -> str:
    """The column of truth.csv that is 1 when one of CONTACTS has let go."""
    return "standing" if contact == "saddle" else f"{contact}_off"


@dataclass(frozen=True)
class Errors:
    """One row for each moment of the truth that has a pose, and one column for each of `angles`."""

    angles: tuple[str, ...]
    ride_time_s: Array
    error_deg: Array  # NaN where the pose has no such angle
    sd_deg: Array
    flagged_good: NDArray[np.bool_]
    contacts_off: Array  # (rows, CONTACTS, 2): estimated, then true
    missed_s: Array  # the moments of the truth that have no pose

    def between(self, from_s: float, to_s: float = np.inf) -> "Errors":
        rows, missed = ((from_s <= time_s) & (time_s < to_s) for time_s in (self.ride_time_s, self.missed_s))
        tables = (self.ride_time_s[rows], self.error_deg[rows], self.sd_deg[rows])
        return Errors(self.angles, *tables, self.flagged_good[rows], self.contacts_off[rows], self.missed_s[missed])

    def only(self, *names: str) -> "Errors":
        """These angles, and those of these PARTS: for a rig that cannot observe the rest."""
        if unknown := set(names) - {*SCORED_ANGLES, *PARTS}:
            raise ValueError(f"{sorted(unknown)} are neither angles nor parts")
        kept = [i for i, name in enumerate(self.angles) if {name, ANGLE_PARTS[SCORED_ANGLES.index(name)]} & set(names)]
        return replace(
            self,
            angles=tuple(self.angles[index] for index in kept),
            error_deg=self.error_deg[:, kept],
            sd_deg=self.sd_deg[:, kept],
            flagged_good=self.flagged_good[:, kept],
        )

    @property
    def rms_deg(self) -> dict[str, float]:
        return dict(zip(self.angles, _rms(self._size_deg).tolist(), strict=True))

    @property
    def mean_rms_deg(self) -> float:
        return float(_rms(self._size_deg).mean())

    @property
    def worst_4s_deg(self) -> float:
        """The highest `mean_rms_deg` among consecutive pieces of the ride."""
        pieces = np.array_split(self._size_deg, max(1, len(self.ride_time_s) // round(SPELL_S / TICK_S)))
        return max(float(_rms(piece).mean()) for piece in pieces)

    @property
    def coverage(self) -> float:
        """The share of the truth's moments that have a pose."""
        return len(self.ride_time_s) / (len(self.ride_time_s) + len(self.missed_s))

    @property
    def within_2sd(self) -> float:
        """The share of hinge and roll errors."""
        return float((np.abs(self.error_deg) <= 2 * self.sd_deg)[:, np.isin(self.angles, HINGES)].mean())

    @property
    def good(self) -> float:
        """The share of values whose part is flagged GOOD."""
        return float(self.flagged_good.mean())

    @property
    def misleading(self) -> float:
        """The share of values that are flagged GOOD, yet wrong by more than 5 degrees and 3 stated SDs."""
        return float(
            (self.flagged_good & (self._size_deg > np.fmax(MISLEADING_DEG, MISLEADING_SD * self.sd_deg))).mean()
        )

    @property
    def contacts_right(self) -> dict[tuple[str, str], float]:
        """By contact and "on" or "off", for the states that occur: the share of that time with the right decision."""
        shares = {}
        for name, (estimated, true) in zip(CONTACTS, self.contacts_off.transpose(1, 2, 0), strict=True):
            for state, right in (
                ("on", estimated[true < CHANGING] <= 0.5),
                ("off", estimated[true > 1 - CHANGING] > 0.5),
            ):
                if len(right):
                    shares[name, state] = float(right.mean())
        return shares

    @property
    def _size_deg(self) -> Array:
        return np.where(np.isfinite(self.error_deg), np.abs(self.error_deg), LOST_DEG)


def errors(poses: Sequence[RiderPose], truth: Mapping[str, Array], settle_s: float = SETTLE_S) -> Errors:
    """`truth` has the columns of truth.csv, at moments that are ticks of the poses."""
    by_tick = {round(pose.time_s / TICK_S): pose for pose in poses}
    ticks = np.round(truth["time"] / TICK_S).astype(int)
    rows = np.isin(ticks, list(by_tick))
    matched = [by_tick[tick] for tick in ticks[rows].tolist()]
    true_deg = np.column_stack([truth[f"{name}_deg"][rows] for name in HINGES])
    columns = [np.degrees([pose.hinges_rad for pose in matched]) - true_deg]
    for name in BALL_SEGMENTS:
        estimated = np.array([pose.quaternions[SEGMENTS.index(name)] for pose in matched])
        true = orientation(truth, name)[rows]
        known = np.isfinite(estimated).all(axis=1, keepdims=True)
        error = true.inv() * Rotation.from_quat(np.where(known, estimated, (0, 0, 0, 1)))
        columns.append(np.where(known, error.as_rotvec(degrees=True), np.nan))
    true_off = np.full((len(rows), len(CONTACTS)), np.nan)
    for index, name in enumerate(CONTACTS):
        with suppress(KeyError, ValueError):  # a truth with no contacts, as a dictionary or a structured array
            true_off[:, index] = truth[contact_column(name)]
    good = np.array([pose.health for pose in matched]) == Health.GOOD
    time_s = (ticks - ticks[0]) * TICK_S
    return Errors(
        angles=SCORED_ANGLES,
        ride_time_s=time_s[rows],
        error_deg=np.hstack(columns),
        sd_deg=np.degrees(np.sqrt([pose.covariance_rad2.diagonal()[: len(SCORED_ANGLES)] for pose in matched])),
        flagged_good=good[:, [PARTS.index(part) for part in ANGLE_PARTS]],
        contacts_off=np.stack([np.array([pose.contacts_off for pose in matched]), true_off[rows]], axis=-1),
        missed_s=time_s[~rows],
    ).between(settle_s)


def _rms(error_deg: Array) -> Array:
    return np.sqrt(np.mean(error_deg**2, axis=0))
