"""`gait-fusion leg`: the arguments. `gait_fusion.leg.processing` does the work."""

import argparse
from pathlib import Path

from rider_io.tables import add_table_arguments
from rider_io.video import add_video_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--thigh", type=Path, action="append", metavar="TABLE", help="the thigh's IMU")
    parser.add_argument("--shank", type=Path, action="append", metavar="TABLE", help="the shank's IMU")
    parser.add_argument("--out", type=Path, metavar="DIR", required=True, help="a new folder for the results")
    parser.add_argument(
        "--method", choices=("fused", "imu-only", "camera-only"), help="default: fused with a video, else imu-only"
    )
    parser.add_argument("--no-magnetometer", action="store_true", help="ignore the tables' magnetometer columns")
    add_video_arguments(parser)
    group = parser.add_argument_group("camera and markers")
    lens = group.add_mutually_exclusive_group()
    lens.add_argument(
        "--camera", type=Path, metavar="FILE", help="the camera's calibration, from ROS, OpenCV or Kalibr"
    )
    lens.add_argument("--focal-length", type=float, metavar="PIXELS", help="for a camera with no calibration file")
    colours = "red, orange, yellow, green (the default), cyan, blue, magenta or #rrggbb"
    group.add_argument("--marker-colour", default="green", metavar="COLOUR", help=colours)
    group.add_argument("--marker-shape", choices=("square", "round"), default="square", help="default: square")
    group.add_argument("--marker-size", type=float, default=0.05, metavar="METRES", help="side or diameter (0.05)")
    group.add_argument("--thigh-length", type=float, metavar="METRES", help="hip to knee marker; improves depth")
    group.add_argument("--shank-length", type=float, metavar="METRES", help="knee to ankle marker; improves depth")
    add_table_arguments(parser, tables=("thigh", "shank", "video_times"))


def run(arguments: argparse.Namespace) -> int:
    from gait_fusion.leg.processing import process

    print("\n".join(process(arguments)))
    return 0
