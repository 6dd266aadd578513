"""The walker as `gait-fusion dynamics` meets it: keypoints, seven IMUs, and its true pose seen from the side."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from gait_fusion.dynamics.body import SEGMENTS, SIDES, Body
from gait_fusion.dynamics.keypoints import to_recording
from gait_fusion.dynamics.mounting import Imu, add_imus
from gait_fusion.dynamics.recording import Recording
from gait_fusion.simulation.imu import ImuErrors
from gait_fusion.simulation.spec import SHANK, THIGH, TOE, TRUNK, WalkSpec
from gait_fusion.simulation.walker import Walker, simulate_walker
from rider_io.markers import Markers
from rider_model.rotations import Array, about_z

CYCLE_S = WalkSpec.cycle_s
TOE_DROP_RAD = float(np.arctan2(-TOE[2], TOE[0]))
BODY = Body(
    tuple(WalkSpec.height_m * share for share in (TRUNK, *2 * (THIGH, SHANK, float(np.linalg.norm(TOE))))),
    (TOE_DROP_RAD, TOE_DROP_RAD),
)
KEYPOINTS = {"Hip": "hip", "Shoulder": "shoulder", "Knee": "knee", "Ankle": "ankle", "BigToe": "toe"}
NOISY = ImuErrors(noise_per_root_hz=(2e-3, 2e-2))  # what `Noise` assumes at 100 Hz
SPARE_CYCLES = 2  # before and after, in which the walker sets off and stops
_simulate_once = lru_cache(maxsize=2)(simulate_walker)  # a walk is the same at every heading


@dataclass(frozen=True)
class SimulatedWalk:
    """A stretch of a straight walk, from a contact of the left heel. Nothing goes sideways, so BODY fits it."""

    duration_s: float
    seed: int = 0
    heading_rad: float = 0.0

    def pose(self, time_s: Array) -> Array:
        """The truth, (n, 9)."""
        return self._pose(time_s)

    def phase(self, time_s: Array, side: str) -> Array:
        """The share of its cycle that a leg has done since its heel's contact."""
        contact_s = self._walker.contact_s[side] - self._start_s
        return np.interp(time_s, contact_s, np.arange(len(contact_s))) % 1

    def keypoints(self, rate_hz: float = 60.0, noise_m: float = 0.02) -> Markers:
        """With white noise on each axis."""
        time_s, random = np.arange(round(self.duration_s * rate_hz)) / rate_hz, self._walker.spec.random("keypoints")
        turned = self._joints_m(time_s) @ about_z(self.heading_rad).T
        names = [side + name for side in "LR" for name in KEYPOINTS]
        noisy = (turned + random.normal(0, noise_m, turned.shape)).swapaxes(0, 1)
        return Markers(time_s, dict(zip(names, noisy, strict=True)))

    def imus(self, rate_hz: float = 100.0) -> dict[str, Imu]:
        time_s = np.arange(-0.1, self.duration_s + 0.1, 1 / rate_hz)
        return {
            name: Imu(name, time_s, *self._walker.read_imu(name, self._start_s + time_s, NOISY)) for name in SEGMENTS
        }

    def recording(self) -> Recording:
        return add_imus(to_recording("simulated walk", self.keypoints(), None, None), self.imus())

    @cached_property
    def _walker(self) -> Walker:
        length_m = WalkSpec.stride_m * np.ceil(self.duration_s / CYCLE_S + 2 * SPARE_CYCLES + 1)
        return _simulate_once(WalkSpec(self.seed, length_m, course="straight", standing_s=1.0, sideways=0.0))

    @cached_property
    def _start_s(self) -> float:
        return float(self._walker.contact_s["left"][SPARE_CYCLES])

    @cached_property
    def _joints_m(self) -> CubicSpline:
        joints = [self._walker.joints_m(side) for side in SIDES]
        return self._from_start(
            np.stack([own[name] for own in joints for name in KEYPOINTS.values()], 1) - self._origin_m
        )

    @cached_property
    def _pose(self) -> CubicSpline:
        segments = self._walker.segments
        ups = np.stack([segments[name].world_R_sensor[:, :, 2] for name in SEGMENTS], axis=1)
        angles_rad = np.arctan2(-ups[..., 0], ups[..., 2]) - [TOE_DROP_RAD * name.endswith("foot") for name in SEGMENTS]
        return self._from_start(np.c_[(segments["trunk"].position_m - self._origin_m)[:, ::2], angles_rad])

    @property
    def _origin_m(self) -> Array:
        """On the floor, under the hips at the start."""
        return self._walker.segments["trunk"].positions_at(np.array([self._start_s]))[0] * (1, 1, 0)

    def _from_start(self, values: Array) -> CubicSpline:
        return CubicSpline(self._walker.time_s - self._start_s, values)
