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
from rider_model.samples import IMUS, InertialFrame
from rider_model.segments import BODY, TABLE, named
from rider_sim.habits import HABITS
from rider_sim.ride import RideSpec, simulate
from rider_sim.spec import COURSES

RIDES = DATA.parents[1] / "rides"


def sound_spec(seed: int) -> RideSpec:
    random, course = np.random.default_rng(seed), COURSES[seed % len(COURSES)]
    real = DATA.is_dir() and random.random() < 0.25
    habit, begin_s = str(random.choice(list(HABITS))), random.uniform(0, 13)
    return RideSpec(
        seed=seed,
        course=course,
        setup="tape",
        camera="dots",
        imus=IMUS,
        rider="steady" if real else "lively",
        duration_s=20,
        moving_start=random.random() < 0.5,
        start_lean_deg=0 if course == "trainer" else random.uniform(-15, 15),
        habits=((habit, begin_s, begin_s + 7),) * (random.random() < 0.7),
        picture_delay_s=random.uniform(0, 0.06),
        limb_motion=recorded_motion(DATA / f"riderA_{random.choice(TRIALS)}.csv") if real else None,
    )


def inspect(rig, events) -> Inspection:
    inspection = Inspection(rig)
    for event in events:
        inspection.add(event.source, event.arrival_s, event.sample)
    inspection.finish()
    return inspection


def mirrored(event, width_px: int):
    if event.source != "dots":
        return event
    twins = {name: named(segment.kind)[0 if segment.side == "right" else -1] for name, segment in TABLE.items()}
    dots = tuple(replace(dot, name=twins.get(dot.name, ""), u_px=width_px - 1 - dot.u_px) for dot in event.sample.dots)
    return replace(event, sample=replace(event.sample, dots=dots))


def body_only(rig, frames):
    gone = np.where(np.isin(IMUS, BODY), 0, np.nan)[:, None]
    frames = [InertialFrame(f.time_s, f.gyro_rad_s + gone, f.accel_m_s2 + gone, np.full(3, np.nan)) for f in frames]
    return replace(rig, imus={name: rig.imus[name] for name in BODY}, encoders=None), frames


def aligned(rig, events) -> list:
    aligner, frames = Aligner(rig), []
    for event in events:
        frames += aligner.poll(event.arrival_s)
        if event.source in IMUS:
            aligner.add_imu(event.source, event.sample, event.arrival_s)
        elif event.source == "encoders":
            aligner.add_encoders(event.sample, event.arrival_s)
    return [replace(frame, revised=()) for frame in frames]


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
    crossed = [replace(f, gyro_rad_s=f.gyro_rad_s[order], accel_m_s2=f.accel_m_s2[order]) for f in frames]
    return "exchanged" in faults(rig, crossed).get(f"imus.left_{limb}", "")


def main() -> None:
    warnings.filterwarnings("ignore", "Gimbal lock")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rides", type=int, default=20)
    count, tried, met, delay_errors_s = parser.parse_args().rides, Counter(), Counter(), []

    def note(what: str, outcome: bool) -> None:
        tried[what] += 1
        met[what] += outcome

    for seed in range(100, 100 + count):
        ride, random = simulate(sound_spec(seed)), np.random.default_rng(seed)
        inspection = inspect(ride.rig, events := list(ride.events()))
        note("sound rides that pass", not inspection.faults)
        for notice in inspection.faults:
            print(f"seed {seed}, false alarm: {notice.source}: {notice.message}")
        if (delay_s := inspection.monitor.picture_delay_s) is not None:
            delay_errors_s.append(delay_s - ride.spec.picture_delay_s)
        mirror = inspect(ride.rig, [mirrored(event, ride.camera.width_px) for event in events])
        note("mirrored pictures named", any("mirrored" in notice.message for notice in mirror.faults))
        frames = aligned(ride.rig, events)
        note("sound rides that pass with body IMUs alone", not faults(*body_only(ride.rig, frames)))
        for part in dict.fromkeys(segment.kind for segment in TABLE.values()):
            name = str(random.choice(named(part)))
            only, offered = try_turn(ride.rig, frames, name, seed % 3, random.choice([-90, 90, 180]))
            part += " on a trainer" * (part == "bicycle" and ride.spec.course == "trainer")
            note(f"turned IMU named: {part}", only)
            note(f"true mounting offered: {part}", offered)
        for limb in ("thigh", "shank", "foot", "upper_arm", "forearm"):
            note(f"exchange named: {limb}", try_exchange(ride.rig, frames, limb))
    for what in sorted(tried):
        print(f"{what:45}{met[what]:3} of {tried[what]}")
    errors_ms = 1000 * np.abs(delay_errors_s)
    print(f"picture delay found on {len(errors_ms)} of {count} rides")
    print(f"its error: median {np.median(errors_ms):.0f} ms, worst {errors_ms.max():.0f} ms")
    for rig_file in sorted(RIDES.glob("*/rig*.yaml")):
        inspection = inspect_bag(rig_file.parent / "bag", load_rig(rig_file))
        print(f"{rig_file.relative_to(RIDES)}: {len(inspection.faults)} faults")


if __name__ == "__main__":
    main()
