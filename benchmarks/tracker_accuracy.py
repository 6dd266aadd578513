"""How many dots the tracker finds, and how well, with no help from the pose filter. All rides are synthetic."""

import argparse
import csv
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from dot_tracker.pictures import DamagedPicture, Grey, to_grey
from dot_tracker.tracker import Tracker
from rider_io.ride import read_ride
from rider_model.rig_file import load_rig
from rider_model.samples import DOTS
from rider_sim.habits import HABITS
from rider_sim.ride import RideSpec, simulate

RIDES = Path(__file__).resolve().parents[2] / "shared/rides"
WRONG_PX = 3.0
_NOISE = np.random.default_rng(0).normal(0, 1, (1100, 1392)).astype(np.float32)
CONDITIONS: dict[str, tuple[float, Callable[[Grey], Grey]]] = {  # the picture's scale, and what is done to it
    "half resolution": (0.5, lambda grey: grey),
    "1.5 times resolution": (1.5, lambda grey: grey),
    "blur of 2 px": (1, lambda grey: cv2.GaussianBlur(grey, (0, 0), 2)),
    "smear of 9 px": (1, lambda grey: cv2.blur(grey, (1, 9))),
    "a quarter of the light": (1, lambda grey: grey // 4),
    "overexposed twofold": (1, lambda grey: cv2.add(grey, grey)),
    "haze": (1, lambda grey: cv2.convertScaleAbs(grey, alpha=0.7, beta=50)),
    "noise of 6 levels": (1, lambda grey: cv2.add(grey, 6 * _NOISE[grey[0, 0] % 60 :][:1040], dtype=cv2.CV_8U)),
}


def score(rig, events, truth, scale=1.0, spoil=lambda grey: grey) -> tuple[int, int, list[float]]:
    """Visible dots, those found, and the error of each dot that was labelled."""
    places = {}
    for time_s, name, u, v, visible in zip(*(truth[key] for key in ("time", "dot", "u", "v", "visible")), strict=True):
        places.setdefault(float(time_s), {})[name] = float(u), float(v), int(visible)
    times_s = np.array(list(places))
    tracker, visible_count, found, errors_px = Tracker(rig), 0, 0, []
    for event in events:
        if event.source == "camera_info":
            camera = event.sample
            sizes = {key: round(scale * getattr(camera, key)) for key in ("width_px", "height_px")}
            lens = {key: scale * getattr(camera, key) for key in ("fx_px", "fy_px", "cx_px", "cy_px")}
            tracker.set_camera(replace(camera, **sizes, **lens))
        elif event.source == "picture":
            try:
                grey = spoil(to_grey(event.sample))
            except DamagedPicture:
                continue
            grey = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA if scale < 1 else 1)
            true = places[times_s[np.abs(times_s - event.sample.time_s).argmin()]]
            visible_count += sum(place[2] for place in true.values())
            for dot in tracker.track(event.sample.time_s, grey).dots:
                if dot.name in DOTS:
                    u, v, visible = true[dot.name]
                    errors_px.append(np.hypot((dot.u_px + 0.5) / scale - 0.5 - u, (dot.v_px + 0.5) / scale - 0.5 - v))
                    found += visible and errors_px[-1] <= WRONG_PX
    return visible_count, found, errors_px


def report(name: str, scores: list[tuple[int, int, list[float]]]) -> None:
    shares = [found / visible for visible, found, _ in scores]
    errors_px = np.concatenate([errors for *_, errors in scores])
    worst = f" (worst ride {100 * min(shares):.1f} %)" * (len(scores) > 1)
    print(
        f"{name:32} found {100 * np.mean(shares):5.1f} %  wrong {100 * (errors_px > WRONG_PX).mean():.2f} %"
        f"  median {np.median(errors_px):.2f} px{worst}"
    )


def reference(name: str, *condition):
    rig = load_rig(RIDES / name / "rig.yaml")
    with open(RIDES / name / "truth_dots.csv") as file:
        truth = {column[0]: column[1:] for column in zip(*csv.reader(file), strict=True)}
    return score(rig, read_ride(RIDES / name / "bag", rig), truth, *condition)


def simulated(seed: int):
    """A lively rider, set up with a tape measure, who takes up one habit and leaves it, or begins in it."""
    course, habit = ("road", "circle", "trainer")[seed % 3], list(HABITS)[seed % len(HABITS)]
    spec = RideSpec(seed=seed, duration_s=9, course=course, setup="tape", forces=False, moving_start=True)
    ride = simulate(replace(spec, rider="lively", habits=((habit, 2.5 * (seed < len(HABITS)), 6),)))
    return score(ride.rig, ride.events(), ride.truth_dots())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--riders", type=int, default=2 * len(HABITS), help="how many to simulate")
    riders = parser.parse_args().riders
    cv2.setNumThreads(1)
    print(f"Wrong is over {WRONG_PX:g} px off.")
    if RIDES.is_dir():
        for ride_name in ("circle", "road", "road_tape", "trainer_tape", "faults", "lively", "habits", "standing_real"):
            report(ride_name, [reference(ride_name)])
        for title, change in CONDITIONS.items():
            report(f"road, {title}", [reference("road", *change)])
    report(f"{riders} simulated riders with habits", [simulated(seed) for seed in range(riders)])
