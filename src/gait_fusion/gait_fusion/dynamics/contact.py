"""When each foot is on the ground, judged from a motion that was solved without forces."""

import numpy as np

from gait_fusion.dynamics import tuning
from gait_fusion.dynamics.body import FEET, PROXIMAL, Body, Mask
from gait_fusion.dynamics.recording import runs, smooth
from rider_model.rotations import Array


def stance(body: Body, pose: Array, step_s: float) -> Mask:
    """(n, 2 sides). A foot stands unless it is overtaking the hip or is held high.

    These are the events of Zeni et al. (2008). They are relative to the hip, so the ground may be a treadmill's belt.
    """
    points = smooth(body.points_m(pose), 0.02 / step_s)
    ankles, toes = points[:, [PROXIMAL[foot] for foot in FEET]], points[:, [foot + 1 for foot in FEET]]
    speed = np.gradient((np.stack([ankles, toes]) - points[:, :1]).real, step_s, axis=1)
    carrying = speed[0, np.arange(len(pose)), ankles.imag.argmin(axis=1)]
    backwards = smooth(carrying[:, None], 1.0 / step_s, "even") > tuning.OVERTAKING_M_S
    height_m = np.minimum(ankles.imag, toes.imag)
    down = np.where(backwards, -speed, speed).min(axis=0) < tuning.OVERTAKING_M_S
    down &= height_m < height_m.min(axis=1, keepdims=True) + tuning.LIFTED_M
    for column in down.T:
        for state in (False, True):
            for run in runs(column == state):
                if run.start > 0 and run.stop < len(column) and (run.stop - run.start) * step_s < tuning.BRIEFEST_S:
                    column[run] = not state
    return down


def mid_stance(standing: Mask, velocity: Array) -> Mask:
    """(n, 2 sides): the half of each foot's stance in which it turns least."""
    rate = np.where(standing, np.abs(velocity[:, 2:][:, FEET]), np.inf)
    limits = [np.median(column[np.isfinite(column)]) if np.isfinite(column).any() else -1.0 for column in rate.T]
    return rate <= limits


def touching(body: Body, pose: Array, standing: Mask, step_s: float) -> Mask:
    """(n, 2 sides, 2 sole points). A foot that is clearly tipped presses with its lower end only."""
    widened = standing.copy()
    for shift in range(1, round(tuning.MARGIN_S / step_s) + 1):
        widened[shift:] |= standing[:-shift]
        widened[:-shift] |= standing[shift:]
    pitch_rad = pose[:, 2:][:, FEET] + body.toe_drop_rad
    return widened[..., None] & np.stack([pitch_rad > -tuning.TIPPED_RAD, pitch_rad < tuning.TIPPED_RAD], axis=-1)
