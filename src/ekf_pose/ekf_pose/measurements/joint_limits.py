"""Hinges stay within what a joint can do. A row counts only while its limit is passed."""

import math
from collections.abc import Iterator

import casadi as ca

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene, only_if
from rider_model.segments import TABLE, Hinge
from rider_model.symbolic import Expr


def within_limits(angle_rad: Expr, hinge: Hinge) -> Expr:
    least, most = map(math.radians, hinge.limits_deg)
    return ca.fmin(ca.fmax(angle_rad, least), most)


def rows(scene: Scene) -> Iterator[Rows]:
    for segment in map(TABLE.__getitem__, scene.body.frames):
        if segment.hinge:
            angle_rad = scene.body.hinges[segment.joint]
            beyond_rad = angle_rad - within_limits(angle_rad, segment.hinge)
            variance = only_if(beyond_rad != 0, tuning.HINGE_GIVE_RAD**2)
            yield Rows(f"limit.{segment.joint}", segment.part, beyond_rad, variance, every_tick=True)
