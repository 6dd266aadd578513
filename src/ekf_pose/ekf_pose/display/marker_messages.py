"""RViz markers for bicycle, rider, forces and text.

Each is locked to a TF frame and bears no stamp: RViz moves it with the newest transform, so it is never ahead of TF,
and a shape need not be sent for each pose. Markers are reused, as a new one costs half a millisecond.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ekf_pose.display.rods import RodEnds
from rider_model.pose import PARTS, Health
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.samples import SeatLoad
from rider_model.scene import COLOURS, WIDTHS_M, Bone, Tube, bicycle_tubes
from rider_ros import names

METRES_PER_NEWTON = 0.001
SMALLEST_FORCE_N = 5.0
LONGEST_POLYLINE = 6  # points; a longer tube, such as a tyre, is one line and not a row of cylinders
REFIT_M = 0.01  # a rod's end may drift this far from its joint, well inside the ball that covers it
_COLOURS = COLOURS | {"force": "#d4202c", "pressure": "#f2b705", "warning": "#a8231b"}


def bicycle_markers(rig: Rig, frames: Collection[str], spokes: bool = True) -> list[Marker]:
    """Bar and cranks whose angle is unknown, and so not among `frames`, are drawn at zero."""
    markers = []
    for tube in bicycle_tubes(rig.bicycle):
        frame, points_m = _in_frame(rig, tube, frames)
        if len(points_m) > LONGEST_POLYLINE:
            markers.append(_marker(Marker.LINE_STRIP, frame, tube.colour, (tube.width_m, 0, 0), points_m))
        elif spokes or not _is_spoke(tube):
            for start_m, end_m in pairwise(points_m):
                markers.append(_marker(Marker.CYLINDER, frame, tube.colour, (tube.width_m,) * 3))
                _span(markers[-1], start_m, end_m)
    return _numbered("bicycle", markers)


class WheelMarkers:
    """The spokes of each wheel, and a reflector, since spokes alone seem to stand still at some speeds."""

    def __init__(self, rig: Rig, frames: Collection[str]) -> None:
        wheels: dict[str, list[tuple[str, Array]]] = {}
        for tube in filter(_is_spoke, bicycle_tubes(rig.bicycle)):
            wheels.setdefault(tube.moves_with, []).append(_in_frame(rig, tube, frames))
        markers = []
        for spokes in wheels.values():
            frame, (hub_m, rim_m) = spokes[0]
            ends_m = np.vstack([ends_m for _, ends_m in spokes]) - hub_m
            markers.append(_marker(Marker.LINE_LIST, frame, "metal", (WIDTHS_M["spoke"], 0, 0), ends_m))
            markers.append(_marker(Marker.SPHERE_LIST, frame, "pressure", (0.035,) * 3, [0.8 * (rim_m - hub_m)]))
            markers[-2].pose.position = markers[-1].pose.position = _point(hub_m)
        self._markers = _numbered("wheels", markers)

    def turned(self, angle_rad: float) -> list[Marker]:
        for marker in self._markers:
            marker.pose.orientation.y, marker.pose.orientation.w = math.sin(angle_rad / 2), math.cos(angle_rad / 2)
        return self._markers


class RiderMarkers:
    """A ball at the end of each rod, and a cylinder along it. A rod whose frame is not among `frames` is removed."""

    def __init__(self, rods: Sequence[Bone], frames: Collection[str]) -> None:
        self._rods, self._ends, self._frames = rods, RodEnds(rods), frames
        self._drawn_m = np.full((len(rods), 2, 3), np.nan)
        self._health: tuple[Health, ...] = ()
        self._shapes = []
        for rod in rods:
            kinds = (Marker.SPHERE,) if rod.start == rod.end else (Marker.SPHERE, Marker.CYLINDER)
            self._shapes.append([_marker(kind, rod.segment, rod.colour, (rod.width_m,) * 3) for kind in kinds])
        self.markers = _numbered("rider", [shape for shapes in self._shapes for shape in shapes])
        for marker in self.markers:
            marker.action = Marker.DELETE

    def fit(self, joints_m: Array, bike_R_segments: Array) -> bool:
        """Put each rod between its joints, or remove it if one is unknown. Returns whether any changed."""
        ends_m = self._ends.local_m(joints_m, bike_R_segments)
        known, drawn = np.asarray(np.isfinite([ends_m, self._drawn_m]).all(axis=(2, 3)))
        drifted = (np.linalg.norm(ends_m - self._drawn_m, axis=2) > REFIT_M).any(axis=1)
        moved = np.flatnonzero((known != drawn) | drifted).tolist()
        self._drawn_m[moved] = ends_m[moved]
        for row in moved:
            shown = known[row] and self._rods[row].segment in self._frames
            for shape in self._shapes[row]:
                shape.action = Marker.ADD if shown else Marker.DELETE
                if known[row] and shape.type == Marker.CYLINDER:
                    _span(shape, *ends_m[row])
                elif known[row]:
                    shape.pose.position = _point(ends_m[row, 1])
        return len(moved) > 0

    def colour(self, health: tuple[Health, ...]) -> bool:
        """A part that is not in good health is grey. Returns whether any changed."""
        if health == self._health:
            return False
        self._health = health
        for rod, shapes in zip(self._rods, self._shapes, strict=True):
            for shape in shapes:
                shape.color = _colour(rod.colour if health[PARTS.index(rod.part)] == Health.GOOD else "doubt")
        return True


class ForceMarkers:
    """The centre of pressure, and what the rider applies to saddle and bar, as arrows.

    They end where they act. With `outward` they start there, which keeps the saddle's clear of the trunk.
    """

    def __init__(self, rig: Rig, outward: bool = False) -> None:
        self._bar_m, self._outward = np.array(rig.bicycle.grip) * [1, 0, 1] - rig.bicycle.saddle, outward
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
        for arrow, at_m, force_n in ((seat, centre_m, load.seat_force_n), (bar, self._bar_m, load.bar_force_n)):
            if SMALLEST_FORCE_N < math.hypot(*force_n) < math.inf:
                along_m = METRES_PER_NEWTON * force_n
                ends_m = (at_m, at_m + along_m) if self._outward else (at_m - along_m, at_m)
                arrow.action, arrow.points = Marker.ADD, list(map(_point, ends_m))
        return self._markers


class TextMarkers:
    """Numbers under the bicycle, and warnings over the rider."""

    HEIGHT_M = 0.065

    def __init__(self, rig: Rig) -> None:
        size_m = self.HEIGHT_M / 2, 0, self.HEIGHT_M  # without x, RViz makes a space half a metre wide
        self._markers = []
        for group, colour, height_m in (("numbers", "dark", -0.24), ("warnings", "warning", 1.87)):
            self._markers += _numbered(group, [_marker(Marker.TEXT_VIEW_FACING, names.LEVEL_FRAME, colour, size_m)])
            self._markers[-1].pose.position = _point((rig.bicycle.wheelbase / 2, 0, height_m))

    def saying(self, numbers: Sequence[str], warnings: Sequence[str]) -> list[Marker]:
        for marker, lines in zip(self._markers, (numbers, warnings), strict=True):
            marker.text = "\n".join(lines).encode("ascii", "replace").decode()  # RViz draws byte by byte
            marker.action = Marker.ADD if lines else Marker.DELETE
        return self._markers


def _is_spoke(tube: Tube) -> bool:
    return tube.width_m == WIDTHS_M["spoke"]


def _in_frame(rig: Rig, tube: Tube, frames: Collection[str]) -> tuple[str, Array]:
    bar = names.HANDLEBAR_FRAME, rig.bicycle.steering_point
    hinges = {"steering": bar, "front_wheel": bar, "crank": (names.CRANK_FRAME, rig.bicycle.bottom_bracket)}
    frame, origin_m = hinges.get(tube.moves_with, ("", (0.0, 0.0, 0.0)))
    return (frame, tube.points_m - origin_m) if frame in frames else (names.BICYCLE_FRAME, tube.points_m)


def _span(cylinder: Marker, start_m: Array, end_m: Array) -> None:
    x, y, z = (end_m - start_m if end_m[2] >= start_m[2] else start_m - end_m).tolist()
    cylinder.scale.z = length_m = max(math.hypot(x, y, z), 1e-4)
    cylinder.pose.position = _point((start_m + end_m) / 2)
    turn, norm = cylinder.pose.orientation, math.hypot(x, y, length_m + z)  # the shortest from z to its axis
    turn.x, turn.y, turn.w = -y / norm, x / norm, (length_m + z) / norm


def _marker(kind: int, frame: str, colour: str, size_m: Iterable[float], points_m: Iterable[Array] = ()) -> Marker:
    x, y, z = map(float, size_m)
    marker = Marker(type=kind, frame_locked=True, scale=Vector3(x=x, y=y, z=z), points=list(map(_point, points_m)))
    marker.header.frame_id, marker.color = frame, _colour(colour)
    return marker


@cache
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
