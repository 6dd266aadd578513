"""The walker's body: trunk and legs, scaled from height by the proportions of Drillis and Contini (1966)."""

from collections.abc import Callable, Mapping, Sequence

import casadi as ca
import numpy as np

from rider_model.rotations import Array
from rider_model.symbolic import about

USUAL_HEIGHT_M = 1.7
SIDES = {"left": 1, "right": -1}

# Shares of the height. Points are measured from the floor under the ankles of a standing body.
HIP, KNEE, ANKLE, NECK = 0.530, 0.285, 0.039, 0.818
HIP_HALF_WIDTH = 0.05
HEEL, BALL, TOE = np.array([-0.035, 0, 0]), np.array([0.08, 0, 0]), np.array([0.117, 0, 0])
FOOT_SENSOR = np.array([0.035, 0, 0.04])
HEAD_SENSOR = np.array([0.04, 0, 0.936])

# A posture is the pelvis's position followed by these angles. The trunk's are from the vertical.
TRUNK_ANGLES = ("pelvis_heading", "pelvis_tilt", "pelvis_obliquity", "trunk_lean", "trunk_side_lean")
LEG_ANGLES = ("hip_flexion", "hip_adduction", "hip_rotation", "knee", "ankle")
ANGLES = (*TRUNK_ANGLES, *(f"{side}_{angle}" for side in SIDES for angle in LEG_ANGLES))
PLACE = {name: 3 + index for index, name in enumerate(ANGLES)}
SIZE = 3 + len(ANGLES)
BONES = {
    "trunk": ("pelvis", "neck", "head"),
    **{
        side: ("pelvis", *(f"{side}_{name}" for name in ("hip", "knee", "ankle", "heel", "toe", "ankle")))
        for side in SIDES
    },
}
CHUNK = 256


def kinematics(posture: ca.SX, height_m: float) -> dict[str, ca.SX]:
    """The points of the body in the world."""
    angle = {name: posture[place] for name, place in PLACE.items()}
    up = ca.DM([0, 0, height_m])
    heading = about(2, angle["pelvis_heading"])
    pelvis = heading @ about(0, angle["pelvis_obliquity"]) @ about(1, angle["pelvis_tilt"])
    trunk = heading @ about(0, angle["trunk_side_lean"]) @ about(1, angle["trunk_lean"])
    points = {"pelvis": posture[:3]}
    points["neck"] = posture[:3] + trunk @ up * (NECK - HIP)
    points["head"] = posture[:3] + trunk @ (HEAD_SENSOR * height_m - HIP * up)
    for side, sign in SIDES.items():
        flexion, adduction, rotation, knee, ankle = (angle[f"{side}_{name}"] for name in LEG_ANGLES)
        thigh = pelvis @ about(1, -flexion) @ about(0, -sign * adduction) @ about(2, -sign * rotation)
        shank = thigh @ about(1, knee)
        foot = shank @ about(1, -ankle)
        points[f"{side}_hip"] = posture[:3] + pelvis[:, 1] * sign * HIP_HALF_WIDTH * height_m
        points[f"{side}_knee"] = points[f"{side}_hip"] - thigh @ up * (HIP - KNEE)
        points[f"{side}_ankle"] = points[f"{side}_knee"] - shank @ up * (KNEE - ANKLE)
        for name, point in (("heel", HEEL), ("toe", TOE)):
            points[f"{side}_{name}"] = points[f"{side}_ankle"] + foot @ (point * height_m - ANKLE * up)
    return points


def body_points(postures: Array, height_m: float) -> dict[str, Array]:
    """Each point (n, 3) for postures (n, SIZE)."""
    posture = ca.SX.sym("posture", SIZE)
    points = kinematics(posture, height_m)
    return dict(zip(points, by_row([posture], list(points.values()))(postures), strict=True))


def foot_points(ankle_m: Array, world_R_foot: Array, height_m: float) -> Mapping[str, Array]:
    """Ankle, heel and toe of a foot."""
    sole = ankle_m - world_R_foot[:, :, 2] * ANKLE * height_m
    return {
        "ankle": ankle_m,
        "heel": sole + world_R_foot @ HEEL * height_m,
        "toe": sole + world_R_foot @ TOE * height_m,
    }


def by_row(inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> Callable[..., list[Array]]:
    """A function of vectors as one of tables, with a row for each call."""
    function = ca.Function("body", list(inputs), [ca.densify(ca.vec(output)) for output in outputs]).map(CHUNK)

    def call(*tables: Array) -> list[Array]:
        count = len(tables[0])
        padded = [np.ascontiguousarray(np.pad(table, ((0, -count % CHUNK), (0, 0)))) for table in tables]
        results = [np.empty((len(padded[0]), output.numel())) for output in outputs]
        # Buffers spare the conversion to and from CasADi's matrices, which costs more than the arithmetic.
        buffer, evaluate = function.buffer()
        for start in range(0, count, CHUNK):
            for index, table in enumerate(padded):
                buffer.set_arg(index, table[start : start + CHUNK].data)
            for index, table in enumerate(results):
                buffer.set_res(index, table[start : start + CHUNK].data)
            evaluate()
        return [table[:count] for table in results]

    return call
