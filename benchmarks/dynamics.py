"""Speed of `gait-fusion dynamics`: constrained fusion of one gait cycle and of ten, set-up included."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
from pathlib import Path

from gait_fusion.dynamics.mat_file import read_mat
from gait_fusion.dynamics.methods import solve_gait
from gait_fusion.dynamics.recording import Recording
from gait_fusion.simulation.planar import CYCLE_S, SimulatedWalk

SAMPLE = Path(__file__).resolve().parents[2] / "shared" / "data" / "pearl2023" / "SampleExperimentalData.mat"


def seconds(recording: Recording, method: str = "constrained", repeats: int = 3) -> tuple[float, float]:
    """Wall and CPU time of the quickest run."""
    runs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        solve_gait(recording, method)
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    return min(runs)


def main() -> None:
    one, ten = (SimulatedWalk(cycles * CYCLE_S).recording() for cycles in (1, 10))
    if SAMPLE.exists():
        wall, cpu = seconds(read_mat(SAMPLE))
        print(f"one cycle, the authors' sample: {wall:.2f} s ({cpu:.2f} s of CPU)")
    wall, cpu = seconds(one)
    print(f"one cycle, synthetic, 60 Hz: {wall:.2f} s ({cpu:.2f} s of CPU)")
    print(f"  peer, unconstrained fusion of the same cycle: {seconds(one, 'unconstrained')[0]:.2f} s")
    long_wall, long_cpu = seconds(ten, repeats=2)
    print(
        f"ten cycles, synthetic, 60 Hz: {long_wall:.2f} s, {long_wall / wall:.1f} times as long "
        f"({long_cpu / cpu:.1f} times the CPU)"
    )


if __name__ == "__main__":
    main()
