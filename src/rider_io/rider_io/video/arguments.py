"""The `--video` options that every command shares."""

import argparse
from pathlib import Path

from rider_io.tables import TableOptions, table_options
from rider_io.video.frames import ROTATIONS, Video
from rider_io.video.opening import open_video
from rider_model.errors import InputError


def add_video_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("pictures")
    group.add_argument("--video", type=Path, metavar="FILE", help="a video file, or a folder of pictures")
    group.add_argument("--video-start", type=float, metavar="S", help="the first frame's time on the tables' clock")
    group.add_argument("--video-rate", type=float, metavar="HZ", help="frames per second; overrules a video's own")
    group.add_argument("--video-times", type=Path, metavar="TABLE", help="a table with the time of each frame")
    group.add_argument(
        "--video-rotation", choices=ROTATIONS, help="take the pictures as a player shows them, or as they are stored"
    )


def video_from(arguments: argparse.Namespace) -> Video | None:
    given = (arguments.video_rate, arguments.video_times, arguments.video_start)
    if arguments.video is None:
        if given != (None, None, None) or arguments.video_rotation:
            raise InputError("--video-start, --video-rate and their like describe a video. Add --video FILE.")
        return None
    shared = table_options(arguments, "video_times")
    # The sensors' rate and units say nothing about this table, unless they were given for it by name.
    own = {flag.partition("-")[0] for flag in shared.overruling if flag.endswith("-unit")}
    options = TableOptions(
        "video_times",
        units={quantity: unit for quantity, unit in shared.units.items() if quantity in own},
        columns=shared.columns if "time-column" in shared.overruling else {},
        decimal=shared.decimal,
        overruling=shared.overruling - {"rate"},
    )
    return open_video(arguments.video, *given, options, arguments.video_rotation)
