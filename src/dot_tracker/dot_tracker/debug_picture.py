"""Draw what the tracker saw."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from dot_tracker.pictures import Grey
from rider_model.rotations import Array
from rider_model.samples import DotArray

MAX_WIDTH_PX = 800
WHOLE, PARTLY_HIDDEN, UNLABELLED, WINDOW = (90, 230, 90), (0, 220, 255), (200, 90, 255), (255, 170, 60)  # BGR


def draw(grey: Grey, dots: DotArray, windows: Array) -> NDArray:
    """A colour copy, at most MAX_WIDTH_PX wide, with the search windows and the dots."""
    shrink = math.ceil(grey.shape[1] / MAX_WIDTH_PX)
    canvas = cv2.cvtColor(np.ascontiguousarray(grey[::shrink, ::shrink]), cv2.COLOR_GRAY2BGR)

    def at(u_px: float, v_px: float) -> tuple[int, int]:
        return round(u_px / shrink), round(v_px / shrink)

    for u_px, v_px, wide_px, high_px in windows[:, :4].tolist():
        cv2.rectangle(canvas, at(u_px - wide_px, v_px - high_px), at(u_px + wide_px, v_px + high_px), WINDOW)
    for dot in dots.dots:
        whole = math.isfinite(dot.diameter_px)
        colour = UNLABELLED if not dot.name else WHOLE if whole else PARTLY_HIDDEN
        (u, v), radius = at(dot.u_px, dot.v_px), round(dot.diameter_px / shrink / 2) + 3 if whole else 8
        cv2.circle(canvas, (u, v), radius, colour, 2, cv2.LINE_AA)
        _label(canvas, dot.name or "?", u, v - radius - 4, colour)
    return canvas


def _label(canvas: NDArray, text: str, middle_u: int, bottom_v: int, colour: tuple[int, int, int]) -> None:
    """On a black plate, to be read against any background."""
    (width, height), descent = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.55, 1)
    u, v = middle_u - width // 2, bottom_v - descent
    cv2.rectangle(canvas, (u - 2, v - height - 2), (u + width + 2, bottom_v), (0, 0, 0), cv2.FILLED)
    cv2.putText(canvas, text, (u, v), cv2.FONT_HERSHEY_SIMPLEX, 0.55, colour, 1, cv2.LINE_AA)
