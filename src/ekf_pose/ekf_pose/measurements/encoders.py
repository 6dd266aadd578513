"""Crank and steering are where their encoders say. With none, the crank keeps turning and the bar is about straight."""

from collections.abc import Iterator

import casadi as ca

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene, only_if
from rider_model.samples import ENCODERS
from rider_model.symbolic import Expr


def rows(scene: Scene) -> Iterator[Rows]:
    coordinates, state, variance = scene.body.coordinates, scene.state, tuning.ENCODER_RAD**2
    if "crank" in coordinates:
        yield Rows("crank", "", _wrapped(coordinates["crank"] - state["crank"][0]), variance, every_tick=True)
    if "steering" in coordinates:
        usual = tuning.STEERING._replace(sd=tuning.POSTURE_RAD) if scene.motion.on_trainer else tuning.STEERING
        error_rad = coordinates["steering"] - state.wander("steering", usual, 1)
        alone = 1 - scene.increments.has("steering")
        yield Rows("bar", "", error_rad, only_if(alone, variance), every_tick=True)
    for index, name in enumerate(ENCODERS):
        if scene.rig.encoders and name in coordinates:
            error_rad = _wrapped(coordinates[name] - scene.encoder_rad(name, index))
            coasted = (tuning.CRANK_RATE_RAD_S_RTS * scene.increments["encoder_silence_s"][index] ** 1.5) ** 2
            heard = scene.increments.has(name)
            yield Rows(f"encoder.{name}", "", error_rad, only_if(heard, variance + coasted), every_tick=True)


def _wrapped(angle_rad: Expr) -> Expr:
    return angle_rad - 2 * ca.pi * ca.floor(angle_rad / (2 * ca.pi) + 0.5)
