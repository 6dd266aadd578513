"""An unbroken stretch of a ride, live: the filter steps behind the present, and the IMUs carry its pose up to now."""

import contextlib
import math

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Ekf
from ekf_pose.filtering.skeleton_solver import SkeletonSolver
from ekf_pose.filtering.smoother import History
from ekf_pose.filtering.supervisor import Supervisor
from ekf_pose.filtering.timeline import Timeline
from ekf_pose.model import outputs
from ekf_pose.startup.pedalling import PedallingFit
from rider_model.errors import Level
from rider_model.notice_log import NoticeLog
from rider_model.pose import ANGLES, Health, RiderPose
from rider_model.rotations import Array
from rider_model.samples import DOTS, IMUS, DotArray, ExpectedDots


class Track:
    def __init__(
        self,
        ekf: Ekf,
        pedalling: PedallingFit,
        timeline: Timeline,
        notices: NoticeLog,
        history: History | None,
        corrected: bool,
    ) -> None:
        self.history, self.ekf, self.timeline = history, ekf, timeline
        self._pedalling, self._notices, self._corrected = pedalling, notices, corrected
        self.supervisor: Supervisor | None = None
        self.reasons: dict[str, str] = {}
        self._accepted: list[DotArray] = []
        self._skeleton = SkeletonSolver(ekf.model, ekf.skeleton.q)
        self._lights: list[Array] = []  # the increments at the filter's own time, and at each tick that waits
        self._time_s = self._started_s = math.nan
        self._judged_tick = self._fresh_until_tick = -math.inf
        self._status: outputs.Status | None = None
        self._dots_sd_px: Array = np.full(len(DOTS), math.nan)
        self._dot_rows = [DOTS.index(name) for name in ekf.model.seen_dots]
        self._unused = (0, 0)

    def advance(self, ticks: list[tuple[int, Array]], time_s: float) -> RiderPose | None:
        """Take revised ticks and then a new one, and give the pose at that one. None while nothing is observed.

        It is quick, as it only carries the filter's last state forward. Call `update` once the pose has been sent.
        """
        ekf, timeline = self.ekf, self.timeline
        next_tick = ticks[-1][0] == timeline.newest + 1 and self.supervisor is not None
        for index, values in ticks:
            timeline.put(index, values)
        supervisor = self.supervisor or self._start()
        if supervisor is None:
            return None
        self._carry(min(index for index, _ in ticks))
        self._time_s = time_s
        if self._status is None:
            self._follow_restarts(supervisor)
            self._status = self._judge(supervisor)
        values = self._skeleton.solve(ekf.x, self._lights[-1], ekf.readings, ekf.slack, next_tick)
        if not any(self._status.health):
            return None
        return outputs.to_pose(time_s, values, self._covariance_rad2, self._status, supervisor.health.dots_used(time_s))

    def update(self) -> None:
        """The slow work, for the poses to come: the filter's steps, then health and covariance."""
        if self.supervisor is None:
            return
        if stepped := self.catch_up():
            self._carry(self.timeline.done)
            self._follow_restarts(self.supervisor)
        # Seldom in the same tick as a step, to even out the load.
        if self.timeline.newest >= self._judged_tick + tuning.JUDGE_TICKS + 2 * stepped:
            self._status = self._judge(self.supervisor)
        elif not stepped:
            with contextlib.suppress(np.linalg.LinAlgError):  # the next step meets it again, and starts afresh
                self.ekf.forget_if_due()

    def catch_up(self, hurry: bool = False) -> bool:
        """Take every step that is ready, and say whether there was one."""
        stepped = False
        while self.supervisor and (step := self.timeline.next_step(self.ekf.delay_s, hurry)):
            stepped = True
            if self.history:
                self.history.add(self.supervisor, step)
            self._accepted += self.supervisor.step(step)
        return stepped

    def take_accepted(self) -> list[DotArray]:
        accepted, self._accepted = self._accepted, []
        return accepted

    def expected_dots(self) -> ExpectedDots | None:
        if self._status is None:
            return None
        ekf, seen = self.ekf, np.full((len(DOTS), 5), math.nan)
        seen[self._dot_rows] = ekf.model.project(ekf.x, self._skeleton.q, ekf.readings)[0]
        return ExpectedDots(
            self._time_s + ekf.delay_s, seen[:, :2], self._dots_sd_px, seen[:, 2], seen[:, 3] > tuning.FACING_COSINE
        )

    def _carry(self, changed_tick: int) -> None:
        """Integrate again from that tick on."""
        lights = self._lights[: max(changed_tick - self.timeline.done, 0)] or [self.ekf.carried([])]
        for tick in self.timeline.ticks[len(lights) - 1 :]:
            lights.append(self.ekf.carried([tick], lights[-1]))
        self._lights = lights

    def _follow_restarts(self, supervisor: Supervisor) -> None:
        """A part that was guessed afresh leaves the skeleton and the status out of date."""
        if (started_s := max(supervisor.health.started_s.values())) != self._started_s:
            ekf = self.ekf
            self._started_s, self._skeleton.q, self._judged_tick = started_s, ekf.skeleton.q, -math.inf
            self._skeleton.solve(ekf.x, self._lights[-1], ekf.readings, ekf.slack)

    def _judge(self, supervisor: Supervisor) -> outputs.Status:
        """Renew the status, and the covariance too unless all is well and it is fresh."""
        newest, before = self.timeline.newest, self._status
        self._judged_tick, (status, self.reasons) = newest, supervisor.status(self._time_s, self._lights[-1])
        if self._skeleton.contorted_parts():
            self._skeleton.q = self.ekf.skeleton.q
        steady = before and before.health == status.health and before.angles_known is status.angles_known
        if not steady or Health.DEGRADED in status.health or newest >= self._fresh_until_tick:
            self._fresh_until_tick = newest + tuning.SPREAD_TICKS * (self.ekf.model.size > tuning.MANY_STATES)
            self._spread(status)
            self._report_pictures(self._time_s)
        return status

    def _spread(self, status: outputs.Status) -> None:
        ekf, light, count, dots = self.ekf, self._lights[-1], len(ANGLES), len(self._dot_rows)
        jacobian, spread = self._skeleton.sensitivity(ekf.x, light, ekf.readings, ekf.slack, count + 2 * dots)
        spread += jacobian @ ekf.covariance @ jacobian.T
        self._covariance_rad2 = outputs.published(spread[:count, :count], status)
        (uu, uv), (_, vv) = np.einsum("iaib->abi", spread[count:, count:].reshape(dots, 2, dots, 2))
        self._dots_sd_px = np.full(len(DOTS), math.nan)
        self._dots_sd_px[self._dot_rows] = np.sqrt(np.abs((uu + vv) / 2 + np.hypot((uu - vv) / 2, uv)))

    def _start(self) -> Supervisor | None:
        ticks, imus = self.timeline.ticks, self.ekf.model.increments.imus
        if len(ticks) >= tuning.START_TICKS:
            step = self.timeline.take(len(ticks), [])
            needed = imus[:1] if "bicycle" in imus else imus
            if any(math.isfinite(tick[3 * IMUS.index(imu)]) for tick in step.ticks for imu in needed):
                self.supervisor = Supervisor(self.ekf, self._pedalling, self._notices, step, self._corrected)
            else:
                message = "No pose without this IMU, and it is silent. Check its link and its topic."
                self._notices.add(f"imus.{needed[0]}", "start", message, step.time_s, Level.ERROR)
        return self.supervisor

    def _report_pictures(self, time_s: float) -> None:
        counts = (self.timeline.late_pictures, self.timeline.early_pictures)
        if sum(counts) >= sum(self._unused) + tuning.UNUSED_PICTURES:
            self._unused = counts
            message = (
                f"Pictures went unused: {counts[0]} came too late, and {counts[1]} were stamped in the future. "
                "Check that the camera stamps them on the IMUs' clock, or set camera.delay."
            )
            self._notices.add("camera", "unused", message, time_s)
