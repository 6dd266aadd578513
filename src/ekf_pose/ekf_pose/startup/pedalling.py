"""The crank's angle and rate, and the leg IMUs' mountings, from how a typical rider's legs move.

The gyro's main axis is the pedalling axis. Gravity, and the accelerations about the joints, tell which way round that
axis points and where the segment's long axis is. Wahba's problem gives all of it in closed form for each trial phase.
Unlike `gait-fusion leg`'s fit of the joint centres, it needs no second IMU on the leg, and gives the crank too.
"""

import math
from dataclasses import dataclass

import numpy as np

from ekf_pose import tuning
from rider_model import skeleton
from rider_model.pose import JOINTS, SEGMENTS
from rider_model.rig import Rig
from rider_model.rotations import GRAVITY_M_S2, Array, best_rotation, from_rpy_deg
from rider_model.samples import IMUS, TICK_S
from rider_model.segments import BODY, TABLE
from rider_model.typical_rig import usual_imu_place_m

PHASES = 72
HARMONICS = 2  # real legs move more smoothly than a rigid one with a stiff ankle
POOL_TICKS = 4
RATES_RAD_S = np.arange(2.5, 14, 0.1)
SPEEDING_RAD_S2 = np.arange(-2.0, 4.1, 1.0)
GLANCE_RATES_RAD_S = np.array([0, -3, -6, *np.arange(1.0, 13.0)])


@dataclass(frozen=True)
class Stroke:
    """At the last tick."""

    crank_rad: float
    rate_rad_s: float
    mountings: dict[str, Array]  # `segment_R_sensor`, of the IMUs for which none was given


class PedallingFit:
    def __init__(self, rig: Rig) -> None:
        self.imus = [name for name in BODY if name in rig.imus and TABLE[name].limb == "leg"]
        self._offset_rad = math.radians(rig.encoders.crank_offset_deg) if rig.encoders else 0.0
        self._written = {n: from_rpy_deg(rpy) for n in self.imus if (rpy := rig.imus[n].rpy_deg) is not None}
        self._tables: dict[str, Array] = {}
        cranks_rad, step_rad = np.arange(PHASES if self.imus else 0) * math.tau / PHASES, math.tau / PHASES
        rotations = np.array([skeleton.nominal_rotations(rig, crank) for crank in cranks_rad])
        joints_m = np.array([skeleton.nominal_joints(rig, crank) for crank in cranks_rad])
        for name in self.imus:
            turned = rotations[:, SEGMENTS.index(name)]
            place_m = joints_m[:, JOINTS.index(TABLE[name].joint)]
            place_m = place_m + turned @ (rig.imus[name].xyz or usual_imu_place_m(rig.rider, name))
            spin = turned.transpose(0, 2, 1) @ (np.roll(turned, -1, 0) - np.roll(turned, 1, 0)) / (2 * step_rad)
            bend_m = (np.roll(place_m, -3, 0) - 2 * place_m + np.roll(place_m, 3, 0)) / (3 * step_rad) ** 2
            # In the segment's axes: its rate and its acceleration for a crank at 1 rad/s, and gravity.
            columns = (
                spin[:, [2, 0, 1], [1, 2, 0]],
                np.einsum("kji,kj->ki", turned, bend_m),
                GRAVITY_M_S2 * turned[:, 2],
            )
            self._tables[name] = np.fft.irfft(
                np.fft.rfft(np.stack(columns), axis=1)[:, : HARMONICS + 1], PHASES, axis=1
            )

    def glance(self, ticks: list[Array]) -> Stroke | None:
        """From a moment of riding or of rest, and the IMUs whose mounting is written."""
        time_s, signals = self._signals(ticks)
        signals = {name: signal for name, signal in signals.items() if name in self._written}
        if not signals:
            return None
        rates = np.repeat(GLANCE_RATES_RAD_S, PHASES // 2)[:, None]
        cranks = (
            np.tile(np.arange(0, math.tau, 2 * math.tau / PHASES), len(GLANCE_RATES_RAD_S))[:, None] + rates * time_s
        )
        rates = rates + 0 * cranks
        cost = sum(self._fit(name, signal, cranks, rates, self._written[name])[0] for name, signal in signals.items())
        best = int(np.argmin(cost * np.where(rates[:, 0] < 0, 3, 1)))  # a thigh alone cannot tell back-pedalling
        return Stroke(float(cranks[best, -1] - rates[best, -1] * time_s[-1]), float(rates[best, -1]), {})

    def steady(self, ticks: list[Array], mountings: dict[str, Array]) -> Stroke | None:
        """None unless these ticks are of steady pedalling. `mountings` holds those that are known."""
        time_s, signals = self._signals(ticks)
        lead = next((signal[:, :3] for signal in signals.values()), None)  # a thigh's is the most regular
        if lead is None or lead.std(axis=0).max() * tuning.TYPICAL_GYRO_RAD_S < tuning.SLOWEST_SWING_RAD_S:
            return None
        swing = (lead - lead.mean(axis=0)) @ np.linalg.eigh(np.cov(lead.T))[1][:, 2]
        final_rates, speeding = (grid.reshape(-1, 1) for grid in np.meshgrid(RATES_RAD_S, SPEEDING_RAD_S2))
        rates, cranks = np.maximum(final_rates + speeding * time_s, 0.1), (final_rates + speeding * time_s / 2) * time_s
        waves = np.stack([rates * np.cos(cranks), rates * np.sin(cranks)], axis=1)
        along = (waves @ swing)[:, :, None]
        best = int((along * np.linalg.solve(waves @ waves.transpose(0, 2, 1), along)).sum(axis=(1, 2)).argmax())
        phases_rad = np.arange(PHASES) * math.tau / PHASES
        encoded_rad = ticks[-1][6 * len(IMUS)] + self._offset_rad
        if math.isfinite(encoded_rad):
            phases_rad = encoded_rad + phases_rad[:7] - phases_rad[3]
        cranks, rates = cranks[best] + phases_rad[:, None], np.tile(rates[best], (len(phases_rad), 1))
        fits = {name: self._fit(name, signal, cranks, rates, mountings.get(name)) for name, signal in signals.items()}
        phase = int(np.argmin(sum(fit[0] for fit in fits.values())))
        left = np.array([fit[2][phase] for fit in fits.values()])
        turned_rad = cranks[phase, -1] - cranks[phase, 0]
        if (
            turned_rad < tuning.LEAST_TURN_RAD
            or 1 - left[0, 0] < tuning.LEAST_GYRO_FIT
            or (1 - left[0, 1]) < tuning.LEAST_FORCE_FIT
        ):
            return None
        found = {name: fit[1][phase] for name, fit in fits.items() if name not in mountings}
        return Stroke(float(phases_rad[phase]), float(final_rates[best, 0]), found)

    def _signals(self, ticks: list[Array]) -> tuple[Array, dict[str, Array]]:
        """Times up to the last tick, and each heard IMU's gyro and accelerometer in units of their expected misfit."""
        count = len(ticks) // POOL_TICKS * POOL_TICKS
        table = np.array(ticks[len(ticks) - count :]).reshape(-1, POOL_TICKS, len(ticks[0]))
        heard = np.isfinite(table)
        pooled = np.where(heard, table, 0).sum(axis=1) / np.maximum(heard.sum(axis=1), 1)
        signals = {}
        for name in self.imus:
            columns = (3 * IMUS.index(name) + np.add.outer([0, 3 * len(IMUS)], range(3))).ravel()
            if heard[:, :, columns].any(axis=1).mean() > 0.95:
                signals[name] = pooled[:, columns] / np.repeat(
                    [tuning.TYPICAL_GYRO_RAD_S, tuning.TYPICAL_FORCE_M_S2], 3
                )
        return (np.arange(1 - count, 1).reshape(-1, POOL_TICKS).mean(axis=1)) * TICK_S, signals

    def _fit(
        self, name: str, signal: Array, cranks_rad: Array, rates_rad_s: Array, mounting: Array | None
    ) -> tuple[Array, Array, Array]:
        """For each trial course of the crank (trials, times): the misfit, the mounting, and the shares of the
        gyro's and the accelerometer's variance that no scaling of the typical rider's explains."""
        spin, bend, gravity = self._tables[name][:, np.rint(cranks_rad / math.tau * PHASES).astype(int) % PHASES]
        rates = rates_rad_s[:, :, None]
        expected = np.stack(
            [spin * rates / tuning.TYPICAL_GYRO_RAD_S, (bend * rates**2 + gravity) / tuning.TYPICAL_FORCE_M_S2], axis=1
        )
        measured = signal.reshape(-1, 2, 3).transpose(1, 0, 2)
        if mounting is None:
            mountings = best_rotation(np.einsum("kati,atj->kij", expected, measured))
        else:
            mountings = np.broadcast_to(mounting, (len(expected), 3, 3))
        expected = expected @ mountings[:, None]
        cost = np.square(expected - measured).sum(axis=(1, 2, 3))
        expected, measured = expected - expected.mean(axis=2, keepdims=True), measured - measured.mean(axis=1)[:, None]
        sizes = np.square(expected).sum(axis=(2, 3)) * np.square(measured).sum(axis=(1, 2)) + 1e-9
        return cost, mountings, 1 - np.maximum((expected * measured).sum(axis=(2, 3)), 0) ** 2 / sizes
