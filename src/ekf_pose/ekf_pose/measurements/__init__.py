"""Measurement models, one to a file. Each turns a `Scene` into `Rows`, and asks the state for what it needs."""

from collections.abc import Callable, Iterable

from ekf_pose.measurements import (
    balance,
    contacts,
    dots,
    encoders,
    imus,
    joint_limits,
    posture,
    rolling,
    slope,
    steering,
    thigh_swing,
    trunk_dynamics,
)
from ekf_pose.measurements.scene import Rows, Scene

# Between them, these fix every coordinate of the skeleton, so no method goes without them.
SKELETON: dict[str, Callable[[Scene], Iterable[Rows]]] = {
    "imu_orientations": imus.orientations,
    "encoders": encoders.rows,
    "contacts": contacts.rows,
    "posture": posture.rows,
}
MODELS: dict[str, Callable[[Scene], Iterable[Rows]]] = {
    "imu_positions": imus.positions,
    "foot_down": posture.foot_down,
    "saddle_fit": posture.saddle_fit,
    "joint_limits": joint_limits.rows,
    "thigh_swing": thigh_swing.rows,
    "dots": dots.rows,
    "rolling": rolling.rows,
    "steering": steering.rows,
    "balance": balance.rows,
    "slope": slope.rows,
    "trunk_dynamics": trunk_dynamics.rows,
}
