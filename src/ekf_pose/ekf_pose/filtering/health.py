"""Each part's health, and why it is not good."""

import math
from collections.abc import Collection

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Ekf
from rider_model.pose import PARTS, Health
from rider_model.rotations import Array
from rider_model.samples import IMUS
from rider_model.segments import TABLE, chain


class HealthMonitor:
    """The supervisor notes here what happens; `judge` turns that into health at any later moment."""

    def __init__(self, ekf: Ekf, corrected: bool) -> None:
        self._ekf, self._corrected = ekf, corrected
        self.started_s = dict.fromkeys(PARTS, ekf.time_s)
        self.seen_s = {TABLE[name].part: ekf.time_s for name in ekf.model.seen_dots}
        self.picture = (ekf.time_s, 0)  # the newest one's time, and the dots used in it
        self.faults: dict[str, tuple[float, str]] = {}  # by part: until when, and why
        self.discordant: frozenset[str] = frozenset()
        self.unsettled: set[str] = set()  # the parts with a mounting that is still being found

    def fault(self, parts: Collection[str], lasting_s: float, reason: str) -> None:
        for part in parts:
            self.faults[part] = max(self.faults.get(part, (-math.inf, "")), (self._ekf.time_s + lasting_s, reason))

    def dots_used(self, time_s: float) -> int:
        return self.picture[1] if time_s - self.picture[0] < 1 else 0

    def observed(self, light: Array) -> tuple[frozenset[str], bool]:
        """The segments whose orientation the sensors fix, and whether they fix the crank."""
        ekf = self._ekf
        used = {imu for imu, in_use in zip(IMUS, ekf.reading("in_use").tolist(), strict=True) if in_use}
        encoded = light[ekf.model.increments.at["encoder_silence_s"].start] < tuning.COAST_S
        crank = bool(encoded or any(TABLE[imu].limb == "leg" for imu in used))
        sensed = used | {name for name in ekf.model.seen_dots if crank or TABLE[name].limb != "leg"}
        observed = set(sensed)
        for segment in map(TABLE.__getitem__, sensed):
            if segment.side:
                # The pedal fixes two of a leg's three angles, or one and the crank's.
                limb = [each.name for each in chain(segment.part)]
                whole = segment.limb != "leg" or encoded + len(sensed.intersection(limb)) >= 2
                observed.update(limb if whole else limb[:-1])
        return frozenset(observed), crank

    def judge(
        self, time_s: float, light: Array, observed: Collection[str], settled: bool
    ) -> dict[str, tuple[Health, str]]:
        """Each part's health with its reason. With `settled`, later data has already mended a start."""
        model = self._ekf.model
        at, parts = model.increments.at, {TABLE[name].part for name in observed}
        silent = {
            TABLE[imu].part for imu in model.increments.imus if light[at[f"{imu}.silence_s"].start] > tuning.SILENT_S
        }
        crank_s, steering_s, _ = light[at["encoder_silence_s"]].tolist()
        # A rig need not have every encoder; one that has spoken and stops is a fault.
        lost = {"leg": tuning.SILENT_S < crank_s < 999, "arm": tuning.SILENT_S < steering_s < 999}

        def judge(part: str) -> tuple[Health, str]:
            if part not in parts:
                return Health.UNOBSERVED, "mounting not found" if part in self.unsettled else "no sensor"
            if time_s - self.started_s[part] < tuning.STARTING_S and not settled:
                return Health.STARTING, "starting"
            until_s, fault = self.faults.get(part, (-math.inf, ""))
            reasons = (
                ("gyros alone", not self._corrected),
                ("frame's IMU silent", "roll" in silent),
                ("IMU silent", part in silent),
                (fault, time_s < until_s),
                ("sensors disagree", part in self.discordant),
                ("mounting unsure", part in self.unsettled),
                ("no pictures", part in self.seen_s and time_s - self.picture[0] > tuning.NO_PICTURE_S),
                ("dots hidden", time_s - self.seen_s.get(part, time_s) > tuning.UNSEEN_S),
                ("encoder silent", lost.get(chain(part)[0].limb)),
            )
            return next(((Health.DEGRADED, why) for why, holds in reasons if holds), (Health.GOOD, ""))

        return {part: judge(part) for part in PARTS}
