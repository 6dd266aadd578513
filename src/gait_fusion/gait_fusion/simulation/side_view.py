"""What a camera beside the leg sees: three colour markers, and clutter of the same colour."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from rider_model.camera import CameraModel
from rider_model.rotations import Array

CAMERA = CameraModel(640, 480, 525.0, 525.0, 319.5, 239.5)


def film(
    time_s: Array,
    joints_m: Array,
    seed: int,
    hidden: float = 0.0,
    start_s: float = 0.0,
    bgr: tuple[int, int, int] = (60, 190, 40),
    camera: CameraModel = CAMERA,
) -> Iterator[NDArray]:
    """30 Hz pictures, from `start_s` on, of 5 cm squares that face the camera. Each is hidden for a share of them."""
    rng = np.random.default_rng(seed)
    shots_s = np.arange(time_s[0] + start_s, time_s[-1], 1 / 30)
    luck = gaussian_filter1d(rng.normal(size=(len(shots_s), 3)), 1.5, axis=0)  # hidden for a few pictures at a time
    shown = luck >= np.quantile(luck, hidden, axis=0)
    room = cv2.resize(rng.normal(130, 25, (9, 12, 1)) + rng.normal(0, 4, (9, 12, 3)), (640, 480))
    room[400:] *= 0.7
    room[60:130, 40:110] = room[200:204, 300:380] = np.array(bgr) * 0.8  # a plant and a strip of tape
    rooms = [np.clip(room + rng.normal(0, 2, room.shape), 0, 255).astype(np.uint8) for _ in range(4)]
    for index, points_m in enumerate(CubicSpline(time_s, joints_m)(shots_s)):
        picture, pixels = rooms[index % len(rooms)].copy(), camera.project(points_m)
        px_per_m = np.sqrt(np.linalg.det(camera.jacobian(points_m)[..., :2]))
        for upper, cloth in ((0, (70, 60, 60)), (1, (85, 75, 80))):
            ends = np.rint(pixels[upper : upper + 2]).astype(int).tolist()
            cv2.line(picture, *ends, cloth, round(0.13 * px_per_m[upper]), cv2.LINE_AA)
        for joint in np.flatnonzero(shown[index]).tolist():
            along = pixels[max(joint, 1)] - pixels[max(joint, 1) - 1]
            _paint_square(picture, pixels[joint], along, 0.05 * px_per_m[joint], bgr)
        yield cv2.GaussianBlur(picture, (3, 3), 0.6)


def _paint_square(picture: NDArray, centre_px: Array, along: Array, side_px: float, bgr: tuple[int, int, int]) -> None:
    left, top = np.maximum(centre_px - side_px, 0).astype(int)
    patch = picture[top : max(int(centre_px[1] + side_px) + 2, 0), left : max(int(centre_px[0] + side_px) + 2, 0)]
    if patch.size:
        rows, columns = (np.mgrid[: 6 * patch.shape[0], : 6 * patch.shape[1]] - 2.5) / 6
        local = (columns + left - centre_px[0] + 1j * (rows + top - centre_px[1])) * np.exp(
            -1j * np.arctan2(*along[::-1])
        )
        inside = np.maximum(np.abs(local.real), np.abs(local.imag)) < side_px / 2
        cover = inside.reshape(patch.shape[0], 6, patch.shape[1], 6).mean(axis=(1, 3))[..., None]
        patch[:] = np.rint(patch * (1 - cover) + cover * bgr)
