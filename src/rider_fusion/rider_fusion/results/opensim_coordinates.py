"""A result in the coordinates of OpenSim's full-body models (Rajagopal et al. 2016)."""

from dataclasses import dataclass

import numpy as np

from rider_fusion.results.anatomy import cardan_rad, inverse, segment_rotations
from rider_fusion.results.reader import Result
from rider_io.trc import OPENSIM_R_ROS
from rider_model.rotations import Array, unit
from rider_model.segments import BODY, TABLE, Segment, named

# The point midway between the hips, from the pelvis's origin in the unscaled Rajagopal model; in our axes.
HIPS_IN_PELVIS_M = np.array([-0.056276, 0.0, -0.07849])
LUMBAR_IN_PELVIS_M = np.array([-0.1007, 0.0, 0.0815])  # where that model's spine bends
SHOULDERS_ABOVE_LUMBAR_M = 0.3715
_TURNS = {
    "pelvis": ("pelvis_tilt", "pelvis_list", "pelvis_rotation"),
    "trunk": ("lumbar_extension", "lumbar_bending", "lumbar_rotation"),
    "thigh": ("hip_flexion", "hip_adduction", "hip_rotation"),
    "shank": ("knee_angle",),
    "foot": ("ankle_angle",),
    "upper_arm": ("arm_flex", "arm_add", "arm_rot"),
    "forearm": ("elbow_flex",),
}
# Our shoulders move, and our spine has no joint where theirs has. Other models pass over those coordinates.
_SLIDES = {"pelvis": "pelvis", "trunk": "lumbar", "upper_arm": "shoulder"}


@dataclass(frozen=True)
class Link:
    """How a segment moves on its parent. Axes and slides are OpenSim's: x forward, y up, z right."""

    segment: Segment
    bike_R: Array  # (n, 3, 3)
    origin_m: Array  # (n, 3), in the bicycle frame
    turns_deg: dict[str, Array]
    axes: Array  # (3, 3): a row for each turn, in their order
    slides_m: dict[str, Array]  # the origin in the parent's frame; empty if it is fixed there

    def local_m(self, bike_points_m: Array) -> Array:
        """(n, 3), in this segment's frame with OpenSim's axes."""
        return np.einsum("nji,nj->ni", self.bike_R, bike_points_m - self.origin_m) @ OPENSIM_R_ROS.T


def links(result: Result) -> dict[str, Link]:
    """The bicycle, and each segment that is observed together with its parent."""
    bike_R = segment_rotations(result.pose)
    has_pelvis = np.isfinite(bike_R["pelvis"]).any()
    bike_R["pelvis"], hips_m = _pelvis(result, bike_R)
    origins_m = {"pelvis": hips_m - bike_R["pelvis"] @ HIPS_IN_PELVIS_M}
    if has_pelvis:
        # Our trunk is the chord from hips to shoulders. Their torso must lean further to reach the same shoulders.
        up = unit(result.joint_m("neck") - origins_m["pelvis"] - bike_R["pelvis"] @ LUMBAR_IN_PELVIS_M)
        forward = unit(np.cross(bike_R["trunk"][:, :, 1], up))
        bike_R["trunk"] = np.stack([forward, np.cross(up, forward), up], axis=2)
    origins_m["trunk"] = result.joint_m("neck") - SHOULDERS_ABOVE_LUMBAR_M * bike_R["trunk"][:, :, 2]
    found = {"bicycle": Link(TABLE["bicycle"], bike_R["bicycle"], np.zeros_like(hips_m), {}, np.eye(3), {})}
    for segment in map(TABLE.__getitem__, BODY):
        if segment.parent not in found or not np.isfinite(bike_R[segment.name]).any():
            continue
        parent, suffix = found[segment.parent], segment.side and f"_{segment.side[0]}"
        origin_m = result.joint_m(segment.joint) if segment.side else origins_m[segment.name]
        # Flexion is about z, and the left side mirrors the right.
        flexion, inward = -segment.hinge.sign if segment.hinge else 1, -segment.sign or 1
        axes = np.array([[0, 0, flexion], [inward, 0, 0], [0, inward, 0]], float)
        angles_rad = cardan_rad(inverse(parent.bike_R) @ bike_R[segment.name]) * [[-flexion], [inward], [inward]]
        turns = {name + suffix: np.degrees(angles_rad[i]) for i, name in enumerate(_TURNS[segment.kind])}
        names = [f"{_SLIDES[segment.kind]}_t{axis}{suffix}" for axis in "xyz" if segment.kind in _SLIDES]
        slides = dict(zip(names, parent.local_m(origin_m).T, strict=False))
        found[segment.name] = Link(segment, bike_R[segment.name], origin_m, turns, axes, slides)
    return found


def _pelvis(result: Result, bike_R: dict[str, Array]) -> tuple[Array, Array]:
    """Its orientation, and the point midway between the hips.

    An unobserved pelvis lies along the line of the hips and tilts with the trunk. With no trunk either, it is upright.
    """
    rotation = next(
        (bike_R[name] for name in ("pelvis", "trunk") if np.isfinite(bike_R[name]).any()), bike_R["bicycle"]
    )
    thighs = [TABLE[name] for name in named("thigh")]
    left_m, right_m = (result.joint_m(thigh.joint) for thigh in thighs)
    if rotation is not bike_R["pelvis"] and np.isfinite(left_m - right_m).any():
        left = unit(left_m - right_m)
        forward = unit(np.cross(left, rotation[:, :, 2]))
        rotation = np.stack([forward, left, np.cross(forward, left)], axis=2)
    half_m = rotation[:, :, 1] * result.rig.rider.hip[1]
    guesses = (result.joint_m("pelvis"), (left_m + right_m) / 2, left_m - half_m, right_m + half_m)
    return rotation, next((guess for guess in guesses if np.isfinite(guess).any()), guesses[0])
