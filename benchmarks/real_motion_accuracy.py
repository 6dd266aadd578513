"""Knee and ankle errors when the simulated rider moves as a real one did. Sensors and dots are still synthetic.

The motion is Wilkinson's Retul recording of one seated rider (ross-wilkinson/vantage-com, MIT).
"""

import argparse
import csv
import math
from pathlib import Path

import numpy as np
from rides import KITS, SHARED, live_poses, shared
from scipy.interpolate import CubicSpline

from rider_fusion.analysis.pipeline import Pipeline
from rider_sim.ride import Ride, RideSpec, simulate
from rider_sim.scoring import SETTLE_S, errors
from rider_sim.style import LimbMotion

DATA = SHARED / "data/retul_seated_cycling"
# In the aero trials the forearms rest on pads, and drops_2_right may have another vertical.
TRIALS = (
    "hoods_1_left",
    "hoods_1_right",
    "hoods_2_left",
    "hoods_2_right",
    "drops_1_left",
    "drops_1_right",
    "drops_2_left",
)
STEPS_A_TURN = 24
JOINTS = ("knee", "ankle", "elbow")


def read_markers(path: Path) -> dict[str, CubicSpline]:
    """Each marker against time, in metres: forward, outward and up. So a right side becomes a left one."""
    forward = 1 if path.stem.endswith("left") else -1
    tracks: dict[str, list[list[float]]] = {}
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            tracks.setdefault(row["marker"], []).append([float(row[key]) for key in ("t_s", "x_mm", "z_mm", "y_mm")])
    tables = {name: np.array(rows) for name, rows in tracks.items()}
    return {name: CubicSpline(table[:, 0], table[:, 1:] * (forward, 1, -1) / 1000) for name, table in tables.items()}


def between_rad(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(axis=1))


def recorded_motion(path: Path) -> LimbMotion:
    markers = read_markers(path)
    time_s = np.arange(max(track.x[0] for track in markers.values()), min(t.x[-1] for t in markers.values()), 0.005)
    foot_m = markers["ft"](time_s)
    foot_m -= (foot_m.min(axis=0) + foot_m.max(axis=0)) / 2
    # The marker does not run on a circle, but the crank's rate is nearly steady.
    pedal_rad = np.polynomial.Polynomial.fit(time_s, np.unwrap(np.arctan2(foot_m[:, 0], foot_m[:, 2])), 3)(time_s)
    first, last = math.ceil(pedal_rad[0] / math.tau), math.floor(pedal_rad[-1] / math.tau)
    time_s = np.interp(np.linspace(first, last, STEPS_A_TURN * (last - first) + 1) * math.tau, pedal_rad, time_s)
    toe, heel, ankle, knee, hip, shoulder, elbow, wrist = (
        markers[name](time_s) for name in ("ft", "he", "an", "kn", "hp", "sh", "el", "wr")
    )

    def looped(values: np.ndarray, keep_mean: bool = False) -> np.ndarray:
        """The end is bent onto the start, so that the turns can repeat."""
        values = (values - np.linspace(0, values[-1] - values[0], len(values)))[:-1]
        return values if keep_mean else values - values.mean(axis=0)

    sideways = np.cross(toe - hip, knee - hip)
    down = (toe - hip) / np.linalg.norm(toe - hip, axis=1, keepdims=True)
    knee_out_rad = np.arcsin(np.cross(sideways, down)[:, 1] / np.linalg.norm(sideways, axis=1))
    spine = (shoulder - hip).mean(axis=0) * (1, 0, 1)
    # The shoulder's motion across the trunk follows from the elbow's angle.
    shoulder_m = np.column_stack([0 * time_s, shoulder[:, 1], shoulder @ spine / np.linalg.norm(spine)])
    return LimbMotion(
        turns=last - first,
        cadence_rpm=60 * (last - first) / np.ptp(time_s),
        least_knee_deg=math.degrees(between_rad(knee - hip, ankle - knee).min()),
        ankle_rad=looped(between_rad(ankle - knee, toe - heel) - math.pi / 2, keep_mean=True),
        knee_out_rad=looped(knee_out_rad),
        elbow_rad=looped(between_rad(elbow - shoulder, wrist - elbow), keep_mean=True),
        hip_shift_m=looped(hip),
        shoulder_shift_m=looped(shoulder_m),
        wrist_shift_m=looped(wrist),
    )


def scores(ride: Ride) -> list[float]:
    """The live RMS in degrees of each of JOINTS over both sides, then percentages: within 2 sd, good, misleading."""
    found = errors(live_poses(Pipeline(ride.rig), ride.events()), ride.truth())
    both_deg = [[found.rms_deg[f"{side}_{joint}"] for side in ("left", "right")] for joint in JOINTS]
    return [
        *np.sqrt(np.mean(np.square(both_deg), axis=1)),
        100 * found.within_2sd,
        100 * found.good,
        100 * found.misleading,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--setup", choices=("surveyed", "tape"), default="surveyed")
    parser.add_argument("--kit", choices=("rig", "rig_full", "rig_wearable"), default="rig", help="the set of sensors")
    arguments = parser.parse_args()
    folder, sensors = shared(DATA.relative_to(SHARED)), {"camera": "dots"} | KITS[arguments.kit]
    heads = "".join(f"{head:>10}" for head in (*JOINTS, "% in 2 sd", "% good", "% mislead"))
    print(f"{'RMS error in deg':16}{heads}   knee range, simulated   hip marker SD, up")
    rows = []
    for seed, trial in enumerate(TRIALS):
        motion = recorded_motion(folder / f"riderA_{trial}.csv")
        spec = RideSpec(seed=seed, duration_s=arguments.seconds, setup=arguments.setup, limb_motion=motion, **sensors)
        rows.append(scores(ride := simulate(spec)))
        knee_deg = ride.truth(SETTLE_S)["left_knee_deg"]
        extras = f"{knee_deg.min():14.0f} to {knee_deg.max():3.0f} deg{motion.hip_shift_m[:, 2].std() * 1000:16.0f} mm"
        print(f"{trial:16}" + "".join(f"{value:10.2f}" for value in rows[-1]) + extras, flush=True)
    print(f"{'mean':16}" + "".join(f"{value:10.2f}" for value in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
