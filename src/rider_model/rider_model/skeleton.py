"""The geometry of bicycle and limbs, and the pose of a typical rider, in the bicycle frame.

The first half builds CasADi expressions, from which the filter takes its Jacobians. The second half evaluates them.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from rider_model.pose import JOINTS, SEGMENTS
from rider_model.rig import Bicycle, Rider, Rig
from rider_model.rotations import Array
from rider_model.samples import DOTS
from rider_model.segments import SIDE_SIGNS, TABLE
from rider_model.symbolic import Compiled, Expr, rot_y, unit, vector

TYPICAL_ANKLE_RAD = math.radians(12)
LEAST_LEG_BEND_RAD = math.radians(20)  # between the thigh and the line from knee to pedal
TYPICAL_ELBOW_RAD = math.radians(40)
PELVIS_SHARE_OF_LEAN = 0.3


@dataclass(frozen=True)
class Frame:
    bike_R_segment: Expr
    origin_m: Expr

    def point(self, local_m: Expr) -> Expr:
        return self.origin_m + self.bike_R_segment @ local_m

    def local(self, bike_point_m: Expr) -> Expr:
        return self.bike_R_segment.T @ (bike_point_m - self.origin_m)


def mirrored(left_point: Expr, sign: float) -> Expr:
    return vector(left_point[0], sign * left_point[1], left_point[2])


def down(length_m: Expr) -> Expr:
    return vector(0, 0, -length_m)


def pedal(bicycle: Bicycle, crank_rad: Expr, sign: float, crank_length_m: Expr = None) -> Expr:
    arm = -sign * (bicycle.crank_length if crank_length_m is None else crank_length_m)
    across = sign * bicycle.pedal_offset
    return vector(*bicycle.bottom_bracket) + vector(arm * ca.sin(crank_rad), across, arm * ca.cos(crank_rad))


def steering_axis(bicycle: Bicycle) -> Expr:
    tilt = math.radians(bicycle.steering_tilt_deg)
    return vector(-math.sin(tilt), 0, math.cos(tilt))


def steered(bicycle: Bicycle, steering_rad: Expr) -> Expr:
    cross = ca.skew(steering_axis(bicycle))
    return ca.SX.eye(3) + ca.sin(steering_rad) * cross + (1 - ca.cos(steering_rad)) * (cross @ cross)


def on_handlebar(bicycle: Bicycle, steering_rad: Expr, straight_point_m: Expr) -> Expr:
    pivot = vector(*bicycle.steering_point)
    return pivot + steered(bicycle, steering_rad) @ (straight_point_m - pivot)


def knee_to_pedal(shank_m: Expr, foot_m: Expr, ankle_rad: Expr) -> Expr:
    """The pedal axle in the shank's frame."""
    return down(shank_m) + rot_y(-ankle_rad) @ vector(foot_m[0], 0, foot_m[1])


def swing(point: Expr) -> Expr:
    """The angle about y that carries -z to `point`."""
    return ca.atan2(-point[0], -point[2])


def reach(top_m: Expr, end_m: Expr, upper_m: Expr, lower_m: Expr, front: Expr, bulge: float) -> Expr:
    """The orientation of the upper of two links that join two points.

    Its x axis leans towards `front`. The middle joint sticks out that way for `bulge` 1 and the other way for -1.
    """
    distance = ca.norm_2(end_m - top_m)
    up = (top_m - end_m) / distance
    left = unit(ca.cross(up, front))
    cos = (upper_m**2 + distance**2 - lower_m**2) / (2 * upper_m * distance)
    return ca.horzcat(ca.cross(left, up), left, up) @ rot_y(-bulge * ca.acos(ca.fmin(ca.fmax(cos, -0.999), 0.999)))


def typical_body(bicycle: Bicycle, both: Rider, crank_rad: Expr, steering_rad: Expr) -> dict[str, Frame]:
    """Every segment of a rider who sits square, with typical ankle and elbow angles."""
    pelvis = vector(both.hip[0], 0, both.hip[2])
    body = {"trunk": Frame(rot_y(ca.SX(_typical_lean_rad(bicycle, both))), pelvis)}
    body["pelvis"] = Frame(rot_y(ca.SX(PELVIS_SHARE_OF_LEAN * _typical_lean_rad(bicycle, both))), pelvis)
    for side, sign in SIDE_SIGNS.items():
        rider = both.on_side(side)
        hip, axle = mirrored(rider.hip, sign), pedal(bicycle, crank_rad, sign)
        ankle_rad = _typical_ankle_rad(rider, ca.sumsqr(axle - hip))
        lower = knee_to_pedal(rider.shank, rider.foot, ankle_rad)
        thigh = Frame(reach(hip, axle, rider.thigh, ca.norm_2(lower), vector(1, 0, 0.3), 1), hip)
        knee = Frame(thigh.bike_R_segment, thigh.point(down(rider.thigh)))
        shank = Frame(thigh.bike_R_segment @ rot_y(swing(knee.local(axle)) - swing(lower)), knee.origin_m)
        foot = Frame(shank.bike_R_segment @ rot_y(-ankle_rad), shank.point(down(rider.shank)))

        shoulder = body["trunk"].point(vector(0, sign * rider.shoulder_width / 2, rider.trunk))
        wrist = on_handlebar(bicycle, steering_rad, mirrored(bicycle.grip, sign))
        inside = vector(0.7, -0.6 * sign, 0.7)  # elbows point back, down and out
        upper_arm = Frame(reach(shoulder, wrist, rider.upper_arm, rider.forearm, inside, -1), shoulder)
        elbow = Frame(upper_arm.bike_R_segment, upper_arm.point(down(rider.upper_arm)))
        forearm = Frame(elbow.bike_R_segment @ rot_y(swing(elbow.local(wrist))), elbow.origin_m)
        limbs = {"thigh": thigh, "shank": shank, "foot": foot, "upper_arm": upper_arm, "forearm": forearm}
        body |= {f"{side}_{name}": frame for name, frame in limbs.items()}
    return body


def far_end(kind: str, length_m: Expr) -> Expr:
    """A segment's `end` in its own frame, from the rig file's length for it."""
    if kind == "foot":
        return vector(length_m[0], 0, length_m[1])
    return vector(0, 0, length_m if kind == "trunk" else -length_m)


def _joint_centres(body: dict[str, Frame], rider: Rider) -> list[Expr]:
    """The points of JOINTS, in order."""
    points = {TABLE[name].joint: frame.origin_m for name, frame in body.items()}
    for name, frame in body.items():
        if (segment := TABLE[name]).end:
            points[segment.end] = frame.point(
                far_end(segment.kind, getattr(rider.on_side(segment.side), segment.length_key))
            )
    return [points[name] for name in JOINTS]


def _typical_ankle_rad(rider: Rider, hip_to_pedal_m2: Expr) -> Expr:
    """On a high saddle the toes point down, rather than the knee locking."""
    bend = math.cos(LEAST_LEG_BEND_RAD)
    link_m = ca.sqrt(ca.fmax(hip_to_pedal_m2 - rider.thigh**2 * (1 - bend**2), 0)) - rider.thigh * bend
    foot_m = max(math.hypot(*rider.foot), 1e-3)
    cos = (link_m**2 - rider.shank**2 - foot_m**2) / (2 * rider.shank * foot_m)
    reaching_rad = ca.acos(ca.fmin(ca.fmax(cos, -1), 0.97)) - math.atan2(rider.foot[0], -rider.foot[1])
    return ca.fmin(TYPICAL_ANKLE_RAD, reaching_rad)


def _typical_lean_rad(bicycle: Bicycle, rider: Rider) -> float:
    upper, lower = rider.upper_arm, rider.forearm
    arm_squared = upper**2 + lower**2 + 2 * upper * lower * math.cos(TYPICAL_ELBOW_RAD)
    arm_squared -= (bicycle.grip[1] - rider.shoulder_width / 2) ** 2
    ahead, above = bicycle.grip[0] - rider.hip[0], bicycle.grip[2] - rider.hip[2]
    distance = max(math.hypot(ahead, above), 1e-6)
    cos = (rider.trunk**2 + distance**2 - arm_squared) / (2 * rider.trunk * distance)
    return math.atan2(ahead, above) - math.acos(min(max(cos, -1), 1))


@lru_cache(maxsize=8)
def _evaluator(bicycle: Bicycle, rider: Rider) -> Compiled:
    crank, steering = ca.SX.sym("crank"), ca.SX.sym("steering")
    body = typical_body(bicycle, rider, crank, steering)
    signs = SIDE_SIGNS.values()
    outputs = [
        ca.vertcat(*_joint_centres(body, rider)),
        ca.vertcat(*(body[name].bike_R_segment for name in SEGMENTS)),
        ca.vertcat(*(pedal(bicycle, crank, sign) for sign in signs)),
        ca.vertcat(*(on_handlebar(bicycle, steering, mirrored(bicycle.grip, sign)) for sign in signs)),
    ]
    return Compiled([crank, steering], outputs)


def _evaluate(rig: Rig, output: int, crank_rad: float, steering_rad: float) -> Array:
    return _evaluator(rig.bicycle, rig.rider)(crank_rad, steering_rad)[output].copy()


def nominal_joints(rig: Rig, crank_rad: float = 0.0, steering_rad: float = 0.0) -> Array:
    """(16, 3), in the order of JOINTS."""
    return _evaluate(rig, 0, crank_rad, steering_rad).reshape(len(JOINTS), 3)


def nominal_rotations(rig: Rig, crank_rad: float = 0.0, steering_rad: float = 0.0) -> Array:
    """(12, 3, 3): `bike_R_segment`, in the order of SEGMENTS."""
    return _evaluate(rig, 1, crank_rad, steering_rad).reshape(len(SEGMENTS), 3, 3)


def nominal_dots(rig: Rig, crank_rad: float = 0.0, steering_rad: float = 0.0) -> tuple[Array, Array]:
    """Centres and normals, (12, 3) each, in the order of DOTS; NaN for a dot that the rig lacks."""
    origins, rotations = nominal_joints(rig, crank_rad, steering_rad), nominal_rotations(rig, crank_rad, steering_rad)
    points, normals = np.full((2, len(DOTS), 3), np.nan)
    for name, card in rig.dots.items():
        row, segment = DOTS.index(name), SEGMENTS.index(name)
        points[row] = origins[JOINTS.index(TABLE[name].joint)] + rotations[segment] @ card.xyz
        normals[row] = rotations[segment] @ card.normal / np.linalg.norm(card.normal)
    return points, normals


def pedals_m(rig: Rig, crank_rad: float) -> Array:
    """(2, 3): the middle of the left and the right pedal."""
    return _evaluate(rig, 2, crank_rad, 0.0).reshape(2, 3)


def grips_m(rig: Rig, steering_rad: float) -> Array:
    """(2, 3): where the left and the right wrist belong."""
    return _evaluate(rig, 3, 0.0, steering_rad).reshape(2, 3)
