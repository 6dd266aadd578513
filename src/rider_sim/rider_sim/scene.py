"""What the camera sees: dot cards, and the rounded limbs and tubes that can hide them, all in pixels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rider_model.camera import CameraModel
from rider_model.rig import DotCard, Rig
from rider_model.rotations import Array, from_rpy_deg
from rider_model.samples import DOTS
from rider_model.segments import SIDE_SIGNS
from rider_model.typical_rig import CARD_PER_DOT
from rider_sim.body import Posture
from rider_sim.signals import apply, length, turned

LEAST_FACING = 0.3  # the cosine beyond which a dot is too slanted to count as visible
BADGE_SIZE = 0.7  # of a card
CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


@dataclass(frozen=True)
class Scene:
    """The first axis is the picture. The rig's cards follow DOTS, then comes a badge that looks like one."""

    centres_px: Array  # (n, cards, 2)
    corners_px: Array  # (n, cards, 4, 2)
    diameters_px: Array  # (n, cards)
    facing: Array  # (n, cards), the cosine between the card's normal and the line of sight
    card_depths_m: Array  # (n, cards)
    visible: NDArray[np.bool_]  # (n, cards): the whole dot shows
    covers: NDArray[np.bool_]  # (n, cards, shapes): the shape is in front of some of the card
    ends_px: Array  # (n, shapes, 2, 2)
    radii_px: Array  # (n, shapes, 2)
    depths_m: Array  # (n, shapes)
    materials: tuple[str, ...]


def view(rig: Rig, camera: CameraModel, posture: Posture, flex_rad: Array) -> Scene:
    """`flex_rad` (n, 3) turns the camera on its boom."""
    assert rig.camera
    bike_R_camera = turned(flex_rad) @ from_rpy_deg(rig.camera.rpy_deg)
    eye_m, diameter_m = rig.camera.xyz, rig.camera.dot_diameter
    badge = DotCard(xyz=(0.13, -0.085, 0.42 * rig.rider.trunk), normal=(0.95, -0.1, 0.3))
    cards = [*((name, rig.dots[name], 1.0) for name in DOTS if name in rig.dots), ("trunk", badge, BADGE_SIZE)]
    centres, corners, normals = [], [], []
    for name, card, size in cards:
        frame, normal = posture.skin[name], np.array(card.normal) / np.linalg.norm(card.normal)
        across = np.cross((0, 0, 1), normal) / np.hypot(*normal[:2])
        outline_m = card.xyz + size * CARD_PER_DOT * diameter_m * CORNERS @ [across, np.cross(normal, across)]
        centres.append(frame.point(card.xyz))
        corners.append(np.stack([frame.point(corner_m) for corner_m in outline_m], axis=1))
        normals.append(apply(frame.rotation, normal))
    centres_m = (np.stack(centres, axis=1) - eye_m) @ bike_R_camera
    corners_m = (np.stack(corners, axis=1) - eye_m) @ bike_R_camera[:, None]
    facing = -(np.stack(normals, axis=1) @ bike_R_camera * centres_m).sum(axis=-1) / length(centres_m)
    centres_px, corners_px = camera.project(centres_m), camera.project(corners_m)
    sides_px = (corners_px[:, :, [1, 3]] + corners_px[:, :, 2:3] - corners_px[:, :, [3, 1]] - corners_px[:, :, :1]) / 2
    diameters_px = np.linalg.svd(sides_px, compute_uv=False)[..., 0] / CARD_PER_DOT

    owners, materials, radii_m, ends = zip(*_shapes(rig, posture), strict=True)
    ends_m = (np.stack([np.stack(pair, axis=1) for pair in ends], axis=1) - eye_m) @ bike_R_camera[:, None]
    ends_px, radii_px = camera.project(ends_m), camera.fx_px * np.array(radii_m)[:, None] / ends_m[..., 2]

    # Where each shape's axis passes closest to each dot, in the picture.
    axis_px, offset_px = (ends_px[:, :, 1] - ends_px[:, :, 0])[:, None], centres_px[:, :, None] - ends_px[:, None, :, 0]
    along = np.clip((offset_px * axis_px).sum(axis=-1) / ((axis_px**2).sum(axis=-1) + 1e-9), 0, 1)
    radius_px = radii_px[:, None, :, 0] * (1 - along) + radii_px[:, None, :, 1] * along
    clear_px = length(offset_px - along[..., None] * axis_px) - radius_px
    nearer = camera.fx_px * np.array(radii_m) / radius_px < centres_m[..., 2:]
    nearer &= np.array([[owner != name for owner in owners] for name, _, _ in cards])
    hidden = (nearer & (clear_px < diameters_px[..., None] / 2 + 1)).any(axis=-1)
    margin_px = diameters_px[..., None]
    inside = ((centres_px > margin_px) & (centres_px + margin_px < (camera.width_px, camera.height_px))).all(axis=-1)
    return Scene(
        centres_px=centres_px,
        corners_px=corners_px,
        diameters_px=diameters_px,
        facing=facing,
        card_depths_m=centres_m[..., 2],
        visible=inside & ~hidden & (facing > LEAST_FACING),
        covers=nearer & (clear_px < CARD_PER_DOT * margin_px),
        ends_px=ends_px,
        radii_px=radii_px,
        depths_m=ends_m[..., 2].mean(axis=-1),
        materials=materials,
    )


def _shapes(rig: Rig, posture: Posture) -> list[tuple[str, str, float, tuple[Array, Array]]]:
    """Segment, material, radius and both ends of each capsule."""
    rider, (grip_x, grip_y, grip_z) = rig.rider, rig.bicycle.grip
    bar_m = (grip_x + 0.05, 0, grip_z - 0.015)
    shapes = [
        ("trunk", "jersey", 0.14, (0, 0, 0.08), (0, 0, rider.trunk - 0.1)),
        ("trunk", "skin", 0.085, (0.03, 0, rider.trunk + 0.15), (0.03, 0, rider.trunk + 0.21)),
        ("handlebar", "metal", 0.018, bar_m, rig.bicycle.steering_point),
        ("bicycle", "metal", 0.022, rig.bicycle.steering_point, np.add(rig.bicycle.steering_point, (0.06, 0, -0.2))),
    ]
    for side, sign in SIDE_SIGNS.items():
        own = rider.on_side(side)
        shapes += [
            (f"{side}_thigh", "shorts", 0.065, (0, 0, 0), (0, 0, -own.thigh)),
            (f"{side}_shank", "skin", 0.045, (0, 0, 0), (0, 0, -own.shank)),
            (f"{side}_upper_arm", "sleeve", 0.043, (0, 0, 0), (0, 0, -own.upper_arm)),
            (f"{side}_forearm", "skin", 0.034, (0, 0, 0), (0, 0, -own.forearm)),
            (f"{side}_forearm", "sleeve", 0.036, (0, 0, -own.forearm - 0.02), (0, 0, -own.forearm - 0.06)),
            ("handlebar", "metal", 0.012, bar_m, (bar_m[0], sign * grip_y, bar_m[2])),
        ]
    frames = posture.segments
    return [(name, look, size, (frames[name].point(a), frames[name].point(b))) for name, look, size, a, b in shapes]
