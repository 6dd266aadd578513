"""`rider-fusion init`: a first rig file, and the dot cards to print."""

import argparse
import math
from dataclasses import MISSING, fields, replace
from pathlib import Path

from rider_model.errors import InputError
from rider_model.rig import MeasuredTo, Rig
from rider_model.typical_rig import DOT_DIAMETER_M, Measurements, typical_rig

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
RIG_KEYS = {
    "setback": "saddle",
    "grip_width": "grip",
    "chainstay": "bottom_bracket",
    "bracket_height": "bottom_bracket",
}
GUESSED_TO = MeasuredTo(length=0.02, angle_deg=5.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = {field.name: field.default for field in fields(Measurements)} | {"dot_diameter": DOT_DIAMETER_M}
    for name, (_, _, text) in MEASURES.items():
        default, unit = defaults[name], "KG" if name == "mass" else "METRES"
        text += f" (default: {default:g})" if isinstance(default, float) else ""
        parser.add_argument(_flag(name), type=float, required=default is MISSING, metavar=unit, help=text)
    parser.add_argument("--no-camera", action="store_true", help="leave out the camera and the dots")
    parser.add_argument("--forces", action="store_true", help="add the seat and handlebar sensors")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="a new folder")


def run(arguments: argparse.Namespace) -> int:
    from rider_fusion.commands.dot_cards import write_dot_cards
    from rider_fusion.commands.rig_template import commented_rig
    from rider_io.output import new_folder

    given = {name: value for name in MEASURES if (value := getattr(arguments, name)) is not None}
    for name, value in given.items():
        least, most, _ = MEASURES[name]
        if not least <= value <= most:
            unit = "kilograms" if name == "mass" else "metres"
            raise InputError(f"{_flag(name)} is {value:g}. Give {unit}, from {least:g} to {most:g}.")
    diameter_m = given.pop("dot_diameter", DOT_DIAMETER_M)
    rig = replace(typical_rig(Measurements(**given)), measured_to=GUESSED_TO)
    _require_fit(rig)
    assert rig.camera
    rig = replace(rig, camera=replace(rig.camera, dot_diameter=diameter_m))
    if arguments.no_camera:
        rig = replace(rig, camera=None, dots={})
    if not arguments.forces:
        rig = replace(rig, seat=None, load_cells=None, handlebar=None)
    assumed = {f"bicycle.{RIG_KEYS.get(name, name)}" for name in MEASURES if name not in given}
    with new_folder(arguments.out) as folder:
        (folder / "rig.yaml").write_text(commented_rig(rig, assumed), encoding="utf-8")
        if rig.camera:
            write_dot_cards(folder / "dot_cards.pdf", diameter_m)
    print(f"{arguments.out / 'rig.yaml'}: measure the values marked GUESS, and set each sensor's topic or device.")
    if rig.camera:
        print(f"{arguments.out / 'dot_cards.pdf'}: print it at 100 %.")
    print(f"Next, with the sensors running: rider-fusion check --rig {arguments.out / 'rig.yaml'}")
    return 0


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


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
