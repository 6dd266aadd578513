"""Hinges stay within what a joint can do. A row counts only while its limit is passed."""

import math
from collections.abc import Iterator

import casadi as ca

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene, only_if
from rider_model.segments import TABLE, Hinge
from rider_model.symbolic import Expr, vector


def within_limits(angle_rad: Expr, hinge: Hinge) -> Expr:
    least, most = map(math.radians, hinge.limits_deg)
    return ca.fmin(ca.fmax(angle_rad, least), most)


def rows(scene: Scene) -> Iterator[Rows]:
    for segment in map(TABLE.__getitem__, scene.body.frames):
        if segment.hinge:
            angle_rad = scene.body.hinges[segment.joint]
            allowed_rad = within_limits(angle_rad, segment.hinge)
            if segment.kind in tuning.UNSEEN_BEND_RAD:
                # With only its ends known, a straight limb could bend either way.
                seen = ca.mmax(
                    vector(0, *(scene.followed(n) for n in (segment.parent, segment.name) if n in scene.rig.imus))
                )
                allowed_rad = ca.if_else(seen, allowed_rad, ca.fmax(allowed_rad, tuning.UNSEEN_BEND_RAD[segment.kind]))
            beyond_rad = angle_rad - allowed_rad
            variance = only_if(beyond_rad != 0, tuning.HINGE_GIVE_RAD**2)
            yield Rows(f"limit.{segment.joint}", segment.part, beyond_rad, variance, every_tick=True)
