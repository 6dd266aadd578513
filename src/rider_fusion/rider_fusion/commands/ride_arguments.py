"""The options with which `import` and `analyse` name a ride's files, and the ride that they give."""

import argparse
import logging
import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from rider_fusion.commands.rig_arguments import (
    add_measure_arguments,
    flag_of,
    given_measures,
    measured_rig,
    table_name,
)
from rider_io.importing import TABLES, ImportedRide, TableSource
from rider_io.synchronising.decision import CLOCKS
from rider_io.tables import add_table_arguments, table_options
from rider_io.video import add_video_arguments, video_from
from rider_model.errors import InputError
from rider_model.rig_file import load_rig
from rider_model.samples import IMUS

_OTHER_TABLES = {
    "encoders": "angles in the columns crank, steering and rear_wheel",
    "seat": "the seat sensor's Fx, Fy, Fz, Tx, Ty and Tz",
    "handlebar": "the handlebar's Fx and Fz",
    "load_cells": "forces in the columns front, left and right",
}
LEVEL_DEG = 25  # a frame's IMU whose mean reading is further than this from its z axis is mounted otherwise


def add_ride_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rig", type=Path, help="the rig file, in place of the measurements below")
    imu_help = (
        "an IMU's table, folder or zip file; give a NAME twice for a gyroscope's and an accelerometer's file. "
        f"NAME is one of {', '.join(IMUS)}"
    )
    parser.add_argument("--imu", action="append", default=[], metavar="NAME=FILE", help=imu_help)
    for name, content in _OTHER_TABLES.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=Path, metavar="FILE", help=f"a table of {content}")
    parser.add_argument("--camera", type=Path, metavar="FILE", help="a ROS camera YAML; by default, the rig file's")
    start_help = "move the clock of every table, or of one, so that its first sample has this time"
    parser.add_argument("--table-start", action="append", default=[], metavar="[TABLE=]S", help=start_help)
    clocks_help = (
        "auto (the default) moves the files whose motion shows them to be on another clock; shared keeps all times; "
        "separate times every file by its motion, or stops"
    )
    parser.add_argument("--clocks", choices=CLOCKS, default=CLOCKS[0], help=clocks_help)
    add_measure_arguments(parser)
    add_video_arguments(parser)
    add_table_arguments(parser, ("gyro", "accel", "angle", "force", "torque"), (*TABLES, "video_times"))


def ride_from(arguments: argparse.Namespace) -> ImportedRide:
    paths = _imu_paths(arguments.imu) | {name: [path] for name in _OTHER_TABLES if (path := getattr(arguments, name))}
    given, imus = given_measures(arguments), [name for name in paths if name in IMUS]
    if arguments.rig and given:
        raise InputError(f"{flag_of(next(iter(given)))} cannot change --rig. Put the value in that file.")
    others = [*paths, *["camera"] * bool(arguments.video)]
    rig = load_rig(arguments.rig) if arguments.rig else measured_rig(given, imus, others)
    starts_s = _starts_s(arguments.table_start, list(paths))
    tables = {
        name: TableSource(tuple(files), table_options(arguments, name), starts_s.get(name))
        for name, files in paths.items()
    }
    video = video_from(arguments)
    if arguments.camera and not video:
        raise InputError("--camera describes a video. Add --video FILE.")
    ride = ImportedRide(rig, tables, video, arguments.camera, arguments.clocks, arguments.video_start is not None)
    if not arguments.rig:
        _check_assumed_mountings(ride)
    return ride


def _check_assumed_mountings(ride: ImportedRide) -> None:
    mend = "write a rig file with `rider-fusion init`, put the mounting in it, and give --rig."
    if "bicycle" in ride.series:
        x, y, z = np.nanmean(ride.series["bicycle"].values[:, 3:], axis=0)
        if (tilt_deg := math.degrees(math.atan2(math.hypot(x, y), z))) > LEVEL_DEG:
            raise InputError(
                f"the z axis of the bicycle's IMU is {tilt_deg:.0f} deg from upright. On a trainer, leave that IMU "
                f"out. Otherwise {mend}"
            )
    fixed = ["imus.bicycle"] * ("bicycle" in ride.rig.imus)
    fixed += [name for name in ("camera", "seat", "load_cells", "handlebar") if getattr(ride.rig, name)]
    if fixed:
        logging.getLogger(__name__).warning(
            "%s: taken to be mounted as in docs/setup.md, with x forward and z up. If not, %s", ", ".join(fixed), mend
        )


def _imu_paths(given: list[str]) -> dict[str, list[Path]]:
    paths = defaultdict(list)
    for text in given:
        name, _, path = text.partition("=")
        if table_name(name) not in IMUS or not path:
            raise InputError(f"--imu {text}: write NAME=FILE, where NAME is one of {', '.join(IMUS)}.")
        paths[table_name(name)].append(Path(path).expanduser())  # a shell leaves a tilde after = alone
    return dict(paths)


def _starts_s(given: list[str], tables: list[str]) -> dict[str, float]:
    starts_s: dict[str, float] = {}
    for text in sorted(given, key=lambda text: "=" in text):
        name, _, value = text.rpartition("=")
        if name and table_name(name) not in tables:
            raise InputError(f"--table-start {text}: there is no such table. Use one of: {', '.join(tables)}.")
        try:
            start_s = float(value)
        except ValueError:
            start_s = math.nan
        if not math.isfinite(start_s):
            raise InputError(f"--table-start {text}: give the time in seconds, such as 0 or trunk=1.25.")
        starts_s |= dict.fromkeys([table_name(name)] if name else tables, start_s)
    return starts_s
