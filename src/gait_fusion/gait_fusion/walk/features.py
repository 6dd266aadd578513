"""The visual front end: Harris corners, followed by KLT, cleaned by the epipolar constraint and kept at keyframes."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from gait_fusion.walk import tuning
from gait_fusion.walk.motion import Indices
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.rotations import Array, best_rotation, unit

FLOW = {"winSize": (15, 15), "maxLevel": 3, "criteria": (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 0.01)}


@dataclass(frozen=True)
class Sightings:
    """One row each time that a landmark is seen."""

    picture: Indices
    landmark: Indices
    xy: Array  # undistorted, at unit depth


@dataclass(frozen=True)
class Tracks:
    """What a video shows of the camera's motion. Times are the video's own."""

    name: str
    start_known: bool  # whether its times are meant to be on the IMU's clock
    focal_px: float
    keyframe_s: Array
    sightings: Sightings
    travel: Array  # (keyframes, 3): the direction from the keyframe before, in the camera's axes; zero if unknown
    frame_s: Array
    turns_rad: Array  # (frames - 1, 3): roughly how the camera turned, in its own axes; NaN if unknown


def track(
    name: str, frames: Iterable[tuple[float, np.ndarray]], camera: CameraModel, start_known: bool = False
) -> Tracks:
    """Follow corners through grey pictures, of which only two are held at a time."""
    tracker = _Tracker(camera)
    for time_s, picture in frames:
        tracker.add(time_s, picture)
    followed = np.isfinite(np.reshape(tracker.turns, (-1, 3))[:, 0])
    if followed.sum() < max(10, 0.2 * len(followed)):
        raise InputError(
            f"{name}: the video is too bare to track: {tuning.LEAST_CORNERS} corners could be followed in only "
            f"{followed.sum()} of its {len(tracker.frame_s)} pictures. Film a lit scene with more detail, or leave out "
            "--video to use the IMUs alone."
        )
    sightings = Sightings(*map(np.concatenate, zip(*tracker.seen, strict=True)))
    keyframe_s, travel, frame_s, turns = map(
        np.array, (tracker.keyframe_s, tracker.travel, tracker.frame_s, tracker.turns)
    )
    return Tracks(name, start_known, tracker.focal_px, keyframe_s, sightings, travel, frame_s, turns)


class _Tracker:
    def __init__(self, camera: CameraModel) -> None:
        self._camera = camera
        shrink = max(1.0, max(camera.width_px, camera.height_px) / tuning.WORKING_SIZE_PX)
        self._size = round(camera.width_px / shrink), round(camera.height_px / shrink)
        self._scale = np.divide((camera.width_px, camera.height_px), self._size)
        self.focal_px = camera.fx_px / shrink
        self.frame_s: list[float] = []
        self.turns: list[Array] = []
        self.keyframe_s: list[float] = []
        self.travel: list[Array] = []
        self.seen: list[tuple[Indices, Indices, Array]] = []
        self._picture = np.empty(0)
        self._corners = np.empty(0, [("id", int), ("born", int), ("px", np.float32, 2), ("key_xy", float, 2)])
        self._made = 0

    def add(self, time_s: float, picture: np.ndarray) -> None:
        if picture.shape[::-1] != self._size:
            picture = cv2.resize(picture, self._size, interpolation=cv2.INTER_AREA)
        if self.frame_s:
            self._follow(_without_shading(picture))
        else:
            self._picture = _without_shading(picture)
        self.frame_s.append(time_s)
        if (
            not self.seen
            or time_s - self.keyframe_s[-1] > tuning.KEYFRAME_S - 1e-3
            or len(self._corners) < (1 - tuning.KEYFRAME_LOSS) * len(self.seen[-1][0])
        ):
            self.keyframe_s.append(time_s)
            self.travel.append(self._drop_outliers())
            self._corners["key_xy"] = self._rays(self._corners["px"])[:, :2]
            young = self._corners["born"] > len(self.seen) - tuning.LONGEST_TRACK
            old, self._corners = self._corners[~young], self._corners[young]
            self._add_corners()
            shown = np.concatenate([old, self._corners])
            self.seen.append((np.full(len(shown), len(self.seen)), shown["id"], shown["key_xy"]))

    def _rays(self, pixels: Array) -> Array:
        return self._camera.rays((pixels + 0.5) * self._scale - 0.5)

    def _follow(self, picture: np.ndarray) -> None:
        before, previous, self._picture = self._corners["px"].copy(), self._picture, picture
        turn_rad = np.full(3, np.nan)
        if len(before):
            after, found, _ = cv2.calcOpticalFlowPyrLK(previous, picture, before, None, **FLOW)
            back, found_back, _ = cv2.calcOpticalFlowPyrLK(picture, previous, after, None, **FLOW)
            inside = np.all((after > 4) & (after < np.subtract(self._size, 5)), axis=1)
            good = (found & found_back).ravel().astype(bool) & inside
            good &= np.linalg.norm(back - before, axis=1) < tuning.ROUND_TRIP_PX
            self._corners["px"] = after
            self._corners = self._corners[good]
            if good.sum() >= tuning.LEAST_CORNERS:
                turn_rad = _turn_between(unit(self._rays(before[good])), unit(self._rays(after[good])))
        self.turns.append(turn_rad)

    def _drop_outliers(self) -> Array:
        """Keep the corners that fit one rigid motion since the last keyframe, and return its direction."""
        if len(self._corners) < tuning.LEAST_CORNERS:
            return np.zeros(3)
        before, now = self._corners["key_xy"].copy(), self._rays(self._corners["px"])[:, :2].copy()
        essential, fits = cv2.findEssentialMat(
            now, before, np.eye(3), cv2.RANSAC, 0.999, tuning.EPIPOLAR_PX / self.focal_px
        )
        if essential is None:
            return np.zeros(3)
        self._corners = self._corners[fits.ravel() > 0]
        count, before_R_now, shift, _ = cv2.recoverPose(essential[:3], now, before, np.eye(3), mask=fits)
        return before_R_now.T @ shift.ravel() if count >= tuning.LEAST_CORNERS / 2 else np.zeros(3)

    def _add_corners(self) -> None:
        wanted, spacing_px = tuning.CORNERS - len(self._corners), round(max(self._size) / 22)
        if wanted <= 0:
            return
        smooth = cv2.GaussianBlur(self._picture, (0, 0), 1.0)
        # OpenCV scales this eigenvalue to the mean squared slope over (255 / 2) squared.
        free = (cv2.cornerMinEigenVal(smooth, 7) > (2 * tuning.LEAST_CONTRAST / 255) ** 2).astype(np.uint8)
        free[:8], free[-8:], free[:, :8], free[:, -8:] = 0, 0, 0, 0
        for u, v in self._corners["px"]:
            cv2.circle(free, (round(u), round(v)), spacing_px, 0, -1)
        found = cv2.goodFeaturesToTrack(
            smooth, wanted, 1e-3, spacing_px, mask=free, blockSize=5, useHarrisDetector=True
        )
        if found is not None:
            new = np.empty(len(found), self._corners.dtype)
            new["id"], new["born"], new["px"] = self._made + np.arange(len(new)), len(self.seen), found.reshape(-1, 2)
            new["key_xy"] = self._rays(new["px"])[:, :2]
            self._corners, self._made = np.concatenate([self._corners, new]), self._made + len(new)


def _without_shading(picture: np.ndarray) -> np.ndarray:
    """KLT takes a change of brightness for motion, and automatic exposure brings many."""
    return cv2.addWeighted(picture, 1.0, cv2.blur(picture, (31, 31)), -1.0, 128.0)


def _turn_between(before: Array, after: Array) -> Array:
    """The camera's turn that best explains two sets of unit rays. Parallax and outliers are weighted down."""
    weights = np.ones(len(before))
    for _ in range(3):
        before_R_after = best_rotation((before * weights[:, None]).T @ after)
        misses = np.sum((before - after @ before_R_after.T) ** 2, axis=1)
        weights = 1 / (misses + np.median(misses) + 1e-12)
    return Rotation.from_matrix(before_R_after).as_rotvec()
