"""Weak knowledge of how people ride, which bounds what no sensor sees.

Each angle is a typical rider's, plus this rider's lasting habit, plus a wandering part. So a rider who sits askew is
not straightened by a long ride.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import casadi as ca
import numpy as np

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene, only_if
from ekf_pose.tuning import Habit
from rider_model import skeleton, symbolic
from rider_model.pose import SEGMENTS
from rider_model.rotations import Array
from rider_model.segments import TABLE, Segment, chain
from rider_model.symbolic import Expr, vector


def rows(scene: Scene) -> Iterator[Rows]:
    body, frames = scene.body, scene.body.frames
    if pelvis := frames.get("pelvis"):
        across = pelvis.bike_R_segment[:, 1]
        rock_rad = vector(across[2], -across[0]) - body.cycle("pelvis.cycle", tuning.PELVIS_CYCLE_RAD, 2)
        yield _row(scene, "pelvis_rock", ["pelvis"], rock_rad, tuning.PELVIS_ROCK, "saddle")
        yield _row(scene, "pelvis_tilt", ["pelvis"], lean_change_rad(scene, "pelvis"), tuning.PELVIS_TILT, "saddle")
    if trunk := frames.get("trunk"):
        across = trunk.bike_R_segment[:, 1]
        # Riders hold their shoulders between level and square to the bicycle, and turn them with the bar.
        level_rad = (ca.dot(across, scene.motion.up) + across[2]) / 2
        yield _row(scene, "level", ["trunk"], level_rad, tuning.TRUNK_LEVEL, "saddle")
        share, share_sd = tuning.SHOULDERS_FOLLOW_BAR
        following = scene.state.need("habit.following", share_sd, "trunk", mean=share)
        steering_rad = scene.encoder_rad("steering", 1) * scene.increments.has("steering") if scene.rig.encoders else 0
        yield _row(scene, "heading", ["trunk"], -across[0] - following * steering_rad, tuning.TRUNK_HEADING, "saddle")
        yield _row(scene, "lean", ["trunk"], lean_change_rad(scene), tuning.TRUNK_LEAN, "saddle")
    for last in body.contacts.values():
        if last.side:
            yield _swivel(scene, last)
        if last.kind == "foot":
            yield _ankle(scene, last)


def foot_down(scene: Scene) -> Iterator[Rows]:
    """With a foot off its pedal and the cranks at rest, the shank is about upright and the foot about level.

    These rows are too weak to matter beside an IMU. They tell where the knee is when none sits below it.
    """
    for contact, foot in scene.body.contacts.items():
        if foot.kind == "foot" and not {foot.name, foot.parent} <= scene.rig.imus.keys():
            shank_rad, foot_rad = (
                skeleton.swing(-scene.body.frames[n].bike_R_segment[:, 2]) for n in (foot.parent, foot.name)
            )
            down = ca.logic_and(scene.off(contact), ca.fabs(scene.state.value("crank")[1]) < tuning.STOPPED_RAD_S)
            variance = only_if(down, tuning.HANGING_SD_RAD**2 * np.array([0.25, 0.25]))
            yield Rows(f"down.{contact}", foot.part, vector(shank_rad - tuning.HANGING_RAD, foot_rad), variance, True)


def saddle_fit(scene: Scene) -> Iterator[Rows]:
    """Riders set their saddle by their knees. If it was not measured, that says more than a typical rig."""
    if scene.rig.measured_to.length_of("rider.hip") <= tuning.UNMEASURED_SADDLE_M:
        return
    for contact, foot in scene.body.contacts.items():
        if foot.kind == "foot":
            usual_rad, between_riders_rad = tuning.MEAN_KNEE_RAD
            mean_rad = scene.state.need("habit.knees", between_riders_rad, mean=usual_rad)
            swing_rad = tuning.KNEE_SWING_RAD * scene.body.waves(1, math.pi * (foot.sign > 0) + tuning.KNEE_LEAD_RAD)[0]
            error_rad = scene.body.hinges[TABLE[foot.parent].joint] - mean_rad - swing_rad
            seated = (1 - scene.off("saddle")) * (1 - scene.off(contact))
            pedalling = ca.logic_and(seated, scene.state.value("crank")[1] > tuning.PEDALLING_FROM_RAD_S)
            yield Rows(f"fit.{contact}", foot.part, error_rad, only_if(pedalling, scene.as_white(tuning.KNEE_MISFIT)))


def lean_change_rad(scene: Scene, segment: str = "trunk") -> Expr:
    """How much further forward it leans than a typical rider's."""
    usual, along = _typical(scene, segment), scene.body.frames[segment].bike_R_segment[:, 2]
    return ca.atan2(ca.dot(along, ca.DM(usual[:, 0])), ca.dot(along, ca.DM(usual[:, 2])))


def _typical(scene: Scene, segment: str) -> Array:
    """`bike_R_segment` halfway through the stroke."""
    return skeleton.nominal_rotations(scene.rig, math.radians(110))[SEGMENTS.index(segment)]


def _swivel(scene: Scene, last: Segment) -> Rows:
    """The turn of a limb about the line between its two ends."""
    body, first = scene.body, chain(last.part)[0]
    line = scene.frozen(symbolic.unit(body.joints_m[last.end] - body.joints_m[first.joint]))
    usual, across = ca.DM(_typical(scene, first.name)[:, 1]), body.frames[first.name].bike_R_segment[:, 1]
    swivel_rad = ca.atan2(ca.dot(ca.cross(usual, across), line), ca.dot(usual, across))
    habit = tuning.KNEE_SWIVEL if last.kind == "foot" else tuning.ELBOW_SWIVEL
    swivel_rad -= last.sign * scene.state.need(f"habit.{last.kind}_swivels", habit.between_riders_rad)
    habit = habit._replace(between_riders_rad=tuning.SIDE_HABIT_SHARE * habit.between_riders_rad)
    return _row(scene, f"{last.part}_swivel", [each.name for each in chain(last.part)], swivel_rad, habit, last.contact)


def habitual_ankle_rad(scene: Scene, foot: Segment) -> Expr:
    """The ankle does much the same in every stroke and on both sides, and something else out of the saddle."""
    body, state, shift_rad = scene.body, scene.state, math.pi * (foot.sign > 0)
    usual_rad = tuning.TYPICAL_ANKLE_RAD + tuning.TYPICAL_ANKLING_RAD * body.waves(1, shift_rad)[0]
    usual_rad += scene.off("saddle") * tuning.STANDING_ANKLE_RAD
    for name, share in (("ankles", 1), ("standing_ankles", scene.off("saddle"))):
        usual_rad += share * state.need(f"habit.{name}", tuning.ANKLES_RAD)
        usual_rad += share * body.cycle(f"{name}.cycle", tuning.ANKLE_CYCLE_RAD, 1, shift_rad=shift_rad)
    return usual_rad + body.cycle(f"{foot.joint}.cycle", [tuning.ANKLE.between_riders_rad], 1, foot.part)


def _ankle(scene: Scene, foot: Segment) -> Rows:
    angle_rad = scene.body.hinges[foot.joint] - habitual_ankle_rad(scene, foot)
    row = _row(scene, foot.joint, [foot.name], angle_rad, tuning.ANKLE, "saddle")
    return replace(row, variance=row.variance + scene.off(foot.contact) * tuning.HANGING_SD_RAD**2)


def _row(scene: Scene, name: str, segments: list[str], angle_rad: Expr, habit: Habit, contact: str) -> Rows:
    """An IMU on one of `segments` follows the angle far better. The row then keeps only its long-term weight: real
    movements repeat with the crank, and would be mistaken for errors of the calibration."""
    size, part = angle_rad.numel(), TABLE[segments[0]].part
    error_rad = angle_rad - scene.state.need(f"habit.{name}", [habit.between_riders_rad] * size, part)
    error_rad -= scene.state.wander(f"posture.{name}", habit.wander, size, part, (contact, habit.released))
    followed = ca.mmax(vector(0, *(scene.followed(imu) for imu in segments if imu in scene.rig.imus)))
    variance = tuning.POSTURE_RAD**2 + followed * tuning.FOLLOWED_POSTURE**2 * np.square(habit.wander.sd)
    return Rows(f"posture.{name}", part, error_rad, variance * np.ones(size), every_tick=True)
