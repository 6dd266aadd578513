"""What the encoders say of the ride, and whether the gyros agree with them."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rider_checks import tuning
from rider_checks.finding import Finding, reversed_accelerometer
from rider_checks.history import ROW_S, Recent, finite_mean, finite_median, pooled, rate, regress, rows_in
from rider_checks.strokes import crank_from_legs
from rider_checks.typical import SWINGING_SEGMENTS, frame_mount
from rider_model.rig import Rig
from rider_model.rotations import GRAVITY_M_S2, Array, wrap

LEAST_ROWS = rows_in(tuning.LEAST_PEDALLING_S)


@dataclass
class Riding:
    """The checks below correct these as they find faults, so that one fault does not pass for another."""

    crank_rad: Array
    steering_rad: Array
    speed_m_s: Array
    yaw_rate_rad_s: Array  # about the frame's own vertical, however its IMU is mounted
    crank_counted: bool = True  # False if `crank_rad` comes from the legs, with any zero and either direction
    up_confirmed: bool = False  # the steering shows that the frame's accelerometer has the right sign

    @classmethod
    def of(cls, rig: Rig, recent: Recent) -> "Riding":
        zeros_deg = (rig.encoders.crank_offset_deg, rig.encoders.steering_offset_deg, 0) if rig.encoders else 0
        crank_rad, steering_rad, wheel_rad = (recent.encoders_rad + np.radians(zeros_deg)).T
        up = finite_mean(recent.accel_m_s2[:, 0])
        yaw_rate_rad_s = recent.gyro_rad_s[:, 0] @ up / np.linalg.norm(up)
        riding = cls(crank_rad, wrap(steering_rad), rate(wheel_rad) * rig.bicycle.wheel_radius, yaw_rate_rad_s)
        if np.isnan(crank_rad).all():
            riding.follow_legs(rig, recent)
        return riding

    def follow_legs(self, rig: Rig, recent: Recent) -> None:
        self.crank_rad, self.crank_counted = crank_from_legs(rig, recent), False

    @property
    def pedalling(self) -> NDArray[np.bool_]:
        return rate(self.crank_rad) > tuning.PEDALLING_RAD_S

    @property
    def active(self) -> NDArray[np.bool_]:
        """Where the rider is known to be on the bicycle."""
        return self.pedalling | (self.speed_m_s > 2 * tuning.ROLLING_M_S)


def check_wheel_and_steering(rig: Rig, recent: Recent, riding: Riding) -> Iterator[Finding]:
    rolling_m_s = riding.speed_m_s[np.abs(riding.speed_m_s) > tuning.ROLLING_M_S]
    if len(rolling_m_s) < LEAST_ROWS:
        return
    if np.mean(rolling_m_s < 0) > 0.8:
        yield Finding("encoders", "wheel", "rear_wheel counts backwards. Reverse its sign, so that it grows.")
        riding.speed_m_s = -riding.speed_m_s
    if finite_median(np.abs(riding.steering_rad[np.abs(riding.speed_m_s) > tuning.ROLLING_M_S])) > tuning.FULL_LOCK_RAD:
        yield Finding("encoders", "steering", "steering is at full lock while riding. Zero it, and give it in radians.")
        riding.steering_rad = np.full_like(riding.steering_rad, np.nan)
    # Without slip, the bicycle turns at speed * tan(steering) / wheelbase. On a trainer the bar is still.
    steering_rad = np.clip(riding.steering_rad, -tuning.FULL_LOCK_RAD, tuning.FULL_LOCK_RAD)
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
    limit = tuning.STEERING_SCALE_LIMIT
    reversed_ = gain + 4 * error < 0 and 1 / limit < -gain < limit
    riding.up_confirmed = reversed_ or gain - 4 * error > 0
    if reversed_ and (frame_mount(rig) @ finite_mean(recent.accel_m_s2[:, 0]))[2] < -0.7 * GRAVITY_M_S2:
        # An IMU that is upside down would agree with the steering.
        yield reversed_accelerometer("bicycle")
        recent.accel_m_s2[:, 0] *= -1
        riding.yaw_rate_rad_s = -riding.yaw_rate_rad_s
    elif reversed_:
        message = "steering turns against the frame's gyro. Reverse its sign, so that left is positive."
        yield Finding("encoders", "steering", message)
        riding.steering_rad = -riding.steering_rad
    elif abs(gain) + 4 * error < 1 / limit or abs(gain) - 4 * error > limit:
        message = f"steering and rear_wheel give {abs(gain):.2g} times the turning that the frame's gyro measures."
        yield Finding("encoders", "steering", f"{message} Give both in radians, and check their counts per turn.")
        riding.steering_rad = np.full_like(steering_rad, np.nan)


class CrankChecks:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._ever_forward = rig, False

    def direction(self, recent: Recent, riding: Riding, last: bool) -> Iterator[Finding]:
        if not riding.crank_counted:
            return
        cadence_rad_s = rate(riding.crank_rad)
        forward_s, backward_s = (ROW_S * np.sum(sign * cadence_rad_s > tuning.PEDALLING_RAD_S) for sign in (1, -1))
        self._ever_forward |= bool(forward_s > max(tuning.LEAST_PEDALLING_S, 0.2 * backward_s))
        if self._ever_forward:
            return
        if backward_s > max(tuning.BACKWARDS_S[last], 9 * forward_s):
            message = "crank counts backwards. Reverse its sign, so that it grows when pedalling."
            yield Finding("encoders", "crank", message)
            riding.crank_rad = -riding.crank_rad
        elif forward_s + backward_s < tuning.LEAST_PEDALLING_S:
            strokes = np.isfinite(crank_from_legs(self._rig, recent) + cadence_rad_s)
            if strokes.sum() > 2 * LEAST_ROWS:
                message = "the legs pedal, but crank hardly turns. Check its encoder, and give the angle in radians."
                yield Finding("encoders", "crank", message)
                riding.follow_legs(self._rig, recent)

    def scale(self, recent: Recent, riding: Riding, shares: dict[str, float]) -> Iterator[Finding]:
        """`shares` is how far each IMU swings with the crank, as a share of what its segment should."""
        if not riding.crank_counted or not shares or max(shares.values()) > tuning.SWINGING:
            return
        if len(shares) > 1 or np.isfinite(crank_from_legs(self._rig, recent)).sum() > LEAST_ROWS:
            message = "no leg swings in time with crank. Give it in radians, and check its counts per turn."
            yield Finding("encoders", "crank", message)
            riding.follow_legs(self._rig, recent)

    def zero(self, swings: dict[str, NDArray], about_rad: float) -> Iterator[Finding]:
        """`swings` are the measured ones over the typical ones, and `about_rad` is the zero's error, roughly."""
        thighs = [swing for name, swing in swings.items() if name in SWINGING_SEGMENTS[:2]]
        if not (self._rig.encoders and swings):
            return
        # Squaring makes the phase independent of how the IMUs are mounted.
        doubled_rad = cmath.phase(sum(np.sum(swing**2) for swing in thighs or swings.values()))
        shift_rad = wrap(about_rad + wrap(doubled_rad - 2 * about_rad) / 2)
        if abs(shift_rad) > tuning.CRANK_ZERO_RAD * (1 if thighs else 1.5):
            offset_deg = 5 * round(
                math.degrees(wrap(shift_rad + math.radians(self._rig.encoders.crank_offset_deg))) / 5
            )
            other = ", or else the legs' IMUs are on the other sides" * (
                abs(shift_rad) > math.pi - tuning.CRANK_ZERO_RAD
            )
            mend = f"Zero it; or, to within about 10 deg, write crank_offset_deg: {offset_deg}"
            yield Finding("encoders", "zero", f"crank is not zero with the right pedal on top{other}. {mend}")
