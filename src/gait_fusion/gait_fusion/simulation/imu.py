"""What an IMU reads on its way along a path."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from gait_fusion.simulation.signals import STEP_S
from gait_fusion.walk.motion import UP, Path, interpolate
from rider_model.rotations import GRAVITY_M_S2, Array, rotate

GAIN_SD = 0.003  # scale and alignment, after a factory calibration
FIELD = np.array([0.3, 0.3, -0.9])


@dataclass(frozen=True)
class ImuErrors:
    """Each pair is the gyro's, in rad/s, and the accelerometer's, in m/s2."""

    bias: tuple[float, float] = (0.009, 0.08)
    drift_per_root_s: tuple[float, float] = (1e-4, 1e-3)
    noise_per_root_hz: tuple[float, float] = (2e-4, 3e-3)


CONSUMER = ImuErrors()


def random_mounting(random: np.random.Generator) -> Array:
    return Rotation.from_quat(random.standard_normal(4)).as_matrix()


def read_imu_on(
    path: Path, time_s: Array, random: np.random.Generator, errors: ImuErrors = CONSUMER
) -> tuple[Array, Array]:
    """Gyro and accelerometer at evenly spaced times, behind the sensor's own low-pass filter."""
    sensor_R_world, period_s = path.world_R_sensor.swapaxes(1, 2), time_s[1] - time_s[0]
    gyro = Rotation.from_matrix(sensor_R_world[:-2] @ path.world_R_sensor[2:]).as_rotvec() / (2 * STEP_S)
    accel = rotate(sensor_R_world[1:-1], np.diff(path.position_m, 2, axis=0) / STEP_S**2 + GRAVITY_M_S2 * UP)
    readings = []
    for index, true in enumerate((gyro, accel)):
        sampled = interpolate(time_s, path.time_s[1:-1], gaussian_filter1d(true, 0.3 * period_s / STEP_S, axis=0))
        gains = np.eye(3) + GAIN_SD * random.standard_normal((3, 3))
        drift = np.cumsum(random.normal(0, errors.drift_per_root_s[index] * period_s**0.5, sampled.shape), axis=0)
        bias = random.normal(0, errors.bias[index], 3) + drift
        noise = random.normal(0, errors.noise_per_root_hz[index] / period_s**0.5, sampled.shape)
        readings.append(sampled @ gains + bias + noise)
    return readings[0], readings[1]


def read_magnetometer_on(path: Path, time_s: Array, random: np.random.Generator) -> Array:
    true = FIELD @ path.rotations_at(time_s)
    return true + random.normal(0, 0.01, 3) + random.normal(0, 0.01, true.shape)
