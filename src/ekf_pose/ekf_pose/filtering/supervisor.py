"""Runs the filter step by step: starts it, judges the contacts, and restarts a part that has gone astray."""

import copy
import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.contacts import Contact
from ekf_pose.filtering.ekf import Ekf
from ekf_pose.filtering.health import HealthMonitor, TrainerCheck
from ekf_pose.filtering.timeline import Step
from ekf_pose.model import outputs
from ekf_pose.startup import first_pose
from ekf_pose.startup.mountings import MountingSearch
from ekf_pose.startup.pedalling import PedallingFit, Stroke
from rider_model.errors import Level
from rider_model.notice_log import NoticeLog
from rider_model.pose import PARTS
from rider_model.rotations import Array
from rider_model.samples import IMUS, TICK_S, DotArray
from rider_model.segments import CONTACTS, TABLE

BODY_PARTS = PARTS[1:]
CARRIED = ("orientation", "velocity", "position")
SENSOR_STATES = (".gyro_bias", ".gyro_scale", ".accel_bias", ".rpy_deg", ".xyz", ".tissue")
NONLINEAR_STATES = (".rpy_deg", ".gyro_bias", ".delay")
FRESH_S = 1.0  # after a start, the rider may be anywhere


@dataclass(frozen=True)
class Learnt:
    x: Array
    prior_x: Array
    in_use: Array


class Supervisor:
    """It starts `ekf` at the end of `step`, keeping what that knows of the set-up."""

    def __init__(self, ekf: Ekf, pedalling: PedallingFit, notices: NoticeLog, step: Step, corrected: bool) -> None:
        self.ekf, self._pedalling, self._notices, self._corrected = ekf, pedalling, notices, corrected
        model = ekf.model
        self._parts = np.array([group.part for group in model.groups])
        self._groups = {group.name: number for number, group in enumerate(model.groups)}
        self._restarted_s = dict.fromkeys(PARTS, -math.inf)
        self._relapses = dict.fromkeys(PARTS, 0)
        self._blind_until_s: dict[str, float] = {}
        self._moving_until_s = -math.inf
        self._known: tuple[object, tuple[Array, Array]] | None = None
        self._foreseen: dict[float, Learnt] = {}
        self._dismounted = False
        self._start(step)

    def copy(self) -> "Supervisor":
        """With a filter of its own, and notices that go nowhere."""
        shared = {id(each): each for each in (self.ekf.model, self._pedalling)}
        return copy.deepcopy(self, shared | {id(self._notices): NoticeLog()})

    def step(self, step: Step) -> list[DotArray]:
        """Run the filter over `step`. Returns the dots that it accepted."""
        ekf, now_s = self.ekf, step.time_s
        if step.seated is False and "saddle" in self.contacts:
            self.contacts["saddle"].let_go()
            ekf.renew_slack()
        blind = [name for name in ekf.model.seen_dots if now_s < self._blind_until_s.get(TABLE[name].part, -math.inf)]
        likely = {c.name for c in self.contacts.values() if now_s - self.health.started_s[c.part] < FRESH_S}
        ekf.reading("doubt")[:] = np.exp(
            (np.array([*self.health.started_s.values()]) - now_s) / tuning.START_NOISE_TAU_S
        )
        try:
            offered = ekf.step(step, likely, blind)
            if not math.isfinite(ekf.x.sum()):
                raise np.linalg.LinAlgError
        except np.linalg.LinAlgError:
            self._say("filter", "The filter's arithmetic broke down, and it started afresh.", Level.ERROR)
            ekf.reset(ekf.model.state.priors)
            self._start(step)
            return []
        shifted = {found.name for found in ekf.changes if found.kind == "shift"}
        for name, contact in self.contacts.items():
            if name != "saddle" or step.seated is not False:
                contact.judge(len(step.ticks) * TICK_S, name in shifted, name == "saddle" and bool(step.seated))
        accepted = [self._accepted(dots) for dots in offered]
        self._replace_lost_imus()
        self._judge_rows()
        self._judge_straps()
        self._judge_trainer()
        self._search(step)
        ekf.renew_slack()
        return accepted

    def learnt(self) -> Learnt | None:
        """The state, until the filter has settled or something has gone wrong."""
        ekf = self.ekf
        troubled = self.health.discordant or any(until_s > ekf.born_s for until_s, _ in self.health.faults.values())
        if troubled or max(self._restarted_s.values()) > ekf.born_s or ekf.time_s - ekf.born_s > tuning.MEMORY_S:
            return None
        return Learnt(ekf.x.copy(), ekf.prior_x.copy(), ekf.reading("in_use").copy())

    def foresee(self, learnt: dict[float, Learnt]) -> None:
        """Whenever the filter begins to learn, let it begin from what an earlier run found, by `Ekf.born_s`."""
        self._foreseen = learnt
        crank = self.ekf.value("crank").tolist() if "crank" in self.ekf.model.state else None
        self._begin(("", *PARTS), Stroke(*crank, {}) if crank else None)

    def _begin(self, parts: Collection[str], stroke: Stroke | None) -> None:
        ekf = self.ekf
        learnt = self._foreseen.get(ekf.born_s)
        ekf.young = learnt is None
        if learnt:
            ekf.prior_x, ekf.reading("in_use")[:] = learnt.prior_x.copy(), learnt.in_use
            for name, place in ekf.model.state.values.at.items():
                if name.endswith(NONLINEAR_STATES):
                    ekf.x[place] = learnt.x[place]
        self._restart(parts, stroke=stroke)

    def complain(self, final: bool = False) -> None:
        for imu, message in self._mountings.complaints(final):
            self._say(f"imus.{imu}", message)

    def status(self, time_s: float, light: Array, settled: bool = False) -> tuple[outputs.Status, dict[str, str]]:
        """And the reason for each part that is not good."""
        observed, crank = self.health.observed(light)
        verdicts = self.health.judge(time_s, light, observed, settled)
        parts = {TABLE[name].part for name in observed} - {"roll"}
        off = np.full(len(CONTACTS), math.nan)
        for name, contact in self.contacts.items():
            if contact.part in parts or (name == "saddle" and parts):
                off[CONTACTS.index(name)] = contact.off
        key = observed, crank, (off <= 0.5).tobytes()
        if self._known is None or self._known[0] != key:
            self._known = key, outputs.known(observed, crank, off)
        health = tuple(verdict for verdict, _ in verdicts.values())
        status = outputs.Status(health, *self._known[1], self.health.discordant, off, bool(off[0] > 0.5))
        return status, {part: reason for part, (_, reason) in verdicts.items() if reason}

    def _start(self, step: Step) -> None:
        ekf, model = self.ekf, self.ekf.model
        increments = model.blank_increments
        for tick in step.ticks:
            increments = model.advance(ekf.x, increments, tick)[0]
        ekf.last_increments, ekf.increments = increments.copy(), model.empty(increments)[0].copy()
        ekf.time_s = ekf.forgot_s = step.time_s
        ekf.born_s = ekf.born_s if ekf.born_s <= step.time_s else step.time_s
        for name, imu in model.rig.imus.items():
            ekf.reading("in_use")[IMUS.index(name)] = imu.rpy_deg is not None
        self.health, self._trainer = HealthMonitor(ekf, self._corrected), TrainerCheck()
        self.contacts = {name: Contact(ekf, segment) for name, segment in model.contacts.items()}
        self._mountings = MountingSearch(ekf, self._pedalling)
        self._discord = np.zeros(len(model.groups))
        self._restart(("", *PARTS), stroke=self._pedalling.glance(step.ticks))
        self.health.unsettled = self._mountings.unsettled_parts()

    def _restart(self, parts: Collection[str], forget: tuple[str, ...] = (), stroke: Stroke | None = None) -> None:
        """Guess `parts` afresh. States that end in one of `forget` lose their calibration too."""
        ekf, model = self.ekf, self.ekf.model
        priors = model.state.priors.items()
        ekf.reset([name for name, p in priors if p.part in parts and (not p.lasting or name.endswith(forget))])
        if "roll" in parts and "tilt" in model.state:
            first_pose.level_frame(ekf)
        if "" in parts and "crank" in model.state:
            angles, rates, silences = ekf.increments[1:10].reshape(3, 3)
            if silences[0] < tuning.COAST_S:
                ekf.value("crank")[:] = angles[0] + ekf.value("encoders.crank_offset_deg")[0], rates[0]
            elif stroke:
                ekf.value("crank")[:] = stroke.crank_rad, stroke.rate_rad_s
        first_pose.typical_skeleton(ekf, parts)
        imus = [imu for imu in model.worn_imus if TABLE[imu].part in parts]
        first_pose.place_imus(ekf, [f"{imu}.{name}" for imu in imus for name in CARRIED])
        for imu in imus:
            first_pose.level_imu(ekf, imu)
        for contact in self.contacts.values():
            if contact.part in parts:
                contact.restart(searching=not contact.part.endswith("leg"))
        self.health.started_s |= {part: ekf.time_s for part in parts if part}
        self._discord[np.isin(self._parts, list(parts))] = 0
        ekf.renew_slack(linearise=True)

    def _accepted(self, dots: DotArray) -> DotArray:
        outliers = {found.name for found in self.ekf.changes if found.kind == "outlier"}
        kept = tuple(dot for dot in dots.dots if f"dots.{dot.name}" not in outliers)
        self.health.seen_s |= {TABLE[dot.name].part: self.ekf.time_s for dot in kept}
        self.health.picture = (self.ekf.time_s, len(kept))
        return DotArray(dots.time_s, kept)

    def _replace_lost_imus(self) -> None:
        ekf, at, names = self.ekf, self.ekf.model.increments.at, []
        for imu in ekf.model.worn_imus:
            gyro_s, accel_s = (ekf.last_increments[at[f"{imu}.{lost}"].start] for lost in ("lost_s", "accel_lost_s"))
            if gyro_s >= tuning.LOST_S or not ekf.reading("in_use")[IMUS.index(imu)]:
                names += [f"{imu}.{name}" for name in CARRIED]
            elif accel_s >= tuning.LOST_S:
                names += [f"{imu}.{name}" for name in CARRIED[1:]]
        if names:
            ekf.settle_skeleton()
            first_pose.place_imus(ekf, names)

    def _judge_rows(self) -> None:
        """A group's discord is the recent share of its steps in which it was an outlier."""
        ekf, outlier = self.ekf, np.zeros(len(self._discord))
        for found in ekf.changes:
            if found.kind != "shift":
                outlier[self._groups[found.name if found.kind == "outlier" else f"gyro.{found.name}"]] = 1
        self._discord += tuning.DISCORD_GAIN * ekf.active_groups * (outlier - self._discord)
        self.health.discordant = frozenset(self._parts[self._discord > tuning.DEGRADED_DISCORD].tolist())
        for part in self.health.discordant.intersection(PARTS):
            if (self._discord[self._parts == part] > tuning.LOST_DISCORD).any():
                self._recover(part)

    def _recover(self, part: str) -> None:
        """The first time, its IMUs may have slipped; the next, its dots; after that, the dots are left out."""
        ekf, model = self.ekf, self.ekf.model
        cause = model.groups[int(np.argmax(self._discord * (self._parts == part)))].name
        relapse = ekf.time_s - self._restarted_s[part] < tuning.RELAPSE_S
        self._relapses[part] = relapses = (self._relapses[part] + 1) * relapse
        for name in (name for name, segment in TABLE.items() if segment.part == part and segment.parent):
            ekf.doubt(f"imus.{name}.rpy_deg", tuning.SLIPPED_RAD)
            ekf.doubt(f"dots.{name}.xyz", tuning.SLIPPED_M * (relapses == 1))
        self._restart((part,), SENSOR_STATES)
        self._restarted_s[part] = ekf.time_s
        if not relapses:
            self._say(part, f"It disagreed with its sensors ({cause}) and was restarted.")
            return
        self.health.fault([part], tuning.RELAPSE_S, "sensors disagree")
        if relapses == 1 or not cause.startswith("dots."):
            message = f"It disagreed with its sensors again ({cause}). "
            self._say(part, message + "Check that its IMU and dots sit as the rig file says.", Level.ERROR)
        else:
            self._blind_until_s[part] = ekf.time_s + tuning.BLIND_S
            message = f"Its dots keep disagreeing with its IMU ({cause}), and are ignored for {tuning.BLIND_S:.0f} s. "
            self._say(part, message + "Run `rider-fusion check` to find the cause.", Level.ERROR)

    def _judge_straps(self) -> None:
        """A strap that creeps shows no jump, but the rig file must not go on pulling against the evidence."""
        ekf, change = self.ekf, self.ekf.model.change(self.ekf.x, self.ekf.prior_x)[0]
        jumped = {found.name for found in ekf.changes if found.kind in ("slip", "glitch")}
        for imu in ekf.model.worn_imus:
            key = f"imus.{imu}.rpy_deg"
            place = ekf.model.state.errors.at[key]
            askew_rad = max(map(abs, change[place].tolist()))
            if imu in jumped and ekf.time_s - self.health.started_s[TABLE[imu].part] > FRESH_S:
                ekf.doubt(key, tuning.SLIPPED_RAD)
                self.health.fault([TABLE[imu].part], tuning.STARTING_S, "IMU slipped")
                self._say(
                    f"imus.{imu}", "It slipped, or its gyro glitched, and is being learnt afresh. Check its strap."
                )
            elif askew_rad > max(tuning.SUSPECT_SD * ekf.prior_sd[place.start], math.radians(3)):
                ekf.doubt(key, askew_rad * 2)
                message = "It sits further from the rig file's mounting than measured_to allows. Check its strap."
                self._say(f"imus.{imu}", message)

    def _judge_trainer(self) -> None:
        ekf = self.ekf
        if "tilt" in ekf.model.state:
            return
        if self._trainer.moves(ekf, seated="saddle" in self.contacts and self.contacts["saddle"].off < 0.5):
            self._moving_until_s = ekf.time_s + tuning.TURNED_TAU_S
            self._dismounted |= any(c.off > 0.5 for c in self.contacts.values() if c.part.endswith("leg"))
            self.health.fault(BODY_PARTS, tuning.MOVING_S, "bicycle not on a trainer")
            message = "The rider's IMUs turn or lean together, so the bicycle is not standing on a trainer, or the "
            self._say("imus.bicycle", message + "rider is not on it. Off a trainer, put an IMU on the frame.")
        ekf.reading("moving")[:] = ekf.time_s < self._moving_until_s

    def _search(self, step: Step) -> None:
        """Look for the mountings that are missing, and for the crank if the legs have lost it."""
        ekf, search = self.ekf, self._mountings
        feet = [contact for contact in self.contacts.values() if contact.part.endswith("leg")]
        if feet and all(foot.off > 0.5 for foot in feet) and ekf.increments[7] >= tuning.COAST_S:
            self.health.fault(BODY_PARTS, tuning.STARTING_S, "not on the pedals")
        astray = self._dismounted or any(foot.off > 0.5 or foot.part in self.health.discordant for foot in feet)
        found, stroke = search.add(step, astray)
        if stroke:
            ekf.reset([name for name, prior in ekf.model.state.priors.items() if prior.part != "roll"])
            ekf.born_s = ekf.forgot_s = ekf.time_s
            self._begin(("", *BODY_PARTS), stroke)
            self._dismounted = False
            self._trainer, self.health.faults, self._moving_until_s = TrainerCheck(), {}, -math.inf
        elif found:
            self._restart({TABLE[imu].part for imu in found})
        self.health.unsettled = search.unsettled_parts()
        self.complain()

    def _say(self, source: str, message: str, level: Level = Level.WARN) -> None:
        self._notices.add(source, level.name, message, self.ekf.time_s, level)
