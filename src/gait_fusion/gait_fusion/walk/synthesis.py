"""A whole body for the measured feet and head: nominal angles, the root in closed form, then inverse kinematics."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.ndimage import gaussian_filter1d

from gait_fusion.walk import tuning
from gait_fusion.walk.body import (
    ANGLES,
    ANKLE,
    LEG_ANGLES,
    PLACE,
    SIDES,
    SIZE,
    body_points,
    by_row,
    foot_points,
    kinematics,
)
from gait_fusion.walk.estimate import Walk
from gait_fusion.walk.events import cycle_phase
from gait_fusion.walk.foot import sensor_on_foot
from gait_fusion.walk.motion import UP, flat
from gait_fusion.walk.profiles import STRIDE, profile_rad
from rider_model.rotations import Array, about_z, rotate

RATE_HZ = 100
ROUNDS = 6
LARGEST_STEP_RAD = 0.4
BLOCK_ROWS = 2048


@dataclass(frozen=True)
class Motion:
    """The body at RATE_HZ. A leg without a sensor is left out."""

    time_s: Array
    phases: dict[str, Array]
    angles_rad: dict[str, Array]
    points_m: dict[str, Array]
    miss_m: float  # RMS distance of the body's feet and head from the measured ones


def synthesize(walk: Walk, height_m: float, refine: bool = True) -> Motion:
    feet = [walk.paths[side] for side in walk.feet]
    start_s, end_s = max(path.time_s[0] for path in feet), min(path.time_s[-1] for path in feet)
    time_s = start_s + np.arange(int((end_s - start_s) * RATE_HZ + 1e-3) + 1) / RATE_HZ
    other = dict(zip(SIDES, reversed(SIDES), strict=True))
    phases = {side: cycle_phase(time_s, events, walk.events.get(other[side])) for side, events in walk.events.items()}
    both = {side: phases[side] if side in phases else phases[other[side]] + 0.5 for side in SIDES}
    postures = nominal_postures(both, _vigour(walk, time_s, height_m))

    measured = _measured_points(walk, time_s, height_m)
    if "head" in measured:
        # The head's height over the feet is assumed and not measured, so only its changes may bend the knees.
        on_feet = {name: point for name, point in measured.items() if name != "head"}
        standing_m = body_points(place_root(postures, on_feet, height_m), height_m)["head"]
        measured["head"] += np.nanmedian((standing_m - measured["head"])[:, 2]) * UP
    postures = place_root(postures, measured, height_m)
    if refine:
        postures = refine_postures(postures, measured, height_m)

    points = body_points(postures, height_m)
    miss_m = float(np.sqrt(np.nanmean([np.sum((points[name] - measured[name]) ** 2, axis=1) for name in measured])))
    unseen = tuple(side for side in SIDES if side not in walk.feet)
    angles = {name: postures[:, PLACE[name]] for name in ANGLES if not name.startswith(unseen)}
    return Motion(time_s, phases, angles, {n: p for n, p in points.items() if not n.startswith(unseen)}, miss_m)


def nominal_postures(phases: Mapping[str, Array], vigour: Array) -> Array:
    """Postures with the pelvis at the origin, walking along x."""
    postures = np.zeros((len(vigour), SIZE))
    for side, sign in SIDES.items():
        for name in LEG_ANGLES:
            # A short step still lifts the foot, so knee and ankle shrink less than the hip.
            share = vigour if name.startswith("hip") else np.sqrt(vigour)
            postures[:, PLACE[f"{side}_{name}"]] = profile_rad(name, phases[side], share)
        postures[:, PLACE["pelvis_tilt"]] += profile_rad("pelvis_tilt", phases[side], vigour) / 2
        postures[:, PLACE["pelvis_obliquity"]] += sign * profile_rad("pelvis_obliquity", phases[side], vigour) / 2
        postures[:, PLACE["pelvis_heading"]] -= sign * profile_rad("pelvis_rotation", phases[side], vigour) / 2
    return postures


def place_root(postures: Array, measured_m: Mapping[str, Array], height_m: float) -> Array:
    """Move postures from the origin to where their points are closest to the measured ones, and smooth that path."""
    points = body_points(postures, height_m)
    model, measured = (np.stack([part[name] for name in measured_m], axis=1) for part in (points, measured_m))
    # A foot's three points together count as much as the head.
    weights = np.isfinite(measured[:, :, :1]) * np.array([[3.0 if name == "head" else 1.0] for name in measured_m])
    weights, measured = weights / weights.sum(axis=1, keepdims=True), np.nan_to_num(measured)
    model_middle, measured_middle = np.sum(weights * model, axis=1), np.sum(weights * measured, axis=1)
    turns = flat(weights * (measured - measured_middle[:, None])) * flat(model - model_middle[:, None]).conj()
    yaw_rad = gaussian_filter1d(np.unwrap(np.angle(turns.sum(axis=1))), 0.25 * RATE_HZ, mode="nearest")
    placed = postures.copy()
    placed[:, :3] = measured_middle - rotate(about_z(yaw_rad), model_middle)
    placed[:, :3] = gaussian_filter1d(placed[:, :3], 0.06 * RATE_HZ, axis=0, mode="nearest")
    placed[:, PLACE["pelvis_heading"]] += yaw_rad
    return placed


def refine_postures(nominal: Array, measured_m: Mapping[str, Array], height_m: float) -> Array:
    """For each row, the posture that reaches the measured points and stays nearest to the nominal one."""
    posture, targets = ca.SX.sym("posture", SIZE), ca.SX.sym("targets", 4, len(measured_m))
    points = kinematics(posture, height_m)
    reach = [(points[name] - targets[:3, i]) * targets[3, i] for i, name in enumerate(measured_m)]
    stops = [ca.fmin(posture[PLACE[f"{side}_knee"]], 0) / tuning.KNEE_STOP_SD_RAD for side in SIDES]
    residual = ca.vertcat(*reach, *stops)
    linearise = by_row([posture, ca.vec(targets)], [residual, ca.jacobian(residual, posture)])
    columns = []
    for name, point_m in measured_m.items():
        columns += [
            np.nan_to_num(point_m),
            np.isfinite(point_m[:, :1]) / (tuning.HEAD_REACH_SD_M if name == "head" else tuning.FOOT_SD_M),
        ]
    table = np.hstack(columns)
    stiffness = (
        np.r_[tuning.ROOT_SD_M, np.radians([tuning.ANGLE_SD_DEG.get(name, tuning.LEG_SD_DEG) for name in ANGLES])]
        ** -2.0
    )

    postures = nominal.copy()
    for start in range(0, len(postures), BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        for _ in range(ROUNDS):
            residuals, slopes = linearise(postures[rows], table[rows])
            transposed = slopes.reshape(len(slopes), SIZE, -1)
            gradient = rotate(transposed, residuals) + stiffness * (postures[rows] - nominal[rows])
            normal = transposed @ transposed.transpose(0, 2, 1) + np.diag(stiffness)
            step = np.linalg.solve(normal, gradient[:, :, None])[:, :, 0]
            postures[rows] -= step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / LARGEST_STEP_RAD)
    return postures


def _measured_points(walk: Walk, time_s: Array, height_m: float) -> dict[str, Array]:
    points: dict[str, Array] = {}
    for side, foot in walk.feet.items():
        world_R_foot = walk.paths[side].rotations_at(time_s) @ foot.sensor_R_foot
        ankle_m = walk.paths[side].positions_at(time_s) + world_R_foot @ (
            ANKLE * height_m * UP - sensor_on_foot(foot, height_m)
        )
        points |= {f"{side}_{name}": point for name, point in foot_points(ankle_m, world_R_foot, height_m).items()}
    if "head" in walk.paths:
        points["head"] = walk.paths["head"].known_at(time_s)
    return points


def _vigour(walk: Walk, time_s: Array, height_m: float) -> Array:
    """The stride's length against the nominal one, and 0 where the walker stands."""
    shares = []
    for side, events in walk.events.items():
        length_m = np.abs(np.diff(flat(walk.paths[side].positions_at(walk.feet[side].stance_s))))
        starts_s = np.fmin(events.toe_off_s - 0.25, events.last_contact_s)
        stride = np.maximum(np.searchsorted(starts_s, time_s) - 1, 0)
        walking = (time_s >= starts_s[0]) & (time_s < events.contact_s[stride] + 0.25)
        shares.append(walking * np.minimum(np.interp(time_s, events.toe_off_s, length_m) / (STRIDE * height_m), 1.2))
    return gaussian_filter1d(np.max(shares, axis=0), 0.1 * RATE_HZ, mode="nearest")
