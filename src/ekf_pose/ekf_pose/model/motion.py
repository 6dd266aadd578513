"""How the IMUs carry the state from one step to the next.

A body IMU's orientation, velocity and position are relative to the frame's IMU and in the bicycle's axes, so neither
heading nor gravity enters. With no IMU on the frame, the bicycle stands level and still.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ekf_pose import tuning
from ekf_pose.model.increments import Increments
from ekf_pose.model.variables import Variables, matrix
from rider_model.rig import Rig
from rider_model.rotations import GRAVITY_M_S2, from_rpy_deg
from rider_model.segments import TABLE
from rider_model.symbolic import Expr, vector

NOISES = 9  # of each IMU: its mean rate, its mean force, and what the force's course within the step adds to position


@dataclass(frozen=True)
class _Change:
    """What an IMU measured over a step, in its axes at the start."""

    turn: Expr
    velocity_m_s: Expr
    position_m: Expr


class Motion:
    """Declares the moving states, which come first, and then the IMUs' errors."""

    def __init__(self, rig: Rig, state: Variables, increments: Increments, pedalling: bool) -> None:
        self._rig, self._state, self._increments = rig, state, increments
        self.on_trainer = "bicycle" not in rig.imus
        self.worn_imus = tuple(imu for imu in increments.imus if imu != "bicycle")
        self.tilt_rad, self.origin_m = ca.SX.zeros(2), ca.SX.zeros(3)
        if not self.on_trainer:
            self.tilt_rad = state.need("tilt", [0.2, 0.2], "roll", moving=True)
            self.velocity_m_s = state.need("velocity", [10, 1, 1], "roll", moving=True)  # of the frame's IMU
            self.origin_m = vector(*rig.imus["bicycle"].xyz or ())
        if pedalling:
            state.need("crank", [0.3, 2.0], moving=True)  # its angle and its rate
        for imu in self.worn_imus:
            part = TABLE[imu].part
            state.need(f"{imu}.orientation", [tuning.START_TURN_RAD] * 3, part, mean=np.eye(3), moving=True)
            state.need(f"{imu}.velocity", [tuning.START_SPEED_M_S] * 3, part, moving=True)
            state.need(f"{imu}.position", [tuning.START_PLACE_M] * 3, part, moving=True)
        self._scales: dict[str, Expr] = {}
        self._scale_errors: dict[str, Expr] = {}
        bias = tuning.GYRO_BIAS._replace(sd=rig.tuning.gyro_bias or tuning.GYRO_BIAS.sd)
        for imu in increments.imus:
            state.wander(f"{imu}.gyro_bias", bias, 3, TABLE[imu].part)
            # On a leg, a wrong scale cannot be told from the flesh's movement, and would soak up every misfit.
            self._scales[imu] = self._scale_errors[imu] = ca.SX.zeros(3)
            if TABLE[imu].limb != "leg":
                self._scales[imu] = state.need(f"{imu}.gyro_scale", [tuning.GYRO_SCALE] * 3, TABLE[imu].part)
                self._scale_errors[imu] = state.errors[f"{imu}.gyro_scale"]
            state.need(f"{imu}.accel_bias", [rig.tuning.accel_bias or tuning.ACCEL_BIAS_M_S2] * 3, TABLE[imu].part)
        if not self.on_trainer:
            mount_rad = math.radians(min(tuning.FRAME_MOUNT_SHARE * rig.measured_to.angle_deg, 1.0))
            written = from_rpy_deg(rig.imus["bicycle"].rpy_deg or ())
            state.need("imus.bicycle.rpy_deg", [mount_rad] * 3, "roll", mean=written)
        self.driving = state.errors.size  # later states do not act on the moving ones
        roll, pitch = self.tilt_rad[0], self.tilt_rad[1]
        self.up = vector(-ca.sin(pitch), ca.cos(pitch) * ca.sin(roll), ca.cos(pitch) * ca.cos(roll))

    def rate(self, imu: str, when: str = "gyro") -> Expr:
        """The IMU's angular velocity in the world, in the bicycle's axes. `when` is "gyro" or "gyro_before"."""
        return self._corrected(imu, self._increments[f"{imu}.{when}"]) if imu in self._rig.imus else ca.SX.zeros(3)

    def mean_frame_rate(self) -> Expr:
        """The bicycle's mean angular velocity over the step."""
        return self._corrected("bicycle", self._increments["bicycle.gyro_sum"] / self._increments["elapsed_s"])

    def advanced(self, tick: Expr) -> Expr:
        """The increments one tick later."""
        state, increments, guesses = self._state, self._increments, {}
        errors = {
            imu: (state[f"{imu}.gyro_bias"], self._scales[imu], state[f"{imu}.accel_bias"]) for imu in increments.imus
        }
        if not self.on_trainer:
            speed_m_s = increments["encoder_rates"][2] * self._rig.bicycle.wheel_radius
            turning = vector(0, 0, yaw_rate_by_steering(self._rig, speed_m_s, increments["encoders"][1], 0))
            sensor_R_bike = state["imus.bicycle.rpy_deg"].T
            force = GRAVITY_M_S2 * self.up + ca.cross(turning, vector(speed_m_s, 0, 0))
            guesses["bicycle"] = sensor_R_bike @ turning + errors["bicycle"][0], sensor_R_bike @ force
        return increments.advanced(tick, errors, guesses)

    def after(self, noise: Expr | None = None) -> dict[str, Expr]:
        """The moving states at the end of the increments. `noise` has NOISES entries for the frame and for each
        body IMU, and two for the crank."""
        state, elapsed_s = self._state, self._increments["elapsed_s"]
        noise = ca.SX.zeros(self.noise_size) if noise is None else noise
        frame = self._change("bicycle", noise[:NOISES])
        axes = ca.SX.eye(3) if self.on_trainer else state["imus.bicycle.rpy_deg"]
        new_R_old, gained_m_s, moved_m = (
            axes @ frame.turn.T @ axes.T,
            axes @ frame.velocity_m_s,
            axes @ frame.position_m,
        )
        after = {}
        if not self.on_trainer:
            up = new_R_old @ self.up
            after["tilt"] = vector(ca.atan2(up[1], up[2]), ca.atan2(-up[0], ca.sqrt(up[1] ** 2 + up[2] ** 2)))
            after["velocity"] = new_R_old @ (self.velocity_m_s + gained_m_s - GRAVITY_M_S2 * elapsed_s * self.up)
        if "crank" in state:
            crank = state["crank"]
            after["crank"] = crank + vector(crank[1] + noise[-2] + noise[-1] * elapsed_s / 2, noise[-1]) * elapsed_s
        for number, imu in enumerate(self.worn_imus, 1):
            change = self._change(imu, noise[NOISES * number : NOISES * (number + 1)])
            worn, velocity_m_s = state[f"{imu}.orientation"], state[f"{imu}.velocity"]
            position_m = state[f"{imu}.position"] + velocity_m_s * elapsed_s + worn @ change.position_m - moved_m
            after[f"{imu}.orientation"] = new_R_old @ (worn @ change.turn)
            after[f"{imu}.velocity"] = new_R_old @ (velocity_m_s + worn @ change.velocity_m_s - gained_m_s)
            after[f"{imu}.position"] = new_R_old @ position_m
        return after

    @property
    def noise_size(self) -> int:
        return NOISES * (1 + len(self.worn_imus)) + 2

    def noise_sd(self, moving: Expr, doubts: dict[str, Expr]) -> Expr:
        """Of the noises of `after`. `moving` is 1 while a bicycle with no IMU shows that it is not on a trainer,
        and `doubts` is 1 for a part that has just started."""
        increments, elapsed_s, densities = self._increments, self._increments["elapsed_s"], []
        for imu in ("bicycle", *self.worn_imus):
            if imu in self._rig.imus:
                gyro = (self._rig.tuning.gyro_noise or tuning.GYRO_NOISE_RAD_RTS) ** 2
                rate_rad2_s2 = ca.sumsqr(increments[f"{imu}.gyro_sum"]) / elapsed_s**2
                gyro += tuning.GYRO_NOISE_PER_RATE_RTS**2 * rate_rad2_s2
                gyro += tuning.GUESSED_RATE_RAD_RTS**2 * increments[f"{imu}.lost_s"] / elapsed_s
                gyro += tuning.START_TURN_RAD_RTS**2 * doubts[TABLE[imu].part] * (TABLE[imu].limb == "arm")
                accel = tuning.ACCEL_NOISE_M_S_RTS**2 + tuning.VIBRATION_RTS**2 * increments[f"{imu}.vibration"]
                accel += tuning.ACCEL_NOISE_PER_RATE_M_RTS**2 * rate_rad2_s2
                accel += tuning.GUESSED_FORCE_M_S_RTS**2 * increments[f"{imu}.accel_lost_s"] / elapsed_s
            else:
                gyro = tuning.TRAINER_RATE_RAD_RTS**2 + moving * tuning.GUESSED_RATE_RAD_RTS**2
                accel = tuning.TRAINER_FORCE_M_S_RTS**2 + moving * tuning.GUESSED_FORCE_M_S_RTS**2
            densities += 3 * [gyro] + 6 * [accel]
        densities += [tuning.CRANK_ANGLE_RAD_RTS**2, tuning.CRANK_RATE_RAD_S_RTS**2]
        return ca.sqrt(vector(*densities) / elapsed_s)

    def _corrected(self, imu: str, gyro: Expr) -> Expr:
        state = self._state
        axes = state["imus.bicycle.rpy_deg" if imu == "bicycle" else f"{imu}.orientation"]
        return axes @ (gyro * (1 - self._scales[imu]) - state[f"{imu}.gyro_bias"])

    def _change(self, imu: str, noise: Expr) -> _Change:
        """The increments hold the values of the IMU's errors. Their small errors, and the noise, act through its
        mean rate and force."""
        increments, errors, elapsed_s = self._increments, self._state.errors, self._increments["elapsed_s"]
        angle, speed = noise[:3] * elapsed_s, noise[3:6] * elapsed_s
        if imu in self._rig.imus:
            turn = matrix(increments[f"{imu}.turn"])
            velocity, position = increments[f"{imu}.velocity"], increments[f"{imu}.position"]
            angle -= errors[f"{imu}.gyro_bias"] * (elapsed_s - increments[f"{imu}.lost_s"])
            angle -= self._scale_errors[imu] * increments[f"{imu}.gyro_sum"]
            speed -= errors[f"{imu}.accel_bias"] * (elapsed_s - increments[f"{imu}.accel_lost_s"])
        else:
            turn, velocity = ca.SX.eye(3), vector(0, 0, GRAVITY_M_S2 * elapsed_s)
            position = velocity * elapsed_s / 2
        mean_turn = (ca.SX.eye(3) + turn) / 2
        angle, speed = mean_turn @ angle, mean_turn @ speed
        return _Change(
            turn + ca.skew(angle) @ turn,
            velocity + speed + ca.cross(angle, velocity) / 2,
            position + speed * elapsed_s / 2 + ca.cross(angle, position) / 3 + noise[6:] * elapsed_s**2 / math.sqrt(12),
        )


def yaw_rate_by_steering(rig: Rig, speed_m_s: Expr, steering_rad: Expr, roll_rad: Expr) -> Expr:
    """From where the front wheel's plane meets the ground, with no slip."""
    tilt = math.radians(rig.bicycle.steering_tilt_deg)
    sin, cos = ca.sin(steering_rad), ca.cos(steering_rad)
    along = ca.cos(roll_rad) * cos + ca.sin(roll_rad) * sin * math.sin(tilt)
    return speed_m_s / rig.bicycle.wheelbase * sin * math.cos(tilt) / ca.fmax(along, 0.2)
