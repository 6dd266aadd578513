"""The walker as `gait-fusion leg` meets it: the right leg's two IMUs, and its joints before a camera."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from gait_fusion.leg.samples import SEGMENTS, ImuSeries
from gait_fusion.simulation.footwork import pedal
from gait_fusion.simulation.imu import read_magnetometer_on
from gait_fusion.simulation.signals import STEP_S
from gait_fusion.simulation.spec import SHANK, THIGH, WalkSpec
from gait_fusion.simulation.walker import Walker, simulate_walker
from rider_model.rotations import Array, rotate

WALK = WalkSpec(course="treadmill", standing_s=4.0, unevenness=0.04, wobble_rad=0.011)
RUN = replace(WALK, stride_m=1.8, cycle_s=0.72, stance_share=0.38, wobble_rad=0.017)
GAITS = {"walk": WALK, "run": RUN, "pedal": RUN}
LENGTHS_M = (THIGH * WALK.height_m, SHANK * WALK.height_m)
UNDER_WAY_S = 2.0  # after setting off


@dataclass(frozen=True)
class Trial:
    imus: ImuSeries
    knee_rad: Array
    joints_m: Array  # (n, 3, 3), in the optical frame


def simulate_leg(gait: str, duration_s: float, seed: int, stand_s: float = 2.0, seated: bool = False) -> Trial:
    """Standing, or `seated` with the pedal down, and then the gait on the spot, 3 m from the camera."""
    spec = GAITS[gait]
    spec = replace(spec, seed=seed, length_m=spec.stride_m / spec.cycle_s * (duration_s + 2 * UNDER_WAY_S))
    if gait == "pedal":
        walker = Walker(spec, pedal(spec, spec.standing_s + UNDER_WAY_S + duration_s + 1, seated))
    else:
        walker = simulate_walker(spec)
    setting_off_s = walker.time_s[np.argmax(walker.footwork.effort > 1e-3)]
    time_s = np.arange(round(duration_s * spec.rate_hz)) / spec.rate_hz
    rows = np.rint((setting_off_s + (-stand_s or UNDER_WAY_S) + time_s) / STEP_S).astype(int)

    names, own_s, random = [f"right_{name}" for name in SEGMENTS], walker.time_s[rows], spec.random("field")
    readings = [(*walker.read_imu(n, own_s), read_magnetometer_on(walker.imu_path(n), own_s, random)) for n in names]
    thigh, shank = (Rotation.from_matrix(walker.segments[name].world_R_sensor[rows]) for name in names)
    joints_m = np.stack([walker.joints_m("right")[name][rows] for name in ("hip", "knee", "ankle")], axis=1)
    return Trial(
        ImuSeries(time_s, *np.stack(readings, axis=2)),
        (thigh.inv() * shank).as_euler("YXZ")[:, 0],
        seen_from((0, -3.09, 0.7), (0, 1, 0), joints_m),
    )


def seen_from(camera_m: tuple[float, ...], forward: tuple[float, ...], world_m: Array) -> Array:
    """Points of a world with z up, in the optical frame of a level camera."""
    return rotate(np.array([np.cross(forward, (0, 0, 1)), (0, 0, -1), forward], float), world_m - camera_m)
