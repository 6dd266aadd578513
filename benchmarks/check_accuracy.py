"""How often the set-up checks raise a false alarm, and how often they catch a fault. All rides are synthetic."""

import argparse
import re
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
from real_motion_accuracy import DATA, TRIALS, recorded_motion
from scipy.spatial.transform import Rotation

from gyro_bridge.aligner import Aligner
from rider_checks.monitor import SetupMonitor
from rider_fusion.analysis.checking.inspection import Inspection, inspect_bag
from rider_model.rig_file import load_rig
from rider_model.rotations import from_rpy_deg
from rider_model.samples import IMUS
from rider_sim.ride import RideSpec, simulate
from rider_sim.spec import COURSES

RIDES = DATA.parents[1] / "rides"


def sound_spec(seed: int) -> RideSpec:
    random, course = np.random.default_rng(seed), COURSES[seed % len(COURSES)]
    real = DATA.is_dir() and random.random() < 0.25
    return RideSpec(
        seed=seed,
        course=course,
        setup="tape",
        camera="dots",
        duration_s=20,
        moving_start=random.random() < 0.5,
        start_lean_deg=0 if course == "trainer" else random.uniform(-15, 15),
        standing=((10, 15),) * (random.random() < 0.2),
        coasting=((8, 12),) * (random.random() < 0.2),
        picture_delay_s=random.uniform(0, 0.06),
        liveliness=1 if real else random.uniform(1, 2),
        limb_motion=recorded_motion(DATA / f"riderA_{random.choice(TRIALS)}.csv") if real else None,
    )


def aligned(rig, events) -> list:
    aligner, frames = Aligner(rig), []
    for event in events:
        frames += aligner.poll(event.arrival_s)
        if event.source in IMUS:
            aligner.add_imu(event.source, event.sample, event.arrival_s)
        elif event.source == "encoders":
            aligner.add_encoders(event.sample, event.arrival_s)
    return frames


def faults(rig, frames) -> dict[str, str]:
    monitor = SetupMonitor(rig)
    for frame in frames:
        monitor.add_frame(frame)
    monitor.finish()
    return {notice.source: notice.message for notice in monitor.faults.values()}


def try_turn(rig, frames, name: str, axis: int, angle_deg: float) -> tuple[bool, bool]:
    """Whether only that IMU is named, and whether its true mounting is offered."""
    true = from_rpy_deg(rig.imus[name].rpy_deg)
    wrong = Rotation.from_euler("xyz"[axis], angle_deg, degrees=True).as_matrix() @ true
    rpy_deg = tuple(Rotation.from_matrix(wrong).as_euler("xyz", degrees=True))
    found = faults(replace(rig, imus=rig.imus | {name: replace(rig.imus[name], rpy_deg=rpy_deg)}), frames)
    offers = re.findall(r"\[(.*?)\]", found.get(f"imus.{name}", ""))
    offered = any(np.allclose(from_rpy_deg(np.array(text.split(","), float)), true, atol=0.03) for text in offers)
    return list(found) == [f"imus.{name}"], offered


def try_exchange(rig, frames, limb: str) -> bool:
    order, pair = np.arange(len(IMUS)), [IMUS.index(f"{side}_{limb}") for side in ("left", "right")]
    order[pair] = pair[::-1]
    crossed = [replace(f, gyro_rad_s=f.gyro_rad_s[order], accel_m_s2=f.accel_m_s2[order], revised=()) for f in frames]
    return "exchanged" in faults(rig, crossed).get(f"imus.left_{limb}", "")


def main() -> None:
    warnings.filterwarnings("ignore", "Gimbal lock")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rides", type=int, default=40)
    count, tried, met, delay_errors_s = parser.parse_args().rides, Counter(), Counter(), []

    def note(what: str, outcome: bool) -> None:
        tried[what] += 1
        met[what] += outcome

    for seed in range(100, 100 + count):
        ride, random = simulate(sound_spec(seed)), np.random.default_rng(seed)
        events, inspection = list(ride.events()), Inspection(ride.rig)
        for event in events:
            inspection.add(event.source, event.arrival_s, event.sample)
        inspection.finish()
        note("sound rides that pass", not inspection.faults)
        for notice in inspection.faults:
            print(f"seed {seed}, false alarm: {notice.source}: {notice.message}")
        if (delay_s := inspection.monitor.picture_delay_s) is not None:
            delay_errors_s.append(delay_s - ride.spec.picture_delay_s)
        frames = aligned(ride.rig, events)
        for part in ("bicycle", "trunk", "thigh", "forearm"):
            name = str(random.choice([name for name in IMUS if name.endswith(part)]))
            named, offered = try_turn(ride.rig, frames, name, seed % 3, random.choice([-90, 90, 180]))
            part += " on a trainer" * (part == "bicycle" and ride.spec.course == "trainer")
            note(f"turned IMU named: {part}", named)
            note(f"true mounting offered: {part}", offered)
        for limb in ("thigh", "forearm"):
            note(f"exchange named: {limb}s", try_exchange(ride.rig, frames, limb))
    for what in sorted(tried):
        print(f"{what:45}{met[what]:3} of {tried[what]}")
    errors_ms = 1000 * np.abs(delay_errors_s)
    print(f"picture delay found on {len(errors_ms)} of {count} rides")
    print(f"its error: median {np.median(errors_ms):.0f} ms, worst {errors_ms.max():.0f} ms")
    for rig_file in sorted(RIDES.glob("*/rig.yaml")):
        print(f"{rig_file.parent.name}: {len(inspect_bag(rig_file.parent / 'bag', load_rig(rig_file)).faults)} faults")


if __name__ == "__main__":
    main()
