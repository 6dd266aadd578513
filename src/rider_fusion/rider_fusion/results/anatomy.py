"""Anatomical angles from segment orientations, for many rows at once. docs/results.md defines them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rider_model.pose import ANGLES, BALL_SEGMENTS
from rider_model.rig import Bicycle
from rider_model.rotations import Array, exps, from_quaternions
from rider_model.scene import steering_axis
from rider_model.segments import TABLE, named

# The hand is not measured. It is taken to hold the bar palm down, pointing straight ahead.
BAR_R_HAND = np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])
HAND = "hand"  # stands where a segment's name would
SPINE_ANGLES = ("flexion", "lateral", "rotation")
LIMB_ANGLES = ("flexion", "adduction", "rotation")


@dataclass(frozen=True)
class Joint:
    """Three Cardan angles of one segment against another."""

    names: tuple[str, ...]
    parent: str
    child: str
    signs: tuple[float, float, float] = (1, 1, 1)

    @property
    def segments(self) -> tuple[str, ...]:
        """The segments of the body that it is measured from."""
        return tuple(name for name in (self.child, self.parent) if name in TABLE and TABLE[name].parent)


def _names(stem: str, angles: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{stem}_{angle}" for angle in angles)


def _limb_joints(kind: str, parent: str, suffix: str = "") -> list[Joint]:
    """Adduction and internal rotation are positive on both sides."""
    limbs = [TABLE[name] for name in named(kind)]
    return [Joint(_names(s.joint + suffix, LIMB_ANGLES), parent, s.name, (-1, -s.sign, -s.sign)) for s in limbs]


TRUNK_JOINTS = (
    Joint(_names("trunk", SPINE_ANGLES), "bicycle", "trunk"),
    *_limb_joints("thigh", "trunk"),
    *_limb_joints("upper_arm", "trunk"),
    *(
        Joint(_names(s.end, ("flexion", "deviation", "rotation")), s.name, HAND, (1, -s.sign, -s.sign))
        for s in map(TABLE.__getitem__, named("forearm"))
    ),
)
PELVIS_JOINTS = (
    Joint(_names("pelvis", ("tilt", "rock", "rotation")), "bicycle", "pelvis"),
    *_limb_joints("thigh", "pelvis", "_pelvis"),
    Joint(_names("lumbar", SPINE_ANGLES), "pelvis", "trunk"),
)
ANATOMICAL = tuple(name for joint in (*TRUNK_JOINTS, *PELVIS_JOINTS) for name in joint.names)
ORIENTED = (*BALL_SEGMENTS, "pelvis")  # the segments whose quaternions pose.csv holds


def about_axis(axis: Array, angles_rad: Array) -> Array:
    """(n, 3, 3): turns about one unit axis."""
    return exps(np.outer(angles_rad, axis))


def segment_rotations(pose: Mapping[str, Array]) -> dict[str, Array]:
    """`bike_R_segment` (n, 3, 3) of every segment, from the quaternions and hinges of pose.csv."""
    bike_R = {
        name: from_quaternions(np.column_stack([pose[f"{name}_q{axis}"] for axis in "xyzw"])) for name in ORIENTED
    }
    for name, segment in TABLE.items():
        if segment.hinge:
            turn = about_axis(np.array([0, segment.hinge.sign, 0]), np.radians(pose[f"{segment.joint}_deg"]))
            if name in bike_R:
                bike_R[segment.parent] = bike_R[name] @ inverse(turn)
            else:
                bike_R[name] = bike_R[segment.parent] @ turn
    return bike_R | {"bicycle": np.broadcast_to(np.eye(3), bike_R["trunk"].shape)}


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

    `bike_R` holds the segments' orientations (n, 3, 3); the covariance (n, 25, 25) follows ANGLES.
    """
    same = np.broadcast_to(np.eye(3), bike_R["trunk"].shape)
    bike_R = {**bike_R, "bicycle": same, HAND: about_axis(steering_axis(bicycle), steering_rad) @ BAR_R_HAND}

    def turns(segment: str) -> dict[str, Array]:
        """For some ANGLES, the turn (n, 3) about its own axes that an error in each gives the segment."""
        if segment in ORIENTED:
            return {f"{segment}_{axis}": same[:, :, i] for i, axis in enumerate("xyz")}
        below = next((s for s in TABLE.values() if s.parent == segment and s.name in ORIENTED), None)
        if below is None or below.hinge is None:
            return {}
        segment_R_below = inverse(bike_R[segment]) @ bike_R[below.name]
        carried = {f"{below.name}_{axis}": segment_R_below[:, :, i] for i, axis in enumerate("xyz")}
        return carried | {below.joint: -below.hinge.sign * same[:, :, 1]}

    angles = {}
    for joint in (*TRUNK_JOINTS, *PELVIS_JOINTS):
        rotation = inverse(bike_R[joint.parent]) @ bike_R[joint.child]
        errors = {name: -np.einsum("nji,nj->ni", rotation, turn) for name, turn in turns(joint.parent).items()}
        errors |= turns(joint.child)
        values, rows = cardan_rad(rotation), [ANGLES.index(name) for name in errors]
        jacobian = _cardan_rates(values) @ np.stack(list(errors.values()), axis=2)
        variance = (jacobian @ covariance_rad2[:, rows][:, :, rows] * jacobian).sum(axis=2)
        sd = np.sqrt(np.maximum(variance, 0))
        for i, name in enumerate(joint.names):
            angles[name] = (joint.signs[i] * np.degrees(values[i]), np.degrees(sd[:, i]))
    return angles


def inverse(rotation: Array) -> Array:
    return rotation.transpose(0, 2, 1)


def _cardan_rates(angles_rad: Array) -> Array:
    """(n, 3, 3): how a, b and c change with a small turn about the rotated axes."""
    _, b, c = angles_rad
    zero = np.zeros_like(b)
    first = np.stack([np.sin(c), np.cos(c), zero], axis=1) / np.cos(b)[:, None]
    second = np.stack([np.cos(c), -np.sin(c), zero], axis=1)
    return np.stack([first, second, np.sin(b)[:, None] * first + [0, 0, 1]], axis=1)
