"""How late the pictures' stamps are, and whether the pictures are mirrored, from the dots' motion and the gyros'.

The legs give the delay precisely, but only up to whole turns of the crank, and a mirror looks like half a turn. The
rider's sway and changes of cadence, which do not repeat, and the times at which the pictures arrive tell these apart.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rider_checks import tuning
from rider_checks.history import ROW_S, Recent
from rider_checks.typical import frame_mount
from rider_model import skeleton
from rider_model.camera import CameraModel
from rider_model.pose import JOINTS, SEGMENTS
from rider_model.rig import Rig
from rider_model.rotations import Array, from_rpy_deg, skew
from rider_model.samples import DOTS, IMUS, DotArray
from rider_model.segments import TABLE, named

STEP_S = 0.02
DELAYS_S = np.arange(-110, 111) * STEP_S
MID_SWING_RAD = 3 * math.pi / 4  # of the crank, for both thighs


@dataclass(frozen=True)
class _Lever:
    """How a dot moves in the picture when one segment turns."""

    segment: str
    px_per_rad: Array  # (2, 3), for the segment's axes
    frame_px_per_rad: Array  # (2, 3), for the axes of the bicycle's IMU


class DelayFinder:
    def __init__(self, rig: Rig, camera: CameraModel) -> None:
        self._levers = _levers(rig, camera)
        self._seen: dict[str, deque[tuple[float, float, float]]] = {name: deque(maxlen=400) for name in self._levers}
        self.forget()

    def forget(self) -> None:
        self._due_s = dict.fromkeys(self._levers, -math.inf)
        # About half the logarithm of a likelihood, for each delay: of all dots; and of those that can be compared
        # with their mirror image, as they are and mirrored.
        self._scores = np.zeros((3, len(DELAYS_S)))

    def add(self, dots: DotArray) -> None:
        for dot in dots.dots:
            if dot.name in self._seen and math.isfinite(dot.u_px + dot.v_px):
                self._seen[dot.name].append((dots.time_s, dot.u_px, dot.v_px))

    def work(self, recent: Recent, lag_s: float, mounts: dict[str, Array], last: bool = False) -> None:
        """Score one dot's newest pictures, or at the end every dot's.

        `lag_s` is arrival less stamp, and `mounts` holds `segment_R_sensor` of the IMUs that can be believed.
        """
        now_s = recent.time_s[-1]
        usable = [name for name, levers in self._levers.items() if all(lever.segment in mounts for lever in levers)]
        due = sorted((name for name in usable if self._seen[name]), key=self._due_s.__getitem__)
        for name in due if last else due[:1]:
            if last or (now_s >= self._due_s[name] and now_s - recent.time_s[0] > tuning.DELAY_WINDOW_S / 2):
                self._due_s[name] = now_s + tuning.DELAY_WINDOW_S
                twin = named(TABLE[name].kind)[0 if TABLE[name].side == "right" else -1]
                self._score(name, twin if twin in usable else None, recent, lag_s, mounts)

    def estimate(self, lag_s: float) -> float | None:
        """The value for `camera.delay`; None until the evidence is clear."""
        scores = self._scores[0] + _prior(lag_s)
        best = int(np.argmax(scores))
        if not (0 < best < len(scores) - 1 and np.isfinite(scores[best - 1 : best + 2]).all()):
            return None
        before, top, after = self._scores[0, best - 1 : best + 2]
        usual = np.median(self._scores[0, np.isfinite(scores)])
        if top - usual < tuning.LEAST_DELAY_EVIDENCE or 2 * top <= before + after:
            return None
        return float(DELAYS_S[best] + STEP_S * np.clip((after - before) / (4 * top - 2 * (before + after)), -1, 1))

    def mirror_evidence(self, lag_s: float) -> float | None:
        """By how much mirrored pictures fit better than true ones, each at its best delay. None with no data."""
        true, mirrored = (self._scores[1:] + _prior(lag_s)).max(axis=1)
        return float(mirrored - true) if math.isfinite(true) and self._scores[1].any() else None

    def _score(self, name: str, twin: str | None, recent: Recent, lag_s: float, mounts: dict[str, Array]) -> None:
        seen, (soonest_s, latest_s) = np.array(self._seen[name]), tuning.TRANSIT_S
        arrival_s = seen[:, 0] + lag_s
        covered = (arrival_s > recent.time_s[0] + latest_s) & (arrival_s < recent.time_s[-1] + soonest_s)
        seen = seen[covered & (arrival_s > recent.time_s[-1] - tuning.DELAY_WINDOW_S - 1)]
        if len(seen) < tuning.LEAST_PICTURES:
            return
        # Bias and slow changes of posture leave a smooth difference.
        trend = np.linalg.qr(np.vander(seen[:, 0] - seen[:, 0].mean(), 3))[0]
        seen_px = seen[:, 1:].T[:, None] - seen[:, 1:].T[:, None] @ trend @ trend.T
        if seen_px.std() < 1:
            return
        near = np.abs(lag_s + DELAYS_S - (soonest_s + latest_s) / 2) < (latest_s - soonest_s) / 2 + 0.2
        exposures_s = seen[:, 0] - DELAYS_S[near, None]
        rows = recent.time_s > recent.time_s[-1] - tuning.DELAY_WINDOW_S - 3
        time_s, gyros = recent.time_s[rows] + ROW_S / 2, recent.gyro_rad_s[rows]

        def scores(dot: str, u_sign: int) -> Array | None:
            speed_px_s = np.zeros((len(gyros), 2))
            for lever in self._levers[dot]:
                speed_px_s += gyros[:, IMUS.index(lever.segment)] @ (lever.px_per_rad @ mounts[lever.segment]).T
                if "bicycle" in mounts:
                    speed_px_s -= gyros[:, 0] @ lever.frame_px_per_rad.T
            if np.isnan(speed_px_s).mean() > 0.03:
                return None
            path_px = np.cumsum(np.nan_to_num(speed_px_s), axis=0) * ROW_S * (u_sign, 1)
            expected_px = np.array([np.interp(exposures_s, time_s, column) for column in path_px.T])
            expected_px -= expected_px @ trend @ trend.T
            power = (expected_px**2).sum(axis=(0, 2)) * (seen_px**2).sum() + 1e-9
            agreement = np.maximum((expected_px * seen_px).sum(axis=(0, 2)), 0) ** 2 / power
            return -np.log(1.002 - agreement) * np.ptp(seen[:, 0]) / 4

        if (true := scores(name, 1)) is None:
            return
        self._scores *= tuning.FORGETTING
        self._scores[0, near] += true
        if twin and (mirrored := scores(twin, -1)) is not None:
            self._scores[1:, near] += true, mirrored


def _prior(lag_s: float) -> Array:
    transit_s = lag_s + DELAYS_S
    searched = (transit_s > tuning.TRANSIT_S[0]) & (transit_s < tuning.TRANSIT_S[1])
    return np.where(searched, -tuning.SLOW_LINK_ODDS * (transit_s > tuning.USUAL_TRANSIT_S), -np.inf)


def _levers(rig: Rig, camera: CameraModel) -> dict[str, list[_Lever]]:
    """For each dot whose motion the rig's gyros give. The hips stay on the saddle, and the wrists on the bar."""
    assert rig.camera
    points_m, rotations = skeleton.nominal_dots(rig, MID_SWING_RAD)[0], skeleton.nominal_rotations(rig, MID_SWING_RAD)
    joints_m = dict(zip(JOINTS, skeleton.nominal_joints(rig, MID_SWING_RAD), strict=True))
    bike_R_camera, levers = from_rpy_deg(rig.camera.rpy_deg), {}
    for name in rig.dots:
        point_m, segment = points_m[DOTS.index(name)], TABLE[name]
        arms_m = {name: point_m - joints_m[segment.end if segment.kind == "forearm" else segment.joint]}
        while segment.kind != "forearm" and (parent := TABLE[segment.parent]).end:
            arms_m[parent.name], segment = joints_m[segment.joint] - joints_m[parent.joint], parent
        seen_m = (point_m - rig.camera.xyz) @ bike_R_camera
        if seen_m[2] > 0.05 and arms_m.keys() <= rig.imus.keys():
            px_per_m = camera.jacobian(seen_m) @ bike_R_camera.T
            turns = {link: -px_per_m @ skew(arm_m) for link, arm_m in arms_m.items()}
            levers[name] = [
                _Lever(link, px_per_rad @ rotations[SEGMENTS.index(link)], px_per_rad @ frame_mount(rig))
                for link, px_per_rad in turns.items()
            ]
    return levers
