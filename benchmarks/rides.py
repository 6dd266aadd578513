"""What the accuracy scripts share: the reference rides, simulated rides like them, and a run of the pipeline."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from rider_fusion.analysis.pipeline import Pipeline
from rider_io.ride import Event, read_ride
from rider_model.pose import RiderPose
from rider_model.rig import Imu, Rig
from rider_model.rig_file import load_rig
from rider_model.rotations import Array
from rider_model.samples import DOTS, IMUS, TICK_S
from rider_model.segments import named
from rider_sim.ride import RideSpec, simulate

SHARED = Path(__file__).resolve().parents[2] / "shared"
STEADY_RIDES = ("circle", "road", "road_tape", "trainer_tape", "faults", "no_camera")
FIRST_SEED = 1000  # the filter was tuned on lower ones

_IMUS_ALONE = {"camera": "none", "forces": False, "encoders": False}
# Sets of sensors, as options of RideSpec. The first three are named after the reference rides' rig files.
KITS: dict[str, dict] = {
    "rig": {},
    "rig_full": {"imus": IMUS, "dots": DOTS},
    "rig_wearable": _IMUS_ALONE | {"imus": IMUS},
    "legs_unmounted": _IMUS_ALONE | {"imus": named("thigh", "shank", "foot"), "mountings": False},
    "pelvis_thighs_feet": _IMUS_ALONE | {"imus": named("pelvis", "thigh", "foot")},
    "thigh_shank": _IMUS_ALONE | {"imus": ("right_thigh", "right_shank")},
}
_LIVELY = RideSpec(setup="tape", rider="lively", moving_start=True)
_ON_TRAINER = (("drops", 10, 17), ("standing", 23, 30), ("tops", 36, 43))
SIMULATED = {
    "road": RideSpec(),
    "road_tape": RideSpec(setup="tape", moving_start=True),
    "lively": _LIVELY,
    "habits": replace(_LIVELY, duration_s=84, habits="varied"),
    "trainer_imus": replace(_LIVELY, duration_s=50, course="trainer", habits=_ON_TRAINER),
    "begun_standing": replace(_LIVELY, duration_s=15, habits=(("standing", 0, 1000),)),
    "begun_no_hands": replace(_LIVELY, duration_s=15, habits=(("no_hands", 0, 1000),)),
}


@dataclass(frozen=True)
class Recording:
    rig: Rig
    events: Callable[[], Iterator[Event]]
    truth: dict[str, Array]  # the columns of truth.csv
    true_rig: Rig | None = None  # only a simulated ride has it


def shared(path: str | Path) -> Path:
    if not (SHARED / path).exists():
        raise SystemExit(f"This needs ../shared/{path} beside the checkout.")
    return SHARED / path


def reference(name: str, kit: str = "rig", seconds: float | None = None) -> Recording:
    """A kit with no rig file of its own is cut from the wearable one. `seconds` keeps only the ride's beginning."""
    folder = shared(f"rides/{name}")
    if kit.startswith("rig"):
        rig = load_rig(folder / f"{kit}.yaml")
    else:
        rig, mounted = load_rig(folder / "rig_wearable.yaml"), KITS[kit].get("mountings", True)
        imus = {key: rig.imus[key] if mounted else Imu(topic=rig.imus[key].topic) for key in KITS[kit]["imus"]}
        rig = replace(rig, imus=imus)
    table = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
    end_s = table["time"][0] + (seconds or math.inf)
    return Recording(
        rig,
        lambda: takewhile(lambda event: event.arrival_s < end_s, read_ride(folder / "bag", rig)),
        {column: table[column][table["time"] < end_s] for column in table.dtype.names},
    )


def simulated(name: str, kit: str, seed: int, seconds: float | None = None) -> Recording:
    spec = SIMULATED[name]
    ride = simulate(replace(spec, seed=seed, duration_s=seconds or spec.duration_s, **KITS[kit]))
    return Recording(ride.rig, ride.events, ride.truth(), ride.true_rig)


def live_poses(pipeline: Pipeline, events: Iterable[Event]) -> list[RiderPose]:
    return [pose for event in events for pose in pipeline.add(event)] + pipeline.finish()


def imu_readings(events: Iterable[Event], name: str, time_s: Array) -> tuple[Array, Array]:
    """One IMU's gyro and accelerometer at these times, for peers that cannot take gaps, duplicates or NaN."""
    samples = {event.sample.time_s: event.sample for event in events if event.source == name}
    rows = np.array([[stamp_s, *s.gyro_rad_s, *s.accel_m_s2] for stamp_s, s in sorted(samples.items())])
    rows = rows[np.isfinite(rows).all(axis=1)]
    values = np.column_stack([np.interp(time_s, rows[:, 0], column) for column in rows[:, 1:].T])
    return values[:, :3], values[:, 3:]


def vqf_orientations(gyro_rad_s: Array, accel_m_s2: Array) -> Rotation:
    """`world_R_imu` from the live VQF at its defaults, with no magnetometer. The readings are a tick apart."""
    from vqf import VQF

    wxyz = VQF(TICK_S).updateBatch(np.ascontiguousarray(gyro_rad_s), np.ascontiguousarray(accel_m_s2))["quat6D"]
    return Rotation.from_quat(np.roll(wxyz, -1, axis=1))
