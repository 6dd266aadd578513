"""How often `report A B` calls a change real, on simulated pairs with and without a 10 mm saddle change. Synthetic."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from rider_fusion import api
from rider_fusion.analysis.processing import process_events
from rider_model.segments import named
from rider_sim.ride import RideSpec, simulate

TRAINER = RideSpec(course="trainer", setup="tape", rider="lively", camera="dots", moving_start=True, duration_s=60)
WORN = replace(TRAINER, camera="none", forces=False, encoders=False)
KITS = {
    "camera": TRAINER,
    "legs": replace(WORN, imus=named("thigh", "shank", "foot")),
    "two": replace(WORN, imus=("right_thigh", "right_shank"), mountings=False),
}
RAISED_M = 0.01


def result(spec: RideSpec, folder: Path, told: bool) -> api.Result:
    """Unless `told`, the rig file keeps the first saddle height."""
    if not folder.exists():
        rig = simulate(spec if told else replace(spec, saddle_change_m=0)).rig
        process_events(simulate(spec).events(), rig, folder, smooth=True)
    return api.load_result(folder)


def study(kit: str, riders: int, folder: Path) -> None:
    unchanged, knees = [], {"old": [], "updated": []}
    for seed in range(riders):
        first, again, *raised = (
            result(
                replace(KITS[kit], seed=seed, noise_seed=n, saddle_change_m=change_m),
                folder / f"{kit}_{seed}_{n}",
                told,
            )
            for n, (change_m, told) in enumerate(((0, True), (0, True), (RAISED_M, False), (RAISED_M, True)))
        )
        unchanged += api.changes({"first": first, "again": again}).values
        for ride in (first, again):
            middle_s = ride.elapsed_s[-1] / 2
            unchanged += api.changes({"early": ride.between(None, middle_s), "late": ride.between(middle_s)}).values
            for values, after in zip(knees.values(), raised, strict=True):
                values += [v for v in api.changes({"a": ride, "b": after}).values if v.measure == "knee_flexion_min"]
    print(f"{kit}: {sum(v.real for v in unchanged)} false alarms in {len(unchanged)}, between rides and between halves")
    for rig_file, values in knees.items():
        found = sum(value.real and value.change < 0 for value in values)
        change_deg, margin_deg = np.median([(value.change, value.margin) for value in values], axis=0)
        print(
            f"  {rig_file} rig file: least knee flexion changed in {found} of {len(values)}, "
            f"by {change_deg:.1f} +- {margin_deg:.1f} deg (medians)"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kit", action="append", choices=KITS)
    parser.add_argument("--riders", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="a folder in which results are kept and reused")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.kit or KITS:
            study(name, arguments.riders, arguments.keep or Path(scratch))
