"""Blob analysis: the ellipses that match the connected regions of a mask."""

import math
from dataclasses import dataclass

import cv2
from numpy.typing import NDArray


@dataclass(frozen=True)
class Blob:
    """The ellipse with a region's centroid and second moments. Holes in the region count as filled."""

    u_px: float
    v_px: float
    major_px: float  # whole axes
    minor_px: float
    angle_rad: float  # of the major axis, from u towards v
    fill: float  # the region's area over the ellipse's: 1 for an ellipse, less for any other shape


def outlines(mask: NDArray, corner_px: tuple[int, int] = (0, 0)) -> list[NDArray]:
    """The outer boundary of each connected region, also of one that lies in a hole of another."""
    contours, hierarchy = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE, offset=corner_px)
    if not contours:
        return []
    return [contour for contour, parent in zip(contours, hierarchy[0, :, 3].tolist(), strict=True) if parent < 0]


def describe(outline: NDArray) -> Blob | None:
    """None for a region that is only a line."""
    moments = cv2.moments(outline)
    area = moments["m00"]
    if area < 1:
        return None
    uu, uv, vv = moments["mu20"] / area, moments["mu11"] / area, moments["mu02"] / area
    mean, half_gap = (uu + vv) / 2, math.hypot((uu - vv) / 2, uv)
    major, minor = 4 * math.sqrt(mean + half_gap), 4 * math.sqrt(max(mean - half_gap, 1e-6))
    # The outline joins the centres of the outermost pixels, which lie about 0.45 px inside the edge.
    return Blob(
        moments["m10"] / area,
        moments["m01"] / area,
        major + 0.9,
        minor + 0.9,
        math.atan2(2 * uv, uu - vv) / 2,
        area / (math.pi / 4 * major * minor),
    )
