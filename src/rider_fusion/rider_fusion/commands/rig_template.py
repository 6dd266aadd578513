"""A rig as a file for a person to edit, with a comment on what to measure for each key."""

import textwrap
from collections.abc import Iterator
from typing import Any

from rider_model import schema
from rider_model.rig import Rig

HEADING = """\
Metres, kilograms and degrees. x is forward, y left and z up, from where the rear wheel touches the ground.
A segment's axes are the same when the rider stands with arms hanging; a limb starts at its upper joint.
Values marked GUESS are typical ones: measure them (docs/setup.md), then run `rider-fusion check`."""
SECTIONS = {
    "measured_to": "One standard deviation of this file's errors. The filter corrects them by about this much.",
    "bicycle": "Measure with the bicycle upright on level ground and the bar straight.",
    "rider": "Lengths run between joint centres.",
    "imus": (
        "GUESS: xyz is each sensor's place in its segment. rpy_deg turns the segment's axes into the sensor's: about "
        "the fixed x, then y, then z. It is [0, 0, 0] if the sensor's x points forward and its z up when the rider "
        "stands. On the body, both may be left out: they are then found from pedalling. Delete the IMUs that you do "
        "not have. For a built-in driver, add a `device` (docs/sensors.md)."
    ),
    "camera": "On a boom fixed to the frame, looking back at the rider. Delete this and `dots` if you have none.",
    "dots": "GUESS: each dot's centre in its segment, and roughly the way that its card faces.",
    "encoders": "crank is 0 with the right pedal on top; steering is positive to the left; rear_wheel accumulates.",
    "seat": "GUESS: the force and torque sensor in the seat post. It reports what the rider applies.",
    "load_cells": "GUESS: three cells under the saddle, reading positive when pressed down.",
    "handlebar": "GUESS: the gauges that measure the hands' forward and vertical force.",
}
KEYS = {
    "measured_to.length": "of every length that is not under `keys`; 0.008 with a tape measure",
    "measured_to.keys": "how far people and bicycles differ; delete those that you measure",
    "measured_to.angle_deg": "for sensors strapped on by eye",
    "bicycle.wheelbase": "axle to axle",
    "bicycle.wheel_radius": "the ground to the rear axle, with the rider on",
    "bicycle.bottom_bracket": "the middle of the crank's axle",
    "bicycle.crank_length": "stamped on the crank",
    "bicycle.pedal_offset": "GUESS: the centre plane to the middle of a pedal",
    "bicycle.saddle": "where the seat post's axis meets the top of the saddle",
    "bicycle.steering_point": "GUESS: any point on the steering axis, such as the stem's cap",
    "bicycle.steering_tilt_deg": "GUESS: 90 less the head angle",
    "bicycle.grip": "the centre of the left wrist",
    "rider.mass": "without the bicycle",
    "rider.height": "standing",
    "rider.thigh": "GUESS: hip to knee",
    "rider.shank": "GUESS: knee to ankle",
    "rider.foot": "GUESS: the ankle to the pedal's axle: forward, up",
    "rider.trunk": "GUESS: between the hips to between the shoulders",
    "rider.shoulder_width": "GUESS: about 0.05 less than between the shoulders' bony tips",
    "rider.upper_arm": "GUESS: shoulder to elbow",
    "rider.forearm": "GUESS: elbow to wrist",
    "rider.hip": "GUESS: the centre of the left hip when seated",
    "camera.xyz": "GUESS: the lens",
    "camera.rpy_deg": "GUESS: -90 is level, and -103 looks down by 13 deg",
    "camera.image_topic": "without /compressed for raw pictures",
    "camera.dot_diameter": "measure a printed dot",
    "load_cells.length": "from the rear pair to the front cell",
    "load_cells.width": "between the rear pair",
    "load_cells.rear_offset": "from bicycle.saddle back to the rear pair",
}


def commented_rig(rig: Rig, assumed: set[str]) -> str:
    """`assumed` has the keys, beyond those that always are, whose values nobody gave."""
    lines = [f"# {line}" for line in HEADING.splitlines()]
    for key, value in schema.plain(rig).items():
        if key in SECTIONS:
            lines += ["", *textwrap.wrap(SECTIONS[key], 110, initial_indent="# ", subsequent_indent="# ")]
        lines += _lines((key,), value, assumed)
    return "\n".join(lines) + "\n"


def _lines(keys: tuple[str, ...], value: Any, assumed: set[str]) -> Iterator[str]:
    path, nested = ".".join(keys), isinstance(value, dict)
    line = "  " * (len(keys) - 1) + f"{keys[-1]}:" + ("" if nested else f" {_text(value)}")
    yield line.ljust(42) + f"  # {'GUESS: ' * (path in assumed)}{KEYS[path]}" if path in KEYS else line
    for key, item in value.items() if nested else ():
        yield from _lines((*keys, key), item, assumed)


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return f"{round(value, 4) + 0.0:g}" if isinstance(value, float) else str(value)
