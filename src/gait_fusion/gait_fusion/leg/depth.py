"""The depth of each marker from its area and from the spacing between markers, by a small Kalman filter."""

import math

import numpy as np

from gait_fusion.leg import tuning
from rider_model import kalman
from rider_model.rotations import Array

FORGET_S = 1.0

_DEPTHS, _SPEEDS, _LENGTHS, _SCALE = slice(0, 3), slice(3, 6), slice(6, 8), 8
_ACCELERATION_M2_S3 = 0.3 + 0.1 * np.eye(3)  # the joints mostly move together


class DepthFilter:
    """Its state is three depths, their speeds, two segment lengths and the scale of the depths by area."""

    def __init__(self, lengths_m: tuple[float | None, float | None]) -> None:
        self._state, self._covariance = np.zeros(9), np.zeros((9, 9))
        self._state[_LENGTHS] = [length or tuning.TYPICAL_LENGTH_M for length in lengths_m]
        sd_m = [tuning.MEASURED_LENGTH_SD_M if length else tuning.TYPICAL_LENGTH_SD_M for length in lengths_m]
        self._covariance[_LENGTHS, _LENGTHS] = np.diag(np.square(sd_m))
        # With no length given, nothing but the markers' size says how large a metre is.
        self._state[_SCALE], self._covariance[_SCALE, _SCALE] = 1.0, tuning.AREA_SCALE_SD**2 * any(lengths_m)
        self._time_s = -math.inf

    @property
    def lengths_m(self) -> Array:
        return self._state[_LENGTHS]

    @property
    def area_scale(self) -> float:
        return float(self._state[_SCALE])

    def update(self, time_s: float, rays: Array, area_depth_m: Array, area_depth_sd_m: Array) -> Array:
        """Points (3, 3) along `rays` (3, 3), which are at unit depth, and NaN for a missing marker."""
        seen = np.flatnonzero(np.isfinite(area_depth_m)).tolist()
        if not seen:
            return rays
        self._advance(time_s, float(np.mean(area_depth_m[seen])))
        state, rows = self._state, np.zeros((7, 9))
        misses: list[float] = []
        sds: list[float] = []
        for joint in seen:
            rows[len(sds), [joint, _SCALE]] = state[_SCALE], state[joint]
            misses.append(area_depth_m[joint] - state[_SCALE] * state[joint])
            sds.append(max(area_depth_sd_m[joint], abs(misses[-1]) / 3))
        for upper in (0, 1):
            rows[len(sds), upper : upper + 2] = 1, -1
            misses.append(state[upper + 1] - state[upper])
            sds.append(tuning.SIDEWAYS_SD_M)
            if upper in seen and upper + 1 in seen:
                link_m = state[upper] * rays[upper] - state[upper + 1] * rays[upper + 1]
                length_m = max(math.sqrt(link_m @ link_m), 1e-3)
                slopes = link_m @ rays[upper] / length_m, -link_m @ rays[upper + 1] / length_m, -1
                rows[len(sds), [upper, upper + 1, _LENGTHS.start + upper]] = slopes
                misses.append(self.lengths_m[upper] - length_m)
                sds.append(max(tuning.SPACING_SD_M, abs(misses[-1]) / 3))
        state += kalman.update(self._covariance, rows[: len(sds)], np.array(misses), np.square(sds))
        return rays * state[_DEPTHS, None]

    def _advance(self, time_s: float, depth_m: float) -> None:
        step_s, self._time_s = time_s - self._time_s, time_s
        if not 0 <= step_s < FORGET_S:
            self._state[_DEPTHS], self._state[_SPEEDS] = depth_m / self.area_scale, 0
            self._covariance[:6] = self._covariance[:, :6] = 0
            self._covariance[:6, :6] = np.kron(np.eye(2), 0.25 + 0.01 * np.eye(3))
            return
        change = np.eye(9)
        change[_DEPTHS, _SPEEDS] = step_s * np.eye(3)
        self._state = change @ self._state
        self._covariance = change @ self._covariance @ change.T
        self._covariance[_SPEEDS, _SPEEDS] += step_s * _ACCELERATION_M2_S3
