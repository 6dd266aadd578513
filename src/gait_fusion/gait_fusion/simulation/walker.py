"""The one simulated body: legs that join the pelvis to the feet, a trunk, a head that looks about, and IMUs on them."""

from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from gait_fusion.simulation.footwork import Footwork, hip_m, step
from gait_fusion.simulation.imu import CONSUMER, ImuErrors, random_mounting, read_imu_on
from gait_fusion.simulation.signals import smooth, wander
from gait_fusion.simulation.spec import ANKLE, HEAD_PIVOT, SHANK, THIGH, TOE, TRUNK, WalkSpec
from gait_fusion.walk.body import SIDES
from gait_fusion.walk.motion import UP, Path, flat
from rider_model.rotations import Array, about_z, exps, unit

WORN_ON = {"left": "left_foot", "right": "right_foot", "head": "head"}  # by the names that `gait-fusion walk` uses
HEAD_SENSOR_M = np.array([0.08, -0.05, 0.1])  # from the head's pivot
TRUNK_SENSOR_M = np.array([-0.1, 0.0, 0.03])  # from between the hips


class Walker:
    """Each of `segments` has its origin at the joint that carries it, with x forward and z up in a standing body."""

    def __init__(self, spec: WalkSpec, footwork: Footwork) -> None:
        self.spec, self.footwork, self.time_s = spec, footwork, footwork.pelvis.time_s
        self.toe_off_s, self.contact_s = footwork.toe_off_s, footwork.contact_s
        self.segments = _upper_body(spec, footwork)
        for side in SIDES:
            self.segments |= _leg(spec, footwork, side)

    def joints_m(self, side: str) -> dict[str, Array]:
        trunk, foot, height_m = self.segments["trunk"], self.segments[f"{side}_foot"], self.spec.height_m
        hip, knee = (self.segments[f"{side}_{name}"].position_m for name in ("thigh", "shank"))
        shoulder = hip + trunk.world_R_sensor @ UP * TRUNK * height_m
        toe = foot.position_m + foot.world_R_sensor @ TOE * height_m
        return {"shoulder": shoulder, "hip": hip, "knee": knee, "ankle": foot.position_m, "toe": toe}

    def mounting(self, segment: str) -> Array:
        """segment_R_imu: the sensors sit any way round."""
        return random_mounting(self.spec.random(f"{segment} mounting"))

    def imu_path(self, segment: str) -> Path:
        spec, bone, random = self.spec, self.segments[segment], self.spec.random(f"{segment} strap")
        side, _, kind = segment.rpartition("_")
        rotations, places_m = bone.world_R_sensor @ self.mounting(segment), bone.position_m
        if kind == "foot":
            lever_m = spec.foot_sensor_m - ANKLE * spec.height_m * UP
            places_m = places_m + np.outer(_ringing_m(self.time_s, self.contact_s.get(side, np.array([]))), UP)
        elif side:
            down_m = spec.height_m * (THIGH if kind == "thigh" else SHANK) * random.uniform(0.35, 0.65)
            lever_m = np.array([random.uniform(0, 0.06), 0.06 * SIDES[side], -down_m])
            flesh = smooth(random.standard_normal(places_m.shape), 0.03)
            rotations = rotations @ exps(spec.wobble_rad * self.footwork.effort[:, None] * flesh / flesh.std())
        else:
            lever_m = HEAD_SENSOR_M if kind == "head" else TRUNK_SENSOR_M
        return Path(self.time_s, rotations, places_m + bone.world_R_sensor @ lever_m)

    def read_imu(self, segment: str, time_s: Array, errors: ImuErrors = CONSUMER) -> tuple[Array, Array]:
        return read_imu_on(self.imu_path(segment), time_s, self.spec.random(f"{segment} errors"), errors)

    @cached_property
    def paths(self) -> dict[str, Path]:
        """What `gait-fusion walk` should find: the paths of the IMUs on feet and head."""
        return {name: self.imu_path(segment) for name, segment in WORN_ON.items()}


def simulate_walker(spec: WalkSpec) -> Walker:
    return Walker(spec, step(spec))


def read_sensor(walker: Walker, name: str) -> tuple[Array, Array, Array]:
    """Times, gyro and accelerometer of one of `paths`. The sensors share a clock, but not their ticks."""
    period_s = 1 / walker.spec.rate_hz
    time_s = np.arange(0.02 + walker.spec.random(name).uniform(0, period_s), walker.time_s[-1] - 0.02, period_s)
    return time_s, *walker.read_imu(WORN_ON[name], time_s)


def _leg(spec: WalkSpec, footwork: Footwork, side: str) -> dict[str, Path]:
    """The knee points between where the pelvis and the foot do."""
    pelvis, foot, thigh_m, shank_m = footwork.pelvis, footwork.feet[side], THIGH * spec.height_m, SHANK * spec.height_m
    hip = hip_m(spec, pelvis, side)
    reach_m = np.linalg.norm(hip - foot.position_m, axis=1, keepdims=True)
    up = (hip - foot.position_m) / reach_m
    forward = unit(np.cross(pelvis.world_R_sensor[:, :, 1] + foot.world_R_sensor[:, :, 1], up))
    down_m = (reach_m**2 + thigh_m**2 - shank_m**2) / (2 * reach_m)
    knee = hip - down_m * up + np.sqrt(np.maximum(thigh_m**2 - down_m**2, 0)) * forward
    left, segments = np.cross(up, forward), {f"{side}_foot": foot}
    for name, top, bottom, twist_rad, lag_rad in (
        ("thigh", hip, knee, 0.03, 0),
        ("shank", knee, foot.position_m, 0.06, 2),
    ):
        along = unit(top - bottom)
        # Each bone also turns about its length, so the knee is no perfect hinge.
        twist = about_z(spec.sideways * twist_rad * footwork.effort * np.sin(footwork.phase_rad + lag_rad))
        segments[f"{side}_{name}"] = Path(foot.time_s, np.stack([np.cross(left, along), left, along], 2) @ twist, top)
    return segments


def _upper_body(spec: WalkSpec, footwork: Footwork) -> dict[str, Path]:
    random, pelvis, effort = spec.random("upper body"), footwork.pelvis, footwork.effort
    time_s, sway, bob = pelvis.time_s, effort * np.sin(footwork.phase_rad), effort * np.cos(2 * footwork.phase_rad)
    heading = smooth(np.unwrap(np.angle(flat(pelvis.world_R_sensor[:, :, 0]))), 0.3)
    lean = effort * random.normal(0.04, 0.02) + wander(random, time_s, 0.02, 0.3) + 0.012 * bob
    trunk = Path(time_s, Rotation.from_euler("ZY", np.c_[heading, lean]).as_matrix(), pelvis.position_m)
    gaze = np.c_[
        heading + wander(random, time_s, 0.2, 0.4) + 0.02 * sway,
        0.15 + wander(random, time_s, 0.07, 0.5) - 0.02 * bob,
        wander(random, time_s, 0.03, 0.5) + 0.015 * sway,
    ]
    pivot_m = pelvis.position_m + trunk.world_R_sensor @ UP * spec.height_m * random.normal(HEAD_PIVOT, 0.008)
    return {"trunk": trunk, "head": Path(time_s, Rotation.from_euler("ZYX", gaze).as_matrix(), pivot_m)}


def _ringing_m(time_s: Array, contact_s: Array) -> Array:
    """How a shoe shakes after each contact."""
    since_s = time_s - np.r_[-1.0, contact_s][np.searchsorted(contact_s, time_s)]
    return 1e-3 * np.sin(2 * np.pi * 30 * since_s) * (since_s / 0.012) ** 2 * np.exp(-since_s / 0.012)
