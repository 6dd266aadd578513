"""How well `import` finds the clocks of separate loggers, as docs/importing.md gives it. Every figure is synthetic."""

import argparse
import logging
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from dot_tracker.pictures import to_grey
from rider_fusion.analysis.pipeline import Pipeline
from rider_fusion.commands.ride_arguments import add_ride_arguments, ride_from
from rider_io.camera_file import write_camera_file
from rider_io.ride import read_ride
from rider_io.video import VideoWriter
from rider_model.rig_file import load_rig
from rider_model.samples import IMUS
from rider_sim.scoring import errors

RIDES = Path(__file__).resolve().parents[2] / "shared/rides"
WRENCH = "Fx (N),Fy (N),Fz (N),Tx (Nm),Ty (Nm),Tz (Nm)"
HEADERS = dict.fromkeys(IMUS, "gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s2),ay (m/s2),az (m/s2)") | {
    "encoders": "crank (rad),steering (rad),rear_wheel (rad)",
    "seat": WRENCH,
    "handlebar": WRENCH,
    "load_cells": "front (N),left (N),right (N)",
}


def split(bag, rig, folder):
    """The rows of each table and of the video's times. The video and its calibration are written at once."""
    rows = defaultdict(list)
    with VideoWriter(folder / "ride.avi", 16) as video:
        for event in read_ride(bag, rig):
            if event.source == "picture":
                video.write(to_grey(event.sample))
                rows["video"].append([event.sample.time_s])
            elif event.source in HEADERS:
                vectors = [value for value in vars(event.sample).values() if isinstance(value, np.ndarray)]
                rows[event.source].append(np.concatenate([[event.sample.time_s], *vectors]))
            elif not (folder / "camera.yaml").exists():
                write_camera_file(folder / "camera.yaml", event.sample)
    return {name: np.unique(table, axis=0) for name, table in rows.items()}


def imported(tables, rig_file, folder, random=None):
    """With `random`, each file but the frame's has a clock of its own."""
    words = ["--rig", rig_file]
    for name, table in tables.items():
        path, table = folder / f"{name}.csv", table.copy()
        if random and name != "bicycle":
            table[:, 0] += random.uniform(-30, 30) + random.choice([-100e-6, 100e-6]) * (table[:, 0] - table[0, 0])
        np.savetxt(path, table, "%.6f", ",", header=f"time (s),{HEADERS.get(name, '')}".rstrip(","), comments="")
        if name == "video":
            words += ["--video", folder / "ride.avi", "--video-times", path, "--camera", folder / "camera.yaml"]
        else:
            words += ["--imu", f"{name}={path}"] if name in IMUS else [f"--{name.replace('_', '-')}", path]
    parser = argparse.ArgumentParser()
    add_ride_arguments(parser)
    return ride_from(parser.parse_args(map(str, words)))


def mean_rms_deg(ride, truth):
    pipeline = Pipeline(ride.rig)
    return errors([pose for event in ride.events() for pose in pipeline.add(event)], truth).mean_rms_deg


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ride", default="habits")
    parser.add_argument("--rig", default="rig.yaml")
    parser.add_argument("--trials", type=int, default=3)
    parser.add_argument("--no-pose", action="store_true", help="only time the files")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    source = RIDES / arguments.ride
    rig_file, truth = source / arguments.rig, np.genfromtxt(source / "truth.csv", delimiter=",", names=True)
    with tempfile.TemporaryDirectory() as scratch:
        tables = split(source / "bag", load_rig(rig_file), Path(scratch))
        for trial in range(arguments.trials + 1):
            ride = imported(tables, rig_file, Path(scratch), np.random.default_rng(trial) if trial else None)
            print(f"clocks {trial or 'shared'}: moved {len(ride.timing.shifts)}, unsettled {ride.timing.unconfirmed}")
            for name, shift in ride.timing.shifts.items():
                start_ms, end_ms = 1e3 * (np.array(ride.ranges_s[name]) - tables[name][[0, -1], 0])
                print(f"  {name:16} off by {start_ms:+6.1f} to {end_ms:+6.1f} ms; stated SD {shift.sd_s * 1e3:.0f} ms")
            if not arguments.no_pose:
                print(f"  mean RMS {mean_rms_deg(ride, {name: truth[name] for name in truth.dtype.names}):.2f} deg")


if __name__ == "__main__":
    main()
