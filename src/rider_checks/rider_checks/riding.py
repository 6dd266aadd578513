"""What the encoders say of the ride, and whether the gyros agree with them."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rider_checks.finding import Finding
from rider_checks.history import ROW_S, Recent, finite_mean, finite_median, pooled, rate, regress
from rider_model import skeleton
from rider_model.pose import SEGMENTS, SIDES
from rider_model.rig import Rig
from rider_model.rotations import Array, from_rpy_deg, wrap
from rider_model.samples import IMUS

PEDALLING_RAD_S = 1.5
ROLLING_M_S = 0.8
LEAST_PEDALLING_ROWS = round(2.5 / ROW_S)
SWINGING = 0.45  # of the swing that the rig file predicts
CRANK_ZERO_RAD = math.radians(30)
FULL_LOCK_RAD = 1.0
SCALE_LIMIT = 2.5
CRANK_RAD = np.linspace(0, math.tau, 12, endpoint=False)


@dataclass
class Riding:
    """The checks below correct these as they find faults, so that one fault does not pass for another."""

    crank_rad: Array
    steering_rad: Array
    speed_m_s: Array
    yaw_rate_rad_s: Array  # about the frame's own vertical, however its IMU is mounted
    swing_axes: dict[str, Array]  # of each thigh, in its IMU's axes; +y of the thigh if all is well

    @classmethod
    def of(cls, rig: Rig, recent: Recent) -> "Riding":
        zeros_deg = (rig.encoders.crank_offset_deg, rig.encoders.steering_offset_deg, 0) if rig.encoders else 0
        crank_rad, steering_rad, wheel_rad = (recent.encoders_rad + np.radians(zeros_deg)).T
        up = finite_mean(recent.accel_m_s2[:, 0])
        yaw_rate_rad_s = recent.gyro_rad_s[:, 0] @ up / np.linalg.norm(up)
        return cls(crank_rad, wrap(steering_rad), rate(wheel_rad) * rig.bicycle.wheel_radius, yaw_rate_rad_s, {})


def thigh_swings(rig: Rig) -> dict[str, complex]:
    """For each thigh, c such that it turns about y at Re(c exp(i crank)) times the crank's rate, more or less."""
    rotations = np.array([skeleton.nominal_rotations(rig, crank_rad) for crank_rad in CRANK_RAD])
    swings = {}
    for name in (f"{side}_thigh" for side in SIDES):
        up = rotations[:, SEGMENTS.index(name), :, 2]
        swings[name] = complex(2j * np.mean(np.arctan2(up[:, 0], up[:, 2]) * np.exp(-1j * CRANK_RAD)))
    return swings


def check_wheel_and_steering(rig: Rig, riding: Riding) -> Iterator[Finding]:
    rolling_m_s = riding.speed_m_s[np.abs(riding.speed_m_s) > ROLLING_M_S]
    if len(rolling_m_s) < LEAST_PEDALLING_ROWS:
        return
    if np.mean(rolling_m_s < 0) > 0.8:
        yield Finding("encoders", "wheel", "rear_wheel counts backwards. Reverse its sign, so that it grows.")
        riding.speed_m_s = -riding.speed_m_s
    if finite_median(np.abs(riding.steering_rad[np.abs(riding.speed_m_s) > ROLLING_M_S])) > FULL_LOCK_RAD:
        yield Finding("encoders", "steering", "steering is at full lock while riding. Zero it, and give it in radians.")
        riding.steering_rad = np.full_like(riding.steering_rad, np.nan)
    # Without slip, the bicycle turns at speed * tan(steering) / wheelbase. On a trainer the bar is still.
    steering_rad = np.clip(riding.steering_rad, -FULL_LOCK_RAD, FULL_LOCK_RAD)
    expected_rad_s = pooled(riding.speed_m_s * np.tan(steering_rad) / rig.bicycle.wheelbase, 10)
    measured_rad_s = pooled(riding.yaw_rate_rad_s, 10)
    fit = regress(measured_rad_s[:, None], expected_rad_s[:, None])
    if fit is None:
        return
    gain, error = fit[0].item(), fit[1].item()
    mean_expected, mean_measured = (float(finite_mean(values)) for values in (expected_rad_s, measured_rad_s))
    if abs(mean_measured) > 0.25:
        gain, error = mean_expected / mean_measured, 0.05
    elif np.nanstd(measured_rad_s) < 0.02:
        return
    if gain + 4 * error < 0 and 1 / SCALE_LIMIT < -gain < SCALE_LIMIT:
        message = "steering turns against the frame's gyro. Reverse its sign, so that left is positive."
        yield Finding("encoders", "steering", message)
        riding.steering_rad = -riding.steering_rad
    elif abs(gain) + 4 * error < 1 / SCALE_LIMIT or abs(gain) - 4 * error > SCALE_LIMIT:
        message = f"steering and rear_wheel give {abs(gain):.2g} times the turning that the frame's gyro measures."
        yield Finding("encoders", "steering", f"{message} Give both in radians, and check their counts per turn.")
        riding.steering_rad = np.full_like(steering_rad, np.nan)


def check_crank(rig: Rig, recent: Recent, riding: Riding, swings: dict[str, complex]) -> Iterator[Finding]:
    cadence_rad_s = rate(riding.crank_rad)
    pedalling = np.abs(cadence_rad_s) > PEDALLING_RAD_S
    thighs = [name for name in swings if name in rig.imus]
    if pedalling.sum() < LEAST_PEDALLING_ROWS:
        rates = [finite_median(np.linalg.norm(recent.gyro_rad_s[:, IMUS.index(name)], axis=1)) for name in thighs]
        counted = np.isfinite(cadence_rad_s).mean() > 0.5 and len(cadence_rad_s) > 3 * LEAST_PEDALLING_ROWS
        if counted and rates and min(rates) > 1:
            message = "the legs move, but crank hardly turns. Check its encoder, and give the angle in radians."
            yield Finding("encoders", "crank", message)
        return
    if np.mean(cadence_rad_s[pedalling] < 0) > 0.9 and pedalling.sum() > 2 * LEAST_PEDALLING_ROWS:
        yield Finding("encoders", "crank", "crank counts backwards. Reverse its sign, so that it grows when pedalling.")
        riding.crank_rad, cadence_rad_s = -riding.crank_rad, -cadence_rad_s

    causes = (cadence_rad_s * np.array([np.cos(riding.crank_rad), -np.sin(riding.crank_rad)])).T[pedalling]
    fits = {name: regress(causes, recent.gyro_rad_s[pedalling, IMUS.index(name)]) for name in rig.imus}
    found = {name: fit[0][0] + 1j * fit[0][1] for name, fit in fits.items() if fit}
    shares = {name: float(np.linalg.norm(swing)) / abs(swings["left_thigh"]) for name, swing in found.items()}
    idle = [name for name in thighs if shares.get(name, 1) < SWINGING]
    yield from _idle_thighs(idle, len(thighs), [name for name in shares if shares[name] > SWINGING], swings)

    # A wrong zero shifts both legs' phase alike. Squaring makes that independent of how their IMUs are mounted.
    relative = {name: found[name] / swings[name] for name in thighs if name in found and name not in idle}
    phases = [cmath.phase(np.sum(swing**2)) / 2 for swing in relative.values()]
    shift_rad = cmath.phase(sum(cmath.exp(2j * phase) for phase in phases)) / 2
    axes = {name: (swing * cmath.exp(-1j * shift_rad)).real for name, swing in relative.items()}
    if abs(shift_rad) > CRANK_ZERO_RAD and rig.encoders:
        if sum((from_rpy_deg(rig.imus[name].rpy_deg) @ axis)[1] for name, axis in axes.items()) < 0:
            shift_rad, axes = shift_rad + math.pi, {name: -axis for name, axis in axes.items()}
        offset_deg = 5 * round(math.degrees(wrap(shift_rad + math.radians(rig.encoders.crank_offset_deg))) / 5)
        mend = f"Zero it; or, to within about 10 deg, write crank_offset_deg: {offset_deg}"
        yield Finding("encoders", "zero", f"crank is not zero with the right pedal on top. {mend}")
    riding.swing_axes = {name: axis / np.linalg.norm(axis) for name, axis in axes.items()}


def _idle_thighs(idle: list[str], thighs: int, swinging: list[str], swings: dict[str, complex]) -> Iterator[Finding]:
    others = [name for name in swinging if name not in swings]
    if len(idle) == thighs == 2 and not others:
        message = "neither thigh swings in time with crank. Give it in radians, and check its counts per turn."
        yield Finding("encoders", "crank", message)
        return
    for name in idle:
        mend = f"imus.{others[0]} does: exchange their topics." if others else "Check its topic, strap and gyro unit."
        yield Finding(f"imus.{name}", "swing", f"it does not swing with the crank as a thigh would. {mend}")
    if idle and others:
        message = f"it swings with the crank as a thigh would, and imus.{idle[0]} does not: exchange their topics."
        yield Finding(f"imus.{others[0]}", "swing", message)
