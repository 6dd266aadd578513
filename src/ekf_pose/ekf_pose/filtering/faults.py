"""Names the straps that slip and the parts that disagree with their sensors, and says which parts must start again."""

import math

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Ekf
from ekf_pose.filtering.health import HealthMonitor
from rider_model.errors import Level
from rider_model.notice_log import NoticeLog
from rider_model.segments import BODY, PARTS, TABLE, chain


class FaultFinder:
    def __init__(self, ekf: Ekf, health: HealthMonitor, notices: NoticeLog) -> None:
        self._ekf, self._health, self._notices = ekf, health, notices
        groups = ekf.model.groups
        self._parts = np.array([group.part for group in groups])
        self._groups = {group.name: number for number, group in enumerate(groups)}
        self._discord = np.zeros(len(groups))  # of each group: the recent share of its steps with an outlier
        self._restarted_s = dict.fromkeys(PARTS, -math.inf)
        self._relapses = dict.fromkeys(PARTS, 0)
        self._blind_until_s = dict.fromkeys(PARTS, -math.inf)
        self.newest_s = -math.inf  # when anything was last wrong

    def ignored_dots(self) -> list[str]:
        return [name for name in self._ekf.model.seen_dots if self._ekf.time_s < self._blind_until_s[TABLE[name].part]]

    def judge(self) -> list[str]:
        """Judge the filter's last step. Returns the parts that are lost."""
        ekf, outlier = self._ekf, np.zeros(len(self._discord))
        for found in ekf.changes:
            if found.kind != "shift":
                outlier[self._groups[found.name if found.kind == "outlier" else f"gyro.{found.name}"]] = 1
        self._discord += tuning.DISCORD_GAIN * ekf.active_groups * (outlier - self._discord)
        if not ekf.reading("moving")[0]:  # a rider who is not on the bicycle may face any way
            for part in ekf.skeleton.contorted_parts():
                self._discord[np.argmax(self._parts == part)] += 2 * tuning.DEGRADED_DISCORD
        self._health.discordant = frozenset(self._parts[self._discord > tuning.DEGRADED_DISCORD].tolist())
        self._free_pronation()
        # A slipped forearm passes for a turned arm until its dots show it, and by then the whole arm is wrong.
        lost = [part for part in self._judge_straps() if chain(part)[0].limb == "arm" and part in self._health.seen_s]
        if not self._health.discordant:
            return lost
        self.newest_s = ekf.time_s
        for part in PARTS:
            if part in self._parts[self._discord > tuning.LOST_DISCORD]:
                self._give_up(part)
                lost.append(part)
        return lost

    def _free_pronation(self) -> None:
        """A hand that moves may turn its forearm's IMU about the arm, and such a turn looks like a hand that moves."""
        ekf = self._ekf
        for segment in (ekf.model.contacts[found.name] for found in ekf.changes if found.kind == "shift"):
            if (
                segment.kind == "forearm"
                and segment.name in ekf.model.worn_imus
                and segment.part in self._health.seen_s
            ):
                ekf.covariance_of(f"imus.{segment.name}.rpy_deg")[2, 2] += tuning.PRONATION_RAD**2

    def _give_up(self, part: str) -> None:
        """The first time, its IMUs may have slipped; the next, its dots; after that, the dots are left out."""
        ekf, mine = self._ekf, self._parts == part
        cause = ekf.model.groups[int(np.argmax(self._discord * mine))].name
        relapse = ekf.time_s - self._restarted_s[part] < tuning.RELAPSE_S
        self._relapses[part] = relapses = (self._relapses[part] + 1) * relapse
        self._restarted_s[part], self._discord[mine] = ekf.time_s, 0
        for name in (name for name in BODY if TABLE[name].part == part):
            ekf.doubt(f"imus.{name}.rpy_deg", tuning.SLIPPED_RAD)
            ekf.doubt(f"dots.{name}.xyz", tuning.SLIPPED_M * (relapses == 1))
        if not relapses:
            self._say(part, f"It disagreed with its sensors ({cause}) and was restarted.")
            return
        self._health.fault([part], tuning.RELAPSE_S, "sensors disagree")
        if relapses == 1 or not cause.startswith("dots."):
            message = f"It disagreed with its sensors again ({cause}). "
            self._say(part, message + "Check that its IMU and dots sit as the rig file says.", Level.ERROR)
        else:
            self._blind_until_s[part] = ekf.time_s + tuning.BLIND_S
            message = f"Its dots keep disagreeing with its IMU ({cause}), and are ignored for {tuning.BLIND_S:.0f} s. "
            self._say(part, message + "Run `rider-fusion check` to find the cause.", Level.ERROR)

    def _judge_straps(self) -> list[str]:
        """A strap that creeps shows no jump, but the rig file must not go on pulling against the evidence.

        Returns the parts in which a strap has jumped.
        """
        ekf, change = self._ekf, self._ekf.model.change(self._ekf.x, self._ekf.prior_x)[0]
        jumped = {found.name for found in ekf.changes if found.kind in ("slip", "glitch")}
        slipped = []
        for imu in ekf.model.worn_imus:
            key, part = f"imus.{imu}.rpy_deg", TABLE[imu].part
            place = ekf.model.state.errors.at[key]
            askew_rad = float((np.abs(change[place]) - np.sqrt(ekf.covariance_of(key).diagonal())).max())
            if imu in jumped and ekf.time_s - self._health.started_s[part] > tuning.FIRST_LOOK_S:
                ekf.doubt(key, tuning.SLIPPED_RAD)
                ekf.covariance_of(key)[:] += tuning.SLIP.size**2 * np.eye(3)  # a slip can pass for a glitch
                self._health.fault([part], tuning.STARTING_S, "IMU slipped")
                self.newest_s = ekf.time_s
                slipped.append(part)
                self._say(f"imus.{imu}", "It slipped, or its gyro glitched, and is learnt afresh. Check its strap.")
            elif askew_rad > max(tuning.SUSPECT_SD * ekf.prior_sd[place.start], tuning.SUSPECT_RAD):
                ekf.doubt(key, askew_rad * 2)
                ekf.covariance_of(key)[:] += tuning.SLIP.size**2 * np.eye(3)
                self._health.fault([part], tuning.STARTING_S, "IMU slipped")
                message = "It sits further from the rig file's mounting than measured_to allows. Check its strap."
                self._say(f"imus.{imu}", message)
        return slipped

    def _say(self, source: str, message: str, level: Level = Level.WARN) -> None:
        self._notices.add(source, level.name, message, self._ekf.time_s, level)
