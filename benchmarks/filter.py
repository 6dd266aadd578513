"""The pose filter's CPU time on one core, late pictures included, beside a dense filterpy EKF of the same size.

Each run has a process of its own, and the rigs take turns, so that a busy machine slows them alike.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

CHECKOUT = Path(__file__).resolve().parents[1]
PEER_S, PICTURES_HZ = 1.0, 16
PREDICTIONS_HZ = (100, PICTURES_HZ)
RIGS = {"2 IMUs on a trainer": "thigh_shank", "6 IMUs, camera, forces": "rig", "13 IMUs, camera, forces": "rig_full"}
USUAL = "6 IMUs, camera, forces"


class Recorder:
    """Stands where the estimator would, to take down its calls."""

    def __init__(self):
        self.calls = []

    def expected_dots(self):
        return None

    def __getattr__(self, name):
        return lambda sample, *_: self.calls.append((name, sample))


def measure(kit: str, ride_s: float) -> dict[str, float]:
    """With whichever version is first on the path. Each simulates the ride itself, since their sample types differ."""
    import ekf_pose.estimator
    from rider_sim.ride import RideSpec, simulate

    options = {"camera": "dots", "course": "trainer" if kit == "thigh_shank" else "road"}
    if kit != "rig":  # the only one that every version takes
        from rides import KITS

        options |= KITS[kit]
    source = Path(ekf_pose.__file__).resolve().parents[2]
    if source != Path.cwd() / "src":
        raise SystemExit(f"ekf_pose came from {source}, not from {Path.cwd()}.")
    is_first_release = (source / "rider_fusion/rider_fusion/pipeline.py").exists()
    if is_first_release:
        from rider_fusion.pipeline import Pipeline
    else:
        from rider_fusion.analysis.pipeline import Pipeline
    ride = simulate(RideSpec(duration_s=ride_s, moving_start=True, **options))
    began_s = time.process_time()
    pipeline = Pipeline(ride.rig)
    building_s = time.process_time() - began_s
    estimator, pipeline.estimator = pipeline.estimator, (recorder := Recorder())
    for event in ride.events():
        pipeline.add(event)
    began_s = time.process_time()
    poses = sum(getattr(estimator, name)(sample) is not None for name, sample in recorder.calls)
    cost = (time.process_time() - began_s) / ride_s
    model = estimator.model
    states, rows = model.state.size if is_first_release else model.size, len(model.group_of_row)
    peers = {f"peer_{rate_hz}": peer_cost(states, rows, rate_hz) for rate_hz in PREDICTIONS_HZ}
    return {"cost": cost, "building_s": building_s, "poses": poses, "states": states, "rows": rows} | peers


def peer_cost(states: int, rows: int, predictions_hz: int) -> float:
    """CPU seconds for a second of riding. Only its algebra: the Jacobians are given, and no pose is worked out."""
    random, ekf = np.random.default_rng(0), ExtendedKalmanFilter(states, rows)
    ekf.F, jacobian = np.eye(states) + random.normal(0, 1e-3, (states, states)), random.normal(size=(rows, states))
    began_s = time.process_time()
    for _ in range(round(PEER_S * PICTURES_HZ)):
        for _ in range(round(predictions_hz / PICTURES_HZ)):
            ekf.predict()
        ekf.update(random.normal(size=(rows, 1)), lambda x: jacobian, lambda x: jacobian @ x)
    return (time.process_time() - began_s) / PEER_S


def measure_apart(checkout: Path, kit: str, ride_s: float) -> dict[str, float]:
    path = os.pathsep.join([*map(str, (checkout / "src").glob("*/")), os.environ.get("PYTHONPATH", "")])
    one_core = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    environment = os.environ | one_core | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"}
    words = [sys.executable, str(Path(__file__).resolve()), "--measure", kit, "--seconds", str(ride_s)]
    return json.loads(subprocess.check_output(words, cwd=checkout, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="a checkout of another version, for six IMUs")
    parser.add_argument("--seconds", type=float, default=30.0, help="of riding in each run")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return print(json.dumps(measure(options.measure, options.seconds)))
    cases = {label: (CHECKOUT, kit) for label, kit in RIGS.items()}
    if options.against:
        if not (options.against / "src/ekf_pose").is_dir():
            parser.error(f"{options.against} has no src/ekf_pose. Give the root of a checkout.")
        cases["6 IMUs, the other version"] = (options.against.resolve(), RIGS[USUAL])
    runs = [
        {label: measure_apart(*case, options.seconds) for label, case in cases.items()} for _ in range(options.runs)
    ]
    print(f"CPU time on one core, median of {options.runs} runs of {options.seconds:g} s of riding.")
    print(
        f"{'':48}{'ms a second of riding':>24}{'times':>11}{'time over':>11}{'seconds':>10}   filterpy's time over ours"
    )
    print(f"{'':26}{'states':>8}{'rows':>7}{'poses':>7}{'(least, most)':>24}{'real time':>11}{'6 IMUs':>11}", end="")
    print(f"{'to build':>10}   predicting at", " and ".join(f"{rate_hz} Hz" for rate_hz in PREDICTIONS_HZ))
    for label in cases:
        found = {key: np.array([run[label][key] for run in runs]) for key in runs[0][label]}
        cost, usual = found["cost"], [run[USUAL]["cost"] for run in runs]
        spread = f"{1000 * np.median(cost):.1f} ({1000 * cost.min():.1f}, {1000 * cost.max():.1f})"
        print(
            f"{label:26}{found['states'][0]:8}{found['rows'][0]:7}{found['poses'][0]:7}{spread:>24}"
            f"{1 / np.median(cost):11.1f}{np.median(cost / usual):11.2f}{np.median(found['building_s']):10.1f}{'':12}",
            *(f"{np.median(found[f'peer_{rate_hz}'] / cost):9.1f}" for rate_hz in PREDICTIONS_HZ),
        )


if __name__ == "__main__":
    main()
