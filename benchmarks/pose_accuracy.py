"""The accuracy of the pose, as docs/accuracy.md gives it. Every figure is synthetic."""

import argparse
from pathlib import Path

import numpy as np

from ekf_pose.calibration import refined
from ekf_pose.estimator import Estimator
from ekf_pose.models import MODELS
from rider_fusion.analysis.pipeline import Pipeline
from rider_io.ride import read_ride
from rider_model.pose import ANGLES
from rider_model.rig_file import load_rig
from rider_sim.ride import RideSpec, simulate
from rider_sim.scoring import errors

RIDES = Path(__file__).resolve().parents[2] / "shared/rides"
LIMBS = {f"{side} arm": (f"{side}_forearm", f"{side}_elbow") for side in ("right", "left")} | {"trunk": ("trunk",)}
LIMBS |= {f"{side} leg": (f"{side}_thigh", f"{side}_knee", f"{side}_ankle") for side in ("right", "left")}
FORCES = ("trunk_dynamics", "seat_roll")
ABLATIONS = {
    "all models": (),
    "no forces": FORCES,
    "no trunk accelerometer": ("limb_accelerometers",),
    "  and the static torque model": ("limb_accelerometers", "trunk_dynamics"),
    "  and no roll from the seat": ("limb_accelerometers", "seat_roll"),
    "  and no level shoulders": ("limb_accelerometers", "level_shoulders"),
    "  and no forces": ("limb_accelerometers", *FORCES),
    "  and no forces or level shoulders": ("limb_accelerometers", "level_shoulders", *FORCES),
    "  and no forces or posture at all": ("limb_accelerometers", "level_shoulders", "posture", *FORCES),
}


def run(rig, events, method="fused", models=None, smooth=False):
    pipeline = Pipeline(rig, method, keep_history=smooth)
    if models is not None:
        pipeline.estimator = Estimator(rig, method, models=models)
    live = [pose for event in events for pose in pipeline.add(event)]
    return [live, list(pipeline.estimator.smoothed())] if smooth else [live]


def reference(name, loss=0.0, settle_s=5.0, **options):
    rig, random = load_rig(RIDES / name / "rig.yaml"), np.random.default_rng(0)
    truth = np.genfromtxt(RIDES / name / "truth.csv", delimiter=",", names=True)
    events = (e for e in read_ride(RIDES / name / "bag", rig) if e.source != "picture" or random.random() >= loss)
    return [errors(poses, truth, settle_s) for poses in run(rig, events, **options)]


def summary(results):
    """Of several rides, each live and smoothed."""
    kinds = zip(("live", "smoothed"), zip(*results, strict=True), strict=False)
    return "   ".join(
        f"{kind} {np.mean([e.mean_rms_deg for e in found]):.2f} (worst {max(e.mean_rms_deg for e in found):.2f}), "
        f"{np.mean([e.within_2sd for e in found]):.1%} within 2 sd"
        for kind, found in kinds
    )


def rides():
    results = {name: reference(name, smooth=True) for name in ("circle", "road", "road_tape", "trainer_tape", "faults")}
    for name, result in results.items():
        print(f"{name:14}{summary([result])}")
    kinds = ([results["circle"], results["road"]], [results["road_tape"], results["trainer_tape"]])
    print(f"surveyed      {summary(kinds[0])}\ntape          {summary(kinds[1])}")
    print(f"all           {summary(results.values())}")
    print(f"faults, from 2 s after the last outage: {results['faults'][0].between(35).mean_rms_deg:.2f}")
    print("RMS of each angle: surveyed live, smoothed; tape live, smoothed")
    for angle in ANGLES:
        means = (np.mean([ride[kind].rms_deg[angle] for ride in both]) for both in kinds for kind in (0, 1))
        print(f"{angle:18}" + "".join(f"{value:6.2f}" for value in means))
    for method in ("visual-inertial", "gyro-only"):
        print(f"{method:18}{summary([reference(name, method=method) for name in ('circle', 'road')])}")


def loss():
    print(f"{'Pictures lost':14}{'all 22':>10}" + "".join(f"{limb:>10}" for limb in LIMBS))
    for share in (0.0, 0.2, 0.4, 0.6, 0.8, 1.0):
        found = [reference(name, share)[0].rms_deg for name in ("circle", "road")]
        groups = [("",), *LIMBS.values()]
        means = (np.mean([rms[angle] for rms in found for angle in ANGLES if angle.startswith(g)]) for g in groups)
        print(f"{share:<14.0%}" + "".join(f"{value:10.2f}" for value in means), flush=True)


def ablation():
    print(f"{'no_camera, force-inertial, after 10 s':38} roll, trunk x, y, z")
    for label, left_out in ABLATIONS.items():
        models = [name for name in MODELS if name not in left_out] + ["trunk_statics"] * ("static" in label)
        found = reference("no_camera", settle_s=10, method="force-inertial", models=models)[0]
        print(f"{label:38}" + "".join(f"{value:6.2f}" for value in found.rms_deg.values()), flush=True)


def simulated():
    """Other riders, bicycles and errors than the reference rides'."""
    for setup in ("surveyed", "tape"):
        results = []
        for seed in range(100, 108):
            course = ("road", "circle", "straight", "trainer")[seed % 4]
            ride = simulate(RideSpec(seed=seed, course=course, setup=setup, camera="dots"))
            results.append([errors(poses, ride.truth()) for poses in run(ride.rig, ride.events(), smooth=True)])
        print(f"8 simulated rides, {setup:9}{summary(results)}", flush=True)


def calibrated():
    """The same rides again, each with the rig file that `calibrate` makes of it."""
    for name in ("road_tape", "trainer_tape"):
        rig = load_rig(RIDES / name / "rig.yaml")
        truth = np.genfromtxt(RIDES / name / "truth.csv", delimiter=",", names=True)
        for label in ("as measured", "refined"):
            pipeline = Pipeline(rig)
            found = errors([pose for e in read_ride(RIDES / name / "bag", rig) for pose in pipeline.add(e)], truth, 0)
            first, then = found.between(0, 5).mean_rms_deg, found.between(5).mean_rms_deg
            print(f"{name:14}{label:13}first 5 s {first:.2f}, then {then:.2f}", flush=True)
            rig = refined(rig, pipeline.estimator.calibration())


def long():
    ride = simulate(RideSpec(seed=100, duration_s=600, setup="tape", camera="dots"))
    found = errors(run(ride.rig, ride.events())[0], ride.truth())
    print(
        "Ten minutes, tape, by minute:", *(f"{found.between(60 * n, 60 * n + 60).mean_rms_deg:.2f}" for n in range(10))
    )


def main():
    studies = {study.__name__: study for study in (rides, loss, ablation, simulated, calibrated, long)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"some of {', '.join(studies)} (default: all)")
    for name in parser.parse_args().studies or studies:
        studies[name]()


if __name__ == "__main__":
    main()
