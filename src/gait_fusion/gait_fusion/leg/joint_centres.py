"""Where a limb's joints lie in the axes of its IMUs, from motion alone: no pose to hold, and no magnetometer.

A point at `lever` from a sensor feels `accel + (spin spin + d spin/dt) lever`, which is linear in the lever. So each
joint centre is a least-squares fit: a hip on a saddle does not accelerate, a knee accelerates alike seen from both of
its sensors, and an ankle goes round. Along a hinge's axis, each fit takes the point nearest the sensor.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.optimize import least_squares
from scipy.signal import hilbert

from rider_model import rotations
from rider_model.rotations import GRAVITY_M_S2, Array, best_rotation, rotate, unit

SMOOTHING_S = 0.06  # the flesh's shaking at heel strike is faster than this
WINDOW_S = 3.0  # long enough for a joint's acceleration to average out, and short beside the gyros' drift
AXIS_WEIGHT_M2_S4 = 20.0  # how much a hinge's axis counts beside its acceleration
RIDGE_PER_S4 = 0.3  # holds a lever short along the axis; pedalling gives about 100 across it
PEDALLING_RAD_S = 0.4  # the thigh's mean rate at 17 rpm
MIN_PEDALLING_S = 3.0
MAX_HIP_SHARE = 0.45  # of the knee's acceleration: seated gives about 0.15, out of the saddle 0.35
SEGMENT_M = (0.22, 0.7)  # the length of any thigh or shank
MIN_THIGH_LIFT_RAD = math.radians(28)  # the mean from the vertical: 10 deg walking, 20 running, 45 pedalling
MAX_SENSOR_OFF_BONE_RAD = math.radians(45)  # seen from the knee
# The foot (0.16 m) pitches by 10 deg each way, in step with the shank's swing of 22 deg. The ankle therefore runs on a
# slanted ellipse, and the point that runs on a circle lies 0.16 * 10 / 22 = 0.07 m in front of it.
ANKLING_M = 0.07


class Strapdown:
    """Each gyro integrated on its own. Arrays run over samples, then over sensors; gaps over `gap_s` are closed up."""

    def __init__(self, time_s: Array, gyro_rad_s: Array, accel_m_s2: Array, gap_s: float = 0.1) -> None:
        steps_s = np.minimum(np.diff(time_s), gap_s)
        self.rate_hz = min(1 / float(np.median(steps_s)), 2000.0) if len(steps_s) else 2000.0
        self._window = round(WINDOW_S * self.rate_hz) | 1
        self.start_R_sensor = rotations.integrate_gyro(steps_s, gyro_rad_s)

        def smooth(columns: Array) -> Array:
            """Smoothed in a frame that does not turn, so that what holds between the sensors still holds."""
            steady = gaussian_filter1d(self.start_R_sensor @ columns, max(SMOOTHING_S * self.rate_hz, 0.7), axis=0)
            return self.start_R_sensor.swapaxes(-1, -2) @ steady

        self.gyro_rad_s, self.accel_m_s2 = (smooth(values[..., None])[..., 0] for values in (gyro_rad_s, accel_m_s2))
        spin = rotations.skews(gyro_rad_s)
        change = np.gradient(spin, axis=0) * self.rate_hz if len(spin) > 1 else 0 * spin
        self.lever_terms = smooth(spin @ spin + change)  # times a lever, an acceleration

    def accel_at_m_s2(self, levers_m: Array) -> Array:
        return self.accel_m_s2 + rotate(self.lever_terms, levers_m)

    def up(self, levers_m: Array) -> Array:
        """The vertical in each sensor's axes, from the mean acceleration at the end of its lever."""
        mean = self.averaged(rotate(self.start_R_sensor, self.accel_at_m_s2(levers_m)))
        return unit(rotate(self.start_R_sensor.swapaxes(-1, -2), mean))

    def upper_R_lower(self, levers_m: Array, axes: Array | None = None) -> Array:
        """The turn between two sensors under which both see the same acceleration of their joint, and the same axis."""
        joint = rotate(self.start_R_sensor, self.accel_at_m_s2(levers_m))
        pairs = joint[:, 0, :, None] * joint[:, 1, None]
        if axes is not None:
            axis = rotate(self.start_R_sensor, axes)
            pairs += AXIS_WEIGHT_M2_S4 * axis[:, 0, :, None] * axis[:, 1, None]
        stride = max(self._window // 30, 1)  # the two starting frames drift apart only slowly
        between = best_rotation(self.averaged(pairs)[::stride]).repeat(stride, axis=0)[: len(pairs)]
        return self.start_R_sensor[:, 0].swapaxes(1, 2) @ between @ self.start_R_sensor[:, 1]

    def without_gravity(self, sensor: int) -> Array:
        """(n, 3, 4). Times `[lever, 1]`, it is that point's own acceleration in the sensor's starting frame."""
        terms = np.concatenate([self.lever_terms[:, sensor], self.accel_m_s2[:, sensor, :, None]], axis=2)
        steady = self.start_R_sensor[:, sensor] @ terms
        return steady - self.averaged(steady)

    def averaged(self, values: Array) -> Array:
        return uniform_filter1d(values, self._window, axis=0)


@dataclass(frozen=True)
class Hinge:
    """The joint between two sensors. Arrays (2, 3) are in the upper and the lower sensor's axes."""

    levers_m: Array  # from each sensor to the joint
    axes: Array  # the same direction in both, with an arbitrary sign
    upper_R_lower: Array  # (n, 3, 3)
    misfit_share: float  # what is left unexplained, of the variation of the joint's acceleration


@dataclass(frozen=True)
class PedallingLeg:
    """Arrays (2, 3) are in the thigh's and the shank's sensor's axes."""

    rows: NDArray  # the samples in which the leg pedals
    axes: Array  # the knee's, to the left, so that flexion is a positive turn
    ups: Array  # the long axes, towards each segment's upper joint
    thigh_length_m: float


def hinge_axis(gyro_rad_s: Array) -> Array:
    """The main axis of rates (n, 3), with an arbitrary sign."""
    return np.linalg.eigh(gyro_rad_s.T @ gyro_rad_s)[1][:, 2]


def long_axis(span_m: Array, axis: Array) -> Array:
    """The direction of `span_m`, which runs from one joint centre to another, square to the hinge's `axis`."""
    return unit(span_m - axis * (span_m * axis).sum(axis=-1, keepdims=True))


def pivot_lever_m(strapdown: Strapdown, sensor: int, rows: NDArray) -> Array:
    """From a sensor to the point that accelerates least: a seated rider's hip, seen from the thigh."""
    return _lever_m(_mean_products(strapdown.without_gravity(sensor)[rows]))


def circling_lever_m(strapdown: Strapdown, sensor: int, rows: NDArray, axis: Array) -> Array:
    """From a sensor to the point that goes round a circle, in the positive sense about `axis`."""
    terms = strapdown.without_gravity(sensor)
    # On such a circle, a delay of a quarter period is a quarter turn backwards.
    misses = hilbert(terms, axis=0).imag + rotations.skews(strapdown.start_R_sensor[:, sensor] @ axis) @ terms
    return _lever_m(_mean_products(misses[rows]))


def fit_hinge(strapdown: Strapdown, rows: NDArray) -> Hinge:
    """The joint between a strapdown's two sensors, from the `rows` in which they move."""
    accel, terms, gyro = strapdown.accel_m_s2[rows], strapdown.lever_terms[rows], strapdown.gyro_rad_s[rows]

    def size_misses(levers_m: Array) -> Array:
        """The joint's acceleration is as large from one sensor as from the other, however they are turned."""
        sizes = np.linalg.norm(accel + rotate(terms, levers_m.reshape(2, 3)), axis=2)
        return np.concatenate([sizes[:, 0] - sizes[:, 1], 5 * levers_m])

    levers_m = least_squares(size_misses, np.zeros(6), loss="soft_l1", max_nfev=15, ftol=1e-3).x.reshape(2, 3)
    upper_R_lower = strapdown.upper_R_lower(levers_m)
    for _ in range(2):
        turns = upper_R_lower[rows]
        in_lower = hinge_axis(gyro[:, 1] - rotate(turns.swapaxes(1, 2), gyro[:, 0]))
        axes = np.array([unit(turns.mean(axis=0) @ in_lower), in_lower])
        apart = accel[:, 0] - rotate(turns, accel[:, 1])
        misses = np.concatenate([terms[:, 0], -turns @ terms[:, 1], apart[..., None]], axis=2)
        levers_m = _lever_m(_mean_products(misses)).reshape(2, 3)
        upper_R_lower = strapdown.upper_R_lower(levers_m, axes)
    variation = math.sqrt((accel[:, 0] + terms[:, 0] @ levers_m[0]).var(axis=0).sum()) + 0.1 * GRAVITY_M_S2
    misfit = math.sqrt(3 * np.mean((misses @ np.append(levers_m, 1)) ** 2))
    return Hinge(levers_m, axes, upper_R_lower, misfit / variation)


def fit_pedalling_leg(strapdown: Strapdown, knee: Hinge) -> PedallingLeg | None:
    """The segments of a leg with sensors on thigh and shank, or None if it does not pedal for a few seconds."""
    rows = _pedalling_rows(strapdown, knee)
    if len(rows) < MIN_PEDALLING_S * strapdown.rate_hz:
        return None
    thigh_m = pivot_lever_m(strapdown, 0, rows) - knee.levers_m[0]
    thigh_up, sensor_up = long_axis(np.array([thigh_m, knee.levers_m[1]]), knee.axes)
    # A pedalling thigh points forwards, whichever way the cranks turn.
    lift_rad = rotations.angle_about(knee.axes[0], thigh_up, strapdown.up(knee.levers_m)[rows, 0])
    axes = knee.axes * np.sign(np.median(lift_rad))
    shank_up, nearest = sensor_up, math.cos(MAX_SENSOR_OFF_BONE_RAD)
    for sense in (1, -1):
        shank_m = knee.levers_m[1] - circling_lever_m(strapdown, 1, rows, sense * axes[1])
        up = long_axis(shank_m + ANKLING_M * np.cross(axes[1], long_axis(shank_m, axes[1])), axes[1])
        if SEGMENT_M[0] < shank_m @ up < SEGMENT_M[1] and up @ sensor_up > nearest:
            shank_up, nearest = up, up @ sensor_up
    return PedallingLeg(rows, axes, np.array([thigh_up, shank_up]), float(thigh_m @ thigh_up))


def _pedalling_rows(strapdown: Strapdown, knee: Hinge) -> NDArray:
    """Where, over a window, the thigh is lifted and swings about a hip that stays put."""
    terms = strapdown.without_gravity(0)
    products = strapdown.averaged(terms.swapaxes(1, 2) @ terms)
    hips_m = _lever_m(products)

    def mean_square(levers_m: Array) -> Array:
        whole = np.concatenate([np.broadcast_to(levers_m, hips_m.shape), np.ones((len(hips_m), 1))], axis=1)
        return (whole * rotate(products, whole)).sum(axis=1)

    thighs_m = hips_m - knee.levers_m[0]
    ups = long_axis(thighs_m, knee.axes[0])
    lengths_m, vertical = (thighs_m * ups).sum(axis=1), unit(strapdown.averaged(strapdown.up(knee.levers_m)[:, 0]))
    return np.flatnonzero(
        (strapdown.averaged(np.abs(strapdown.gyro_rad_s[:, 0] @ knee.axes[0])) > PEDALLING_RAD_S)
        & (mean_square(hips_m) < MAX_HIP_SHARE**2 * mean_square(knee.levers_m[0]))
        & (lengths_m > SEGMENT_M[0])
        & (lengths_m < SEGMENT_M[1])
        & (np.abs(rotations.angle_about(knee.axes[0], ups, vertical)) > MIN_THIGH_LIFT_RAD)
    )


def _mean_products(misses: Array) -> Array:
    return np.einsum("nij,nik->jk", misses, misses) / len(misses)


def _lever_m(products: Array) -> Array:
    """The lever that makes `misses @ [lever, 1]` least, from the mean of `misses' misses`."""
    normal = products[..., :-1, :-1] + RIDGE_PER_S4 * np.eye(products.shape[-1] - 1)
    return -np.linalg.solve(normal, products[..., :-1, -1:])[..., 0]
