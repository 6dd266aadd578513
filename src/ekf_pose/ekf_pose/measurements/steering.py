"""Steering and speed give the yaw rate, and with it the bias of the frame's gyro."""

from collections.abc import Iterator

import casadi as ca

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene, only_if
from ekf_pose.model.motion import yaw_rate_by_steering
from rider_model.symbolic import Expr


def yaw_rate_rad_s(rate: Expr, up: Expr) -> Expr:
    return (rate[1] * up[1] + rate[2] * up[2]) / (up[1] ** 2 + up[2] ** 2)


def rows(scene: Scene) -> Iterator[Rows]:
    if scene.motion.on_trainer or not scene.rig.encoders:
        return
    increments, motion, speed_m_s = scene.increments, scene.motion, scene.speed_m_s()
    mean_steering_rad = scene.encoder_rad("steering", 1) - increments["encoder_rates"][1] * increments["elapsed_s"] / 2
    expected = yaw_rate_by_steering(scene.rig, speed_m_s, mean_steering_rad, motion.tilt_rad[0])
    measured = yaw_rate_rad_s(motion.mean_frame_rate(), motion.up)
    play = tuning.STEERING_PLAY_RAD * speed_m_s / scene.rig.bicycle.wheelbase
    squares = ca.sumsqr(ca.vertcat(tuning.YAW_FLOOR_RAD_S, tuning.YAW_SLIP_SHARE * expected, play))
    variance = squares * scene.as_white(tuning.Wander(1.0, tuning.YAW_LASTING_S))
    usable = ca.logic_and(scene.frame_heard(), increments.has("steering"))
    yield Rows("steering", "roll", measured - expected, only_if(usable, variance))
