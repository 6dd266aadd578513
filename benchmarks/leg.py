"""Speed of `gait-fusion leg` on a simulated run: the whole command, from start-up to the overlay video."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gait_fusion.simulation.files import write_trial
from gait_fusion.simulation.leg import simulate_leg
from rider_io.video import open_video


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="length of the recording")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        inputs = write_trial(folder, simulate_leg("run", seconds, seed=0))
        start_s = time.perf_counter()
        count = sum(1 for _ in open_video(folder / "side.mp4").frames(colour=True))
        decoding_s = time.perf_counter() - start_s

        start_s = time.perf_counter()
        command = [sys.executable, "-m", "gait_fusion", "leg", *inputs, "--out", str(folder / "out")]
        subprocess.run(command, check=True, capture_output=True)
        wall_s, usage = time.perf_counter() - start_s, resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"gait-fusion leg: {seconds:g} s of two 100 Hz IMUs and {count} pictures of 640 x 480")
    print(f"  whole command   {seconds / wall_s:5.1f} times real time")
    print(f"  by CPU time     {seconds / (usage.ru_utime + usage.ru_stime):5.1f} times real time")
    print(f"  decoding alone  {seconds / decoding_s:5.1f} times real time (the command decodes twice)")


if __name__ == "__main__":
    main()
