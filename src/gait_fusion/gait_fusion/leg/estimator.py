"""Calibrate from a stretch of motion, then feed IMU pairs and sightings to the filter in order of time."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from gait_fusion.leg import tuning
from gait_fusion.leg.alignment import Alignment, align, camera_R_start
from gait_fusion.leg.ekf import LegFilter
from gait_fusion.leg.mounting import Mounting, RoughPose, Zero, find_mounting
from gait_fusion.leg.samples import MAX_GAP_S, ImuPair, ImuSeries, LegPose, Sighting
from rider_model.rotations import Array, best_rotation, rotate, unit

LOOK_AHEAD_S = 2.0  # what a start needs, of the filter or of its use of the camera
WAIT_FOR_PICTURE_S = 0.15
LOCATED_FOR_S = 0.5  # after the last markers
DETACH_AFTER_S = 1.0


@dataclass(frozen=True)
class Calibration:
    mounting: Mounting
    field: Array  # (2, 2): the usual size and dip of the magnetic field at each sensor; NaN with no magnetometer
    alignment: Alignment | None = None
    lengths_measured: bool = False

    def notes(self) -> list[str]:
        """What the user must know to read the angles."""
        notes = []
        if self.mounting.misfit_share > tuning.DOUBTFUL_MISFIT_SHARE:
            notes.append(
                "the two sensors agree poorly on the knee's motion, so the angle may be wrong. "
                "Check that they are on one leg, tightly strapped, and on one clock."
            )
        if self.mounting.zero is Zero.JOINT_CENTRES:
            notes.append(
                "the rider never stands, so the knee's zero comes from the joint centres that pedalling shows, and "
                "every angle may be off by about 10 deg. For a true zero, begin with 2 s of standing."
            )
        if self.mounting.zero is Zero.STRAIGHTEST:
            notes.append(
                "the person never stands still, so the zero is unknown: the straightest posture counts as 0 deg of "
                "flexion. For a true zero, begin with 2 s of standing."
            )
        if not self.mounting.sign_is_sure:
            notes.append(
                "the motion does not show clearly which way the knee bends, so the angle may be mirrored. "
                "Include a few steps of walking."
            )
        if self.alignment is not None and self.alignment.rival_offset_s is not None:
            notes.append(
                f"the strides are so alike that the video fits at {self.alignment.rival_offset_s:.2f} s as well as at "
                f"{self.alignment.offset_s:.2f} s. Film the start of the motion too."
            )
        return notes


def calibrate(
    imus: ImuSeries,
    sightings: Sequence[Sighting] | None = None,
    lengths_m: tuple[float | None, float | None] = (None, None),
    offset_limit_s: float = math.inf,
) -> Calibration:
    """Raises `InputError` if the motion does not show what is needed."""
    mounting, rough = find_mounting(imus)
    size = np.linalg.norm(imus.magnetic, axis=2)
    sine = (rotate(rough.start_R_sensor, unit(imus.magnetic)) * rough.up[:, None]).sum(axis=2)
    field = np.full((2, 2), np.nan)
    for sensor, known in enumerate((size > 0).T):
        if known.any():
            field[sensor] = np.median(size[known, sensor]), math.asin(np.clip(np.median(sine[known, sensor]), -1, 1))
    if sightings is None:
        return Calibration(mounting, field)
    mounting, alignment = align(imus.time_s, mounting, rough, sightings, offset_limit_s)
    lengths = np.array([given or seen for given, seen in zip(lengths_m, alignment.lengths_m, strict=True)])
    return Calibration(mounting, field, replace(alignment, lengths_m=lengths), any(lengths_m))


class LegEstimator:
    """Add both inputs as they come, each in order of time, and take the poses."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self._pairs: deque[ImuPair] = deque()
        self._sightings: deque[Sighting] = deque()
        self._offset_s = calibration.alignment.offset_s if calibration.alignment else 0.0
        self._pictures_until_s = -math.inf if calibration.alignment else math.inf
        self._filter: LegFilter | None = None

    @property
    def offset_s(self) -> float:
        """What to add to a picture's time, as the filter has refined it."""
        return self._offset_s + (self._filter.delay_s if self._filter else 0.0)

    def add_pair(self, pair: ImuPair) -> None:
        self._pairs.append(pair)

    def add_sighting(self, sighting: Sighting) -> None:
        if self.calibration.alignment is not None:
            self._pictures_until_s = sighting.time_s + self._offset_s
            if np.isfinite(sighting.points_m).any():
                self._sightings.append(sighting)

    def take_poses(self, finish: bool = False) -> list[LegPose]:
        """One for each pair that no longer waits for later input. With `finish`, none waits."""
        poses = []
        while self._pairs:
            pair = self._pairs[0]
            ahead_s = math.inf if finish else self._pairs[-1].time_s - pair.time_s
            if self._filter is not None and not 0 <= pair.time_s - self._filter.time_s <= MAX_GAP_S:
                self._filter = None
            # A new filter knows no speeds yet, with which to carry a picture to its own time.
            while self._sightings and self._age_s(pair) > (MAX_GAP_S if self._filter else 0):
                self._sightings.popleft()
            due = bool(self._sightings) and self._age_s(pair) >= 0
            attach = due and (self._filter is None or pair.time_s - self._filter.seen_s > DETACH_AFTER_S)
            if self._filter is None or attach:
                if ahead_s < LOOK_AHEAD_S + WAIT_FOR_PICTURE_S:
                    break
            elif self._pictures_until_s < pair.time_s and ahead_s < WAIT_FOR_PICTURE_S:
                break
            poses.append(self._step(pair, attach))
            self._pairs.popleft()
        return poses

    def _age_s(self, pair: ImuPair) -> float:
        """Of the first sighting that waits."""
        return pair.time_s - self._sightings[0].time_s - self._offset_s

    def _step(self, pair: ImuPair, attach: bool) -> LegPose:
        mounting, alignment = self.calibration.mounting, self.calibration.alignment
        if self._filter is None or attach:
            imus = self._look_ahead()
            rough = RoughPose.of(imus.strapdown(mounting.bias_rad_s), mounting)
        if self._filter is None:
            pairs = 10 * np.outer((0, 0, 1), rough.up[0]) + 0.01 * np.outer((0, 1, 0), mounting.axes[0])
            world_R_sensor = best_rotation(pairs) @ rough.start_R_sensor[0]
            self._filter = LegFilter(mounting, self.calibration.field, pair, world_R_sensor)
        self._filter.step(pair)
        if attach and alignment is not None:
            coming = list(takewhile(lambda seen: seen.time_s + self._offset_s <= imus.time_s[-1], self._sightings))
            turn = camera_R_start(imus.time_s, rough, mounting, alignment, coming)
            self._filter.attach(turn, alignment, self.calibration.lengths_measured, self._sightings[0])
        while self._sightings and (age_s := self._age_s(pair)) >= 0:
            self._filter.see(self._sightings.popleft(), -age_s)
        return self._filter.pose(located=pair.time_s - self._filter.seen_s < LOCATED_FOR_S)

    def _look_ahead(self) -> ImuSeries:
        pairs = [self._pairs[0]]
        for pair in self._pairs:
            if not 0 <= pair.time_s - pairs[-1].time_s <= MAX_GAP_S or pair.time_s - pairs[0].time_s > LOOK_AHEAD_S:
                break
            if pair.time_s > pairs[-1].time_s:
                pairs.append(pair)
        return ImuSeries.of(pairs)
