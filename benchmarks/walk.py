"""Speed and memory of the whole `gait-fusion walk` command, on a simulated walk and on one ten times as long.

python benchmarks/walk.py [--length METRES] [--feet-only]. With --length 30 it takes some minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from gait_fusion.simulation.files import write_tables, write_video
from gait_fusion.simulation.scoring import result_errors_m
from gait_fusion.simulation.spec import WalkSpec
from gait_fusion.simulation.walker import simulate_walker

# A child's peak memory would start from its parent's, so the child reports its own high-water mark.
CHILD = """
import pathlib, sys
from gait_fusion.cli import main
status = main(sys.argv[2:])
pathlib.Path(sys.argv[1]).write_text(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


def measure(length_m: float, feet_only: bool) -> tuple[float, float, float]:
    """The recording's length, the command's CPU time, and its peak memory in MB."""
    walker = simulate_walker(WalkSpec(length_m=length_m))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        given = (
            write_tables(folder, walker, ("left", "right"))
            if feet_only
            else write_tables(folder, walker) + write_video(folder, walker)
        )
        command = [sys.executable, "-c", CHILD, folder / "peak", "walk", *given, "--out", folder / "out"]
        before, start_s = os.times(), time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        wall_s, cpu_s = time.perf_counter() - start_s, sum(os.times()[2:4]) - sum(before[2:4])
        peak_mb, error_m = (
            int((folder / "peak").read_text()) / 1024,
            max(result_errors_m(walker, folder / "out").values()),
        )
    recorded_s = walker.paths["head"].time_s[-1]
    print(
        f"{length_m:5.0f} m in {recorded_s:5.1f} s: {wall_s:5.1f} s wall, {cpu_s:5.1f} s CPU = "
        f"{recorded_s / cpu_s:.1f} x real time, {peak_mb:.0f} MB, worst RMS error {error_m:.3f} m",
        flush=True,
    )
    return recorded_s, cpu_s, peak_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--length", type=float, default=8.0, help="of the shorter walk, in metres")
    parser.add_argument("--feet-only", action="store_true")
    arguments = parser.parse_args()
    short, long = (measure(times * arguments.length, arguments.feet_only) for times in (1, 10))
    print("A recording {:.1f} x as long takes {:.1f} x the CPU and {:.1f} x the memory".format(*np.divide(long, short)))


if __name__ == "__main__":
    main()
