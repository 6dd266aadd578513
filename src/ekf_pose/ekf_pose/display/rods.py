"""The rider as rods between joint centres, each expressed in the TF frame that it moves with."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ekf_pose.display.tf_tree import HANDS, nearest_frame
from rider_model.pose import JOINTS, SEGMENTS
from rider_model.rotations import Array
from rider_model.scene import BONES, HEAD_RADIUS_M, HEAD_REACH, WIDTHS_M, Bone
from rider_model.segments import TABLE

_TRUNK = TABLE["trunk"]
_POINTS = (*JOINTS, "head")
# A rod whose two ends are one point is a ball.
_BALLS = [
    Bone("head", "head", 2 * HEAD_RADIUS_M, "trunk", _TRUNK.part, _TRUNK.name),
    *(Bone(arm.end, arm.end, WIDTHS_M["hand"], arm.side, arm.part, hand) for hand, arm in HANDS.items()),
]
_NECK = Bone(_TRUNK.end, "head", WIDTHS_M["neck"], "trunk", _TRUNK.part, _TRUNK.name)
# For each frame: the joint at its origin, and the segment that it is parallel to.
_FRAMES = {name: (TABLE[name].joint, name) for name in SEGMENTS} | {
    hand: (arm.end, arm.name) for hand, arm in HANDS.items()
}


def rigid_rods() -> list[Bone]:
    """As `rider/markers` has them: pelvis and trunk are one piece, and there is no neck."""
    return [replace(rod, segment=_TRUNK.name) if rod.part == _TRUNK.part else rod for rod in (*BONES, *_BALLS)]


def jointed_rods(frames: Collection[str]) -> list[Bone]:
    """A rod whose own frame is not among `frames` moves with the next one up."""
    rods = [replace(rod, segment=_FRAMES[rod.segment][1]) for rod in (*BONES, *_BALLS, _NECK)]
    return [replace(rod, segment=nearest_frame(rod.segment, frames)) for rod in rods]


class RodEnds:
    def __init__(self, rods: Sequence[Bone]) -> None:
        self._ends = np.array([[_POINTS.index(rod.start), _POINTS.index(rod.end)] for rod in rods])
        # Row -1 stands for the bicycle.
        frames = [_FRAMES.get(rod.segment) for rod in rods]
        self._origins = np.array([_POINTS.index(frame[0]) if frame else -1 for frame in frames])
        self._segments = np.array([SEGMENTS.index(frame[1]) if frame else -1 for frame in frames])

    def local_m(self, joints_m: Array, bike_R_segments: Array) -> Array:
        """(rods, 2, 3): both ends of each rod in its own frame. NaN where a joint or the frame is unknown."""
        neck_m, pelvis_m = joints_m[JOINTS.index(_TRUNK.end)], joints_m[JOINTS.index(_TRUNK.joint)]
        points_m = np.vstack([joints_m, neck_m + HEAD_REACH * (neck_m - pelvis_m), np.zeros(3)])
        rotations = np.concatenate([bike_R_segments, [np.eye(3)]])
        return (points_m[self._ends] - points_m[self._origins, None]) @ rotations[self._segments]
