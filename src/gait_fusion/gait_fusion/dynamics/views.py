"""The views file: which calibrated cameras saw the walker, from where, and where their keypoints are."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gait_fusion.dynamics import tuning
from gait_fusion.dynamics.leg_swaps import swap_back
from gait_fusion.dynamics.openpose import NAMES, SKELETONS, frame_files, read_walker
from gait_fusion.dynamics.recording import LONGEST_S, SLOWEST_HZ, smooth
from gait_fusion.dynamics.triangulation import triangulate
from rider_io.camera_file import read_camera_file
from rider_io.markers import Markers
from rider_model import rotations, schema
from rider_model.errors import InputError
from rider_model.text_file import read_yaml

MAX_VIEWS = 16
USUAL_SHANK_M = 0.42  # gives a view's pixels a rough scale
LEGS = [[NAMES.index(side + part) for part in ("Knee", "Ankle", "BigToe")] for side in "LR"]


@dataclass(frozen=True)
class View:
    """A world point p lies at R p + t in the optical frame: OpenCV's `rvec` and `tvec`."""

    keypoints: str
    camera: str
    rotation_rad: tuple[float, float, float] = schema.number(-math.tau, math.tau)
    translation_m: tuple[float, float, float] = schema.metres(-100.0, 100.0)


@dataclass(frozen=True)
class Views:
    views: tuple[View, ...]
    rate_hz: float = schema.number(SLOWEST_HZ, 1000.0)
    skeleton: str = schema.one_of(SKELETONS, default="body_25")


def read_views(path: Path, start_s: float | None = None, end_s: float | None = None) -> Markers:
    """Triangulated keypoints. Frame 0 is at time 0."""
    content = read_yaml(path)
    try:
        setup: Views = schema.build(Views, content)
    except InputError as error:
        raise InputError(f"{path}: {error}".replace("rig-file.md", "gait-dynamics.md")) from None
    if not 2 <= len(setup.views) <= MAX_VIEWS:
        raise InputError(f"{path}: lists {len(setup.views)} views. List 2 to {MAX_VIEWS}.")
    files = [frame_files(path.parent / view.keypoints) for view in setup.views]
    first, last = min(map(min, files)), max(map(max, files))
    first = first if start_s is None else max(first, math.floor(start_s * setup.rate_hz))
    last = last if end_s is None else min(last, math.ceil(end_s * setup.rate_hz))
    if not 0 < last - first <= LONGEST_S * setup.rate_hz:
        raise InputError(
            f"{path}: frames {first} to {last} are none, or more than {LONGEST_S:g} s. "
            "Check the numbers in the files' names, or choose a stretch with --start and --end."
        )
    frames = range(first, last + 1)
    poses, rays, confidences, notes = [], [], [], []
    for view, numbered in zip(setup.views, files, strict=True):
        camera = read_camera_file(path.parent / view.camera)
        walker, crowded = read_walker(numbered, frames, setup.skeleton, setup.rate_hz)
        walker, swaps = _swapped_back(np.array(frames) / setup.rate_hz, walker)
        notes += [f"{view.keypoints}: {note}" for note in swaps]
        pixels, confidence = walker.reshape(-1, 3)[:, :2], walker[..., 2].ravel()
        if confidence.any():
            highest = np.percentile(pixels[confidence > 0], 95, axis=0)
            if highest.max() <= 1 or (highest > 1.1 * np.array([camera.width_px, camera.height_px])).any():
                raise InputError(
                    f"{path}: the keypoints in {view.keypoints} are not pixels of the {camera.width_px} x "
                    f"{camera.height_px} picture in {view.camera}. Calibrate and detect at the same resolution."
                )
        if crowded:
            notes.append(f"{view.keypoints} shows several people. The one who steps most was taken as the walker.")
        poses.append(np.column_stack([rotations.exp(view.rotation_rad), view.translation_m]))
        rays.append(camera.rays(pixels)[:, :2])
        confidences.append(confidence)
    weights = np.stack(confidences, axis=1)
    points_m = triangulate(np.array(poses), np.stack(rays, axis=1), weights)
    notes += _agreement(path, points_m, weights)
    by_name = points_m.reshape(len(frames), len(NAMES), 3).swapaxes(0, 1)
    return Markers(np.array(frames) / setup.rate_hz, dict(zip(NAMES, by_name, strict=True)), tuple(notes))


def _swapped_back(time_s: np.ndarray, walker: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A detector swaps the legs in one view at a time, so each view is mended before the views are joined."""
    legs = walker[:, LEGS]
    pixels = np.where(legs[..., 2:] >= tuning.LEAST_CONFIDENCE, legs[..., :2], np.nan)
    shanks_px = np.linalg.norm(pixels[:, :, 0] - pixels[:, :, 1], axis=2).ravel()
    seen = shanks_px > 0
    if not seen.any():
        return walker, []
    frames = np.arange(len(shanks_px)) // 2
    shank_px = smooth(np.interp(np.arange(len(time_s)), frames[seen], shanks_px[seen])[:, None], 15.0, "even")
    mended = walker.copy()
    mended[:, LEGS], notes = swap_back(time_s, legs, pixels * (USUAL_SHANK_M / shank_px)[..., None, None])
    return mended, notes


def _agreement(path: Path, points_m: np.ndarray, confidence: np.ndarray) -> list[str]:
    shared = (confidence >= tuning.LEAST_CONFIDENCE).sum(axis=1) >= 2
    if not shared.any():
        raise InputError(f"{path}: no keypoint is seen in two views at once. Number all views' frames alike.")
    lost = float(np.isnan(points_m[shared, 0]).mean())
    finding = f"the views' rays do not meet for {lost:.0%} of the keypoints"
    mend = "Check each view's rotation and translation (world to camera, in metres), and that they are synchronised."
    if lost > 0.5:
        raise InputError(f"{path}: {finding}. {mend}")
    return [f"Gaps were left because {finding}. {mend}"] if lost > 0.05 else []
