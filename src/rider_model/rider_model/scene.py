"""The shapes of bicycle and rider, shared by the report's 3D view, the animation, RViz and the web view."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rider_model.rig import Bicycle
from rider_model.rotations import Array
from rider_model.segments import PARTS, SIDES, TABLE, Segment, chain, named

COLOURS = {"left": "#1f6fb5", "right": "#d9631e", "trunk": "#4d6076", "frame": "#128277", "dark": "#2b323b"}
COLOURS |= {"metal": "#98a2ad", "ground": "#e1e6eb", "doubt": "#c3c9d0", "second": "#7d4fb0"}
HEAD_RADIUS_M = 0.09
HEAD_REACH = 0.36  # the head's centre lies this share of the trunk's length beyond the neck
WHEEL_SIDES = 36
WIDTHS_M = {"trunk": 0.13, "girdle": 0.09, "flank": 0.07, "neck": 0.06, "thigh": 0.085, "shank": 0.062, "foot": 0.05}
WIDTHS_M |= {"upper_arm": 0.058, "forearm": 0.046, "hand": 0.075, "spoke": 0.003}


@dataclass(frozen=True)
class Tube:
    """A line through points in the bicycle frame, with the bar straight and the right pedal on top."""

    points_m: Array
    width_m: float
    colour: str
    moves_with: str = "frame"  # or "steering", "crank", "rear_wheel" or "front_wheel"


@dataclass(frozen=True)
class Bone:
    start: str  # two of JOINTS
    end: str
    width_m: float
    colour: str
    part: str  # one of PARTS: unless it is healthy, the bone is drawn grey
    segment: str  # the one that it moves with


def _bones() -> list[Bone]:
    """In the order of the ids on `rider/markers`."""
    (trunk,) = (TABLE[name] for name in named("trunk"))
    bones = [_bone(trunk, trunk.joint, trunk.end, WIDTHS_M[trunk.kind])]
    for side in SIDES:
        limbs = [segment for part in PARTS for segment in chain(part) if segment.side == side]
        roots = [segment for segment in limbs if not TABLE[segment.parent].side]
        for root in roots:
            girdle = TABLE[root.parent]
            bones.append(_bone(girdle, girdle.end or girdle.joint, root.joint, WIDTHS_M["girdle"]))
        bones.append(_bone(trunk, roots[0].joint, roots[1].joint, WIDTHS_M["flank"]))
        bones += [_bone(segment, segment.joint, segment.end, WIDTHS_M[segment.kind]) for segment in limbs]
    return bones


def _bone(segment: Segment, start: str, end: str, width_m: float) -> Bone:
    return Bone(start, end, width_m, segment.side or "trunk", segment.part, segment.name)


BONES = _bones()


def steering_axis(bicycle: Bicycle) -> Array:
    tilt = math.radians(bicycle.steering_tilt_deg)
    return np.array([-math.sin(tilt), 0, math.cos(tilt)])


def bicycle_tubes(bicycle: Bicycle) -> list[Tube]:
    """A plain diamond frame through the points that the rig file gives."""
    bracket, saddle, pivot, grip = map(
        np.array, (bicycle.bottom_bracket, bicycle.saddle, bicycle.steering_point, bicycle.grip)
    )
    x, y, z = np.eye(3)
    axis, radius = steering_axis(bicycle), bicycle.wheel_radius
    rear, front = radius * z, bicycle.wheelbase * x + radius * z

    def on_axis(height_m: float) -> Array:
        return pivot + axis * (height_m - pivot[2]) / axis[2]

    def ring(centre: Array, radius_m: float) -> Array:
        turn = np.linspace(0, math.tau, WHEEL_SIDES + 1)[:, None]
        return centre + radius_m * (np.cos(turn) * x + np.sin(turn) * z)

    crown, head = on_axis(2 * radius + 0.04), on_axis(2 * radius + 0.17)
    cluster, bar = bracket + 0.74 * (saddle - bracket), grip * [1, 0, 1] - 0.02 * z
    stem, seat, reach = on_axis(max(bar[2] - 0.02, head[2])), saddle - 0.02 * z, (grip[1] + 0.04) * y
    nose, tail = seat + 0.15 * x, seat - 0.08 * x
    lines = [
        ([cluster, head, crown, bracket, cluster], 0.032, "frame", "frame"),
        ([cluster, seat], 0.024, "metal", "frame"),
        ([nose, tail + 0.05 * y, tail - 0.05 * y, nose], 0.04, "dark", "frame"),
        (ring(bracket - 0.05 * y, 0.09), 0.01, "metal", "frame"),
        ([head, stem, bar], 0.026, "metal", "steering"),
        ([bar - reach, bar + reach], 0.026, "dark", "steering"),
    ]  # fmt: skip
    for centre, moves in ((rear, "rear_wheel"), (front, "front_wheel")):
        lines.append((ring(centre, radius - 0.014), 0.028, "dark", moves))
        lines += [([centre, end], WIDTHS_M["spoke"], "metal", moves) for end in ring(centre, radius - 0.03)[:-1:3]]
    for sign in (1, -1):
        side, arm = sign * y, -sign * bicycle.crank_length * z
        lines.append(([cluster, rear + 0.06 * side, bracket], 0.018, "frame", "frame"))
        lines.append(([crown + 0.02 * side, front + 0.05 * side], 0.022, "frame", "steering"))
        elbow, pedal = bracket + 0.07 * side, bracket + arm + (bicycle.pedal_offset + 0.04) * side
        lines.append(([bracket, elbow, elbow + arm, pedal], 0.022, "dark", "crank"))
    return [Tube(np.array(points), width_m, colour, moves) for points, width_m, colour, moves in lines]


def viewer_scene(bicycle: Bicycle) -> dict[str, Any]:
    """For JSON: the `scene` that viewer.js takes."""
    return {
        "tubes": [asdict(tube) | {"points_m": tube.points_m.round(4).tolist()} for tube in bicycle_tubes(bicycle)],
        "bones": [asdict(bone) for bone in BONES],
        "head": {"radius_m": HEAD_RADIUS_M, "reach": HEAD_REACH},
        "bicycle": asdict(bicycle),
        "steering_axis": steering_axis(bicycle).tolist(),
    }
