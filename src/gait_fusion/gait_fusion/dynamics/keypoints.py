"""Named keypoints in space, turned into the model's eight points in the walker's own plane."""

import re
from collections.abc import Mapping

import numpy as np

from gait_fusion.dynamics.body import FEET, POINTS, PROXIMAL, SEGMENTS, SIDES, Planar
from gait_fusion.dynamics.leg_swaps import swap_back_points
from gait_fusion.dynamics.recording import (
    FEWEST_FRAMES,
    Recording,
    chosen_rows,
    even_grid_s,
    listed,
    mean,
    resample,
    smooth,
)
from rider_io.markers import Markers
from rider_model.errors import InputError
from rider_model.rotations import Array

# Names in lower case without punctuation, joint centres first. Those of a side take l, r, left or right at either end.
SIDED_NAMES = {
    "hip": ("hjc", "fep", "hipjoint", "hip"),
    "knee": ("kjc", "feo", "kneejoint", "knee", "kne"),
    "ankle": ("ajc", "tio", "anklejoint", "ankle", "ank"),
    "toe": ("bigtoe", "toe", "footindex", "distfoot"),
    "shoulder": ("shoulder", "sho"),
}
MIDDLE_NAMES = {"hip": ("midhip", "chip", "hipjoint", "hip", "pelvis"), "neck": ("neck", "proxtorso", "c7")}
ANKLES, TOES = [PROXIMAL[foot] for foot in FEET], [foot + 1 for foot in FEET]
LEANING_DEG, ASKEW_DEG = 10.0, 25.0  # of the legs' mean direction from the vertical axis
TURNING_DEG_S = 40.0


def to_recording(source: str, markers: Markers, start_s: float | None, end_s: float | None) -> Recording:
    """A recording of keypoints alone."""
    rows = chosen_rows(source, markers.time_s, start_s, end_s)
    grid_s = even_grid_s(markers.time_s[rows])
    points_m, swaps = swap_back_points(markers.time_s[rows], _model_points(source, markers.positions_m)[rows])
    points_m = resample(markers.time_s[rows], points_m.reshape(len(points_m), -1), grid_s).reshape(len(grid_s), -1, 3)
    for name, count in zip(POINTS, np.isfinite(points_m).all(axis=2).sum(axis=0), strict=True):
        if count < FEWEST_FRAMES and name != "neck":
            raise InputError(f"{source}: the {name} keypoint is hardly ever seen. Choose another stretch.")
    level_m, height_m, notes = _stand_up(source, points_m)
    step_s = grid_s[1] - grid_s[0]
    heading = _heading(level_m, step_s)
    turning = np.abs(np.gradient(np.unwrap(np.angle(heading)), step_s)) > np.radians(TURNING_DEG_S)
    if turning.any():
        notes.append(f"The walker turns from {listed(grid_s, turning)}. The model is planar: trust those times less.")
    # The path is unrolled, so that x is the distance walked.
    centre_m = smooth(level_m[:, :1], 0.1 / step_s)[:, 0]
    walked_m = np.cumsum((np.diff(centre_m, prepend=0) / heading).real)
    ahead_m = walked_m[:, None] + ((level_m - centre_m[:, None]) / heading[:, None]).real
    unworn = np.full((len(grid_s), len(SEGMENTS)), np.nan)
    return Recording(
        source, grid_s, ahead_m + 1j * height_m, unworn, unworn + 0j, notes=(*markers.notes, *swaps, *notes)
    )


def _model_points(source: str, positions_m: Mapping[str, Array]) -> Array:
    """(n, POINTS, 3). The hip and the neck lie midway between left and right, where both are given."""
    # Vicon puts the subject's name and a colon before each marker's.
    known = {re.sub("[^a-z0-9]", "", name.rpartition(":")[2].lower()): values for name, values in positions_m.items()}
    if len(known) < len(positions_m):
        raise InputError(f"{source}: two keypoints have the same name. Export one person, with distinct names.")

    def sided(side: str, part: str) -> Array | None:
        stems = SIDED_NAMES[part]
        names = (name for stem in stems for mark in (side[0], side) for name in (mark + stem, stem + mark))
        return next((known[name] for name in names if name in known), None)

    def middle(point: str, part: str) -> Array | None:
        left, right = (sided(side, part) for side in SIDES)
        choices: list[Array] = [] if left is None or right is None else [_midway(left, right)]
        choices += [known[name] for name in MIDDLE_NAMES[point] if name in known]
        return max(choices, key=lambda values: bool(np.isfinite(values).any()), default=None)

    found = [middle("hip", "hip"), middle("neck", "shoulder"), *(sided(*name.split("_")) for name in POINTS[2:])]
    missing = [name for name, values in zip(POINTS, found, strict=True) if values is None and name != "neck"]
    if missing:
        raise InputError(
            f"{source}: no keypoint for {', '.join(missing)} among {', '.join(list(positions_m)[:12])}. "
            "Name them like LHip, LKnee, LAnkle, LBigToe and Neck; docs/gait-dynamics.md lists the other names."
        )
    blank = np.full(np.shape(next(iter(known.values()))), np.nan)
    return np.stack([blank if values is None else values for values in found], axis=1)


def _midway(left: Array, right: Array) -> Array:
    """Where one side is hidden, the other stands in, moved by the half width that was seen before and after."""
    half = smooth((right - left) / 2, 5.0, "even")
    return mean(np.stack([left + half, right - half])) + np.where(np.isnan(left) & np.isnan(right), np.nan, 0.0)


def _stand_up(source: str, points_m: Array) -> tuple[Planar, Array, list[str]]:
    """Level positions and heights. Up is the axis along which the legs stand."""
    legs_m = mean(points_m[:, 0] - points_m[:, ANKLES].mean(axis=1))
    up = int(np.abs(legs_m).argmax())
    lean_deg = np.degrees(np.arctan2(np.linalg.norm(np.delete(legs_m, up)), abs(legs_m[up])))
    finding = f"the legs stand {lean_deg:.0f} deg from the nearest axis"
    if lean_deg > ASKEW_DEG or not legs_m.any():
        raise InputError(
            f"{source}: {finding}, so none is vertical. Use a level frame, and check the keypoints' names or skeleton."
        )
    notes = [f"On average {finding}. If the frame is not level, thigh and trunk angles are off by its tilt."]
    sign = np.sign(legs_m[up])
    level_m = points_m[..., (up + 1) % 3] + 1j * sign * points_m[..., (up + 2) % 3]
    return level_m, sign * points_m[..., up], notes if lean_deg > LEANING_DEG else []


def _heading(level_m: Planar, step_s: float) -> Planar:
    """Unit vectors. The feet follow a turn quickly, and the line along which they swing takes out their toe-out."""
    feet = smooth(level_m[:, TOES] - level_m[:, ANKLES], 0.35 / step_s, "even").sum(axis=1)
    facing = np.exp(1j * np.angle(feet))
    apart_m = smooth(level_m[:, ANKLES], 0.06 / step_s) @ [1, -1]
    swing_m_s = np.gradient(apart_m, step_s) / facing
    # Squaring makes forwards and backwards alike. The constant decides while the walker stands.
    line = smooth(swing_m_s[:, None] ** 2, 1.5 / step_s, "even")[:, 0] + 0.2
    return facing * np.exp(0.5j * np.angle(line))
