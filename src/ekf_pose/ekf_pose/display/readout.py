"""The few numbers and words that the live views show beside the rider."""

import math
from collections import deque
from collections.abc import Mapping

from rider_model.pose import HINGES, PARTS, Health, RiderPose
from rider_model.segments import TABLE, named

STALE_S = 0.5  # on the steady clock: a pose of this age is no longer live
RANGE_S = 2.0  # a whole stroke, from 30 rpm up
_ROLL = HINGES.index("roll"), PARTS.index("roll")
_KNEES = {
    shank.joint: (HINGES.index(shank.joint), PARTS.index(shank.part))
    for shank in map(TABLE.__getitem__, named("shank"))
}
_NO_SENSOR = "no sensor"
_PLAIN_REASONS = {Health.UNOBSERVED: _NO_SENSOR, Health.STARTING: "starting", Health.DEGRADED: "in doubt"}


class Readout:
    def __init__(self) -> None:
        self._poses: deque[RiderPose] = deque()

    def add(self, pose: RiderPose) -> None:
        while self._poses and not 0 < pose.time_s - self._poses[0].time_s <= RANGE_S:
            self._poses.popleft()
        self._poses.append(pose)

    def numbers(self) -> dict[str, str]:
        """Label to text, in ASCII. What is not observed is left out, and an angle that is not GOOD is a dash."""
        if not self._poses:
            return {}
        pose, shown = self._poses[-1], {}
        if math.isfinite(pose.cadence_rad_s):
            shown["cadence"] = f"{round(pose.cadence_rad_s * 60 / math.tau)} rpm"
        if math.isfinite(pose.speed_m_s):
            shown["speed"] = f"{round(pose.speed_m_s * 3.6)} km/h"
        if math.isfinite(roll_rad := pose.hinges_rad[_ROLL[0]]):
            shown["roll"] = f"{round(math.degrees(roll_rad))} deg" if pose.health[_ROLL[1]] == Health.GOOD else "-"
        for knee, (hinge, part) in _KNEES.items():
            if math.isfinite(pose.hinges_rad[hinge]):
                shown[spoken(knee)] = self._range(hinge, part)
        return shown

    def _range(self, hinge: int, part: int) -> str:
        """Only from a whole window of GOOD poses, as the extremes of part of a stroke would mislead."""
        angles_rad = [pose.hinges_rad[hinge] if pose.health[part] == Health.GOOD else math.nan for pose in self._poses]
        if self._poses[-1].time_s - self._poses[0].time_s < 0.9 * RANGE_S or not math.isfinite(sum(angles_rad)):
            return "-"
        return f"{round(math.degrees(min(angles_rad)))} to {round(math.degrees(max(angles_rad)))} deg"


def doubts(health: tuple[Health, ...], reasons: Mapping[str, str]) -> dict[str, str]:
    """Why each part is not GOOD, but for those that the rig has no sensor for."""
    states = [(part, state) for part, state in zip(PARTS, health, strict=True) if state != Health.GOOD]
    found = {part: reasons.get(part) or _PLAIN_REASONS[state] for part, state in states}
    return {part: reason for part, reason in found.items() if reason != _NO_SENSOR}


def spoken(name: str) -> str:
    return name.replace("_", " ")
