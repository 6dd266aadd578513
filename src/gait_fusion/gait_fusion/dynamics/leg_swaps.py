"""Undo the exchanges of left and right that pose detectors make when the legs cross.

The vector from each right keypoint to its left one moves smoothly, and an exchange negates it. A Viterbi search finds
the smoothest labelling, with a constant-velocity Kalman filter along each surviving path.
"""

import numpy as np

from gait_fusion.dynamics import tuning
from gait_fusion.dynamics.recording import listed
from rider_model.rotations import Array

# Knee, ankle and toe: as given, the whole leg exchanged, the foot alone, the knee alone.
SIGNS = np.array([[1, 1, 1], [-1, -1, -1], [1, -1, -1], [-1, 1, 1]])


def swap_back(time_s: Array, legs: np.ndarray, metres: Array | None = None) -> tuple[np.ndarray, list[str]]:
    """`legs` is (n, left and right, knee ankle and toe, axes), with NaN for gaps. Returns it mended, and a note.

    If it holds something else than positions, `metres` gives those.
    """
    positions_m = legs if metres is None else metres
    exchanged = SIGNS[_labelling(time_s, positions_m[:, 0] - positions_m[:, 1], _costs_per_s(positions_m))] < 0
    if not (frames := exchanged.any(axis=1)).any():
        return legs, []
    note = f"Left and right leg keypoints looked swapped from {listed(time_s, frames)}, and were swapped back."
    if frames.mean() > tuning.DOUBTFUL_SWAPPED_SHARE:
        note += " That is much of the recording, so it may be the rest that was swapped: check which leg is which."
    return np.where(exchanged[:, None, :, None], legs[:, ::-1], legs), [note]


def swap_back_points(time_s: Array, points_m: Array) -> tuple[Array, list[str]]:
    """The same for the model's points (n, POINTS, axes), which end with the two legs'."""
    legs_m, notes = swap_back(time_s, points_m[:, -6:].reshape(len(time_s), 2, 3, -1))
    return np.concatenate([points_m[:, :-6], legs_m.reshape(len(time_s), 6, -1)], axis=1), notes


def _costs_per_s(legs_m: Array) -> Array:
    """(n, SIGNS): what speaks against each labelling in a frame by itself. A knee belongs a shank from its ankle."""
    shanks_m = np.linalg.norm(legs_m[:, None, :, 0] - np.stack([legs_m[:, :, 1], legs_m[:, ::-1, 1]], axis=1), axis=3)
    whole = np.isfinite(shanks_m).all(axis=(1, 2))
    misses = np.zeros((len(legs_m), 2))  # as given, and crossed
    if whole.any():
        misses[whole] = np.log1p(((shanks_m[whole] - np.median(shanks_m[whole, 0])) / tuning.SHANK_SD_M) ** 2).sum(
            axis=2
        )
    crossed = (SIGNS[:, 0] != SIGNS[:, 1]).astype(int)
    return tuning.SHANK_COST_PER_S * misses[:, crossed] + tuning.EXCHANGED_COST_PER_S * (SIGNS < 0).any(axis=1)


def _labelling(time_s: Array, apart_m: Array, costs_per_s: Array) -> np.ndarray:
    """The row of SIGNS for each frame of `apart_m` (n, 3, axes)."""
    seen = np.isfinite(apart_m.sum(axis=2))
    bends_m = np.abs(np.diff(apart_m, 2, axis=0)).max(axis=2)
    bends_m = bends_m[np.isfinite(bends_m)]
    if not len(bends_m):
        return np.zeros(len(time_s), int)
    noise_m2 = tuning.LEAST_NOISE_M**2 + np.median(bends_m) ** 2 / 6
    changed = (SIGNS[:, None] != SIGNS).sum(axis=2)
    changes = np.select([changed == 0, changed == 3], [0.0, tuning.EXCHANGE_COST], tuning.PARTIAL_EXCHANGE_COST)
    rows = np.arange(len(SIGNS))
    # Each path's estimate, and the variances that they share, of place, of place and speed, and of speed.
    place_m, speed_m_s = np.zeros((2, len(SIGNS), *apart_m.shape[1:]))
    pp, ps, ss = np.ones(3), np.zeros(3), np.full(3, 10.0)
    costs, came_from = changes[0] / 2, np.zeros((len(time_s), len(SIGNS)), int)
    steps_s = np.minimum(np.diff(time_s, prepend=time_s[0]), 1.0)
    for frame, (step_s, apart) in enumerate(zip(steps_s.tolist(), np.nan_to_num(apart_m), strict=True)):
        drift = tuning.SPEED_DRIFT_M2_S3 * step_s
        pp = pp + step_s * (2 * ps + step_s * (ss + drift / 3))
        ps, ss = ps + step_s * (ss + drift / 2), ss + drift
        place_m = place_m + step_s * speed_m_s
        weights = seen[frame] / (pp + noise_m2)
        misses_m = (SIGNS[..., None] * apart)[:, None] - place_m  # to each labelling, from each
        surprise = np.log1p((misses_m**2).sum(axis=3) * weights / tuning.TAIL_DEGREES).sum(axis=2)
        totals = costs + changes + (tuning.TAIL_DEGREES + apart.shape[1]) * surprise
        best = came_from[frame] = totals.argmin(axis=1)
        costs = totals[rows, best] + costs_per_s[frame] * step_s
        place_m = place_m[best] + (pp * weights)[:, None] * misses_m[rows, best]
        speed_m_s = speed_m_s[best] + (ps * weights)[:, None] * misses_m[rows, best]
        pp, ps, ss = pp - pp * pp * weights, ps - pp * ps * weights, ss - ps * ps * weights
    path = [int(costs.argmin())]
    for choices in came_from[:0:-1]:
        path.append(choices[path[-1]])
    return np.array(path[::-1])
