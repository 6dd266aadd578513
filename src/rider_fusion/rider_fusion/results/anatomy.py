"""Anatomical angles from segment orientations, for many rows at once. docs/results.md defines them."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from rider_model.pose import ANGLES, SIDES
from rider_model.rig import Bicycle
from rider_model.rotations import Array
from rider_model.scene import steering_axis

# The hand is not measured. It is taken to hold the bar palm down, pointing straight ahead.
BAR_R_HAND = np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])
INWARD = {"left": -1.0, "right": 1.0}  # makes adduction and internal rotation positive on both sides
TRUNK_ANGLES = ("trunk_flexion", "trunk_lateral", "trunk_rotation")
LIMB_ANGLES = {
    "hip": ("flexion", "adduction", "rotation"),
    "shoulder": ("flexion", "adduction", "rotation"),
    "wrist": ("flexion", "deviation", "rotation"),
}
ANATOMICAL = (
    *TRUNK_ANGLES,
    *(f"{side}_{joint}_{name}" for joint, names in LIMB_ANGLES.items() for side in SIDES for name in names),
)


def matrices(quaternions: Array) -> Array:
    """(n, 3, 3) from xyzw quaternions (n, 4); NaN where a quaternion is unknown."""
    result = np.full((len(quaternions), 3, 3), np.nan)
    known = np.linalg.norm(quaternions, axis=1) > 0.5
    if known.any():
        result[known] = Rotation.from_quat(quaternions[known]).as_matrix()
    return result


def about_axis(axis: Array, angles_rad: Array) -> Array:
    """(n, 3, 3): turns about one unit axis."""
    return matrices(np.column_stack([np.outer(np.sin(angles_rad / 2), axis), np.cos(angles_rad / 2)]))


def cardan_rad(rotation: Array) -> Array:
    """(3, n): a, b and c of rotation = Ry(a) Rx(b) Rz(c)."""
    return np.array(
        [
            np.arctan2(rotation[:, 0, 2], rotation[:, 2, 2]),
            np.arcsin(np.clip(-rotation[:, 1, 2], -1, 1)),
            np.arctan2(rotation[:, 1, 0], rotation[:, 1, 1]),
        ]
    )


def anatomical_deg(
    bike_R: Mapping[str, Array], steering_rad: Array, covariance_rad2: Array, bicycle: Bicycle
) -> dict[str, tuple[Array, Array]]:
    """Each angle of ANATOMICAL with its standard deviation.

    `bike_R` holds the orientations (n, 3, 3) of trunk, thighs, upper arms and forearms; the covariance (n, 22, 22)
    follows ANGLES.
    """
    angles: dict[str, tuple[Array, Array]] = {}
    same = np.broadcast_to(np.eye(3), bike_R["trunk"].shape)

    def add(joint: str, rotation: Array, signs: tuple[float, ...], errors: Mapping[str, Array]) -> None:
        """`errors` maps the first of some ANGLES to the turn (n, 3, k) that their errors give `rotation`."""
        values = cardan_rad(rotation)
        jacobian = _cardan_rates(values) @ np.concatenate(list(errors.values()), axis=2)
        rows = [ANGLES.index(first) + i for first, turn in errors.items() for i in range(turn.shape[2])]
        variance = (jacobian @ covariance_rad2[:, rows][:, :, rows] * jacobian).sum(axis=2)
        sd = np.sqrt(np.maximum(variance, 0))
        names = [name for name in ANATOMICAL if name.startswith(joint)]
        for i, name in enumerate(names):
            angles[name] = (signs[i] * np.degrees(values[i]), np.degrees(sd[:, i]))

    add("trunk", bike_R["trunk"], (1, 1, 1), {"trunk_x": same})
    bike_R_hand = about_axis(steering_axis(bicycle), steering_rad) @ BAR_R_HAND
    for side, inward in INWARD.items():
        thigh, arm, forearm = (bike_R[f"{side}_{name}"] for name in ("thigh", "upper_arm", "forearm"))
        hip = _inverse(bike_R["trunk"]) @ thigh
        add(f"{side}_hip", hip, (-1, inward, inward), {"trunk_x": -_inverse(hip), f"{side}_thigh_x": same})
        shoulder = _inverse(bike_R["trunk"]) @ arm
        errors = {
            "trunk_x": -_inverse(shoulder),
            f"{side}_forearm_x": _inverse(arm) @ forearm,
            f"{side}_elbow": same[:, :, 1:2],
        }
        add(f"{side}_shoulder", shoulder, (-1, inward, inward), errors)
        wrist = _inverse(forearm) @ bike_R_hand
        add(f"{side}_wrist", wrist, (1, inward, inward), {f"{side}_forearm_x": -_inverse(wrist)})
    return {name: angles[name] for name in ANATOMICAL}


def _inverse(rotation: Array) -> Array:
    return rotation.transpose(0, 2, 1)


def _cardan_rates(angles_rad: Array) -> Array:
    """(n, 3, 3): how a, b and c change with a small turn about the rotated axes."""
    _, b, c = angles_rad
    zero = np.zeros_like(b)
    first = np.stack([np.sin(c), np.cos(c), zero], axis=1) / np.cos(b)[:, None]
    second = np.stack([np.cos(c), -np.sin(c), zero], axis=1)
    return np.stack([first, second, np.sin(b)[:, None] * first + [0, 0, 1]], axis=1)
