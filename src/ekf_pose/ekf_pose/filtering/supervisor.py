"""Runs the filter step by step: starts it, judges the contacts, and restarts a part that has gone astray."""

import copy
import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering import trainer
from ekf_pose.filtering.contacts import Contact, Prop
from ekf_pose.filtering.ekf import Ekf
from ekf_pose.filtering.faults import FaultFinder
from ekf_pose.filtering.health import HealthMonitor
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
SENSOR_STATES = (".gyro_bias", ".gyro_scale", ".accel_bias", ".rpy_deg", ".xyz", ".tissue")
NONLINEAR_STATES = (".gyro_bias", ".delay")


@dataclass(frozen=True)
class Learnt:
    """What one run of the filter found, for the next to start from."""

    x: Array
    prior_x: Array
    in_use: Array


class Supervisor:
    """It starts `ekf` at the end of `step`, keeping what that knows of the set-up."""

    def __init__(self, ekf: Ekf, pedalling: PedallingFit, notices: NoticeLog, step: Step, corrected: bool) -> None:
        self.ekf, self._pedalling, self._notices, self._corrected = ekf, pedalling, notices, corrected
        self._known: tuple[object, tuple[Array, Array]] | None = None
        self._foreseen: dict[float, Learnt] = {}
        self._start(step)

    def copy(self) -> "Supervisor":
        """With a filter of its own, and notices that go nowhere."""
        shared = {id(each): each for each in (self.ekf.model, self._pedalling)}
        return copy.deepcopy(self, shared | {id(self._notices): NoticeLog()})

    def step(self, step: Step) -> list[DotArray]:
        """Run the filter over `step`. Returns the dots that it accepted."""
        try:
            return self._step(step)
        except np.linalg.LinAlgError:
            self._say("filter", "The filter's arithmetic broke down, and it started afresh.", Level.ERROR)
            self.ekf.reset(self.ekf.model.state.priors)
            self._start(step)
            return []

    def _step(self, step: Step) -> list[DotArray]:
        ekf = self.ekf
        unloaded = {"saddle"} if step.seated is False else set()
        for contact in self.contacts.values():
            if contact.name in unloaded or (contact.kind == "foot" and contact.sign == self._prop.side):
                unloaded.add(contact.name)
                contact.let_go()
        if unloaded:
            ekf.renew_slack()
        ages_s = step.time_s - np.array([*self.health.started_s.values()])
        ekf.reading("doubt")[:] = np.exp(-ages_s / tuning.START_NOISE_TAU_S)
        offered = ekf.step(step, self._surprises(), self._faults.ignored_dots())
        if not math.isfinite(ekf.x.sum()):
            raise np.linalg.LinAlgError
        shifted = {found.name for found in ekf.changes if found.kind == "shift"}
        for name, contact in self.contacts.items():
            if name not in unloaded:
                contact.judge(len(step.ticks) * TICK_S, name in shifted, name == "saddle" and bool(step.seated))
        accepted = [self._accepted(dots) for dots in offered]
        self._prop.judge(ekf, any(self.contacts[name].kind == "foot" for name in shifted))
        first_pose.replace_lost_imus(ekf)
        if lost := self._faults.judge():
            self._restart(lost, SENSOR_STATES)
        self._judge_trainer()
        self._search(step)
        ekf.renew_slack()
        return accepted

    def learnt(self) -> Learnt | None:
        """The state, until the filter has settled or something has gone wrong."""
        ekf = self.ekf
        if self._faults.newest_s > ekf.born_s or ekf.time_s - ekf.born_s > tuning.MEMORY_S:
            return None
        return Learnt(ekf.x.copy(), ekf.prior_x.copy(), ekf.reading("in_use").copy())

    def foresee(self, learnt: dict[float, Learnt]) -> None:
        """Whenever the filter begins to learn, let it begin from what an earlier run found, by `Ekf.born_s`."""
        self._foreseen = learnt
        crank = self.ekf.value("crank").tolist() if "crank" in self.ekf.model.state else None
        self._begin(("", *PARTS), Stroke(crank[0], crank[1], {}) if crank else None)

    def _begin(self, parts: Collection[str], stroke: Stroke | None) -> None:
        ekf = self.ekf
        learnt = self._foreseen.get(ekf.born_s)
        if learnt:
            ekf.prior_x, ekf.reading("in_use")[:] = learnt.prior_x.copy(), learnt.in_use
            # A written mounting is near enough, and to start from the ride's own estimate would count the ride twice.
            unwritten = [f"imus.{name}.rpy_deg" for name, imu in ekf.model.rig.imus.items() if imu.rpy_deg is None]
            # The smoother adds as long a memory of the future.
            ekf.memory_share, ekf.rough_s = 0.5, 0.0 if unwritten else tuning.YOUTH_S
            for name, place in ekf.model.state.values.at.items():
                if name.endswith(NONLINEAR_STATES) or name in unwritten:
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
        self.health, self._trainer = HealthMonitor(ekf, self._corrected), trainer.TrainerCheck()
        self._faults, self._dismounted = FaultFinder(ekf, self.health, self._notices), False
        self.contacts = {name: Contact(ekf, segment) for name, segment in model.contacts.items()}
        self._prop = Prop()
        self._mountings = MountingSearch(ekf, self._pedalling)
        self._restart(("", *PARTS), stroke=self._pedalling.glance(step.ticks))
        self.health.unsettled = self._mountings.unsettled_parts()

    def _restart(self, parts: Collection[str], forget: tuple[str, ...] = (), stroke: Stroke | None = None) -> None:
        """Guess `parts` afresh. States that end in one of `forget` lose their calibration too."""
        ekf = self.ekf
        first_pose.guess(ekf, parts, forget, stroke)
        for contact in self.contacts.values():
            if contact.part in parts:
                contact.restart(searching=contact.kind != "foot")
        self.health.started_s |= {part: ekf.time_s for part in parts if part}
        ekf.renew_slack(linearise=True)

    def _surprises(self) -> dict[str, float]:
        surprises, ekf = {}, self.ekf
        turning = "crank" in ekf.model.state and abs(ekf.value("crank")[1]) > 2 * tuning.STOPPED_RAD_S
        for name, contact in self.contacts.items():
            if self.ekf.time_s - self.health.started_s[contact.part] < tuning.FIRST_LOOK_S:
                surprises[name] = tuning.LIKELY_SURPRISE
            elif turning and contact.kind == "foot":
                surprises[name] = tuning.UNLIKELY_SURPRISE
        return surprises

    def _accepted(self, dots: DotArray) -> DotArray:
        outliers = {found.name for found in self.ekf.changes if found.kind == "outlier"}
        kept = tuple(dot for dot in dots.dots if f"dots.{dot.name}" not in outliers)
        self.health.seen_s |= {TABLE[dot.name].part: self.ekf.time_s for dot in kept}
        self.health.picture = (self.ekf.time_s, len(kept))
        return DotArray(dots.time_s, kept)

    def _judge_trainer(self) -> None:
        contacts = self.contacts
        if self.ekf.model.on_trainer and self._trainer.moves(self.ekf, contacts["saddle"].off < 0.5):
            self._dismounted |= any(contact.off > 0.5 for contact in contacts.values() if contact.kind == "foot")
            self.health.fault(BODY_PARTS, tuning.MOVING_S, "bicycle not on a trainer")
            self._say("imus.bicycle", trainer.MESSAGE)

    def _search(self, step: Step) -> None:
        """Look for the mountings that are missing, and for the crank if the legs have lost it."""
        ekf, search = self.ekf, self._mountings
        feet = [contact for contact in self.contacts.values() if contact.kind == "foot"]
        if feet and all(foot.off > 0.5 for foot in feet) and not ekf.has_crank_encoder:
            self.health.fault(BODY_PARTS, tuning.STARTING_S, "not on the pedals")
        astray = self._dismounted or any(foot.off > 0.5 or foot.part in self.health.discordant for foot in feet)
        found, stroke = search.add(step, astray)
        if stroke:
            ekf.reset([name for name, prior in ekf.model.state.priors.items() if prior.part != "roll"])
            ekf.born_s = ekf.forgot_s = ekf.time_s
            self._begin(("", *BODY_PARTS), stroke)
            self._trainer, self.health.faults, self._dismounted = trainer.TrainerCheck(), {}, False
            self._faults = FaultFinder(ekf, self.health, self._notices)
        elif found:
            self._restart({TABLE[imu].part for imu in found})
        self.health.unsettled = search.unsettled_parts()
        self.complain()

    def _say(self, source: str, message: str, level: Level = Level.WARN) -> None:
        self._notices.add(source, level.name, message, self.ekf.time_s, level)
