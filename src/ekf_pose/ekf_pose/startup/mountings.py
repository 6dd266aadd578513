"""Finds the mountings that the rig file leaves out, and the crank once the legs have lost it."""

import math

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Ekf
from ekf_pose.filtering.timeline import Step
from ekf_pose.startup.following import Follower
from ekf_pose.startup.pedalling import PedallingFit, Stroke
from rider_model.rotations import Array, wrap
from rider_model.samples import IMUS, TICK_S
from rider_model.segments import TABLE


class MountingSearch:
    def __init__(self, ekf: Ekf, pedalling: PedallingFit) -> None:
        self._ekf, self._pedalling = ekf, pedalling
        self._unknown = [imu for imu in ekf.model.worn_imus if ekf.model.rig.imus[imu].rpy_deg is None]
        self._followers = {imu: Follower(imu) for imu in self._unknown if imu not in pedalling.imus}
        self._ticks: list[Array] = []
        self._next_try_s = -math.inf
        self._astray_since_s = math.inf
        self._ridden_s = 0.0  # since the last complaint or find

    def add(self, step: Step, astray: bool) -> tuple[list[str], Stroke | None]:
        """The IMUs that have come into use, and the stroke if the whole body is to start again from it.

        `astray` says that a foot is off its pedal, or a leg disagrees with its sensors.
        """
        ekf = self._ekf
        # A rider who is still getting on needs no warning.
        if not self._pedalling.imus or abs(ekf.value("crank")[1]) > tuning.PEDALLING_FROM_RAD_S:
            self._ridden_s += len(step.ticks) * TICK_S
        self._followers = {imu: each for imu, each in self._followers.items() if not self._ekf.uses(imu)}
        found = {imu: mount for imu, each in self._followers.items() if (mount := each.add(ekf)) is not None}
        stroke = self._stroke(step, astray) if self._pedalling.imus else None
        found |= stroke.mountings if stroke else {}
        for imu, segment_R_sensor in found.items():
            ekf.prior_x[ekf.model.state.values.at[f"imus.{imu}.rpy_deg"]] = segment_R_sensor.ravel()
            ekf.reset([f"imus.{imu}.rpy_deg"])
            ekf.reading("in_use")[IMUS.index(imu)] = 1
            self._ridden_s = 0.0
        return list(found), stroke

    def unsettled_parts(self) -> set[str]:
        """A part does without an IMU that is not in use, as long as it has another."""
        used = {TABLE[imu].part for imu in self._ekf.model.worn_imus if self._ekf.uses(imu)}
        return {TABLE[imu].part for imu in self._unsettled() if self._ekf.uses(imu) or TABLE[imu].part not in used}

    def complaints(self, final: bool = False) -> list[tuple[str, str]]:
        """Each IMU that is still unsettled after much riding or at the end, with what to do."""
        if not self._unknown or not (final or self._ridden_s > tuning.UNSETTLED_S):
            return []
        self._ridden_s = 0.0
        legs = "Its mounting has not been found. Pedal steadily and seated for ten seconds, or give its rpy_deg."
        above = "Pedalling alone does not show which way it faces. Give its rpy_deg in the rig file; 10 deg will do."
        return [(imu, legs if imu in self._pedalling.imus else above) for imu in self._unsettled()]

    def _unsettled(self) -> list[str]:
        variances = {imu: self._ekf.covariance_of(f"imus.{imu}.rpy_deg").diagonal() for imu in self._unknown}
        return [imu for imu, variance in variances.items() if variance.max() > tuning.SETTLED_MOUNT_RAD**2]

    def _stroke(self, step: Step, astray: bool) -> Stroke | None:
        ekf, imus = self._ekf, self._pedalling.imus
        self._ticks = (self._ticks + step.ticks)[-tuning.STROKES_TICKS :]
        crank_rad, rate_rad_s = ekf.value("crank").tolist()
        astray = (astray or rate_rad_s < tuning.BACKWARDS_RAD_S) and not ekf.has_crank_encoder
        self._astray_since_s = min(self._astray_since_s, ekf.time_s) if astray else math.inf
        waiting = [imu for imu in imus if not self._ekf.uses(imu)]
        if len(self._ticks) < tuning.STROKES_TICKS or ekf.time_s < self._next_try_s or not (waiting or astray):
            return None
        self._next_try_s = ekf.time_s + tuning.FIT_EVERY_S
        written = [imu for imu in imus if imu not in self._unknown]
        values = ekf.model.state.values.at
        stroke = self._pedalling.steady(
            self._ticks, {imu: ekf.prior_x[values[f"imus.{imu}.rpy_deg"]].reshape(3, 3) for imu in written}
        )
        if stroke is None:
            return None
        lost = (
            abs(wrap(stroke.crank_rad - crank_rad)) > tuning.LOST_CRANK_RAD
            or ekf.time_s - self._astray_since_s > tuning.REFIT_S
        )
        if not (np.isin(waiting, list(stroke.mountings)).any() or (astray and lost)):
            return None
        self._next_try_s, self._astray_since_s = ekf.time_s + tuning.REFIT_S, math.inf
        return stroke
