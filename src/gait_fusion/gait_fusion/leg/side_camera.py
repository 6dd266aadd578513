"""Colour pictures in, the three markers' positions out."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gait_fusion.leg import tuning
from gait_fusion.leg.depth import DepthFilter
from gait_fusion.leg.labelling import NONE, Labeller
from gait_fusion.leg.markers import PatchFinder
from gait_fusion.leg.samples import Sighting
from rider_model.camera import CameraModel
from rider_model.errors import InputError

SHAPES = {"square": 1.0, "round": math.pi / 4}  # area over size squared


@dataclass(frozen=True)
class Markers:
    """What the person wears."""

    colour: str = "green"
    shape: str = "square"
    size_m: float = 0.05  # side or diameter
    lengths_m: tuple[float | None, float | None] = (None, None)  # hip to knee marker, knee to ankle marker

    def __post_init__(self) -> None:
        PatchFinder(self.colour)
        if self.shape not in SHAPES:
            raise InputError(f"the marker shape '{self.shape[:40]}' is unknown. Give {' or '.join(SHAPES)}.")
        if not 0.005 <= self.size_m <= 0.2:
            raise InputError(f"the marker size is {self.size_m:g}. Give it in metres, from 0.005 to 0.2.")
        for name, length_m in zip(("thigh", "shank"), self.lengths_m, strict=True):
            if length_m is not None and not 0.1 <= length_m <= 0.8:
                raise InputError(f"the {name} length is {length_m:g}. Give it in metres, from 0.1 to 0.8.")


class SideCamera:
    def __init__(self, camera: CameraModel, markers: Markers) -> None:
        self.camera = camera
        self.depths = DepthFilter(markers.lengths_m)
        self._finder, self._labeller = PatchFinder(markers.colour), Labeller()
        self._size_px_m = math.sqrt(camera.fx_px * camera.fy_px * SHAPES[markers.shape]) * markers.size_m

    def look(self, time_s: float, bgr: NDArray) -> Sighting:
        self.camera.require_size(bgr.shape[1], bgr.shape[0])
        depth_m = self._labeller.depth_m(time_s)
        largest_px = 3 * self._size_px_m / depth_m if depth_m else math.inf
        patches = [patch for patch in self._finder.find(bgr, largest_px) if patch.elongation < 3]
        table = np.array([(p.u_px, p.v_px, math.sqrt(p.area_px2), p.elongation) for p in patches]).reshape(-1, 4)
        rays, size_px = self.camera.rays(table[:, :2]), table[:, 2]
        depths_m = self._size_px_m * self._lens_scale(rays) / size_px
        # A marker that is turned away or partly covered looks long, and its area is then too small.
        sd_m = depths_m * (tuning.SIZE_SD_PX / size_px + tuning.SIZE_SD_SHARE + 0.5 * np.maximum(table[:, 3] - 1.15, 0))
        chosen = self._labeller.label(time_s, rays[:, :2], depths_m / self.depths.area_scale, self.depths.lengths_m)
        rows = np.vstack([np.column_stack([rays, depths_m, sd_m]), np.full(5, np.nan)])
        rows = rows[[len(patches) if index == NONE else index for index in chosen]]
        return Sighting(time_s, self.depths.update(time_s, rows[:, :3], rows[:, 3], rows[:, 4]), rows[:, 3], rows[:, 4])

    def _lens_scale(self, rays: NDArray) -> NDArray | float:
        """By how much distortion enlarges a small patch."""
        if not (any(self.camera.distortion) or self.camera.fisheye):
            return 1.0
        areas = np.linalg.det(self.camera.jacobian(rays)[..., :2])
        return np.sqrt(np.abs(areas) / (self.camera.fx_px * self.camera.fy_px))
