"""RViz markers for bicycle, rider and seat forces.

Each is locked to a TF frame and bears no stamp: RViz moves it with the newest transform, so it is never ahead of TF,
and the shapes need sending only once a second.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from rider_model.pose import JOINTS, PARTS, SEGMENTS, SIDES, Health
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.samples import SeatLoad
from rider_model.scene import BONES, COLOURS, HEAD_RADIUS_M, HEAD_REACH, bicycle_tubes
from rider_model.skeleton import nominal_joints, nominal_rotations
from rider_ros import names

METRES_PER_NEWTON = 0.001
SMALLEST_FORCE_N = 5.0
LONGEST_POLYLINE = 6  # points; a longer tube, such as a tyre, is one line and not a row of cylinders
_COLOURS = COLOURS | {"force": "#d4202c", "pressure": "#f2b705"}


def bicycle_markers(rig: Rig, frames: Collection[str]) -> list[Marker]:
    """Bar and cranks whose angle is unknown, and so not among `frames`, are drawn at zero."""
    bar = names.HANDLEBAR_FRAME, rig.bicycle.steering_point
    hinges = {"steering": bar, "front_wheel": bar, "crank": (names.CRANK_FRAME, rig.bicycle.bottom_bracket)}
    markers = []
    for tube in bicycle_tubes(rig.bicycle):
        frame, origin_m = hinges.get(tube.moves_with, ("", (0.0, 0.0, 0.0)))
        frame, points_m = (frame, tube.points_m - origin_m) if frame in frames else (names.BICYCLE_FRAME, tube.points_m)
        if len(points_m) > LONGEST_POLYLINE:
            markers.append(_marker(Marker.LINE_STRIP, frame, tube.colour, (tube.width_m, 0, 0), points_m=points_m))
        else:
            markers += [_cylinder(frame, tube.colour, *ends, tube.width_m) for ends in pairwise(points_m)]
    return _numbered("bicycle", markers)


class RiderMarkers:
    """A part that is not among `frames` is removed. The markers are reused, as a new one costs half a millisecond."""

    def __init__(self, rig: Rig, frames: Collection[str]) -> None:
        self._shapes: list[tuple[Marker, int, ColorRGBA]] = []
        for frame, part, colour, start_m, end_m, width_m in _limbs(rig):
            shapes = [_marker(Marker.SPHERE, frame, colour, (width_m,) * 3, end_m)]
            if start_m is not None:
                shapes.append(_cylinder(frame, colour, start_m, end_m, width_m))
            for shape in shapes:
                shape.action = Marker.ADD if frame in frames else Marker.DELETE
                self._shapes.append((shape, PARTS.index(part), shape.color))
        self._markers = _numbered("rider", [shape for shape, _, _ in self._shapes])

    def coloured(self, health: Sequence[Health]) -> list[Marker]:
        """A part that is not in good health is grey."""
        grey = _colour("doubt")
        for shape, part, colour in self._shapes:
            shape.color = colour if health[part] == Health.GOOD else grey
        return self._markers


class ForceMarkers:
    """The centre of pressure, and what the rider applies to saddle and bar as arrows that end there."""

    def __init__(self, rig: Rig) -> None:
        self._bar_m = np.array(rig.bicycle.grip) * [1, 0, 1] - rig.bicycle.saddle
        arrows = [_marker(Marker.ARROW, names.SEAT_FRAME, "force", (0.02, 0.05, 0)) for _ in range(2)]
        self._markers = _numbered(
            "forces", [_marker(Marker.SPHERE, names.SEAT_FRAME, "pressure", (0.04,) * 3), *arrows]
        )

    def showing(self, load: SeatLoad | None) -> list[Marker]:
        spot, seat, bar = self._markers
        spot.action = seat.action = bar.action = Marker.DELETE
        if load is None:
            return self._markers
        centre_m = np.zeros(3)
        if np.isfinite(load.pressure_centre_m).all():
            centre_m[:2] = load.pressure_centre_m
            spot.action, spot.pose.position = Marker.ADD, _point(centre_m)
        for arrow, tip_m, force_n in ((seat, centre_m, load.seat_force_n), (bar, self._bar_m, load.bar_force_n)):
            if SMALLEST_FORCE_N < math.hypot(*force_n) < math.inf:
                arrow.action, arrow.points = Marker.ADD, [_point(tip_m - METRES_PER_NEWTON * force_n), _point(tip_m)]
        return self._markers


def _limbs(rig: Rig) -> Iterator[tuple[str, str, str, Array | None, Array, float]]:
    """Frame, part, colour, the two ends in that frame, and width. The head has one end."""
    joints_m, rotations = nominal_joints(rig), nominal_rotations(rig)
    for bone in BONES:
        row = 0 if bone.part == "trunk" else JOINTS.index(bone.start)
        start_m, end_m = (joints_m[[JOINTS.index(bone.start), JOINTS.index(bone.end)]] - joints_m[row]) @ rotations[row]
        yield SEGMENTS[row], bone.part, bone.colour, start_m, end_m, bone.width_m
    yield "trunk", "trunk", "trunk", None, np.array([0, 0, (1 + HEAD_REACH) * rig.rider.trunk]), 2 * HEAD_RADIUS_M
    for side in SIDES:
        yield f"{side}_hand", f"{side}_arm", side, None, np.zeros(3), 0.075


def _cylinder(frame: str, colour: str, start_m: Array, end_m: Array, width_m: float) -> Marker:
    along_m = end_m - start_m if end_m[2] >= start_m[2] else start_m - end_m
    length_m = max(float(np.linalg.norm(along_m)), 1e-4)
    marker = _marker(Marker.CYLINDER, frame, colour, (width_m, width_m, length_m), (start_m + end_m) / 2)
    turn = np.array([-along_m[1], along_m[0], 0.0, length_m + along_m[2]])  # the shortest from z to the cylinder's axis
    x, y, z, w = (turn / np.linalg.norm(turn)).tolist()
    marker.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
    return marker


def _marker(
    kind: int,
    frame: str,
    colour: str,
    size_m: Iterable[float],
    centre_m: ArrayLike = (0, 0, 0),
    points_m: Iterable[Array] = (),
) -> Marker:
    x, y, z = map(float, size_m)
    marker = Marker(type=kind, frame_locked=True, scale=Vector3(x=x, y=y, z=z), points=list(map(_point, points_m)))
    marker.header.frame_id, marker.pose.position, marker.color = frame, _point(centre_m), _colour(colour)
    return marker


def _colour(name: str) -> ColorRGBA:
    red, green, blue = (byte / 255 for byte in bytes.fromhex(_COLOURS[name][1:]))
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _point(xyz_m: ArrayLike) -> Point:
    x, y, z = np.asarray(xyz_m, float).tolist()
    return Point(x=x, y=y, z=z)


def _numbered(group: str, markers: list[Marker]) -> list[Marker]:
    for number, marker in enumerate(markers):
        marker.ns, marker.id = group, number
    return markers
