"""One IMU in the batch: its states at chosen times (nodes), and the preintegrated terms between them."""

import itertools
from dataclasses import dataclass

import gtsam
import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

from gait_fusion.walk import tuning
from gait_fusion.walk.batch import Batch, noise, pose
from gait_fusion.walk.motion import UP, Imu, Indices, Path, integrate, interpolate, interpolate_rotations
from gait_fusion.walk.tuning import ImuNoise
from rider_model.rotations import GRAVITY_M_S2, Array, integrate_gyro, rotate


@dataclass(frozen=True)
class Stillness:
    """A gyro's reading over a moment in which it hardly turned: a measurement of its bias."""

    time_s: float
    gyro_rad_s: Array
    sd_rad_s: float


def find_stillness(imu: Imu) -> list[Stillness]:
    size = round(tuning.STILL_S / imu.period_s)
    time_s, gyro, accel, doubtful = (
        values[: len(values) // size * size].reshape(-1, size, *values.shape[1:])
        for values in (imu.time_s, imu.smooth(imu.gyro_rad_s, 0.03), imu.smooth(imu.accel_m_s2, 0.03), imu.doubtful)
    )
    reading, stray = gyro.mean(axis=1), np.linalg.norm(gyro.std(axis=1), axis=1)
    still = (stray < tuning.STILL_RAD_S) & (np.linalg.norm(accel.std(axis=1), axis=1) < tuning.STILL_M_S2)
    still &= (np.linalg.norm(reading, axis=1) < tuning.LARGEST_BIAS_RAD_S) & ~doubtful.any(axis=1)
    sd_rad_s = np.hypot(tuning.CREEP_RAD_S, stray / 2)
    return [Stillness(time_s[k].mean(), reading[k], sd_rad_s[k]) for k in np.flatnonzero(still)]


def resting_bias(stillness: list[Stillness]) -> Array:
    if not stillness:
        return np.zeros(3)
    return np.average([s.gyro_rad_s for s in stillness], axis=0, weights=[s.sd_rad_s**-2 for s in stillness])


class InertialChain:
    """Adds the pose and velocity of one IMU at each node, and its biases, to a batch."""

    def __init__(
        self, batch: Batch, imu: Imu, node_s: Array, guess: Path, gyro_bias_rad_s: Array, errors: ImuNoise
    ) -> None:
        self.node_s = node_s
        self._batch, self._imu = batch, imu
        velocity = interpolate(node_s, guess.time_s, np.gradient(guess.position_m, guess.time_s, axis=0))
        self.poses = list(map(batch.unknown, map(pose, guess.rotations_at(node_s), guess.positions_at(node_s))))
        self.velocities = list(map(batch.unknown, velocity))
        self._bias_used = gtsam.imuBias.ConstantBias(np.zeros(3), gyro_bias_rad_s)
        self._biases = [batch.unknown(self._bias_used) for _ in range(self._span(node_s[-1]) + 1)]
        unknown = noise(np.repeat([tuning.ACCEL_BIAS_SD_M_S2, errors.gyro_bias_rad_s], 3))
        batch.add(gtsam.PriorFactorConstantBias(self._biases[0], self._bias_used, unknown))
        drift = noise(tuning.BIAS_WALK * tuning.BIAS_SPAN_S**0.5)
        for before, after in itertools.pairwise(self._biases):
            batch.add(gtsam.BetweenFactorConstantBias(before, after, gtsam.imuBias.ConstantBias(), drift))

        inside = imu.time_s[(imu.time_s > node_s[0]) & (imu.time_s < node_s[-1])]
        apart = np.abs(node_s[self.nearest(inside)] - inside) > imu.period_s / 10
        self._time_s = np.union1d(inside[apart], node_s)
        self._nodes = np.searchsorted(self._time_s, node_s)
        self._gyro = interpolate(self._time_s, imu.time_s, imu.gyro_rad_s)
        self._accel = interpolate(self._time_s, imu.time_s, imu.accel_m_s2)
        self._preintegrate(errors)

    def nearest(self, time_s: Array) -> Indices:
        return np.searchsorted((self.node_s[1:] + self.node_s[:-1]) / 2, time_s)

    def add_stillness(self, stillness: list[Stillness]) -> None:
        """Tie the gyro's bias to its reading at rest."""
        for still in stillness:
            sd = np.repeat([1e3, still.sd_rad_s], 3)
            key = self._biases[self._span(np.clip(still.time_s, self.node_s[0], self.node_s[-1]))]
            reading = gtsam.imuBias.ConstantBias(np.zeros(3), still.gyro_rad_s)
            self._batch.add(gtsam.PriorFactorConstantBias(key, reading, noise(sd, 2.0)))

    def path(self) -> Path:
        """The motion at every sample: the IMU's own detail, bent to pass through the solved nodes."""
        values, time_s, nodes = self._batch.values, self._time_s, self._nodes
        bias = np.array([values.atConstantBias(key).vector() for key in self._biases])[self._span(time_s)]
        start_R_sensor = integrate_gyro(np.diff(time_s), self._gyro - bias[:, 3:])
        node_rotations, node_positions = self._batch.poses(self.poses)
        world_R_start = node_rotations @ start_R_sensor[nodes].transpose(0, 2, 1)
        world_R_sensor = interpolate_rotations(time_s, self.node_s, world_R_start) @ start_R_sensor
        velocity = integrate(time_s, rotate(world_R_sensor, self._accel - bias[:, :3]) - GRAVITY_M_S2 * UP)
        position = integrate(time_s, velocity)
        node_velocities = np.array([values.atVector(key) for key in self.velocities])
        bend = CubicHermiteSpline(self.node_s, node_positions - position[nodes], node_velocities - velocity[nodes])
        return Path(time_s, world_R_sensor, position + bend(time_s))

    def _span(self, time_s: Array) -> Indices:
        return ((time_s - self.node_s[0]) // tuning.BIAS_SPAN_S).astype(int)

    def _preintegrate(self, errors: ImuNoise) -> None:
        # GTSAM holds each reading for a whole step, which is too coarse for a foot. It is given the constant
        # readings that have the same effect as readings that change linearly.
        dt = np.diff(self._time_s)
        start_R_sensor = integrate_gyro(np.diff(self._time_s), self._gyro)
        before_R_after = start_R_sensor[:-1].transpose(0, 2, 1) @ start_R_sensor[1:]
        gyro = Rotation.from_matrix(before_R_after).as_rotvec() / dt[:, None]
        accel = (self._accel[:-1] + rotate(before_R_after, self._accel[1:])) / 2
        power = interpolate(self._time_s[:-1] + dt / 2, self._imu.time_s, _noise_power(self._imu, errors))
        gyro_power, accel_power = power.T[:, :, None, None] * np.eye(3)

        settings = gtsam.PreintegrationParams.MakeSharedU(GRAVITY_M_S2)
        settings.setIntegrationCovariance(1e-8 * np.eye(3))
        summed = gtsam.PreintegratedImuMeasurements(settings, self._bias_used)
        for i, (first, last) in enumerate(itertools.pairwise(self._nodes)):
            summed.resetIntegration()
            for k in range(first, last):
                settings.setGyroscopeCovariance(gyro_power[k])
                settings.setAccelerometerCovariance(accel_power[k])
                summed.integrateMeasurement(accel[k], gyro[k], dt[k])
            states = self.poses[i], self.velocities[i], self.poses[i + 1], self.velocities[i + 1]
            self._batch.add(gtsam.ImuFactor(*states, self._biases[self._span(self.node_s[i])], summed))


def _noise_power(imu: Imu, errors: ImuNoise) -> Array:
    """The squared noise densities (n, 2) of gyro and accelerometer."""
    shock = np.sum((imu.accel_m_s2 - imu.smooth(imu.accel_m_s2, 0.01)) ** 2, axis=1)
    effort = np.linalg.norm(imu.accel_m_s2, axis=1) - GRAVITY_M_S2
    gyro = errors.gyro_rad_s**2 + errors.gyro_share**2 * np.sum(imu.gyro_rad_s**2, axis=1)
    accel = errors.accel_m_s2**2 + (errors.accel_share * effort) ** 2 + errors.shock_share**2 * shock
    return np.column_stack([gyro, accel]) * np.where(imu.doubtful, tuning.DOUBT**2, 1.0)[:, None]
