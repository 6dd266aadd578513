"""The clues that an IMU has measured, in its own axes, and how well they fit a segment and a mounting."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rider_checks import tuning
from rider_checks.history import ROW_S, Recent, finite_mean, pooled, rate, regress, rows_in
from rider_checks.riding import LEAST_ROWS, Riding
from rider_checks.typical import CYCLIC, Clue, Expectation, region
from rider_model.rotations import GRAVITY_M_S2, Array, best_rotation
from rider_model.samples import IMUS

SLOW_ROWS = rows_in(tuning.SLOW_S)
PHASES_RAD = np.radians(np.arange(-160, 181, 20))  # what is tried for the error of the crank's zero
_CYCLIC = np.isin(np.arange(len(Clue)), CYCLIC)[:, None]
_FROM_ACCELEROMETER = [Clue.GRAVITY, Clue.SHAKE, Clue.SURGE]


@dataclass(frozen=True)
class Evidence:
    clues: NDArray  # (clues, 3), complex
    error: Array  # (clues,), the standard error; infinite if the ride does not show it
    flips: list[Clue]  # those that a reversed accelerometer would negate

    def negated(self) -> "Evidence":
        clues = self.clues.copy()
        clues[self.flips] *= -1
        return Evidence(clues, self.error, self.flips)

    def misfit(self, expected: Expectation, segment_R_sensor: Array) -> Array:
        """(mountings, direction, phase) for mountings (n, 3, 3), in the posture that fits best.

        The directions are pedalling and back-pedalling, and the phases PHASES_RAD.
        """
        weights = self._weights(expected.sd**2)
        measured = self.clues @ np.swapaxes(segment_R_sensor, -1, -2)
        wanted = _both_ways(expected.clues)
        sizes = (weights * np.abs(measured) ** 2).sum(axis=(1, 2))[:, None, None]
        sizes = sizes + (weights * np.abs(wanted) ** 2).sum(axis=(2, 3)) + expected.odds
        steady, cyclic = (
            np.einsum("mca,dpca->mdp", measured * weights * rows, wanted.conj()) for rows in (~_CYCLIC, _CYCLIC)
        )
        agreement = steady.real[..., None] + (cyclic[..., None] * np.exp(-1j * PHASES_RAD)).real
        return (sizes[..., None] - 2 * agreement).min(axis=2)

    def free_misfit(self, expected: Expectation) -> Array:
        """(direction, phase), with whatever mounting fits best: Wahba's problem."""
        weights, profiles = self._profiles(expected)
        values = np.linalg.svd(profiles, compute_uv=False)
        agreement = values[..., 0] + values[..., 1] + np.sign(np.linalg.det(profiles)) * values[..., 2]
        sizes = (weights * (np.abs(self.clues) ** 2 + np.abs(expected.clues) ** 2)).sum(axis=(1, 2)) + expected.odds
        return (sizes[:, None] - 2 * agreement).min(axis=1)

    def free_mount(self, expected: Expectation, at: tuple[int, ...], near: Array) -> Array:
        """That mounting at a direction and phase, staying `near` another in whatever the evidence leaves open."""
        return best_rotation(self._profiles(expected)[1][at[0], 0, at[1]] + 0.1 * near)

    def _weights(self, variances: Array) -> Array:
        return 1 / (variances + np.where(self.error < tuning.USELESS_ERROR, self.error, np.inf)[:, None] ** 2)

    def _profiles(self, expected: Expectation) -> tuple[Array, Array]:
        weights = self._weights((expected.sd**2).mean(axis=1, keepdims=True))
        wanted = _both_ways(expected.clues).conj()
        steady, cyclic = (
            np.einsum("dpci,cj->dpij", wanted, self.clues * weights * rows)[:, :, None] for rows in (~_CYCLIC, _CYCLIC)
        )
        return weights, (steady + cyclic * np.exp(-1j * PHASES_RAD)[:, None, None]).real


def _both_ways(clues: NDArray) -> NDArray:
    backwards = clues.conj()
    backwards[:, Clue.SWING] *= -1
    return np.array([clues, backwards])


class Observer:
    """Gathers the evidence of one round."""

    def __init__(self, recent: Recent, riding: Riding) -> None:
        self._recent, self._riding = recent, riding
        self._pedalling, self._active = riding.pedalling, riding.active
        self.ridden_s = float(self._active.sum() * ROW_S)
        self.pedalled_s = float(self._pedalling.sum() * ROW_S)
        self.pedalled = bool(self._pedalling.sum() >= LEAST_ROWS)
        crank_rad, self._cadence_rad_s = riding.crank_rad[self._pedalling], rate(riding.crank_rad)[self._pedalling]
        self._waves = np.column_stack([np.cos(crank_rad), -np.sin(crank_rad)])
        self.cadence_rad_s = math.sqrt(np.mean(self._cadence_rad_s**2)) if self.pedalled else 0.0
        self._turning: Array = np.empty((0, 3))

    def frame(self) -> Evidence:
        """A bicycle leans into its turns, and speed and yaw rate say how far. That shows the axis of roll."""
        riding, accel_m_s2, (clues, error) = self._riding, self._recent.accel_m_s2[:, 0], self._common("bicycle")
        lean_rad = -np.arctan(riding.speed_m_s * riding.yaw_rate_rad_s / GRAVITY_M_S2)
        lean_rad[~(riding.speed_m_s > tuning.ROLLING_M_S)] = np.nan
        gyro = self._recent.gyro_rad_s[:, 0] - np.outer(riding.yaw_rate_rad_s, clues[Clue.GRAVITY].real)
        turned_rad = np.cumsum(np.nan_to_num(gyro), axis=0) * ROW_S + 0 * gyro
        changes = (np.diff(pooled(values, SLOW_ROWS), axis=0) for values in (lean_rad[:, None], turned_rad))
        speeding = (pooled(values, SLOW_ROWS) for values in (rate(riding.speed_m_s)[:, None], accel_m_s2))
        # Errors that last, such as a slope, make a fit look surer than it is.
        for clue, fit, caution in ((Clue.SURGE, regress(*speeding), 4), (Clue.ROLL, regress(*changes), 2)):
            if fit and (size := np.linalg.norm(fit[0])) > 0.4:
                clues[clue], error[clue] = fit[0][0] / size, caution * fit[1][0] / size
        return Evidence(clues, error, [] if riding.up_confirmed else [*_FROM_ACCELEROMETER, Clue.ROLL])

    def follow_frame(self, bike_R_sensor: Array) -> None:
        """Call this before `body`, with NaN in the rows that cannot be believed."""
        frame_rate_rad_s = self._recent.gyro_rad_s[:, 0] @ bike_R_sensor.T
        causes = np.column_stack([frame_rate_rad_s[:, [0, 2]], rate(self._riding.steering_rad)])
        self._turning = pooled(np.where(self._active[:, None], causes, np.nan), SLOW_ROWS)

    def body(self, name: str) -> Evidence:
        clues, error = self._common(name)
        known = np.isfinite(self._turning).any(axis=0)
        if region(name) != "leg" and known.any():  # in a leg, the stroke drowns the bicycle's turning
            gyro_rad_s = pooled(self._recent.gyro_rad_s[:, IMUS.index(name)], SLOW_ROWS)
            if fit := regress(self._turning[:, known], gyro_rad_s):
                rows = np.array([Clue.ROLL, Clue.YAW, Clue.STEERING])[known]
                clues[rows], error[rows] = fit[0], 2 * fit[1]
        return Evidence(clues, error, _FROM_ACCELEROMETER)

    def wander(self, name: str) -> float:
        """How much the direction of gravity has changed, beyond the stroke."""
        slow_g = pooled(self._recent.accel_m_s2[:, IMUS.index(name)], SLOW_ROWS) / GRAVITY_M_S2
        return math.sqrt(finite_mean((slow_g - finite_mean(slow_g)) ** 2).sum())

    def swing(self, name: str) -> NDArray | None:
        return self._cyclic(self._waves * self._cadence_rad_s[:, None], self._recent.gyro_rad_s[:, IMUS.index(name)])

    def _cyclic(self, waves: Array, values: Array) -> NDArray | None:
        values = values[self._pedalling]
        fit = regress(waves, values) if np.isfinite(values[:, 0]).sum() >= LEAST_ROWS else None
        return fit[0][0] + 1j * fit[0][1] if fit else None

    def _common(self, name: str) -> tuple[NDArray, Array]:
        clues, error = np.zeros((len(Clue), 3), complex), np.full(len(Clue), np.inf)
        accel_m_s2 = rows_m_s2 = self._recent.accel_m_s2[:, IMUS.index(name)]
        if self.pedalled and region(name) == "leg":
            rows_m_s2 = accel_m_s2[self._pedalling]
        elif self.ridden_s >= tuning.LEAST_GRAVITY_S:
            rows_m_s2 = accel_m_s2[self._active]
        if np.isfinite(rows_m_s2[:, 0]).sum() >= rows_in(tuning.LEAST_GRAVITY_S):
            mean_m_s2 = finite_mean(rows_m_s2)
            clues[Clue.GRAVITY], error[Clue.GRAVITY] = mean_m_s2 / np.linalg.norm(mean_m_s2), 0.0
        for clue, found in zip(
            CYCLIC, (self.swing(name), self._cyclic(self._waves, accel_m_s2 / GRAVITY_M_S2)), strict=True
        ):
            if found is not None:
                clues[clue], error[clue] = found, 0.0
        return clues, error
