"""`rider-fusion init`: a first rig file, and the dot cards to print."""

import argparse
from pathlib import Path

from rider_fusion.commands.rig_arguments import (
    MEASURES,
    add_measure_arguments,
    given_measures,
    measured_rig,
    most_helpful,
    table_name,
)
from rider_model.errors import InputError
from rider_model.samples import IMUS

# The key of the rig file that a measurement sets, where it is not bicycle.NAME.
RIG_KEYS = {
    "height": "rider.height",
    "mass": "rider.mass",
    "saddle_height": "bicycle.saddle",
    "setback": "bicycle.saddle",
    **dict.fromkeys(("reach", "drop", "grip_width"), "bicycle.grip"),
    **dict.fromkeys(("chainstay", "bracket_height"), "bicycle.bottom_bracket"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    imu_help = (
        f"the segments that carry an IMU in any mounting, with commas between: {', '.join(IMUS)}, or all "
        "(default: frame, trunk, thighs and forearms, mounted as in docs/setup.md)"
    )
    parser.add_argument("--imu", action="append", default=[], metavar="NAMES", help=imu_help)
    parser.add_argument("--no-camera", action="store_true", help="leave out the camera and the dots")
    parser.add_argument("--no-encoders", action="store_true", help="leave out the encoders")
    parser.add_argument("--forces", action="store_true", help="add the seat and handlebar sensors")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="a new folder")
    add_measure_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from rider_fusion.commands.dot_cards import write_dot_cards
    from rider_fusion.commands.rig_template import commented_rig
    from rider_io.output import new_folder

    given, imus = given_measures(arguments), [table_name(name) for text in arguments.imu for name in text.split(",")]
    if unknown := [name for name in imus if name not in (*IMUS, "all")]:
        raise InputError(f"--imu {unknown[0]}: there is no such segment. Use all, or any of {', '.join(IMUS)}.")
    others = ["camera"] * (not arguments.no_camera) + ["encoders"] * (not arguments.no_encoders)
    others += ["seat", "load_cells", "handlebar"] * arguments.forces
    rig = measured_rig(given, IMUS if "all" in imus else imus, others)
    assumed = {RIG_KEYS.get(name, f"bicycle.{name}") for name in MEASURES if name not in given}
    with new_folder(arguments.out) as folder:
        (folder / "rig.yaml").write_text(commented_rig(rig, assumed), encoding="utf-8")
        if rig.camera:
            write_dot_cards(folder / "dot_cards.pdf", rig.camera.dot_diameter, rig.dots)
    print(f"{arguments.out / 'rig.yaml'}: measure the values marked GUESS, and set each sensor's topic or device.")
    if rig.camera:
        print(f"{arguments.out / 'dot_cards.pdf'}: print it at 100 %.")
    if advice := most_helpful(rig, given):
        print(advice)
    print(f"Next, with the sensors running: rider-fusion check --rig {arguments.out / 'rig.yaml'}")
    return 0
