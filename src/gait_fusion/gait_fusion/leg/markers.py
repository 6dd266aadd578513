"""Find the patches of one colour in a picture, with centres and areas to a fraction of a pixel."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from gait_fusion.leg import tuning
from rider_model.blobs import describe, outlines
from rider_model.errors import InputError

COLOURS = {
    "red": "#ff0000",
    "orange": "#ff8000",
    "yellow": "#ffff00",
    "green": "#00ff20",
    "cyan": "#00ffff",
    "blue": "#0020ff",
    "magenta": "#ff00ff",
}
MAX_PATCHES = 12
MARGIN_PX = 4  # video stores colour at half resolution, which spreads a marker this far
_AROUND = np.ones((7, 7), np.uint8)


@dataclass(frozen=True)
class Patch:
    u_px: float
    v_px: float
    area_px2: float
    elongation: float  # 1 for a square or a disc that faces the camera; infinite if the picture's edge cuts it


class PatchFinder:
    def __init__(self, colour: str) -> None:
        """`colour` is a name in COLOURS or #rrggbb."""
        code = COLOURS.get(colour.lower(), colour)
        if not re.fullmatch("#?[0-9a-fA-F]{6}", code):
            raise InputError(f"the marker colour '{colour[:40]}' is unknown. Give #rrggbb, or {', '.join(COLOURS)}.")
        bgr = np.array(list(bytes.fromhex(code.lstrip("#")))[::-1], float)
        along = bgr - bgr.mean()
        if np.linalg.norm(along) < 2 * tuning.MIN_STRENGTH:
            raise InputError(f"the marker colour {colour} is too near grey to be found. Use strongly coloured markers.")
        along /= np.linalg.norm(along)
        across = np.cross(along, np.ones(3) / math.sqrt(3))
        # Both rows ignore grey. The smaller of the two falls off on either side of the hue.
        self._strengths = np.array(
            [along + tuning.HUE_PENALTY * across, along - tuning.HUE_PENALTY * across, 0 * along]
        )
        self._chroma = np.array([along, across], np.float32)

    def find(self, bgr: NDArray, largest_px: float = math.inf) -> list[Patch]:
        """The compact patches up to `largest_px` across, the strongest first."""
        step = max(2, round(min(bgr.shape[:2]) / 300))
        coarse = cv2.resize(bgr, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_NEAREST)
        strength = self._strength(coarse)
        cores = []
        for outline in outlines(cv2.compare(strength, tuning.MIN_STRENGTH, cv2.CMP_GT))[: 50 * MAX_PATCHES]:
            x, y, width, height = cv2.boundingRect(outline)
            region = strength[y : y + height, x : x + width]
            # A second threshold lifts a marker off a paler ground of like hue, as red is on skin.
            peak = cv2.minMaxLoc(region)[1]
            mask = cv2.threshold(region, peak / 2, 255, cv2.THRESH_BINARY)[1]
            cores += [(peak, cv2.boundingRect(core)) for core in outlines(mask, (x, y))]
        limit = min(largest_px / step + 2, min(strength.shape) / 5)
        cores = [(peak, box) for peak, box in cores if 2 <= max(box[2:]) < min(limit, 4 * min(box[2:]) + 1)]
        cores.sort(key=lambda core: -core[0])
        patches = [self._measure(bgr, box, step) for _, box in cores[:MAX_PATCHES]]
        return [patch for patch in patches if patch is not None]

    def _strength(self, bgr: NDArray) -> NDArray:
        first, second, _ = cv2.split(cv2.transform(bgr, self._strengths))
        return cv2.min(first, second)

    def _measure(self, bgr: NDArray, box: Sequence[int], step: int) -> Patch | None:
        x, y, width, height = (step * value for value in box)
        left, top = max(x - step + 1 - MARGIN_PX, 0), max(y - step + 1 - MARGIN_PX, 0)
        pixels = bgr[top : y + height + MARGIN_PX, left : x + width + MARGIN_PX]
        chroma = pixels.astype(np.float32) @ self._chroma[0]
        rim = np.concatenate([chroma[0], chroma[-1], chroma[:, 0], chroma[:, -1]])
        rim.sort()
        chroma -= rim[len(rim) // 2]
        mask = cv2.threshold(chroma, cv2.minMaxLoc(chroma)[1] / 2, 1, cv2.THRESH_BINARY)[1].astype(np.uint8)
        blob = describe(max(outlines(mask), key=len)) if mask.any() else None
        if blob is None or blob.fill < 0.8:
            return None
        # Each pixel counts by the share of it that the marker covers. Blur moves that share, and keeps the sum.
        inside = np.sort(chroma[mask > 0])
        cover = chroma * cv2.dilate(mask, _AROUND) / inside[int(len(inside) * tuning.CORE_SHARE)]
        moments = cv2.moments(cover)
        if moments["m00"] < 6:
            return None
        u_px, v_px = left + moments["m10"] / moments["m00"], top + moments["m01"] / moments["m00"]
        cut = min(u_px, v_px, bgr.shape[1] - 1 - u_px, bgr.shape[0] - 1 - v_px) < blob.major_px / 2 + 1
        return Patch(u_px, v_px, moments["m00"], math.inf if cut else blob.major_px / blob.minor_px)
