"""Find dark, roundish blobs on a lighter ground: a coarse search, then a local Otsu threshold for each."""

import math
from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from dot_tracker import tuning
from dot_tracker.pictures import Grey
from rider_model.blobs import Blob, describe, outlines
from rider_model.rotations import Array

Box = tuple[int, int, int, int]  # left, top, right, bottom; the last two are exclusive
Ellipse = tuple[float, float, float, float]  # centre, half width, half height

_TURN = np.exp(2j * np.pi * np.arange(16) / 16)
_POINTS = np.concatenate([[0], 1.25 * _TURN, 1.55 * _TURN])
_RINGS = np.array([_POINTS.real, _POINTS.imag], np.float32)
_SPECK = np.ones((2, 2), np.uint8)
_DARK_BELOW = np.clip(
    np.minimum(tuning.DARKER_THAN * np.arange(256), np.arange(256) - tuning.MIN_CONTRAST), 0, 255
).astype(np.uint8)


def search(grey: Grey, smallest_px: float, largest_px: float) -> list[Blob]:
    """The blobs of a whole picture whose long axis is in the range."""
    blobs: list[Blob] = []
    _search_box(grey, (0, 0, grey.shape[1], grey.shape[0]), smallest_px, largest_px, blobs)
    return blobs


def search_windows(grey: Grey, windows: Array) -> list[Blob]:
    """The blobs in windows, which are rows of u, v, half width, half height and the diameter to expect."""
    blobs: list[Blob] = []
    height, width = grey.shape
    for u_px, v_px, wide_px, high_px, diameter_px in windows.tolist():
        wide_px, high_px = wide_px + 0.7 * diameter_px, high_px + 0.7 * diameter_px
        left, right = max(int(u_px - wide_px), 0), min(int(u_px + wide_px) + 2, width)
        top, bottom = max(int(v_px - high_px), 0), min(int(v_px + high_px) + 2, height)
        if min(right - left, bottom - top) < diameter_px:
            continue
        smallest_px, largest_px = tuning.WINDOW_SIZES[0] * diameter_px, tuning.WINDOW_SIZES[1] * diameter_px
        box = left, top, right, bottom
        holes = [blob for blob in _holes(grey, box) if smallest_px <= blob.major_px <= largest_px]
        for blob in holes:
            _add_new(blobs, blob)
        # One threshold fails where shade crosses the card, or where something dark touches the dot.
        if not any(abs(blob.major_px / diameter_px - 1) < 0.15 for blob in holes):
            _search_box(grey, box, smallest_px, largest_px, blobs)
    return blobs


def _holes(grey: Grey, box: Box) -> list[Blob]:
    """The elliptical dark regions that Otsu's threshold leaves wholly inside a box."""
    left, top, right, bottom = box
    mask = cv2.threshold(grey[top:bottom, left:right], 0, 255, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1]
    blobs = []
    for outline in outlines(mask, (left, top)):
        if len(outline) < 8:
            continue
        x, y, width, height = cv2.boundingRect(outline)
        if left < x < right - width and top < y < bottom - height:
            blob = describe(outline)
            if blob is not None and blob.fill > tuning.ELLIPSE_FILL:
                blobs.append(blob)
    return blobs


def _search_box(grey: Grey, box: Box, smallest_px: float, largest_px: float, blobs: list[Blob]) -> None:
    for u_px, v_px, reach_px in _seeds(grey, box, smallest_px, largest_px):
        if len(blobs) < tuning.MAX_BLOBS and not _covered(blobs, u_px, v_px):
            blob = _segment(grey, u_px, v_px, reach_px)
            if blob is not None and smallest_px <= blob.major_px <= largest_px:
                _add_new(blobs, blob)


def _add_new(blobs: list[Blob], blob: Blob) -> None:
    if not _covered(blobs, blob.u_px, blob.v_px):
        blobs.append(blob)


def _covered(blobs: list[Blob], u_px: float, v_px: float) -> bool:
    return any(math.hypot(u_px - blob.u_px, v_px - blob.v_px) < blob.minor_px / 2 for blob in blobs)


def _seeds(grey: Grey, box: Box, smallest_px: float, largest_px: float) -> list[tuple[float, float, float]]:
    """Centre and reach of the dark places of about a dot's size in a coarse copy, the roundest first."""
    step = max(1, round(smallest_px / 4))
    left, top, right, bottom = box
    columns, rows = (right - left) // step, (bottom - top) // step
    if min(columns, rows) < 4:
        return []
    coarse = cv2.resize(grey[top : top + rows * step, left : left + columns * step], (columns, rows))
    span = int(largest_px / step) | 1

    found: list[Sequence[int]] = []
    # Dark between two lights, along rows and then along columns: a bar that touches a dot is long in one of the two.
    for line in ((1, span), (span, 1)):
        white = cv2.morphologyEx(coarse, cv2.MORPH_CLOSE, np.ones(line, np.uint8))
        dark = cv2.erode(cv2.compare(coarse, cv2.LUT(white, _DARK_BELOW), cv2.CMP_LT), _SPECK)
        found += map(cv2.boundingRect, cv2.findContours(dark, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0])
    # With what the erosion took.
    sizes = [(x + w / 2 - 1, y + h / 2 - 1, (w + 1) / 2, (h + 1) / 2) for x, y, w, h in found]
    least, most = 0.4 * smallest_px / step, 0.55 * largest_px / step
    sizes = [size for size in sizes if least < max(size[2:]) < min(most, 3.4 * min(size[2:]))]
    sizes.sort(key=lambda size: max(size[2:]) / min(size[2:]))
    return [
        (left + (x + 0.5) * step - 0.5, top + (y + 0.5) * step - 0.5, (1.4 * max(wide, high) + 1) * step)
        for x, y, wide, high in _in_white(coarse, sizes[: tuning.MAX_SEEDS])
    ]


def _in_white(coarse: Grey, ellipses: list[Ellipse]) -> list[Ellipse]:
    """Those that white surrounds, without a break, for nearly half a turn."""
    if not ellipses:
        return []
    table = np.array(ellipses, np.float32)[..., None]
    maps = table[:, :2] + table[:, 2:] * _RINGS
    levels = cv2.remap(coarse, maps[:, 0], maps[:, 1], cv2.INTER_LINEAR)
    white = _DARK_BELOW[np.maximum(levels[:, 1:17], levels[:, 17:])] > levels[:, :1]
    return [ellipse for ellipse, ring in zip(ellipses, white, strict=True) if b"\1" * 7 in 2 * ring.tobytes()]


def _segment(grey: Grey, u_px: float, v_px: float, reach_px: float) -> Blob | None:
    """The dark region at a seed, by Otsu's threshold on a patch that holds little but the dot and its card."""
    left, top = max(int(u_px - reach_px), 0), max(int(v_px - reach_px), 0)
    patch = grey[top : int(v_px + reach_px) + 2, left : int(u_px + reach_px) + 2]
    level, mask = cv2.threshold(patch, 0, 255, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)
    for outline in outlines(mask, (left, top)):
        if cv2.pointPolygonTest(outline, (u_px, v_px), False) >= 0:
            blob = describe(outline)
            if blob is not None and blob.fill > tuning.ELLIPSE_FILL and blob.major_px < 1.8 * reach_px:
                return blob
            return _notch(patch, level, left, top)
    return None


def _notch(patch: Grey, level: float, left: int, top: int) -> Blob | None:
    """A dot that runs into something else shows as a round notch in its card. Return the notch's ellipse."""
    card = cv2.compare(patch, (level + cv2.minMaxLoc(patch)[1]) / 2, cv2.CMP_GT)
    contours = cv2.findContours(card, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
    if not contours:
        return None
    outline = max(contours, key=len)
    if len(outline) < len(patch):
        return None
    # The longest stretch of the outline between two corners of its hull.
    hull = sorted(cv2.convexHull(outline, returnPoints=False).ravel().tolist())
    count, start = max((b - a, a) for a, b in pairwise([*hull, hull[0] + len(outline)]))
    if count < 0.6 * len(patch):
        return None
    arc = outline.take(range(start + count // 8, start + count - count // 8), axis=0, mode="wrap")[:, 0]
    # A quick test that the stretch bulges, and evenly, spares most of the fits.
    (u0, v0), *inner, (u1, v1) = (arc[(len(arc) - 1) * quarter // 4].tolist() for quarter in range(5))
    first, middle, last = (abs((u - u0) * (v1 - v0) - (v - v0) * (u1 - u0)) for u, v in inner)
    if middle < 0.12 * ((u1 - u0) ** 2 + (v1 - v0) ** 2) or min(first, last) < 0.45 * middle:
        return None
    arc = arc.astype(float)
    terms = np.column_stack([2 * arc, np.ones(len(arc))])
    u, v, _ = np.linalg.solve(terms.T @ terms + 1e-9 * np.eye(3), terms.T @ (arc * arc).sum(axis=1)).tolist()
    radii = np.hypot(arc[:, 0] - u, arc[:, 1] - v)
    radius = float(radii.mean())
    if np.ptp(radii) > 1.2 + 0.25 * radius or count < 2.4 * radius:
        return None
    return Blob(left + u, top + v, 2 * radius - 1.5, 2 * radius - 1.5, 0.0, 1.0)
