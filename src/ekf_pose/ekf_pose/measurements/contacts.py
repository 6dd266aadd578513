"""Pelvis, wrists and feet are at their places on saddle, bar and pedals.

A place is a state: the offset from where the rig file has it. It stays put while the contact holds, and follows the
body once that lets go. `filtering.contacts` decides which.
"""

from collections.abc import Iterator

import numpy as np

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene
from rider_model import skeleton
from rider_model.segments import Segment
from rider_model.symbolic import Expr, vector


def kind_of(segment: Segment) -> str:
    return segment.contact.removeprefix(f"{segment.side}_")


def place_m(scene: Scene, segment: Segment, crank_rad: Expr = None) -> Expr:
    """In the bicycle frame; a hand's is with the bar straight."""
    rig, body, kind = scene.rig, scene.body, kind_of(segment)
    released = segment.contact, tuning.RELEASED[kind]
    offset_m = scene.state.need(f"{segment.contact}.place", tuning.HOME_M[kind], segment.part, released=released)
    if kind == "saddle":
        hip_m = body.measured("rider.hip", rig.rider.hip)
        return vector(hip_m[0], 0, hip_m[2]) + offset_m + body.cycle("saddle.cycle", tuning.PELVIS_CYCLE_M, 3)
    if kind == "hand":
        return skeleton.mirrored(body.measured("bicycle.grip", rig.bicycle.grip), segment.sign) + offset_m
    # Cranks come in standard lengths, so theirs is exact unless the rig file says otherwise.
    key, length_m = "bicycle.crank_length", rig.bicycle.crank_length
    length_m = body.measured(key, length_m) if key in rig.measured_to.keys else length_m
    if segment.parent in rig.imus:
        # With the shank measured, the leg's loop has rows to spare, and its misfit needs somewhere to go. Shoes bend,
        # and hip and knee are no fixed pivots.
        offset_m += body.cycle(f"{segment.contact}.cycle", tuning.PEDAL_CYCLE_M, 3, segment.part)
    return (
        skeleton.pedal(rig.bicycle, body.crank_rad if crank_rad is None else crank_rad, segment.sign, length_m)
        + offset_m
    )


def rows(scene: Scene) -> Iterator[Rows]:
    body = scene.body
    for contact, segment in body.contacts.items():
        kind, wanted_m = kind_of(segment), place_m(scene, segment)
        if kind == "hand":
            wanted_m = skeleton.on_handlebar(scene.rig.bicycle, body.steering_rad, wanted_m)
        if kind in tuning.CONTACT_WANDER:
            wanted_m += scene.state.wander(f"{contact}.wander", tuning.CONTACT_WANDER[kind], 3, segment.part)
        error_m = body.joints_m[segment.end or segment.joint] - wanted_m
        yield Rows(f"contact.{contact}", segment.part, error_m, np.square(tuning.CONTACT_M[kind]), every_tick=True)
