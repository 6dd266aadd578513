"""How late the pictures' stamps are, from comparing the dots' motion with the gyros'.

The thighs give the delay precisely, but only up to whole turns of the crank. The rider's sway, which does not repeat,
and the times at which the pictures arrive tell the turns apart.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rider_checks import tuning
from rider_checks.history import ROW_S, Recent
from rider_model import skeleton
from rider_model.camera import CameraModel
from rider_model.pose import JOINTS, SEGMENTS
from rider_model.rig import Rig
from rider_model.rotations import Array, from_rpy_deg, skew
from rider_model.samples import DOTS, IMUS, DotArray
from rider_model.segments import TABLE

STEP_S = 0.02
DELAYS_S = np.arange(-110, 111) * STEP_S


@dataclass(frozen=True)
class _Lever:
    """How a dot moves in the picture when its segment turns."""

    px_per_rad: Array  # (2, 3), for the IMU's axes
    frame_px_per_rad: Array  # (2, 3), for the axes of the bicycle's IMU


class DelayFinder:
    def __init__(self, rig: Rig, camera: CameraModel) -> None:
        self._levers = _levers(rig, camera)
        self._seen: dict[str, deque[tuple[float, float, float]]] = {name: deque(maxlen=400) for name in self._levers}
        self._due_s = dict.fromkeys(self._levers, -math.inf)
        self._scores = np.zeros(len(DELAYS_S))  # about half the logarithm of a likelihood

    def forget(self) -> None:
        self._scores[:] = 0
        self._due_s = dict.fromkeys(self._levers, -math.inf)

    def add(self, dots: DotArray) -> None:
        for dot in dots.dots:
            if dot.name in self._seen and math.isfinite(dot.u_px + dot.v_px):
                self._seen[dot.name].append((dots.time_s, dot.u_px, dot.v_px))

    def work(self, recent: Recent, lag_s: float, usable: set[str], last: bool = False) -> None:
        """Score one dot's newest pictures, or at the end every dot's. `lag_s` is arrival less stamp."""
        now_s = recent.time_s[-1]
        due = sorted((name for name in self._levers if name in usable), key=self._due_s.__getitem__)
        for name in due if last else due[:1]:
            ready = last or (now_s >= self._due_s[name] and now_s - recent.time_s[0] > tuning.DELAY_WINDOW_S / 2)
            if ready and self._seen[name]:
                self._due_s[name] = now_s + tuning.DELAY_WINDOW_S
                self._score(name, recent, lag_s)

    def estimate(self, lag_s: float) -> float | None:
        """The value for `camera.delay`; None until the evidence is clear."""
        transit_s = lag_s + DELAYS_S
        searched = (transit_s > tuning.TRANSIT_S[0]) & (transit_s < tuning.TRANSIT_S[1])
        scores = np.where(
            searched, self._scores - tuning.SLOW_LINK_ODDS * (transit_s > tuning.USUAL_TRANSIT_S), -np.inf
        )
        best = int(np.argmax(scores))
        if not (0 < best < len(scores) - 1 and np.isfinite(scores[best - 1 : best + 2]).all()):
            return None
        before, top, after = self._scores[best - 1 : best + 2]
        if top - np.median(self._scores[searched]) < tuning.LEAST_DELAY_EVIDENCE or 2 * top <= before + after:
            return None
        return float(DELAYS_S[best] + STEP_S * np.clip((after - before) / (4 * top - 2 * (before + after)), -1, 1))

    def _score(self, name: str, recent: Recent, lag_s: float) -> None:
        seen = np.array(self._seen[name])
        arrival_s = seen[:, 0] + lag_s
        covered = (arrival_s > recent.time_s[0] + tuning.TRANSIT_S[1]) & (
            arrival_s < recent.time_s[-1] + tuning.TRANSIT_S[0]
        )
        seen = seen[covered & (arrival_s > recent.time_s[-1] - tuning.DELAY_WINDOW_S - 1)]
        if len(seen) < tuning.LEAST_PICTURES:
            return
        rows = recent.time_s > recent.time_s[-1] - tuning.DELAY_WINDOW_S - 3
        lever, gyros = self._levers[name], recent.gyro_rad_s[rows]
        speed_px_s = gyros[:, IMUS.index(name)] @ lever.px_per_rad.T - gyros[:, 0] @ lever.frame_px_per_rad.T
        if np.isnan(speed_px_s).mean() > 0.03:
            return
        path_px = np.cumsum(np.nan_to_num(speed_px_s), axis=0) * ROW_S
        time_s = recent.time_s[rows] + ROW_S / 2

        near = np.abs(lag_s + DELAYS_S - np.mean(tuning.TRANSIT_S)) < np.ptp(tuning.TRANSIT_S) / 2 + 0.2
        exposures_s = seen[:, 0] - DELAYS_S[near, None]
        expected_px = np.array([np.interp(exposures_s, time_s, column) for column in path_px.T])
        # Bias and slow changes of posture leave a smooth difference.
        trend = np.linalg.qr(np.vander(seen[:, 0] - seen[:, 0].mean(), 3))[0]
        expected_px, seen_px = (px - px @ trend @ trend.T for px in (expected_px, seen[:, 1:].T[:, None]))
        if seen_px.std() < 1:
            return
        power = (expected_px**2).sum(axis=(0, 2)) * (seen_px**2).sum() + 1e-9
        agreement = np.maximum((expected_px * seen_px).sum(axis=(0, 2)), 0) ** 2 / power
        self._scores *= tuning.FORGETTING
        self._scores[near] -= np.log(1.002 - agreement) * np.ptp(seen[:, 0]) / 4


def _levers(rig: Rig, camera: CameraModel) -> dict[str, _Lever]:
    assert rig.camera
    if "bicycle" not in rig.imus:
        return {}
    crank_rad = 3 * math.pi / 4  # both thighs are near the middle of their swing
    points_m, joints_m = skeleton.nominal_dots(rig, crank_rad)[0], skeleton.nominal_joints(rig, crank_rad)
    rotations, bike_R_camera = skeleton.nominal_rotations(rig, crank_rad), from_rpy_deg(rig.camera.rpy_deg)
    levers = {}
    for name in (name for name in rig.dots if name in rig.imus and rig.imus[name].rpy_deg):
        point_m = points_m[DOTS.index(name)]
        x, y, z = (point_m - rig.camera.xyz) @ bike_R_camera
        if z < 0.05:
            continue
        # Forearms pivot on the bar, and the others on the saddle.
        pivot = (
            JOINTS.index(name.replace("forearm", "wrist"))
            if name.endswith("forearm")
            else JOINTS.index(TABLE[name].joint)
        )
        px_per_m = camera.jacobian(np.array([x, y, z])) @ bike_R_camera.T
        px_per_rad = -px_per_m @ skew(point_m - joints_m[pivot])
        bike_R_imu = rotations[SEGMENTS.index(name)] @ from_rpy_deg(rig.imus[name].rpy_deg)
        levers[name] = _Lever(px_per_rad @ bike_R_imu, px_per_rad @ from_rpy_deg(rig.imus["bicycle"].rpy_deg))
    return levers
