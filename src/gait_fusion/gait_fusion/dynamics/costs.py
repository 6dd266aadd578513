"""What is minimised at one node, and the equations of motion that hold there.

Every term is an error divided by its standard deviation. A node's variables are pose, velocity and acceleration
(9 each), then the sensors' constants, then the controls.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from gait_fusion.dynamics import tuning
from gait_fusion.dynamics.body import (
    COORDINATES,
    FEET,
    JOINTS,
    POINTS,
    PROXIMAL,
    REST_DIRECTION,
    SEGMENTS,
    SHANKS,
    THIGHS,
    Body,
    turn,
)
from gait_fusion.dynamics.collocation import Node
from gait_fusion.dynamics.recording import Noise, Recording
from rider_model.rotations import GRAVITY_M_S2, Array

# Detectors put the joints that lie deep in the body at a steady wrong height. Left in, that error would run down
# the rigid leg and tip the short foot. It is solved for.
DEEP_POINTS = ("hip", "neck", "left_knee", "right_knee")

# The controls: joint torques, residuals, then two pushes at each sole point, along the edges of its friction cone.
TORQUES, RESIDUALS, PUSHES = slice(0, 6), slice(6, 9), slice(9, 17)
CONTROLS = PUSHES.stop
CONTROL_SD = np.array([1.5] * len(JOINTS) + [0.4, 0.4, 0.2] + [10.0] * 8)  # N m/kg and N/kg


@dataclass(frozen=True)
class Terms:
    """A method is a choice of terms."""

    keypoints: bool = True
    imus: bool = True
    dynamics: bool = True
    periodic: bool = False

    @property
    def constants(self) -> int:
        """How many: the heights of DEEP_POINTS, then SENSOR_SD for each IMU. Without IMUs each frame stands alone."""
        return (len(DEEP_POINTS) + len(tuning.SENSOR_SD) * len(SEGMENTS)) * self.imus


def node_data(recording: Recording, guess: Array, flat: Array) -> Array:
    """One row a node, in the order that `build_node` unpacks. `flat` (n, 2) is 1 for a foot in mid-stance."""
    keypoints, gyro, accel = recording.keypoints_m, recording.gyro_rad_s, recording.accel_m_s2
    values = [keypoints.real, keypoints.imag, gyro, accel.real, accel.imag]
    seen = [np.isfinite(keypoints), np.isfinite(gyro), np.isfinite(accel)]
    return np.nan_to_num(np.column_stack([*values, *seen, guess, flat]), posinf=0.0, neginf=0.0)


def build_node(body: Body, recording: Recording, noise: Noise, terms: Terms) -> Node:
    pose, velocity, acceleration = (ca.SX.sym(name, COORDINATES) for name in "qva")
    constants = ca.SX.sym("constants", terms.constants)
    controls = ca.SX.sym("controls", CONTROLS if terms.dynamics else 0)
    keypoints, point_seen = ca.SX.sym("keypoints", len(POINTS), 2), ca.SX.sym("seen", len(POINTS))
    gyro, gyro_seen, accel_seen = (ca.SX.sym(name, len(SEGMENTS)) for name in ("gyro", "gyro_seen", "accel_seen"))
    accel, guess, flat = ca.SX.sym("accel", len(SEGMENTS), 2), ca.SX.sym("guess", COORDINATES), ca.SX.sym("flat", 2)

    squares, constraints = ca.sumsqr((pose - guess) / tuning.GUESS_SD), ca.SX(0, 1)
    if terms.keypoints:
        height_errors = dict(zip(DEEP_POINTS, constants.elements(), strict=False))
        for i, point in enumerate(body.symbolic_points(pose)):
            error = (point - keypoints[i, :].T) / noise.keypoint_m
            error[1] += tuning.HEIGHT_ERROR_SHARE * height_errors.get(POINTS[i], 0)
            square = 2 * ca.sumsqr(error)  # the stated noise is a distance, shared between two axes
            squares += point_seen[i] * 2 * tuning.OUTLIER_SD**2 * (ca.sqrt(1 + square / tuning.OUTLIER_SD**2) - 1)
    if terms.imus:
        gyro_sd, accel_sd = noise.imu_sd(recording)
        gyro_sd *= np.sqrt(tuning.GYRO_CORRELATION_S / tuning.CORRELATION_S)
        sensors = ca.reshape(constants[len(DEEP_POINTS) :], len(tuning.SENSOR_SD), len(SEGMENTS))
        sensors = ca.diag(list((tuning.SENSOR_SD if terms.keypoints else tuning.UNSEEN_SENSOR_SD).values())) @ sensors
        for i in range(len(SEGMENTS)):
            rate, force = _imu_reading(body, recording, i, pose, velocity, acceleration, sensors[:, i])
            squares += gyro_seen[i] * ((rate - gyro[i]) / gyro_sd[i]) ** 2
            squares += accel_seen[i] * ca.sumsqr((force - accel[i, :].T) / accel_sd[i])
    if terms.dynamics:
        backward, forward = controls[PUSHES][0::2], controls[PUSHES][1::2]
        ground = ca.horzcat(tuning.FRICTION * (forward - backward), forward + backward).T
        constraints = body.imbalance(pose, velocity, acceleration, controls[TORQUES], ground, controls[RESIDUALS])
        squares += ca.sumsqr(controls / CONTROL_SD)
    if not recording.has_trunk:
        squares += (pose[2] / tuning.UPRIGHT_SD_RAD) ** 2
    if not terms.keypoints:
        squares += _walking_prior(body, pose, velocity, flat)
    return Node(
        variables=ca.veccat(pose, velocity, acceleration, constants, controls),
        data=ca.veccat(keypoints, gyro, accel, point_seen, gyro_seen, accel_seen, guess, flat),
        cost=squares / 2 * recording.step_s / tuning.CORRELATION_S,
        constraints=constraints,
    )


def _imu_reading(
    body: Body, recording: Recording, segment: int, pose: ca.SX, velocity: ca.SX, acceleration: ca.SX, sensor: ca.SX
) -> tuple[ca.SX, ca.SX]:
    """What a segment's gyro and accelerometer should read."""
    bias, gain, along_m, across_m, tilt, bias_x, bias_z = ca.vertsplit(sensor)
    angle = pose[2 + segment]
    place = ca.vertcat(recording.imu_along[segment] * body.lengths_m[segment] + along_m, across_m)
    position = body.symbolic_points(pose)[PROXIMAL[segment]] + turn(angle + np.angle(REST_DIRECTION[segment]), place)
    speed = ca.jtimes(position, pose, velocity)
    force = ca.jtimes(speed, ca.vertcat(pose, velocity), ca.vertcat(velocity, acceleration))
    if recording.accel_on_body:
        force = turn(-angle - tilt, force + ca.vertcat(0, GRAVITY_M_S2))
    return (1 + gain) * velocity[2 + segment] + bias, force + ca.vertcat(bias_x, bias_z)


def ground_forces(controls: Array) -> tuple[Array, Array]:
    """Forward and upward force (n, 2 sides, 2 sole points), in N/kg."""
    backward, forward = np.moveaxis(controls[:, PUSHES].reshape(-1, 2, 2, 2), -1, 0)
    return tuning.FRICTION * (forward - backward), forward + backward


def _walking_prior(body: Body, pose: ca.SX, velocity: ca.SX, flat: ca.SX) -> ca.SX:
    """In mid-stance a foot lies flat and still on a level floor; the body is upright; knees do not bend backwards."""
    soles, angles = body.symbolic_soles(pose), pose[2:]
    squares = ca.sumsqr(angles[[0, *THIGHS, *SHANKS]] / tuning.POSTURE_SD_RAD)
    for side, foot in enumerate(FEET):
        sole = (soles[2 * side] + soles[2 * side + 1]) / 2
        squares += flat[side] * ca.sumsqr(ca.jtimes(sole, pose, velocity) / tuning.SLIP_SD_M_S)
        squares += flat[side] * (sole[1] / tuning.FLOOR_SD_M) ** 2
        squares += flat[side] * ((angles[foot] + body.toe_drop_rad[side]) / tuning.FLAT_SD_RAD) ** 2
        overstretch = (angles[SHANKS[side]] - angles[THIGHS[side]]) / tuning.KNEE_LOCK_SD_RAD
        squares += ((overstretch + ca.sqrt(overstretch**2 + 1)) / 2) ** 2
    return squares
