"""Points in space from several calibrated views, by the direct linear transformation weighted by confidence."""

import numpy as np

from gait_fusion.dynamics import tuning
from rider_model.rotations import Array


def triangulate(camera_T_world: Array, rays: Array, confidence: Array) -> Array:
    """Points (n, 3) from poses (views, 3, 4), rays (n, views, 2) at unit depth and confidences (n, views).

    While the views of a point disagree, the one without which the others agree best is left out. A point with
    fewer than two good views is NaN.
    """
    weights = np.where((confidence >= tuning.LEAST_CONFIDENCE) & np.isfinite(rays).all(axis=2), confidence, 0.0)
    rays = np.where(weights[..., None] > 0, rays, 0.0)
    points_m, miss_m = _solve(camera_T_world, rays, weights)
    for _ in range(len(camera_T_world) - 2):
        rows = np.flatnonzero((miss_m > tuning.MISS_M) & ((weights > 0).sum(axis=1) > 2))
        trials = weights[rows] * (1 - np.eye(len(camera_T_world)))[:, None]
        misses_m = np.array([_solve(camera_T_world, rays[rows], trial)[1] for trial in trials])
        weights[rows, np.where(weights[rows].T > 0, misses_m, np.inf).argmin(axis=0)] = 0.0
        points_m[rows], miss_m[rows] = _solve(camera_T_world, rays[rows], weights[rows])
    return np.where(miss_m[:, None] <= tuning.MISS_M, points_m, np.nan)


def _solve(camera_T_world: Array, rays: Array, weights: Array) -> tuple[Array, Array]:
    """The points, and how far the worst ray misses each: infinite where the views cannot fix it."""
    rows = rays[..., None] * camera_T_world[:, 2:] - camera_T_world[:, :2]
    weighted = (rows * weights[..., None, None]).reshape(len(rays), 2 * len(camera_T_world), 4)
    # Fixing the fourth coordinate at 1 keeps the result independent of where the world's origin lies.
    normal = weighted.transpose(0, 2, 1) @ weighted
    spread = np.linalg.eigvalsh(normal[:, :3, :3])
    fixed = spread[:, 0] > (tuning.PARALLAX_RAD / 2) ** 2 * spread[:, 2]
    points = np.zeros((len(rays), 4))
    points[:, 3] = 1
    points[fixed, :3] = -np.linalg.solve(normal[fixed, :3, :3], normal[fixed, :3, 3:])[..., 0]
    miss_m = np.linalg.norm(np.einsum("nvij,nj->nvi", rows, points), axis=2)
    miss_m[points @ camera_T_world[:, 2].T <= 0] = np.inf  # behind the camera
    return points[:, :3], np.where(fixed, np.where(weights > 0, miss_m, 0.0).max(axis=1, initial=0.0), np.inf)
