"""Measure dots to a small fraction of a pixel, by fitting an ellipse to their edges.

Each ray across the edge is scaled between the dot's black and its own white, so that a gradient of light moves
little. The darkness along it is integrated as an area, which blur conserves, so the size has no bias either.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from dot_tracker import tuning
from dot_tracker.pictures import Grey
from rider_model.blobs import Blob
from rider_model.rotations import Array

RAYS = 32
_TURN = np.arange(RAYS) * (2 * np.pi / RAYS)
_CIRCLE = np.stack([np.cos(_TURN), np.sin(_TURN)])
_TERMS = np.array([_CIRCLE[0] ** 2, np.sin(2 * _TURN), _CIRCLE[1] ** 2, *(2 * _CIRCLE)])  # of a conic, on the circle
_ACROSS = np.linspace(-1, 1, 9)
_TRAPEZOID = np.array([0.5, *[1.0] * 7, 0.5]) / 4
_DAMPING = 1e-4 * np.eye(5)
_PREVIOUS, _NEXT = np.roll(np.arange(RAYS), 1), np.roll(np.arange(RAYS), -1)


@dataclass(frozen=True)
class Spot:
    """A blob that looks like a dot."""

    u_px: float
    v_px: float
    diameter_px: float
    whole: bool  # False if part of the edge is hidden; the centre then comes from the rest
    on_card: bool  # the white around it ends, as a card does and the sky does not


def measure(grey: Grey, blobs: list[Blob]) -> list[Spot]:
    """The blobs that are dark ellipses on white, or most of one."""
    if not blobs:
        return []
    table = np.array([(b.u_px, b.v_px, b.major_px / 2, b.minor_px / 2, b.angle_rad) for b in blobs])
    centres, cos, sin = table[:, :2], np.cos(table[:, 4]), np.sin(table[:, 4])
    # Each 2 x 2 matrix of `axes` turns the unit circle into an ellipse.
    axes = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1) * table[:, None, 2:4]

    rays = _Rays(grey, centres, axes)
    closed = np.asarray(rays.usable.all(axis=1))
    centres, axes, misfit_px = rays.fit(closed[:, None] | rays.arc)
    radius_px = _long_radius(axes)
    # Where the white is uneven, something may lie over the edge, and only a close fit shows that nothing does.
    tolerance_px = 0.3 + 2 * rays.noise_px + 0.04 * radius_px * rays.lit.all(axis=1)
    whole = closed & (np.abs(misfit_px).max(axis=1) < tolerance_px)
    found = whole.copy()
    cut = np.flatnonzero(~whole & (rays.arc.sum(axis=1) >= tuning.MIN_RAYS - 2))
    if len(cut):
        centres[cut], axes[cut], found[cut] = _fit_visible_arc(grey, centres[cut], axes[cut])
        radius_px = _long_radius(axes)

    beyond = _sample(grey, centres[:, :, None] + tuning.BEYOND_CARD * axes @ _CIRCLE)
    on_card = (beyond < 0.85 * rays.card_white).sum(axis=1) > 0.6 * RAYS
    found &= rays.black[:, 0] < 0.6 * rays.card_white[:, 0]
    rows = zip(*centres.T.tolist(), (2 * radius_px).tolist(), whole.tolist(), on_card.tolist(), strict=True)
    return [Spot(*row) for row, keep in zip(rows, found, strict=True) if keep]


class _Rays:
    """Where the edge lies on rays from the centres of n rough ellipses."""

    def __init__(self, grey: Grey, centres: Array, axes: Array) -> None:
        self.centres, self.axes = centres, axes
        spokes = axes @ _CIRCLE
        self.length_px = np.hypot(spokes[:, 0], spokes[:, 1])
        reach_px = np.maximum(0.28 * self.length_px.max(axis=1, keepdims=True), 2.5)
        reach = np.minimum(reach_px / self.length_px, 0.7)
        radii = 1 + reach[..., None] * _ACROSS
        levels = _sample(grey, centres[:, :, None, None] + spokes[..., None] * radii[:, None])

        inner, white = levels[..., 0], levels[..., -1]
        self.black = np.sort(inner)[:, RAYS // 2, None]
        self.card_white = np.sort(white)[:, RAYS * 3 // 4, None]
        contrast, best = white - self.black, self.card_white - self.black
        noise = np.sort(np.abs(inner - self.black))[:, RAYS * 2 // 3, None]
        self.noise_px = (noise * reach_px / np.maximum(best, 1))[:, 0]  # what it does to an edge, roughly
        self.usable = (contrast > 0.2 * best + 2) & (inner - self.black < 0.4 * contrast)
        self.lit = self.usable & (np.abs(contrast - best) < 0.2 * best + 2 * noise)
        self.arc = self.lit & self.lit[:, _PREVIOUS] & self.lit[:, _NEXT]
        darkness = (white[..., None] - levels) / np.maximum(contrast, 1)[..., None]
        area = radii[..., 0] ** 2 + 2 * reach * ((darkness * radii) @ _TRAPEZOID)
        self.radius = np.sqrt(np.minimum(np.maximum(area, 0.05), 4.0))

    def fit(self, used: NDArray[np.bool_]) -> tuple[Array, Array, Array]:
        """Centres and axes of the ellipses through the `used` edges, and how far outside each edge lies."""
        terms = self.radius[:, None] * _TERMS
        terms[:, :3] *= self.radius[:, None]
        weighted = terms * used[:, None]
        # Solved as a change from the unit circle, so that too few rays leave the rough ellipse as it is.
        normal = weighted @ terms.transpose(0, 2, 1) + _DAMPING
        conic = np.linalg.solve(normal, weighted @ (1 - self.radius**2)[..., None])[..., 0] + (1, 0, 1, 0, 0)
        misfit_px = ((conic[:, None] @ terms)[:, 0] - 1) / 2 * self.length_px

        a, b, c, d, e = conic.T
        a = np.maximum(a, 0.1)
        determinant = np.maximum(a * c - b * b, 0.02)
        x0, y0 = (b * e - c * d) / determinant, (b * d - a * e) / determinant
        scale = np.sqrt(np.maximum(1 - d * x0 - e * y0, 0.1) / a)
        root = np.sqrt(determinant)
        shape = np.array([[scale, -scale * b / root], [0 * scale, scale * a / root]]).transpose(2, 0, 1)
        centres = self.centres + self.axes[:, :, 0] * x0[:, None] + self.axes[:, :, 1] * y0[:, None]
        return centres, self.axes @ shape, misfit_px


def _fit_visible_arc(grey: Grey, centres: Array, axes: Array) -> tuple[Array, Array, Array]:
    """Refit to the part of the edge that borders on the card. Also says for which dots that is enough."""
    for _ in range(3):
        rays = _Rays(grey, centres, axes)
        centres, axes, misfit_px = rays.fit(rays.arc)
        settled = np.abs(centres - rays.centres).max(axis=1) < 0.5
        if settled.all():
            break
    used, tolerance_px = rays.arc, (0.2 + rays.noise_px + 0.01 * _long_radius(axes))[:, None]
    misfit_px = np.abs(misfit_px * used)
    if (misfit_px > tolerance_px).any():
        # A speck or some print beside the dot spoils a few rays.
        used = used & (misfit_px <= np.maximum(np.sort(misfit_px)[:, -1 - tuning.SPOILT_RAYS, None], tolerance_px))
        centres, axes, misfit_px = rays.fit(used)
    close = (np.abs(misfit_px * used) <= tolerance_px).all(axis=1)
    return centres, axes, close & settled & (used.sum(axis=1) >= tuning.MIN_RAYS)


def _long_radius(axes: Array) -> Array:
    a, b, c, d = axes.reshape(-1, 4).T
    return (np.hypot(a + d, b - c) + np.hypot(a - d, b + c)) / 2


def _sample(grey: Grey, uv_px: Array) -> Array:
    """Grey levels at points (n, 2, ...); black outside the picture."""
    maps = uv_px.astype(np.float32).reshape(len(uv_px), 2, -1)
    levels = cv2.remap(grey, maps[:, 0], maps[:, 1], cv2.INTER_LINEAR)
    return levels.reshape(uv_px[:, 0].shape).astype(float)
