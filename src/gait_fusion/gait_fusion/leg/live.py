"""The estimator on streams: it pairs the two IMUs, and calibrates itself from the first strides."""

import math
from collections import deque

import numpy as np

from gait_fusion.leg import tuning
from gait_fusion.leg.estimator import LOOK_AHEAD_S, LegEstimator, calibrate
from gait_fusion.leg.samples import MAX_GAP_S, SEGMENTS, ImuPair, ImuSeries, LegPose, Sighting
from rider_model.errors import InputError, Notice
from rider_model.notice_log import NoticeLog
from rider_model.rotations import Array
from rider_model.samples import ImuSample

MEMORY_S = 30.0
MOTION_NEEDED_S = 6.0
RETRY_S = 2.0
OFFSET_LIMIT_S = 1.0
JUMP_S = 1.0
STRAYS_TO_FOLLOW = 5  # stamps in a row from another time, after which the clock itself has jumped
QUEUE = 2000
MAX_RAD_S, MAX_M_S2 = 75.0, 2000.0


class LiveLeg:
    def __init__(self, camera: bool, lengths_m: tuple[float | None, float | None] = (None, None)) -> None:
        self._camera, self._lengths_m = camera, lengths_m
        self._notices = NoticeLog()
        self._fields: list[tuple[float, Array]] = [(-math.inf, np.zeros(3))] * 2
        self._retry_s = self._sent_s = -math.inf
        self.reset()

    def reset(self) -> None:
        """Forget the calibration."""
        self.estimator: LegEstimator | None = None
        self._restart()

    def add_field(self, segment: int, time_s: float, field: Array) -> None:
        self._fields[segment] = time_s, field

    def add_sighting(self, sighting: Sighting) -> None:
        if not abs(sighting.time_s - self._last_s[0]) < OFFSET_LIMIT_S + JUMP_S:
            if self._pairs:
                stamps = f"pictures are stamped {sighting.time_s:.1f} s and the IMUs {self._last_s[0]:.1f} s"
                self._notices.add("camera", "clock", f"{stamps}. Put both on one clock.", self._last_s[0])
        elif not self._sightings or sighting.time_s > self._sightings[-1].time_s:
            self._sightings.append(sighting)
            if self.estimator is not None:
                self.estimator.add_sighting(sighting)

    def add_imu(self, segment: int, sample: ImuSample) -> list[LegPose]:
        """`segment` is 0 for the thigh and 1 for the shank. Returns the poses that are now ready."""
        if not self._accept(segment, sample):
            return []
        self._queues[segment].append(sample)
        while (pair := self._next_pair()) is not None:
            self._pairs.append(pair)
            if self.estimator is not None:
                self.estimator.add_pair(pair)
        for kept in (self._pairs, self._sightings):
            while kept and kept[0].time_s < self._last_s[0] - MEMORY_S:
                kept.popleft()
        if self._pairs and self._pairs[-1].time_s >= self._retry_s:
            self._calibrate(self._pairs[-1].time_s)
        poses = [pose for pose in self.estimator.take_poses() if pose.time_s > self._sent_s] if self.estimator else []
        self._sent_s = poses[-1].time_s if poses else self._sent_s
        return poses

    def take_notices(self) -> list[Notice]:
        return self._notices.take()

    def _restart(self) -> None:
        self._queues: list[deque[ImuSample]] = [deque(maxlen=QUEUE), deque(maxlen=QUEUE)]
        self._pairs: deque[ImuPair] = deque()
        self._sightings: deque[Sighting] = deque(maxlen=QUEUE)
        self._last_s, self._strays = [math.nan] * 2, [0, 0]
        self._retry_s = self._sent_s = -math.inf
        if self.estimator is not None:
            self.estimator = LegEstimator(self.estimator.calibration)

    def _accept(self, segment: int, sample: ImuSample) -> bool:
        name, step_s = SEGMENTS[segment], sample.time_s - self._last_s[segment]
        if not (np.abs(sample.gyro_rad_s).max() < MAX_RAD_S and np.abs(sample.accel_m_s2).max() < MAX_M_S2):
            message = "samples without a plausible rate (rad/s) and acceleration (m/s2) are dropped. Check the driver."
            self._notices.add(name, "values", message, sample.time_s)
            return False
        if abs(step_s) > JUMP_S:
            self._strays[segment] += 1
            if self._strays[segment] < STRAYS_TO_FOLLOW:
                return False
            self._restart()
        elif step_s <= 0:
            return False
        self._last_s[segment], self._strays[segment] = sample.time_s, 0
        if abs(self._last_s[0] - self._last_s[1]) > 2 * JUMP_S:
            stamps = "the thigh is stamped {:.1f} s and the shank {:.1f} s".format(*self._last_s)
            self._notices.add("shank", "clock", f"{stamps}. Check that both run, on one clock.", self._last_s[0])
        return True

    def _next_pair(self) -> ImuPair | None:
        """The next sample of the thigh, once the shank has samples on both sides of it."""
        thighs, shanks = self._queues
        while thighs and len(shanks) > 1:
            if shanks[1].time_s < thighs[0].time_s:
                shanks.popleft()
                continue
            thigh, before, after = thighs.popleft(), shanks[0], shanks[1]
            share = (thigh.time_s - before.time_s) / (after.time_s - before.time_s)
            if share >= 0 and after.time_s - before.time_s <= MAX_GAP_S:
                gyro = before.gyro_rad_s + share * (after.gyro_rad_s - before.gyro_rad_s)
                accel = before.accel_m_s2 + share * (after.accel_m_s2 - before.accel_m_s2)
                fields = [
                    field if abs(at_s - thigh.time_s) < 0.03 else field * math.nan for at_s, field in self._fields
                ]
                both = [thigh.gyro_rad_s, gyro], [thigh.accel_m_s2, accel], fields
                return ImuPair(thigh.time_s, *map(np.array, both))
        return None

    def _calibrate(self, time_s: float) -> None:
        """Begin with the IMUs alone if need be, and keep trying to bring in the camera."""
        self._retry_s = time_s + RETRY_S
        if self.estimator is not None and (not self._camera or self.estimator.calibration.alignment):
            for note in self.estimator.calibration.notes():
                self._notices.add("calibration", note, note, time_s)
            return
        imus = ImuSeries.of(self._pairs)
        moving = np.linalg.norm(imus.gyro_rad_s, axis=2).max(axis=1) > tuning.MOVING_RAD_S
        if moving.sum() < MOTION_NEEDED_S * imus.rate_hz:
            self._notices.add("calibration", "waiting", "stand still for 2 s, then walk for about 10 s.", time_s)
            return
        tries: list[list[Sighting] | None] = [list(self._sightings)] if self._camera else []
        if self.estimator is None:
            tries.append(None)
        for sightings in tries:
            try:
                self.estimator = LegEstimator(calibrate(imus, sightings, self._lengths_m, OFFSET_LIMIT_S))
            except InputError as error:
                self._notices.add("calibration", str(error), str(error), time_s)
                continue
            for sighting in self._sightings:
                self.estimator.add_sighting(sighting)
            for pair in self._pairs:
                if pair.time_s > time_s - 2 * LOOK_AHEAD_S:
                    self.estimator.add_pair(pair)
            return
