"""From recordings to the paths of feet and head: the batch least squares of Ahmed and Roumeliotis."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from gait_fusion.walk import constraints, tuning
from gait_fusion.walk.batch import Batch
from gait_fusion.walk.body import HEAD_SENSOR, USUAL_HEIGHT_M
from gait_fusion.walk.events import Events, double_supports, find_events
from gait_fusion.walk.features import Tracks
from gait_fusion.walk.foot import Foot, sensor_on_foot, study_foot
from gait_fusion.walk.head import CameraFit, Head
from gait_fusion.walk.inertial import InertialChain, resting_bias
from gait_fusion.walk.motion import Imu, Path, flat, integrate, voted_yaw
from rider_model.errors import InputError
from rider_model.rotations import about_z, rotate

CONSTRAINTS = ("zero velocity", "level floor", "feet together", "head between feet")
BLIND_S = 2.0


@dataclass(frozen=True)
class Walk:
    """The world has z up, its origin at the first footprints and its x along the first stride."""

    feet: dict[str, Foot]
    events: dict[str, Events]
    paths: dict[str, Path]  # of the sensors that were given: "left", "right", "head"
    camera: CameraFit | None
    notes: list[str]


def estimate_walk(
    foot_imus: Mapping[str, Imu],
    head_imu: Imu | None = None,
    tracks: Tracks | None = None,
    height_m: float = USUAL_HEIGHT_M,
    without: Collection[str] = (),
) -> Walk:
    """Solve the feet, then add the head, then its camera. Each stage solves all that is in the batch.

    `without` names any of CONSTRAINTS to leave out.
    """
    feet = {side: study_foot(imu) for side, imu in foot_imus.items()}
    events = {side: find_events(foot) for side, foot in feet.items()}
    notes = [note for foot in feet.values() for note in foot.notes()]
    if tracks is None and not any(foot.stillness for foot in feet.values()):
        notes.append(
            "No foot ever stands still, so the gyro's bias is unknown and the path may curve. Strides are hardly "
            "affected. Stand for three seconds before and after the walk."
        )
    if len(feet) == 2:
        _require_alternation(feet, events)
        feet["right"] = replace(feet["right"], guess=_beside(feet["right"], feet["left"]))
    level_floor = "level floor" not in without
    if level_floor and (climb := _find_climb(feet)):
        level_floor = False
        notes.append(f"{climb}, so the floor was not taken as level. For stairs and slopes, give --stairs.")

    batch, chains = Batch(), {}
    for side, foot in feet.items():
        chain = chains[side] = InertialChain(
            batch, foot.imu, foot.node_s, foot.guess, resting_bias(foot.stillness), tuning.FOOT_NOISE
        )
        chain.add_stillness(foot.stillness)
        if "zero velocity" not in without:
            constraints.add_zero_velocity(batch, foot, chain)
        if level_floor:
            constraints.add_level_floor(batch, foot, chain)
    first = next(iter(feet))
    constraints.add_origin(batch, chains[first].poses[chains[first].nearest(feet[first].stance_s[0])])
    if len(feet) == 2 and "feet together" not in without:
        constraints.add_feet_together(batch, feet, events, chains)
    batch.solve()

    camera = None
    if head_imu is not None:
        paths = {side: chain.path() for side, chain in chains.items()}
        spans_s = np.array([head_imu.time_s[[0, -1]], *(path.time_s[[0, -1]] for path in paths.values())])
        support_s = double_supports(events["left"], events["right"], spans_s[:, 0].max(), spans_s[:, 1].min())
        if len(support_s) < 3:
            raise InputError(f"{head_imu.name} covers fewer than three steps of the walk. Put the tables on one clock.")
        on_feet_m = np.mean([sensor_on_foot(foot, height_m) for foot in feet.values()], axis=0)
        above_feet_m = HEAD_SENSOR * height_m - on_feet_m * [1, 0, 1]
        head = Head(batch, head_imu, paths, events, support_s, above_feet_m[2], tracks)
        if "head between feet" not in without:
            constraints.add_head_between_feet(batch, head.chain, feet, events, chains, support_s, above_feet_m)
        head.settle()
        camera, chains["head"] = head.add_camera(), head.chain
        if camera and tracks:
            notes += _blind_spells(tracks.name, camera, head.chain)
    return _from_the_start(Walk(feet, events, {name: chain.path() for name, chain in chains.items()}, camera, notes))


def _require_alternation(feet: Mapping[str, Foot], events: Mapping[str, Events]) -> None:
    left, right = events["left"], events["right"]
    start_s, end_s = max(left.toe_off_s[0], right.toe_off_s[0]), min(left.contact_s[-1], right.contact_s[-1])
    middles = [(foot.toe_off_s + foot.contact_s) / 2 for foot in (left, right)]
    order = np.argsort(np.concatenate(middles))
    middle_s, is_left = np.concatenate(middles)[order], order < len(middles[0])
    shared = (middle_s > start_s - 1) & (middle_s < end_s + 1)
    supported = np.where(is_left, right.stance_at(middle_s), left.stance_at(middle_s))[shared] >= 0
    if len(supported) < 2 or min(supported.mean(), np.diff(is_left[shared]).mean()) < tuning.LEAST_ALTERNATING:
        raise InputError(
            f"{feet['left'].imu.name} and {feet['right'].imu.name}: the feet do not take turns to step. Check that "
            "these are two different sensors of one walk, on one clock; or give one foot at a time."
        )


def _beside(foot: Foot, leader: Foot) -> Path:
    """A foot's first path, slowly turned and shifted so that it keeps to the other's."""
    time_s, imu = foot.guess.time_s, foot.imu
    own, led = foot.guess.position_m, leader.guess.positions_at(time_s)
    own_speed, led_speed = (flat(np.gradient(imu.smooth(place, 0.7), axis=0)) for place in (own, led))
    bend = about_z(voted_yaw(time_s, time_s, led_speed * own_speed.conj(), 3.0))
    place = integrate(time_s, rotate(bend, np.gradient(own, time_s, axis=0)))
    return Path(time_s, bend @ foot.guess.world_R_sensor, place + imu.smooth(led - place, 3.0))


def _find_climb(feet: Mapping[str, Foot]) -> str | None:
    for foot in feet.values():
        rise_m = median_filter(np.diff(foot.guess.positions_at(foot.stance_s)[:, 2]), 3, mode="constant")
        k = np.argmax(np.abs(rise_m))
        if abs(rise_m[k]) > tuning.CLIMB_M:
            return f"{foot.imu.name}: the height changes by {rise_m[k]:.2f} m a stride at {foot.stance_s[k]:.1f} s"
    return None


def _blind_spells(name: str, camera: CameraFit, head: InertialChain) -> list[str]:
    edges = np.concatenate([head.node_s[:1], camera.seeing_s, head.node_s[-1:]])
    blind_s, k = np.diff(edges), np.argmax(np.diff(edges))
    if blind_s[k] < BLIND_S:
        return []
    return [
        f"{name}: nothing to track for {blind_s[blind_s >= BLIND_S].sum():.0f} s, longest from {edges[k]:.1f} to "
        f"{edges[k + 1]:.1f} s. There the head rests on the IMUs alone."
    ]


def _from_the_start(walk: Walk) -> Walk:
    prints = [walk.paths[side].positions_at(foot.stance_s[:3]) for side, foot in walk.feet.items()]
    origin_m = np.mean([places[0] for places in prints], axis=0)
    yaw_rad = float(np.angle(sum(flat(places[1] - places[0]) for places in prints)))
    paths = {name: path.seen_from(origin_m, yaw_rad) for name, path in walk.paths.items()}
    camera = walk.camera and replace(walk.camera, landmarks_m=(walk.camera.landmarks_m - origin_m) @ about_z(yaw_rad))
    return replace(walk, paths=paths, camera=camera)
