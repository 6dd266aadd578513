"""A moving bicycle is balanced: the force at the centre of mass lies in the frame's plane.

This holds roll when the frame's IMU has no accelerometer, and tells that accelerometer's bias when it has one.
"""

from collections.abc import Iterator

import casadi as ca

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene, only_if
from rider_model.rotations import GRAVITY_M_S2


def rows(scene: Scene) -> Iterator[Rows]:
    if scene.motion.on_trainer or not scene.rig.encoders:
        return
    hip_x_m, _, hip_z_m = scene.rig.rider.hip
    force = scene.specific_force(ca.DM([hip_x_m + 0.15, 0, hip_z_m]))
    error_rad = force[1] / GRAVITY_M_S2 - scene.state.wander("balance.lean", tuning.OFF_CENTRE, 1, "roll")
    # Pedalling with the wheel at rest is on a trainer, which holds the bicycle upright.
    pedalling = scene.increments["encoder_rates"][0] > tuning.PEDALLING_FROM_RAD_S
    riding = ca.logic_and(scene.frame_heard(), ca.logic_or(scene.speed_m_s() > tuning.BALANCED_FROM_M_S, pedalling))
    variance = scene.as_white(tuning.SWAY) * (1 + 3 * scene.off("saddle")) ** 2
    yield Rows("balance", "roll", error_rad, only_if(riding, variance))
