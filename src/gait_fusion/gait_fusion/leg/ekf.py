"""The quaternion EKF of thigh and shank: its noise, its gates and its steps. `model.py` has the equations."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from gait_fusion.leg import model, tuning
from gait_fusion.leg.alignment import Alignment
from gait_fusion.leg.model import ERROR, STATE
from gait_fusion.leg.mounting import Mounting
from gait_fusion.leg.samples import ImuPair, LegPose, Sighting
from rider_model import kalman
from rider_model.rotations import GRAVITY_M_S2, Array


def _variances(sds: dict[str, float]) -> Array:
    return np.concatenate([[sds.get(name.rstrip("01"), 0.0) ** 2] * (at.stop - at.start) for name, at in ERROR.items()])


class LegFilter:
    def __init__(self, mounting: Mounting, field: Array, pair: ImuPair, world_R_sensor: Array) -> None:
        """`field` (2, 2) is the usual size and dip of the magnetic field at each sensor, or NaN."""
        self._model, self._field, self._pair = model.build(), field, pair
        self._axes, self._drift = mounting.axes.ravel(), _variances(tuning.DRIFT)
        self._state, self._covariance = np.zeros(model.STATE_SIZE), np.diag(_variances(tuning.START_SD))
        self._state[:12] = Rotation.from_matrix([*world_R_sensor, np.eye(3)]).as_quat().ravel()
        for name, values in {"bias": mounting.bias_rad_s, "lever": mounting.levers_m, "segment": mounting.ups}.items():
            self._state[STATE[name + "0"]], self._state[STATE[name + "1"]] = values
        self._updated_s, self._moved_s = -math.inf, pair.time_s
        self._has_north = self._has_segments = False
        self.seen_s = -math.inf  # when a marker was last accepted

    @property
    def time_s(self) -> float:
        return self._pair.time_s

    @property
    def delay_s(self) -> float:
        return float(self._state[STATE["delay"]][0])

    def step(self, pair: ImuPair) -> None:
        last, self._pair = self._pair, pair
        step_s = pair.time_s - last.time_s
        gyros, accels = (pair.gyro_rad_s + last.gyro_rad_s) / 2, (pair.accel_m_s2 + last.accel_m_s2) / 2
        self._state[:], transition = self._model.advance(self._state, gyros.ravel(), accels.ravel(), step_s)
        self._covariance = transition @ self._covariance @ transition.T
        # Across lost samples, the rates in between are a guess.
        self._covariance.flat[:: model.ERROR_SIZE + 1] += self._drift * step_s * max(1.0, (step_s / 0.02) ** 4)
        if pair.time_s - self._updated_s > 0.9 * tuning.UPDATE_EVERY_S:
            self._updated_s = pair.time_s
            self._fuse_inertial(pair)

    def attach(self, camera_R_thigh: Array, alignment: Alignment, measured: bool, sighting: Sighting) -> None:
        """Begin to use the camera, or begin again. `measured` says that the segments' lengths were."""
        world_R_camera = Rotation.from_quat(self._state[:4]) * Rotation.from_matrix(camera_R_thigh.T)
        self._state[STATE["world_R_camera"]] = world_R_camera.as_quat()
        self._reset("world_R_camera", np.diag([0.05, 0.05, 0.25]) ** 2)
        self._reset("position", np.eye(3) * 0.3**2)
        if not self._has_segments:
            self._has_segments = True
            length_sd_m = tuning.MEASURED_LENGTH_SD_M if measured else 0.01
            for name, length_m in zip(("segment0", "segment1"), alignment.lengths_m, strict=True):
                along = np.outer(self._state[STATE[name]], self._state[STATE[name]])
                self._state[STATE[name]] *= length_m
                self._reset(name, 0.015**2 * (np.eye(3) - along) + length_sd_m**2 * along)
            # With no length given, the markers' size sets the scale.
            self._state[STATE["area_scale"]] = 1
            self._reset("area_scale", 0.005**2 * np.eye(3) + tuning.AREA_SCALE_SD**2 * measured)
            self._reset("delay", np.eye(1) * 0.01**2)
        joints_m = self._model.pose(self._state, self._axes)[2]
        self._state[STATE["position"]] += np.nanmean(sighting.points_m - joints_m, axis=0)
        self.seen_s = self.time_s

    def see(self, sighting: Sighting, later_s: float) -> None:
        """Fuse a picture taken `later_s` after the last sample. Missing and implausible markers are left out."""
        expected, jacobian = self._model.markers(self._state, self._pair.gyro_rad_s.ravel(), later_s)
        depth_m = sighting.points_m[:, 2:]
        residual = np.column_stack([sighting.points_m[:, :2] / depth_m, sighting.area_depth_m]).ravel() - expected
        variance = (
            np.column_stack(
                [tuning.MARKER_SD_M / depth_m, tuning.MARKER_SD_M / depth_m, sighting.area_depth_sd_m]
            ).ravel()
            ** 2
        )
        spread = ((jacobian @ self._covariance) * jacobian).sum(axis=1) + variance
        used = (residual**2 < tuning.MARKER_GATE * spread).reshape(3, 3)
        used &= used[:, :1] & used[:, 1:2]
        if used.any():
            self._update(jacobian, residual, variance, used.ravel())
        if used[:, 0].sum() >= 2:
            self.seen_s = self.time_s

    def pose(self, located: bool) -> LegPose:
        knee_rad, frames, joints_m, camera_R_world = self._model.pose(self._state, self._axes)
        known = 1.0 if located else math.nan
        return LegPose(
            self.time_s, float(knee_rad[0]), frames.reshape(2, 3, 3).copy(), known * joints_m, known * camera_R_world
        )

    def _fuse_inertial(self, pair: ImuPair) -> None:
        residual, jacobian = self._model.inertial(
            self._state, pair.gyro_rad_s.ravel(), pair.accel_m_s2.ravel(), pair.magnetic.ravel(), self._axes
        )
        sd = np.full(len(residual), np.inf)
        sd[model.KNEE], sd[model.HINGE] = tuning.KNEE_SD_M_S, tuning.HINGE_SD_RAD
        if self.time_s - self.seen_s > 0.5:
            sd[model.SPEED] = tuning.SPEED_SD_M_S
        spins = [math.hypot(*spin) for spin in residual[model.STILL].reshape(2, 3).tolist()]
        if max(spins) > tuning.RESTING_RAD_S:
            self._moved_s = pair.time_s
        elif pair.time_s - self._moved_s > tuning.STILL_S:
            sd[model.STILL] = tuning.STILL_SD_RAD_S
        for i, accel in enumerate(pair.accel_m_s2.tolist()):
            if (
                abs(math.hypot(*accel) - GRAVITY_M_S2) < tuning.GRAVITY_GATE_M_S2
                and spins[i] < tuning.GRAVITY_GATE_RAD_S
            ):
                sd[model.ACCEL][3 * i : 3 * i + 3] = tuning.ACCEL_SD_M_S2 * (1 + 4 * max(spins))
            row = model.HEADING.start + i
            if self._field_is_usual(i, pair.magnetic[i], pair.accel_m_s2[i] - residual[model.ACCEL][3 * i : 3 * i + 3]):
                if not self._has_north:
                    self._state[STATE["north"]], self._has_north = residual[row], True
                    break
                if abs(residual[row]) < tuning.FIELD_HEADING_RAD:
                    sd[row] = tuning.HEADING_SD_RAD
                    jacobian[row, [0, 1, 3, 4]] = 0  # the field must not tilt a segment
        self._update(jacobian, residual, sd**2, np.isfinite(sd))

    def _field_is_usual(self, sensor: int, field: Array, gravity_m_s2: Array) -> bool:
        size, (usual_size, usual_dip_rad) = math.sqrt(field @ field), self._field[sensor]
        if not abs(size - usual_size) < tuning.FIELD_SIZE_SHARE * usual_size:
            return False
        dip_rad = math.asin(min(max(float(field @ gravity_m_s2) / size / GRAVITY_M_S2, -1), 1))
        return bool(abs(dip_rad - usual_dip_rad) < tuning.FIELD_DIP_RAD)

    def _update(self, jacobian: Array, residual: Array, variance: Array, used: np.ndarray) -> None:
        error = kalman.update(self._covariance, jacobian[used], residual[used], variance[used])
        self._covariance = (self._covariance + self._covariance.T) / 2
        self._state[:] = self._model.correct(self._state, error)[0]

    def _reset(self, name: str, covariance: Array) -> None:
        self._covariance[ERROR[name]] = self._covariance[:, ERROR[name]] = 0
        self._covariance[ERROR[name], ERROR[name]] = covariance
