"""`gait-fusion dynamics`: keypoints and IMUs fused through a planar dynamic model."""

import argparse
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from gait_fusion.dynamics.body import SEGMENTS
from gait_fusion.dynamics.collocation import SolveError
from gait_fusion.dynamics.methods import METHODS, solve_gait
from gait_fusion.dynamics.recording import LENGTH_LIMITS_M, Noise, Recording
from rider_io.output import new_folder
from rider_io.tables import add_table_arguments, on_one_clock, read_imu, table_options
from rider_model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="a .mat file of Pearl et al., a .trc, or a .yaml of camera views")
    add("--out", type=Path, required=True, metavar="DIR", help="a new folder for the results")
    add("--method", choices=METHODS, default=METHODS[0], help="default: %(default)s")
    add("--start", type=_between(-1e11, 1e11), metavar="S", help="first time to solve, on the keypoints' clock")
    add("--end", type=_between(-1e11, 1e11), metavar="S", help="last time to solve")

    add = parser.add_argument_group("the walker").add_argument
    add("--mass", type=_between(5, 350), metavar="KG", help="without it, torques and forces are only given per kg")
    for kind, limits_m in LENGTH_LIMITS_M.items():
        add(f"--{kind}-length", type=_between(*limits_m), metavar="M", help="default: from the keypoints")
    drop = "how far the line from ankle to toe points down on a flat foot; default: as it does in mid-stance"
    add("--toe-drop", type=_between(-30, 60), metavar="DEG", help=drop)

    add = parser.add_argument_group("IMU tables, in any mounting").add_argument
    for name in SEGMENTS:
        add("--" + name.replace("_", "-"), type=Path, action="append", metavar="TABLE")
    add("--imu-offset", type=_between(-1e11, 1e11), metavar="S", help="added to the IMUs' times; good to 0.2 s will do")
    add_table_arguments(parser, quantities=("gyro", "accel"))

    add = parser.add_argument_group("sensor noise, which sets the weights").add_argument
    for flag, limits, default, unit, meaning in (
        ("--keypoint-noise", (0.001, 0.2), Noise.keypoint_m, "M", "RMS distance from the joint centre"),
        ("--imu-snr", (0, 60), Noise.imu_snr_db, "DB", "signal over the errors of skin motion and mounting"),
        ("--gyro-noise", (0.001, 5), Noise.gyro_rad_s, "RAD_S", "the gyros' own RMS noise"),
        ("--accel-noise", (0.01, 50), Noise.accel_m_s2, "M_S2", "the accelerometers' own RMS noise"),
    ):
        add(flag, type=_between(*limits), default=default, metavar=unit, help=f"{meaning}; default: {default}")


def run(arguments: argparse.Namespace) -> int:
    from gait_fusion.dynamics.outputs import write_results

    noise = Noise(arguments.keypoint_noise, arguments.imu_snr, arguments.gyro_noise, arguments.accel_noise)
    lengths_m = {kind: length for kind in LENGTH_LIMITS_M if (length := getattr(arguments, f"{kind}_length"))}
    try:
        with new_folder(arguments.out) as folder:
            recording = _read(arguments)
            if arguments.toe_drop is not None:
                recording = replace(recording, toe_drop_rad=math.radians(arguments.toe_drop))
            with _Bar() as bar:
                gait = solve_gait(recording, arguments.method, noise, lengths_m, bar.show)
            write_results(folder, gait, noise, arguments.mass)
    except SolveError as error:
        print(f"gait-fusion: no result was written. {error}", file=sys.stderr)
        return 1
    for note in gait.notes:
        print(f"Note: {note}", file=sys.stderr)
    misfits = ", ".join(f"{name} {value:.3f}" for name, value in gait.fit.items())
    print(f"Solved {gait.time_s[-1] - gait.time_s[0]:.2f} s ({gait.method}). RMS misfit: {misfits}.")
    print(f"Wrote angles.csv, motion.mot, plots.png and summary.json to {arguments.out}")
    return 0


def _read(arguments: argparse.Namespace) -> Recording:
    from gait_fusion.dynamics.keypoints import to_recording
    from gait_fusion.dynamics.mat_file import read_mat
    from gait_fusion.dynamics.mounting import Imu, add_imus
    from gait_fusion.dynamics.views import read_views
    from rider_io.trc import read_trc

    path, stretch = arguments.input, (arguments.start, arguments.end)
    paths = {name: getattr(arguments, name) for name in SEGMENTS if getattr(arguments, name)}
    suffix = path.suffix.lower()
    if suffix not in (".mat", ".trc", ".yaml", ".yml"):
        raise InputError(f"{path}: give a .mat file, a .trc file, or a .yaml file that lists OpenPose folders.")
    if suffix == ".mat":
        if paths or arguments.imu_offset is not None:
            raise InputError(f"{path}: a .mat file brings its own IMU data. Leave out the IMU options.")
        return read_mat(path, *stretch)
    recording = to_recording(str(path), read_trc(path) if suffix == ".trc" else read_views(path, *stretch), *stretch)
    if not paths or arguments.method == "vision-only":
        return recording
    tables = on_one_clock([read_imu(table, table_options(arguments, name)) for name, table in paths.items()])
    imus = {
        name: Imu(str(table.path), table.time_s, table.gyro_rad_s, table.accel_m_s2)
        for name, table in zip(paths, tables, strict=True)
    }
    return add_imus(recording, imus, arguments.imu_offset)


class _Bar(tqdm):
    """A bar on a terminal, and a line for each stage in a log."""

    def __init__(self) -> None:
        super().__init__(unit="window", leave=False, disable=None)

    def show(self, stage: str, done: int, total: int) -> None:
        if done:
            self.update()
        elif self.disable:
            print(f"Solving the {stage} in {total} window{'s' * (total > 1)}", file=sys.stderr, flush=True)
        else:
            self.set_description(stage, refresh=False)
            self.reset(total)


def _between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"{text} is outside {low:g} to {high:g}; check the unit")
        return float(text)

    return number
