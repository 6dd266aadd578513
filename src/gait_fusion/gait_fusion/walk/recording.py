"""From a table's samples to an evenly sampled IMU, refusing what cannot be a walk."""

import numpy as np
from scipy.interpolate import CubicSpline

from gait_fusion.walk.motion import Imu, Mask, interpolate
from rider_model.errors import InputError
from rider_model.rotations import GRAVITY_M_S2, Array

LEAST_RATE_HZ = 40.0
WORKING_RATE_HZ = 180.0  # slower samples are interpolated: a foot turns by several degrees between them
LENGTH_S = (2.0, 7200.0)
DOUBTFUL_GAP_S = 0.035
LONGEST_GAP_S = 1.0
FASTEST_RAD_S = 50.0


def even_imu(name: str, time_s: Array, gyro_rad_s: Array, accel_m_s2: Array) -> Imu:
    """`time_s` rises strictly."""
    length_s, steps_s = time_s[-1] - time_s[0], np.diff(time_s)
    if not LENGTH_S[0] <= length_s <= LENGTH_S[1]:
        raise InputError(
            f"{name} lasts {length_s:.1f} s, and a walk takes from {LENGTH_S[0]:.0f} s to "
            f"{LENGTH_S[1] / 3600:.0f} hours. Check the rate and the unit of time, or cut the recording."
        )
    if (rate_hz := len(steps_s) / length_s) < LEAST_RATE_HZ and steps_s.max() <= LONGEST_GAP_S:
        raise InputError(
            f"{name} has {rate_hz:.0f} samples a second. Record at {LEAST_RATE_HZ:.0f} Hz or more, best 200."
        )
    if steps_s.max() > LONGEST_GAP_S:
        raise InputError(
            f"{name}: {steps_s.max():.1f} s of samples are missing after {time_s[np.argmax(steps_s)]:.2f} s, and no "
            "path can be carried across that. Cut the recording there."
        )
    if not 0.75 < (gravity := np.median(np.linalg.norm(accel_m_s2, axis=1))) / GRAVITY_M_S2 < 2.5:
        raise InputError(
            f"{name}: the accelerometer typically reads {gravity:.2f} m/s2, not gravity. Give its raw readings, with "
            "gravity in them, and the right --accel-unit."
        )
    if (fastest := np.quantile(np.linalg.norm(gyro_rad_s, axis=1), 0.99)) > FASTEST_RAD_S:
        raise InputError(f"{name}: the gyro reads {fastest:.0f} rad/s, faster than any foot. Give --gyro-unit deg/s.")

    period_s = float(np.median(steps_s))
    count = round(length_s / period_s) * int(np.ceil(WORKING_RATE_HZ * period_s))
    even_s = np.linspace(time_s[0], time_s[-1], min(count, 10 * len(time_s)) + 1)
    readings = np.hstack([gyro_rad_s, accel_m_s2])
    before = np.minimum(np.searchsorted(time_s, even_s, side="right") - 1, len(steps_s) - 1)
    in_gap = steps_s[before] > max(DOUBTFUL_GAP_S, 1.5 * period_s)
    even = np.where(in_gap[:, None], interpolate(even_s, time_s, readings), CubicSpline(time_s, readings)(even_s))
    clipped = _clipped(gyro_rad_s, 4.0) | _clipped(accel_m_s2, 1.9 * GRAVITY_M_S2)
    return Imu(name, even_s, even[:, :3], even[:, 3:], in_gap | clipped[before] | clipped[before + 1])


def _clipped(readings: Array, smallest_range: float) -> Mask:
    """Samples that stay at an axis's extreme, as they do at the end of a sensor's range."""
    size = np.abs(readings)
    extreme = (size > 0.998 * size.max(axis=0)) & (size > smallest_range)
    clipped = np.sum(extreme[1:] & extreme[:-1] & (np.diff(readings, axis=0) == 0), axis=0) >= 3
    return np.any(extreme & clipped, axis=1)
