"""Where the dots go when the rider stands, changes grip, lets go or puts a foot down."""

import numpy as np

from dot_tracker import tuning
from rider_model import skeleton
from rider_model.pose import JOINTS
from rider_model.rig import Rig
from rider_model.rotations import Array, exps, rotate, unit
from rider_model.samples import DOTS
from rider_model.segments import PARTS, TABLE, chain

COUNT = 600
CRANK_RAD = 2.4  # both thighs are near the middle of their swing


def sample_shifts_m(rig: Rig) -> Array:
    """(COUNT, DOTS, 3): how far each dot is from its place in the rig file's position. The same on every call."""
    random = np.random.default_rng(0)
    usual = dict(zip(JOINTS, skeleton.nominal_joints(rig, CRANK_RAD), strict=True))

    def sometimes(share: float) -> Array:
        return (random.random((COUNT, 1)) < share).astype(float)

    def normal(sd: tuple[float, ...]) -> Array:
        return random.normal(0, sd, (COUNT, len(sd)))

    hips_m = sometimes(tuning.STANDING_SHARE) * tuning.STANDING_M + normal(tuning.HIPS_SD_M)
    lean_rad, grip_m = normal((tuning.LEAN_SD_RAD,)), normal(tuning.GRIP_SD_M)
    points_m = skeleton.nominal_dots(rig, CRANK_RAD)[0]

    def on_trunk(point_m: Array) -> Array:
        return usual["pelvis"] + hips_m + _turned(point_m - usual["pelvis"], lean_rad * [0, 1, 0])

    shifts_m = np.zeros((COUNT, len(DOTS), 3))
    shifts_m[:, DOTS.index("pelvis")] = hips_m
    shifts_m[:, DOTS.index("trunk")] = on_trunk(points_m[DOTS.index("trunk")]) - points_m[DOTS.index("trunk")]
    for upper, lower, *rest in (limb for limb in map(chain, PARTS) if limb[0].side):
        old = [usual[name] for name in (upper.joint, lower.joint, lower.end)]
        if TABLE[upper.parent].kind == "trunk":
            off_m = sometimes(tuning.HAND_OFF_SHARE) * (tuning.HAND_OFF_M + normal(tuning.HAND_OFF_SD_M))
            top_m, end_m, swivel_rad = on_trunk(old[0]), grip_m + off_m, normal((tuning.ELBOW_SD_RAD,))
        else:
            top_m, end_m, swivel_rad = (
                old[0] + hips_m,
                sometimes(tuning.FOOT_DOWN_SHARE) * tuning.FOOT_DOWN_M,
                0 * lean_rad,
            )
        new = _reach(old, top_m, old[2] + end_m * (1, upper.sign, 1), swivel_rad)
        for index, segment in enumerate((upper, lower)):
            point_m = points_m[DOTS.index(segment.name)]
            turn_rad = _between(old[index + 1] - old[index], new[index + 1] - new[index])
            shifts_m[:, DOTS.index(segment.name)] = new[index] + _turned(point_m - old[index], turn_rad) - point_m
        for segment in rest:
            shifts_m[:, DOTS.index(segment.name)] = new[2] - old[2]
    return shifts_m


def _reach(old: list[Array], top_m: Array, end_m: Array, swivel_rad: Array) -> list[Array]:
    """A limb's three joints, from its top towards a new end."""
    upper_m, lower_m = np.linalg.norm(np.diff(old, axis=0), axis=1)
    along, old_along = unit(end_m - top_m), unit(old[2] - old[0])
    span_m = np.clip(_length(end_m - top_m), abs(upper_m - lower_m) + 0.01, upper_m + lower_m)
    out = unit(np.cross(np.cross(old_along, old[1] - old[0]), old_along))
    out = _turned(_turned(out, _between(old_along, along)), along * swivel_rad)
    ahead_m = (upper_m**2 - lower_m**2 + span_m**2) / (2 * span_m)
    return [
        top_m,
        top_m + ahead_m * along + np.sqrt(np.maximum(upper_m**2 - ahead_m**2, 0)) * out,
        top_m + span_m * along,
    ]


def _length(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1, keepdims=True)


def _between(old: Array, new: Array) -> Array:
    axis = np.cross(old, new)
    return unit(axis) * np.arctan2(_length(axis), (old * new).sum(axis=-1, keepdims=True))


def _turned(vectors: Array, turn_rad: Array) -> Array:
    return rotate(exps(turn_rad), vectors)
