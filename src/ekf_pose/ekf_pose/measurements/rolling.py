"""The rear wheel's contact point moves straight ahead at the wheel's speed.

Against the frame's accelerometer this gives roll and pitch, on a straight road and in a long turn alike.
"""

from collections.abc import Iterator

import casadi as ca

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene
from rider_model.symbolic import vector


def rows(scene: Scene) -> Iterator[Rows]:
    increments, motion, has_wheel = scene.increments, scene.motion, scene.increments.has("rear_wheel")
    if motion.on_trainer:
        return
    contact_m_s = motion.velocity_m_s - ca.cross(motion.rate("bicycle"), motion.origin_m)
    ahead_m_s = ca.if_else(has_wheel, scene.speed_m_s(), tuning.UNKNOWN_SPEED.sd)
    counting = increments["wheel_roughness"] * scene.rig.bicycle.wheel_radius**2
    unsure = ca.if_else(has_wheel, counting, scene.as_white(tuning.UNKNOWN_SPEED))
    variance = ca.DM(tuning.SLIP_M_S) ** 2 + vector(unsure, 0, 0)
    yield Rows("rolling", "roll", contact_m_s - vector(ahead_m_s, 0, 0), variance)
