"""A whole body that walks in one plane, with its keypoints and its IMUs."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from gait_fusion.dynamics.body import PROXIMAL, SEGMENTS, SIDES, Body
from gait_fusion.dynamics.keypoints import to_recording
from gait_fusion.dynamics.mounting import Imu, add_imus
from gait_fusion.dynamics.recording import Recording
from gait_fusion.simulation.imu import STEP_S, ImuErrors, random_mounting, read_imu_on
from gait_fusion.walk.motion import Path
from rider_io.markers import Markers
from rider_model.rotations import Array, exps

BODY = Body((0.52, 0.42, 0.41, 0.16, 0.42, 0.41, 0.16), (0.3, 0.3))
CYCLE_S = 1.1
HALF_WIDTH_M = 0.09
NOISY = ImuErrors(noise_per_root_hz=(2e-3, 2e-2))  # what `Noise` assumes at 100 Hz


@dataclass(frozen=True)
class SimulatedWalk:
    """`waver` is how much the cadence varies, as a share."""

    duration_s: float
    seed: int = 0
    heading_rad: float = 0.0
    waver: float = 0.05

    def pose(self, time_s: Array) -> Array:
        """The truth, (n, 9)."""
        phase = time_s / CYCLE_S + self.waver / CYCLE_S * np.sin(1.3 * time_s) / 1.3
        # The stride is such that the left heel stays put in mid-stance.
        flat = np.array([0.15, 0.35])
        heel_m = BODY.soles_m(_on_the_spot(flat))[:, 0, 0].real
        pose = _on_the_spot(phase)
        pose[:, 0] -= phase * np.diff(heel_m) / np.diff(flat)
        return pose

    def keypoints(self, rate_hz: float = 60.0, noise_m: float = 0.02) -> Markers:
        """With white noise on each axis."""
        time_s = np.arange(round(self.duration_s * rate_hz)) / rate_hz
        points, random = BODY.points_m(self.pose(time_s)), np.random.default_rng(self.seed)
        positions_m = {}
        for i, side in enumerate("LR"):
            places = {"Hip": 0, "Shoulder": 1, "Knee": 2 + 3 * i, "Ankle": 3 + 3 * i, "BigToe": 4 + 3 * i}
            for part, place in places.items():
                exact = np.column_stack(
                    [points[:, place].real, 0 * time_s + HALF_WIDTH_M * (1 - 2 * i), points[:, place].imag]
                )
                turned = Rotation.from_euler("z", self.heading_rad).apply(exact)
                positions_m[side + part] = turned + random.normal(0, noise_m, turned.shape)
        return Markers(time_s, positions_m)

    def recording(self) -> Recording:
        return add_imus(to_recording("simulated walk", self.keypoints(), None, None), self.imus())

    def imus(self, rate_hz: float = 100.0) -> dict[str, Imu]:
        """Each mounted at a random attitude and place, with bias and white noise."""
        time_s, fine_s = (
            np.arange(-0.1, self.duration_s + 0.1, 1 / rate_hz),
            np.arange(-0.2, self.duration_s + 0.2, STEP_S),
        )
        pose, random = self.pose(fine_s), np.random.default_rng(self.seed + 1)
        points, imus = BODY.points_m(pose), {}
        for i, name in enumerate(SEGMENTS):
            along = random.uniform(0.3, 0.7) if i else 0.05
            place = (1 - along) * points[:, PROXIMAL[i]] + along * points[:, i + 1]
            world_R_sensor = exps(np.outer(pose[:, 2 + i], (0, -1, 0))) @ random_mounting(random)
            path = Path(fine_s, world_R_sensor, np.column_stack([place.real, 0 * fine_s, place.imag]))
            imus[name] = Imu(name, time_s, *read_imu_on(path, time_s, random, NOISY))
        return imus


def _on_the_spot(phase: Array) -> Array:
    """Poses on a treadmill. The left heel strikes at whole phases."""
    step_rad = 4 * np.pi * (phase - 0.05)
    angles_deg = [-4 + 1.5 * np.sin(4 * np.pi * phase)]
    for i in range(len(SIDES)):
        own = phase + i / 2
        thigh = 6 + 19 * np.cos(2 * np.pi * (own + 0.01)) + 11 * _bump(own, 0.78, 0.09)
        knee = 3 + 14 * _bump(own, 0.14, 0.08) + 58 * _bump(own, 0.72, 0.11)
        foot = 20 * _bump(own, 0.97, 0.06) - 66 * _bump(own, 0.67, 0.1) - np.degrees(BODY.toe_drop_rad[i])
        angles_deg += [thigh, thigh - knee, foot]
    return np.column_stack([0.01 * np.sin(step_rad), 0.885 - 0.015 * np.cos(step_rad), *np.radians(angles_deg)])


def _bump(phase: Array, middle: float, width: float) -> Array:
    return np.exp((np.cos(2 * np.pi * (phase - middle)) - 1) / (2 * np.pi * width) ** 2)
