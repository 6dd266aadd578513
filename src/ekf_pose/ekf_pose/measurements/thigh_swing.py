"""A thigh turns about as a typical rider's does at that point of the stroke.

At each end of its swing, a thigh's angle says nothing about the crank, which could as well turn back there. Its rate
says most just then. So this keeps the crank turning where thighs are all that show it.
"""

import math
from collections.abc import Iterator

import casadi as ca
import numpy as np

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene, only_if
from rider_model import skeleton
from rider_model.pose import SEGMENTS
from rider_model.rig import Rig
from rider_model.segments import chain
from rider_model.symbolic import Expr

SAMPLES = 12


def rows(scene: Scene) -> Iterator[Rows]:
    state, motion = scene.state, scene.motion
    for contact, foot in scene.body.contacts.items():
        thigh, *below = (segment.name for segment in chain(foot.part))
        if foot.kind != "foot" or thigh not in scene.rig.imus or scene.rig.imus.keys() & below or scene.rig.encoders:
            continue
        crank_rad, rate_rad_s = ca.vertsplit(state["crank"])
        gain, lead_rad = ca.vertsplit(state.need(f"habit.{thigh}_swing", tuning.SWING_HABIT, foot.part, mean=(1, 0)))
        expected_rad_s = gain * _swing(scene.rig, thigh, crank_rad + lead_rad) * rate_rad_s
        error_rad_s = scene.frozen((motion.rate(thigh) - motion.rate("bicycle"))[1]) - expected_rad_s
        usable = ca.logic_and(scene.followed(thigh), 1 - scene.off(contact))
        variance = (tuning.SWING_RAD_S * (1 + scene.off("saddle"))) ** 2
        yield Rows(f"swing.{thigh}", foot.part, error_rad_s, only_if(usable, variance))


def _swing(rig: Rig, thigh: str, crank_rad: Expr) -> Expr:
    """How far a typical thigh turns about y for each radian of the crank, in its first harmonic."""
    cranks_rad = np.arange(SAMPLES) * math.tau / SAMPLES
    axes = np.array([skeleton.nominal_rotations(rig, crank)[SEGMENTS.index(thigh), :, 2] for crank in cranks_rad])
    term = np.fft.rfft(np.arctan2(axes[:, 0], axes[:, 2]))[1] * 2 / SAMPLES
    return -(term.real * ca.sin(crank_rad) + term.imag * ca.cos(crank_rad))
