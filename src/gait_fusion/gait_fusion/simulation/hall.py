"""What the walker's camera sees: a hall with patterned walls and floor, and someone crossing the view."""

from collections.abc import Iterator

import cv2
import numpy as np

from gait_fusion.simulation.footwork import RADIUS_M, STRAIGHT_M
from gait_fusion.simulation.walker import Walker
from rider_model.camera import CameraModel
from rider_model.rotations import from_rpy_deg

CAMERA = CameraModel(
    320, 240, 386.0, 386.0, 161.0, 118.0, (-0.12, 0.05, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
)  # 45 degrees wide
RATE_HZ = 15.0
FACE_R_CAMERA = from_rpy_deg([-94.0, 2.0, -87.0])
CAMERA_ON_FACE_M = np.array([0.03, 0.015, 0.005])
CORNERS_M = np.array([[-RADIUS_M - 2.5, -2.5, 0], [STRAIGHT_M + RADIUS_M + 2.5, 2 * RADIUS_M + 2.5, 3]], np.float32)
TEXELS, TEXEL_M, LEVELS = 1024, 0.008, 6
NOISE_LEVELS = 2.0


def film(walker: Walker, delay_s: float = 0.04, camera: CameraModel = CAMERA) -> Iterator[tuple[float, np.ndarray]]:
    """Grey pictures, each stamped `delay_s` before the time at which it was taken."""
    random = np.random.default_rng(walker.spec.seed)
    atlas, head = _patterns(random), walker.paths["head"]
    time_s = np.arange(0.1, head.time_s[-1] - 0.1, 1 / RATE_HZ)
    world_R_face = head.rotations_at(time_s) @ walker.mounting("head").T
    places = (head.positions_at(time_s) + world_R_face @ CAMERA_ON_FACE_M).astype(np.float32)
    shape = camera.height_px, camera.width_px
    rays = camera.rays(np.indices(shape, float)[::-1].reshape(2, -1).T).T.astype(np.float32, order="C")
    grain = random.normal(0, NOISE_LEVELS, (2 * shape[0], 2 * shape[1])).astype(np.float32)
    for now_s, rotation, place in zip(time_s, (world_R_face @ FACE_R_CAMERA).astype(np.float32), places, strict=True):
        picture = _render(atlas, (rotation @ rays).reshape(3, *shape), place, camera.fx_px)
        if 0 <= (column := round(now_s % 7 * 90) - 150) < shape[1] - 60:
            picture[70:, column : column + 60] = atlas[: shape[0] - 70, :60]
        row, column = random.integers(0, shape)
        exposed = picture * (1 + 0.15 * np.sin(0.9 * now_s)) + grain[row : row + shape[0], column : column + shape[1]]
        yield now_s - delay_s, np.clip(exposed, 0, 255).astype(np.uint8)


def _patterns(random: np.random.Generator) -> np.ndarray:
    """One pattern of rectangles at several blurs, stacked."""
    pattern = np.full((TEXELS, TEXELS), 120, np.float32)
    for size in np.sort(random.exponential(30, 900))[::-1] + 5:
        row, column = random.integers(0, TEXELS, 2)
        pattern[row : row + round(size * random.uniform(0.5, 1.5)), column : column + round(size)] = random.uniform(
            50, 190
        )
    return np.vstack([cv2.GaussianBlur(pattern, (0, 0), 0.6 * 2**level) for level in range(LEVELS)])


def _render(atlas: np.ndarray, rays: np.ndarray, place: np.ndarray, focal_px: float) -> np.ndarray:
    """Cast rays (3, rows, columns) at the inside of the box. Far and slanted surfaces take a blurred pattern."""
    low, high = (CORNERS_M - place)[:, :, None, None]
    reach = np.where(rays > 0, high, -low) / (np.abs(rays) + np.float32(1e-6))
    depth = reach.min(axis=0)
    x, y, z = (place[:, None, None] + rays * depth) / np.float32(TEXEL_M)
    on_end, on_floor = reach[0] == depth, reach[2] == depth
    u, v = np.where(on_end, y, x), np.where(on_floor, y, z + 300)
    facing = np.abs(np.where(on_end, rays[0], np.where(on_floor, rays[2], rays[1])))
    level = np.clip(np.log2(depth / np.float32(focal_px * TEXEL_M) / np.sqrt(facing)), 0, LEVELS - 1.001)
    lower = np.floor(level)
    # The pattern repeats in mirror image, so it has no seams.
    u, v = (np.abs(part - 2 * (TEXELS - 1) * np.rint(part / (2 * (TEXELS - 1)))) for part in (u, v))
    sharp, blurred = (cv2.remap(atlas, u, v + (lower + step) * TEXELS, cv2.INTER_LINEAR) for step in (0, 1))
    return sharp + (level - lower) * (blurred - sharp)
