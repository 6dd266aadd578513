"""The options with which `init`, `import` and `analyse` describe rider and bicycle, and the rig that they give."""

import argparse
import math
from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

from rider_model.errors import InputError
from rider_model.rig import Imu, MeasuredTo, Rig
from rider_model.samples import IMUS
from rider_model.segments import TABLE
from rider_model.typical_rig import DOT_DIAMETER_M, Measurements, completed, typical_rig, typical_spread

# The least and the most, and what to measure.
MEASURES = {
    "height": (1.0, 2.3, "of the rider"),
    "mass": (15, 250, "of the rider"),
    "saddle_height": (0.35, 1.1, "from the centre of the bottom bracket, along the seat post, to the saddle's top"),
    "reach": (0.25, 1.0, "level, from that point of the saddle forward to the wrists"),
    "drop": (-0.5, 0.3, "from the saddle down to the wrists; negative if they are higher"),
    "setback": (-0.05, 0.34, "level, from the bottom bracket back to the saddle (default: a seat angle of 73 deg)"),
    "grip_width": (0.1, 0.9, "between the centres of the wrists"),
    "crank_length": (0.08, 0.25, "between the centres of its axles"),
    "wheelbase": (0.6, 1.6, "axle to axle"),
    "wheel_radius": (0.15, 0.45, "from the ground to the rear axle"),
    "chainstay": (0.25, 0.8, "level, from the rear axle to the bottom bracket"),
    "bracket_height": (0.15, 0.45, "from the ground to the centre of the bottom bracket"),
    "dot_diameter": (0.012, 0.06, "of the printed dots"),
}
GUESSED_TO = MeasuredTo(length=0.02, angle_deg=5.0)


def add_measure_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("rider and bicycle", "What is left out is taken to be typical, and uncertain.")
    defaults = {field.name: field.default for field in fields(Measurements)} | {"dot_diameter": DOT_DIAMETER_M}
    for name, (_, _, text) in MEASURES.items():
        text += f" (default: {defaults[name]:g})" if isinstance(defaults[name], float) else ""
        group.add_argument(flag_of(name), type=float, metavar="KG" if name == "mass" else "METRES", help=text)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def table_name(text: str) -> str:
    return text.strip().lower().replace("-", "_")


def given_measures(arguments: argparse.Namespace) -> dict[str, float]:
    given = {name: value for name in MEASURES if (value := getattr(arguments, name)) is not None}
    for name, value in given.items():
        least, most, _ = MEASURES[name]
        if not least <= value <= most:
            unit = "kilograms" if name == "mass" else "metres"
            raise InputError(f"{flag_of(name)} is {value:g}. Give {unit}, from {least:g} to {most:g}.")
    return given


def measured_rig(given: dict[str, float], imus: Collection[str], others: Collection[str]) -> Rig:
    """With the IMUs named, whose mountings on the body are left out; with none named, the usual six in their places.

    `others` has the keys of the other sensors, such as "camera" and "encoders".
    """
    measurements = completed({name: value for name, value in given.items() if name != "dot_diameter"})
    if (measurements.setback or 0) >= measurements.saddle_height:
        raise InputError("--setback is more than the saddle's height. Check it, --saddle-height and --height.")
    rig = replace(typical_rig(measurements), measured_to=replace(GUESSED_TO, keys=typical_spread(given)))
    _require_fit(rig)
    assert rig.camera
    rig = replace(rig, camera=replace(rig.camera, dot_diameter=given.get("dot_diameter", DOT_DIAMETER_M)))
    if imus:
        chosen = {name: Imu(topic=f"/imu/{name}") if TABLE[name].parent else rig.imus[name] for name in imus}
        rig = replace(rig, imus={name: chosen[name] for name in IMUS if name in chosen})
    absent: dict[str, Any] = {
        name: None for name in ("camera", "encoders", "seat", "load_cells", "handlebar") if name not in others
    }
    return replace(rig, dots=rig.dots if "camera" in others else {}, **absent)


def most_helpful(rig: Rig, given: Collection[str]) -> str:
    """A sentence on the measurements not given that matter most to this rig's sensors; empty if there is none."""
    parts = {TABLE[name].part.rpartition("_")[2] for name in (*rig.imus, *rig.dots)}
    legs, upper = "leg" in parts or bool(rig.encoders), bool(parts & {"trunk", "arm"})
    matters = {
        "height": True,
        "mass": bool(rig.seat or rig.load_cells or rig.handlebar),
        "saddle_height": legs,
        "reach": upper,
        "drop": upper,
        "setback": legs,
        "crank_length": legs,
        "grip_width": "arm" in parts,
        "wheel_radius": "roll" in parts and bool(rig.encoders),
    }
    names = [name for name, helps in matters.items() if helps and name not in given][:3]
    listed = "; ".join(f"{flag_of(name)} ({MEASURES[name][2].partition(' (')[0]})" for name in names)
    return f"Typical values stand in for what was not measured. These would help most: {listed}." * bool(names)


def _require_fit(rig: Rig) -> None:
    rider, bicycle = rig.rider, rig.bicycle
    pedal_m = math.dist(rider.hip[::2], bicycle.bottom_bracket[::2]) + bicycle.crank_length
    if (short_m := pedal_m - rider.thigh - rider.shank - math.hypot(*rider.foot)) > 0:
        raise InputError(
            f"the legs would be {short_m:.2f} m too short for the pedals. Check --height and --saddle-height."
        )
    grip_m = math.dist(rider.hip[::2], bicycle.grip[::2])
    if (short_m := grip_m - rider.trunk - rider.upper_arm - rider.forearm) > 0:
        raise InputError(f"the arms would be {short_m:.2f} m too short for the bar. Check --height and --reach.")
