"""Directions that an IMU measures, and where a typical rider would have them: gravity, and the axes of turning."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rider_checks.history import ROW_S, Recent, finite_mean, finite_median, pooled, rate, regress
from rider_checks.riding import PEDALLING_RAD_S, ROLLING_M_S, Riding
from rider_model import skeleton
from rider_model.pose import SEGMENTS
from rider_model.rig import Rig
from rider_model.rotations import GRAVITY_M_S2, Array, from_rpy_deg, log
from rider_model.samples import IMUS

FORWARD, LEFT, UP = np.eye(3)
# How far real postures take the direction of gravity from the typical one, along each axis of the segment.
GRAVITY_SD = {
    "bicycle": (0.15, 0.12, 0.15),
    "trunk": (0.27, 0.12, 0.27),
    "thigh": (0.2, 0.14, 0.2),
    "forearm": (0.24, 0.2, 0.3),
}
AT_REST_SD = 0.36  # the rider may be upright, or beside the bicycle
SWING_SD = 0.14
TURNING_SD = {"bicycle": 0.25, "trunk": 0.45, "thigh": 0.6, "forearm": 0.45}
OTHER_SIDE = np.array([[1], [-1], [1], [1], [1]])  # the other leg swings half a turn later
USELESS_ERROR = 0.6
SLOW_ROWS = 20  # averaging these removes most of what repeats with the crank
LEAST_ROWS = round(1.5 / ROW_S)


@dataclass(frozen=True)
class Evidence:
    """Each array has one row for each clue: gravity, the swing's axis, then the axes of roll, yaw and steering."""

    measured: Array  # (5, 3), in the sensor's axes
    error: Array  # (5,), the standard error of `measured`; infinite if the ride does not show it
    expected: Array  # (5, 3), in the segment's axes
    spread: Array  # (5, 3), among real riders

    def misfit(self, segment_R_sensor: Array, other: "Evidence | None" = None) -> Array:
        """Chi-square for each of the mountings (n, 3, 3); with `other`, of that sensor's readings in this place."""
        source = other or self
        measured = source.measured * OTHER_SIDE if other else self.measured
        residual = measured @ np.swapaxes(segment_R_sensor, -1, -2) - self.expected
        error = np.where(source.error < USELESS_ERROR, source.error, np.inf)
        return (residual**2 / (self.spread**2 + error[:, None] ** 2)).sum(axis=(-1, -2))


def active_rows(riding: Riding) -> NDArray[np.bool_]:
    """Where the rider is known to be in the riding position."""
    return (np.abs(rate(riding.crank_rad)) > PEDALLING_RAD_S) | (riding.speed_m_s > 2 * ROLLING_M_S)


def frame_evidence(recent: Recent, riding: Riding) -> Evidence:
    """A bicycle leans into its turns, and speed and yaw rate say how far. That shows the axis of roll.

    In place of a swing, it has the direction in which it speeds up.
    """
    lean_rad = -np.arctan(riding.speed_m_s * riding.yaw_rate_rad_s / GRAVITY_M_S2)
    lean_rad[~(riding.speed_m_s > ROLLING_M_S)] = np.nan
    measured, error, expected = _gravity(recent.accel_m_s2[:, 0], active_rows(riding))
    gyro = recent.gyro_rad_s[:, 0] - np.outer(riding.yaw_rate_rad_s, measured[0])
    turned_rad = np.cumsum(np.nan_to_num(gyro), axis=0) * ROW_S + 0 * gyro
    changes = (np.diff(pooled(values, SLOW_ROWS), axis=0) for values in (lean_rad[:, None], turned_rad))
    speeding = (pooled(values, SLOW_ROWS) for values in (rate(riding.speed_m_s)[:, None], recent.accel_m_s2[:, 0]))
    expected[:3] = UP, FORWARD, FORWARD
    # Errors that last, such as a slope, make a fit look surer than it is.
    for row, fit, caution in ((1, regress(*speeding), 4), (2, regress(*changes), 2)):
        if fit and (size := np.linalg.norm(fit[0])) > 0.4:
            measured[row], error[row] = fit[0][0] / size, caution * fit[1][0] / size
    return Evidence(measured, error, expected, _spread("bicycle", riding))


def limb_evidence(rig: Rig, recent: Recent, riding: Riding, frame_sound: bool) -> Iterator[tuple[str, Evidence]]:
    """For each body-worn IMU. `frame_sound` says whether the bicycle's gyro can be believed."""
    frame_rate_rad_s = np.full((len(recent.time_s), 3), np.nan)
    if frame_sound:
        frame_rate_rad_s = recent.gyro_rad_s[:, 0] @ from_rpy_deg(rig.imus["bicycle"].rpy_deg).T
    active = active_rows(riding)
    steering_rad = float(np.clip(np.nan_to_num(finite_median(riding.steering_rad)), -0.6, 0.6))
    poses = np.array(
        [
            skeleton.nominal_rotations(rig, crank_rad, steering_rad + more_rad)
            for crank_rad, more_rad in ((math.pi / 4, -0.1), (5 * math.pi / 4, 0.1))
        ]
    )
    causes = np.column_stack([frame_rate_rad_s[:, [0, 2]], rate(riding.steering_rad)])
    causes = pooled(np.where(active[:, None], causes, np.nan), SLOW_ROWS)
    known = np.isfinite(causes).any(axis=0)
    for name in (name for name in rig.imus if name != "bicycle"):
        gyro, part = recent.gyro_rad_s[:, IMUS.index(name)], name.rpartition("_")[2]
        first, second = poses[:, SEGMENTS.index(name)]
        bike_R_segment = (first + second) / 2
        measured, error, expected = _gravity(recent.accel_m_s2[:, IMUS.index(name)], active)
        inward_m_s2 = -np.array(rig.imus[name].xyz) * min(np.nan_to_num(finite_mean(gyro[active] ** 2).sum()), 15)
        felt_m_s2 = GRAVITY_M_S2 * bike_R_segment[2] + inward_m_s2 * (part == "thigh")
        expected[:4] = felt_m_s2 / np.linalg.norm(felt_m_s2), LEFT, bike_R_segment[0], bike_R_segment[2]
        if name in riding.swing_axes:
            measured[1], error[1] = riding.swing_axes[name], 0.0
        if part != "thigh" and known.any() and (fit := regress(causes[:, known], pooled(gyro, SLOW_ROWS))):
            measured[2:][known], error[2:][known] = fit[0], 2 * fit[1]
        if part == "forearm":
            expected[4] = log(first.T @ second) / 0.2
        else:
            error[4] = np.inf
        yield name, Evidence(measured, error, expected, _spread(part, riding))


def _gravity(accel_m_s2: Array, active: NDArray[np.bool_]) -> tuple[Array, Array, Array]:
    """The arrays of an `Evidence`, with only gravity measured so far."""
    measured, error = np.zeros((5, 3)), np.full(5, np.inf)
    rows_m_s2 = accel_m_s2[active] if active.sum() >= LEAST_ROWS else accel_m_s2
    if np.isfinite(rows_m_s2[:, 0]).sum() >= LEAST_ROWS:
        mean_m_s2 = finite_mean(rows_m_s2)
        measured[0], error[0] = mean_m_s2 / np.linalg.norm(mean_m_s2), 0.0
    return measured, error, np.zeros((5, 3))


def _spread(part: str, riding: Riding) -> Array:
    spread = np.ones((5, 3)) * np.array([AT_REST_SD, SWING_SD, *[TURNING_SD[part]] * 2, 0.6])[:, None]
    if active_rows(riding).sum() >= LEAST_ROWS:
        spread[0] = GRAVITY_SD[part]
    return spread
