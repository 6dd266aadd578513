"""`gait-fusion walk`: feet and head from foot IMUs, a head IMU and a head camera."""

import argparse
import importlib.util
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rider_io.output import new_folder, require_free_folder
from rider_io.tables import add_table_arguments, on_one_clock, read_imu, table_options
from rider_io.video import Video, add_video_arguments, video_from
from rider_model.errors import InputError

if TYPE_CHECKING:
    from gait_fusion.walk.features import Tracks
    from gait_fusion.walk.motion import Imu

TABLES = {"left": "left_foot", "right": "right_foot", "head": "head"}
HEIGHT_M = (0.7, 2.5)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--left-foot", type=Path, action="append", metavar="TABLE", help="the IMU on the left shoe, in any orientation"
    )
    parser.add_argument("--right-foot", type=Path, action="append", metavar="TABLE", help="the IMU on the right shoe")
    parser.add_argument(
        "--head", type=Path, action="append", metavar="TABLE", help="the IMU on the head; needs both feet"
    )
    parser.add_argument("--camera", type=Path, metavar="FILE", help="the head camera's calibration (ROS camera YAML)")
    parser.add_argument("--height", type=float, metavar="METRES", help="the walker's height (default: 1.7)")
    parser.add_argument("--stairs", action="store_true", help="do not take the floor as level: for stairs and slopes")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder for the results")
    add_video_arguments(parser)
    add_table_arguments(parser, tables=(*TABLES.values(), "video_times"))


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    from gait_fusion.walk.body import USUAL_HEIGHT_M
    from gait_fusion.walk.estimate import estimate_walk
    from gait_fusion.walk.results import summarise, warnings, write_results
    from gait_fusion.walk.synthesis import synthesize

    video, imus = video_from(arguments), _read_imus(arguments)
    tracks = _track(video, arguments.camera) if video else None
    head, height_m = imus.pop("head", None), arguments.height or USUAL_HEIGHT_M
    walk = estimate_walk(imus, head, tracks, height_m, without=["level floor"] if arguments.stairs else [])
    motion = synthesize(walk, height_m)
    lines, doubts = summarise(walk), [f"warning: {note}" for note in warnings(walk, motion)]
    if arguments.height is None:
        lines.append(f"The walker was taken to be {height_m} m tall. Give --height for a body of the right size.")
    with new_folder(arguments.out) as folder:
        write_results(folder, walk, motion)
        (folder / "summary.txt").write_text("\n".join([*lines, *doubts, ""]), encoding="utf-8", errors="replace")
    for doubt in doubts:
        print(doubt, file=sys.stderr)
    print(*lines, f"Results are in {arguments.out}", sep="\n")
    return 0


def _check(arguments: argparse.Namespace) -> None:
    if not (arguments.left_foot or arguments.right_foot):
        raise InputError("there is no foot. Give --left-foot TABLE, --right-foot TABLE or both.")
    if arguments.head and not (arguments.left_foot and arguments.right_foot):
        raise InputError("the head is placed between two feet. Give both --left-foot and --right-foot, or no --head.")
    if arguments.video and not (arguments.head and arguments.camera):
        raise InputError(
            "--video needs the IMU that is fixed to the camera (--head TABLE) and its calibration (--camera FILE)."
        )
    if arguments.camera and not arguments.video:
        raise InputError("--camera describes a video. Add --video FILE.")
    if arguments.height is not None and not HEIGHT_M[0] <= arguments.height <= HEIGHT_M[1]:
        raise InputError(f"--height cannot be {arguments.height:g}. Give metres, from {HEIGHT_M[0]} to {HEIGHT_M[1]}.")
    if importlib.util.find_spec("gtsam") is None:
        raise InputError("walk needs the solver GTSAM: pip install gtsam. It has no build for Windows; use WSL there.")
    require_free_folder(arguments.out)


def _read_imus(arguments: argparse.Namespace) -> dict[str, "Imu"]:
    from gait_fusion.walk.recording import even_imu

    given = {part: name for part, name in TABLES.items() if getattr(arguments, name)}
    tables = on_one_clock(
        [read_imu(getattr(arguments, name), table_options(arguments, name)) for name in given.values()]
    )
    return {
        part: even_imu(f"{table.path} ({name.replace('_', ' ')})", table.time_s, table.gyro_rad_s, table.accel_m_s2)
        for (part, name), table in zip(given.items(), tables, strict=True)
    }


def _track(video: Video, camera_file: Path) -> "Tracks":
    from tqdm import tqdm

    from gait_fusion.walk.features import track

    video, camera = video.calibrated(camera_file)
    frames = tqdm(video.frames(), "tracking", video.count or None, leave=False, unit=" pictures", disable=None)
    return track(str(video.path), frames, camera, video.start_known)
