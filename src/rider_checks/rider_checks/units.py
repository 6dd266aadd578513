"""Readings that no rider can give: wrong units, a sensor that is stuck, or a large bias."""

import math
from collections.abc import Iterator

import numpy as np

from rider_checks import tuning
from rider_checks.finding import Finding
from rider_checks.history import Recent, finite_mean, finite_median, rate, rows_in
from rider_checks.typical import region
from rider_model.rig import Rig
from rider_model.rotations import GRAVITY_M_S2, Array
from rider_model.samples import IMUS

ACCEL_UNITS = {"g": GRAVITY_M_S2, "milli-g": GRAVITY_M_S2 / 1000}


def check_units(rig: Rig, recent: Recent, name: str) -> Iterator[Finding]:
    """Also converts `recent` to the right units, or blanks what is useless, so that the other checks can go on."""
    _, steering_rad, wheel_rad = recent.encoders_rad.T
    curvature_per_m = np.minimum(np.abs(steering_rad), 1) / rig.bicycle.wheelbase
    turning_rad_s = 2 * finite_mean(np.abs(rate(wheel_rad)) * rig.bicycle.wheel_radius * curvature_per_m)
    steady_limit_rad_s = tuning.LARGEST_BIAS_RAD_S + float(np.fmin(turning_rad_s, tuning.TIGHTEST_TURN_RAD_S))
    gyro, accel = (table[:, IMUS.index(name)] for table in (recent.gyro_rad_s, recent.accel_m_s2))
    if np.isfinite(gyro[:, 0]).sum() >= rows_in(tuning.LEAST_UNITS_S):
        yield from _check_accelerometer(name, accel)
        yield from _check_gyro(name, gyro, accel, steady_limit_rad_s)


def _check_gyro(name: str, gyro: Array, accel: Array, steady_limit_rad_s: float) -> Iterator[Finding]:
    source = f"imus.{name}"
    swung = np.sqrt(finite_mean((accel - finite_mean(accel)) ** 2).sum()) > tuning.SWUNG_M_S2
    usual = finite_median(np.linalg.norm(gyro, axis=1))
    mend = "Have its driver publish rad/s, or import the table again with --gyro-unit deg/s."
    if usual > tuning.FASTEST_RAD_S["leg" if swung else region(name)]:
        message = f"the gyro reads {usual:.3g} for half of the time, too fast for rad/s: it is in deg/s. {mend}"
        yield Finding(source, "gyro", message)
        gyro *= math.radians(1)
    elif (steady := _steady_rate(gyro)) > steady_limit_rad_s:
        message = f"the gyro reads a steady {steady:.2g} that no turn explains: it is in deg/s, or badly biased. {mend}"
        yield Finding(source, "gyro", message)
        gyro[:] = np.nan
    elif np.nanmax(np.abs(gyro - finite_mean(gyro))) < 1e-9 and np.nan_to_num(np.abs(np.diff(accel, axis=0))).max() > 1:
        yield Finding(source, "gyro", "the gyro is stuck on one value. Enable it in the sensor, or restart the sensor.")
        gyro[:] = np.nan


def _steady_rate(gyro: Array) -> float:
    """The lasting part of the rate. A median, since one turn of the body is no bias."""
    rows = rows_in(1.0)
    seconds = finite_mean(gyro[: len(gyro) // rows * rows].reshape(-1, rows, 3), axis=1)
    means = finite_mean(gyro)
    lasting = [min(abs(finite_median(seconds[:, axis])), abs(means[axis])) for axis in range(3)]
    return math.hypot(*lasting) - 3 * float(np.nanstd(np.linalg.norm(gyro - means, axis=1))) / len(seconds)


def _check_accelerometer(name: str, accel: Array) -> Iterator[Finding]:
    usual = finite_median(np.linalg.norm(accel, axis=1))
    low, high = tuning.USUAL_ACCEL_G
    # A leg's own swing adds to gravity, and mostly averages out.
    mean = float(np.linalg.norm(finite_mean(accel)))
    swung = low < mean / GRAVITY_M_S2 < 2 * high and (region(name) == "leg" or mean < 0.9 * usual)
    if math.isnan(usual) or low < usual / GRAVITY_M_S2 < (tuning.MOST_LEG_ACCEL_G if swung else high):
        return
    for unit, factor in ACCEL_UNITS.items():
        if low < mean * factor / GRAVITY_M_S2 < high * (2 if region(name) == "leg" else 1):
            message = f"the accelerometer reads {usual:.3g} where gravity gives 9.8 m/s2: it is in {unit}."
            yield Finding(f"imus.{name}", "accel", f"{message} Have its driver publish m/s2.")
            accel *= factor
            return
    message = f"the accelerometer reads {usual:.3g} where gravity gives 9.8 m/s2."
    yield Finding(f"imus.{name}", "accel", f"{message} Have its driver publish m/s2 with gravity left in.")
    accel[:] = np.nan
