"""A camera with one of OpenCV's lens models, pinhole or fisheye, as `sensor_msgs/CameraInfo` describes one."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from rider_model.errors import InputError
from rider_model.rotations import Array

DISTORTION_TERMS, FISHEYE_TERMS = 8, 4
INTRINSICS = 14  # the length of `CameraModel.intrinsics`
PINHOLE_MODELS, FISHEYE_MODELS = ("plumb_bob", "rational_polynomial"), ("equidistant", "fisheye")
WIDEST_RAY_RAD = math.radians(89)  # a fisheye may see further, but a point at unit depth cannot lie there


class Readout(NamedTuple):
    """Which of the sensor's pixels make a picture: `CameraInfo`'s binning and `roi`. Zeros mean all of them."""

    binning_x: int = 0
    binning_y: int = 0
    x_offset: int = 0
    y_offset: int = 0
    height: int = 0
    width: int = 0


WHOLE_SENSOR = Readout()


def is_rectified(image_topic: str) -> bool:
    """By ROS's custom, only the topic's name tells: image_rect, image_rect_color and their like."""
    return bool(re.search(r"(^|[/_])(rect|rectified|undistorted)($|[/_])", image_topic))


@dataclass(frozen=True)
class CameraModel:
    """Pixel centres are at whole numbers.

    `distortion` is k1, k2, p1, p2, k3, k4, k5, k6, or for a `fisheye` (the equidistant model) k1 to k4 and zeros.
    """

    width_px: int
    height_px: int
    fx_px: float
    fy_px: float
    cx_px: float
    cy_px: float
    distortion: tuple[float, ...] = (0.0,) * DISTORTION_TERMS
    fisheye: bool = False
    reduced: bool = field(default=False, compare=False)  # by a binning or a region of interest

    @classmethod
    def from_info(
        cls,
        width: int,
        height: int,
        k: Sequence[float],
        d: Sequence[float],
        model: str,
        readout: Readout = WHOLE_SENSOR,
        p: Sequence[float] | None = None,
    ) -> "CameraModel":
        """Build one from the fields of a `CameraInfo`, refusing what would give wrong angles.

        Give `p` only for rectified pictures. It then takes the place of `k` and `d`, which describe the raw lens.
        """
        mend = "Calibrate the camera (ROS camera_calibration) at the resolution that you record."
        if p is not None and any(p):
            k, d, model = [*p[0:3], *p[4:7], *p[8:11]], [], ""
        elif p is not None and (any(d) or model in FISHEYE_MODELS):
            raise InputError(
                "CameraInfo: the topic's name says that its pictures are rectified, but there is no projection matrix "
                "P to describe them. Add it, or use the raw pictures' topic."
            )
        matrix, terms = [float(value) for value in k], [float(value) for value in d]
        if len(matrix) != 9 or not all(map(math.isfinite, matrix + terms)):
            raise InputError(f"CameraInfo: K needs 9 finite numbers, and D finite ones. {mend}")
        if min(width, height, matrix[0], matrix[4]) <= 0:
            raise InputError(f"CameraInfo has zeros for its size or focal length: the camera is uncalibrated. {mend}")
        if not (0 < matrix[2] < width and 0 < matrix[5] < height):
            raise InputError(f"CameraInfo: the principal point lies outside the {width} x {height} picture. {mend}")
        fisheye = model in FISHEYE_MODELS
        if not (fisheye or model in PINHOLE_MODELS or (not model and not any(terms))):
            raise InputError(
                f"CameraInfo: distortion model '{model}' is not supported. "
                "Calibrate with plumb_bob, rational_polynomial or equidistant."
            )
        most = FISHEYE_TERMS if fisheye else DISTORTION_TERMS
        if any(terms[most:]):
            raise InputError(
                f"CameraInfo: distortion model '{model}' is supported with up to {most} coefficients, "
                f"but there are {len(terms)}. Check the model's name, or calibrate with fewer."
            )
        padded = (terms + [0.0] * DISTORTION_TERMS)[:DISTORTION_TERMS]
        sensor = cls(int(width), int(height), matrix[0], matrix[4], matrix[2], matrix[5], tuple(padded), fisheye)
        return sensor._read_out(readout)

    def _read_out(self, readout: Readout) -> "CameraModel":
        across, down = max(readout.binning_x, 1), max(readout.binning_y, 1)
        left, top, height, width = readout[2:] if all(readout[4:]) else (0, 0, self.height_px, self.width_px)
        if min(readout) < 0 or left + width > self.width_px or top + height > self.height_px:
            raise InputError(
                f"CameraInfo: its roi does not lie within the {self.width_px} x {self.height_px} pixels that were "
                "calibrated. Calibrate the whole sensor, or clear the roi."
            )
        if across > width or down > height:
            raise InputError(f"CameraInfo: a binning of {across} x {down} leaves no picture. Check the driver.")
        if (width // across, height // down) == (self.width_px, self.height_px):
            return self
        return replace(
            self,
            width_px=width // across,
            height_px=height // down,
            fx_px=self.fx_px / across,
            fy_px=self.fy_px / down,
            cx_px=(self.cx_px - left + 0.5) / across - 0.5,
            cy_px=(self.cy_px - top + 0.5) / down - 0.5,
            reduced=True,
        )

    def turned(self, quarter_turns: int) -> "CameraModel":
        """The camera of the same pictures, turned anticlockwise."""
        camera = self
        for _ in range(quarter_turns % 4):
            k1, k2, p1, p2, *rest = camera.distortion
            camera = CameraModel(
                *(camera.height_px, camera.width_px, camera.fy_px, camera.fx_px),
                *(camera.cy_px, camera.width_px - 1 - camera.cx_px),
                camera.distortion if camera.fisheye else (k1, k2, -p2, p1, *rest),
                camera.fisheye,
            )
        return camera

    @property
    def matrix(self) -> Array:
        return np.array([[self.fx_px, 0, self.cx_px], [0, self.fy_px, self.cy_px], [0, 0, 1.0]])

    @property
    def lens(self) -> tuple[str, list[float]]:
        """`distortion_model` and `d`, as a `CameraInfo` has them."""
        terms = [float(term) for term in self.distortion]
        if self.fisheye:
            return "equidistant", terms[:FISHEYE_TERMS]
        return ("rational_polynomial", terms) if any(terms[5:]) else ("plumb_bob", terms[:5])

    @property
    def intrinsics(self) -> tuple[float, ...]:
        """What `to_pixels` takes. Both lens models are cases of its one formula."""
        pinhole = (self.fx_px, self.fy_px, self.cx_px, self.cy_px)
        if self.fisheye:
            k1, k2, k3, k4 = self.distortion[:FISHEYE_TERMS]
            return (*pinhole, k1, k2, 0.0, 0.0, k3, 0.0, 0.0, 0.0, k4, 1.0)
        return (*pinhole, *self.distortion, 0.0, 0.0)

    def require_size(self, width_px: int, height_px: int) -> None:
        if (width_px, height_px) != (self.width_px, self.height_px):
            mend = "Calibrate the camera at the resolution that you record."
            if self.reduced:
                mend = (
                    "That is after its binning and roi. If the calibration was made on pictures like these, name its "
                    "file as camera.calibration_file."
                )
            raise InputError(
                f"CameraInfo is for {self.width_px} x {self.height_px} pictures, but these are {width_px} x "
                f"{height_px}. {mend}"
            )

    def project(self, camera_points_m: Array) -> Array:
        """Raw pixels (..., 2) of points (..., 3) in the optical frame."""
        x, y, z = np.moveaxis(np.asarray(camera_points_m, float), -1, 0)
        return np.stack(to_pixels(x / z, y / z, self.intrinsics), axis=-1)

    def jacobian(self, camera_points_m: Array) -> Array:
        """How the pixels of points (..., 3) move with them: (..., 2, 3), in px/m."""
        points_m, steps_m = np.asarray(camera_points_m, float)[..., None, :], 1e-5 * np.eye(3)
        return np.swapaxes(self.project(points_m + steps_m) - self.project(points_m - steps_m), -1, -2) / 2e-5

    def px_per_m(self, camera_points_m: Array) -> Array:
        """The long axis of a small disc at each point, square to the optical axis, over its diameter."""
        return np.linalg.svd(self.jacobian(camera_points_m)[..., :2], compute_uv=False)[..., 0]

    def rays(self, pixels: Array) -> Array:
        """Points (n, 3) at unit depth that project to raw `pixels` (n, 2)."""
        points = np.asarray(pixels, float).reshape(-1, 2)
        if not len(points):
            return np.empty((0, 3))
        if self.fisheye:
            flat = self._fisheye_rays(points)
        else:
            import cv2

            flat = cv2.undistortPoints(points[:, None], self.matrix, np.array(self.distortion)).reshape(-1, 2)
        return np.column_stack([flat, np.ones(len(flat))])

    def _fisheye_rays(self, pixels: Array) -> Array:
        """Pixels beyond the lens's circle get the widest ray. OpenCV's inverse gives them -1e6, or the far side."""
        distorted = (pixels - (self.cx_px, self.cy_px)) / (self.fx_px, self.fy_px)
        radii = np.maximum(np.hypot(*distorted.T), 1e-12)
        angles_rad = np.linspace(0, WIDEST_RAY_RAD, 2000)
        table = angles_rad * np.polyval([*self.distortion[FISHEYE_TERMS - 1 :: -1], 1.0], angles_rad**2)
        rising = np.logical_and.accumulate(np.diff(table, prepend=-1.0) > 0)
        return distorted * (np.tan(np.interp(radii, table[rising], angles_rad[rising])) / radii)[:, None]


def to_pixels(x: Any, y: Any, intrinsics: Sequence[Any]) -> tuple[Any, Any]:
    """Distort and scale a point at unit depth. It has no branch, so that arrays and symbols both work."""
    fx, fy, cx, cy, k1, k2, p1, p2, k3, k4, k5, k6, eighth_power, fisheye = intrinsics
    radius = (x * x + y * y + 1e-12) ** 0.5  # the tiny term keeps the derivative finite on the axis
    angle_rad = radius.arctan() if hasattr(radius, "arctan") else np.arctan(radius)
    shrink = 1 + fisheye * (angle_rad / radius - 1)
    x, y = x * shrink, y * shrink
    r2 = x * x + y * y
    radial = (1 + r2 * (k1 + r2 * (k2 + r2 * (k3 + r2 * eighth_power)))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
    return (
        fx * (x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)) + cx,
        fy * (y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y) + cy,
    )
