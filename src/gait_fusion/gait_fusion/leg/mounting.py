"""Find how the two sensors sit on the leg, from the motion alone."""

import math
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from gait_fusion.leg import tuning
from gait_fusion.leg.joint_centres import WINDOW_S, PedallingLeg, Strapdown, fit_hinge, fit_pedalling_leg, long_axis
from gait_fusion.leg.samples import MAX_GAP_S, ImuSeries
from rider_model import rotations
from rider_model.errors import InputError
from rider_model.rotations import Array, angle_about, rotate, unit

FIT_SAMPLES = 3000


class Zero(Enum):
    """What gave the zero of the knee angle."""

    MARKERS = "the markers"
    STANDING = "standing"
    JOINT_CENTRES = "the joint centres"
    STRAIGHTEST = "the straightest posture"


@dataclass(frozen=True)
class Mounting:
    """Each array is (2, 3): thigh then shank, in that sensor's axes."""

    levers_m: Array  # from the sensor to the knee
    axes: Array  # the knee's axis, to the left, so that flexion is a positive turn
    ups: Array  # along the segment, towards its upper joint
    bias_rad_s: Array
    misfit_share: float
    zero: Zero = Zero.STRAIGHTEST
    sign_is_sure: bool = False

    def knee_rad(self, thigh_R_shank: Array) -> Array:
        return angle_about(self.axes[0], self.ups[0], thigh_R_shank @ self.ups[1])


@dataclass(frozen=True)
class RoughPose:
    """Arrays over the samples."""

    start_R_sensor: Array  # (n, 2, 3, 3), both in the frame in which the thigh's sensor began
    up: Array  # (n, 3), in that frame

    @classmethod
    def of(cls, strapdown: Strapdown, mounting: Mounting) -> "RoughPose":
        thigh = strapdown.start_R_sensor[:, 0]
        shank = thigh @ strapdown.upper_R_lower(mounting.levers_m, mounting.axes)
        return cls(np.stack([thigh, shank], axis=1), rotate(thigh, strapdown.up(mounting.levers_m)[:, 0]))

    @property
    def thigh_R_shank(self) -> Array:
        return self.start_R_sensor[:, 0].swapaxes(1, 2) @ self.start_R_sensor[:, 1]


def find_mounting(imus: ImuSeries) -> tuple[Mounting, RoughPose]:
    """Raises `InputError` if the motion cannot show the mounting."""
    too_little = InputError(
        f"the knee bends too little to find its axis. Record at least {tuning.MIN_DURATION_S:g} s of walking, "
        "pedalling or knee bends, and check that the two sensors are on the thigh and the shank."
    )
    if len(imus.time_s) < tuning.MIN_DURATION_S * imus.rate_hz:
        raise too_little
    speed_rad_s = np.linalg.norm(imus.gyro_rad_s, axis=2).max(axis=1)
    peak_rad_s = maximum_filter1d(speed_rad_s, round(tuning.STILL_S * imus.rate_hz) | 1)
    still = peak_rad_s < tuning.STILL_RAD_S
    gaps = np.diff(imus.time_s, prepend=imus.time_s[0]) > MAX_GAP_S
    unbroken = ~maximum_filter1d(gaps, round(WINDOW_S * imus.rate_hz))
    if unbroken.sum() < 2 * imus.rate_hz:
        raise InputError(f"samples are missing for over {MAX_GAP_S:g} s too often. Check the sensors' radio link.")
    moving = np.flatnonzero((speed_rad_s > tuning.MOVING_RAD_S) & unbroken)
    if len(moving) < imus.rate_hz:
        raise too_little
    moving = moving[:: math.ceil(len(moving) / FIT_SAMPLES)]
    bias_rad_s = np.median(imus.gyro_rad_s[still], axis=0) if still.sum() > imus.rate_hz else np.zeros((2, 3))
    strapdown = imus.strapdown(bias_rad_s)

    knee = fit_hinge(strapdown, moving)
    levers_m, axes, thigh_R_shank = knee.levers_m, knee.axes, knee.upper_R_lower
    if knee.misfit_share > tuning.MAX_MISFIT_SHARE:
        raise InputError(
            "the two sensors do not move as if a knee joined them. Check that they are on the same leg, "
            "that their clocks agree, and the units of their gyros."
        )

    across = unit(np.cross(axes[0], np.eye(3)[np.abs(axes[0]).argmin()]))
    turn_rad = angle_about(axes[0], across, thigh_R_shank @ (across @ thigh_R_shank[moving].mean(axis=0)))
    if np.ptp(np.percentile(turn_rad[moving], [2, 98])) < tuning.MIN_KNEE_RANGE_RAD:
        raise too_little
    mounting = Mounting(levers_m, axes, np.zeros((2, 3)), bias_rad_s, knee.misfit_share)
    up, swaying = strapdown.up(levers_m), peak_rad_s < tuning.SWAYING_RAD_S
    if leg := fit_pedalling_leg(strapdown, knee):
        mounting = _zero_of_a_rider(mounting, leg, up, thigh_R_shank, swaying)
    else:
        mounting = _zero_of_a_walker(mounting, up, thigh_R_shank, turn_rad, moving, swaying)
    return mounting, RoughPose.of(strapdown, mounting)


def _zero_of_a_rider(
    mounting: Mounting, leg: PedallingLeg, up: Array, thigh_R_shank: Array, still: NDArray
) -> Mounting:
    """A rider's knee is never straight, not even at rest with the pedal down. Only standing beats the joint centres."""
    mounting = replace(mounting, axes=leg.axes, ups=leg.ups, zero=Zero.JOINT_CENTRES, sign_is_sure=True)
    knee_rad = mounting.knee_rad(thigh_R_shank)
    straighter = knee_rad < min(
        np.percentile(knee_rad[leg.rows], 2) - tuning.STRAIGHT_WITHIN_RAD, tuning.STANDING_WITHIN_RAD
    )
    plumb = np.abs(angle_about(leg.axes, leg.ups, up)).max(axis=1) < tuning.STANDING_WITHIN_RAD
    if not (standing := still & straighter & plumb).any():
        return mounting
    return replace(mounting, ups=_ups_when_straight(up[standing], thigh_R_shank[standing]), zero=Zero.STANDING)


def _ups_when_straight(up: Array, thigh_R_shank: Array) -> Array:
    thigh_up = unit(up[:, 0].mean(axis=0))
    return np.array([thigh_up, unit(thigh_up @ thigh_R_shank.mean(axis=0))])


def _zero_of_a_walker(
    mounting: Mounting, up: Array, thigh_R_shank: Array, turn_rad: Array, moving: NDArray, still: NDArray
) -> Mounting:
    """Decide which way is flexion and where the leg is straight, given the knee's turn from some posture."""
    low, middle, high = np.percentile(turn_rad[moving], [1, 50, 99])
    along = long_axis(mounting.levers_m, mounting.axes)
    # In a straight leg the two levers point at each other, give or take the flesh between sensor and bone.
    bend_rad = angle_about(mounting.axes[0], -along[0], thigh_R_shank[moving] @ along[1])
    lever_vote = rotations.wrap(np.angle(np.exp(1j * (bend_rad - turn_rad[moving])).mean()) + (low + high) / 2)
    lever_vote *= min(np.linalg.norm(mounting.levers_m, axis=1).min() / 0.08, 1.0)
    # And a knee spends more time near straight than near its deepest bend.
    vote = lever_vote + 2 * ((low + high) / 2 - middle)
    sign = math.copysign(1.0, vote)
    straightest = low if sign > 0 else high
    upright = ((up * along).sum(axis=2) * (-1, 1) > math.cos(math.radians(50))).all(axis=1)
    standing = still & upright & (sign * (turn_rad - straightest) < tuning.STRAIGHT_WITHIN_RAD)
    straight = standing if standing.any() else np.abs(turn_rad - straightest) < math.radians(2)
    ups = _ups_when_straight(up[straight], thigh_R_shank[straight])
    zero = Zero.STANDING if standing.any() else Zero.STRAIGHTEST
    sure = abs(vote) > math.radians(10) and abs(lever_vote) > math.radians(3) and lever_vote * vote > 0
    return replace(mounting, axes=sign * mounting.axes, ups=ups, zero=zero, sign_is_sure=sure)
