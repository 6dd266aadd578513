"""Toe-off and initial contact of each swing, the four states of the gait cycle, and the phase between them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gait_fusion.walk import tuning
from gait_fusion.walk.foot import Foot
from gait_fusion.walk.motion import Indices, flat, integrate
from rider_model.rotations import Array

SUPPORT_SPACING_S = 0.7


class State(IntEnum):
    LOADING_RESPONSE = 1
    STANCE = 2
    PRE_SWING = 3
    SWING = 4


STATE_STARTS = np.array([0.0, 0.1, 0.5, 0.6])  # in cycles, as the joint profiles count them


@dataclass(frozen=True)
class Events:
    """One of each for every swing of a foot."""

    toe_off_s: Array
    contact_s: Array

    def stance_at(self, time_s: Array) -> Indices:
        """The number of the stance at each time, or -1 in a swing."""
        landed = np.searchsorted(self.contact_s, time_s, side="right")
        return np.where(landed == np.searchsorted(self.toe_off_s, time_s, side="right"), landed, -1)

    @property
    def last_contact_s(self) -> Array:
        """The contact that began each swing's cycle; NaN if the walker was standing before it."""
        before = np.concatenate([[np.nan], self.contact_s[:-1]])
        walking = self.toe_off_s - before < tuning.PAUSE_S + 2 * (self.contact_s - self.toe_off_s)
        return np.where(walking, before, np.nan)


def find_events(foot: Foot) -> Events:
    """The toes leave as the foot's fastest downward pitching breaks off; the heel lands when they point highest."""
    imu = foot.imu
    toe_down_rad_s = imu.smooth(imu.gyro_rad_s @ foot.sensor_R_foot[:, 1], 0.008)
    found = []
    for first, last in foot.swings:
        time_s = np.linspace(imu.time_s[first], imu.time_s[last], 500)
        rate = np.interp(time_s, imu.time_s[first : last + 1], toe_down_rad_s[first : last + 1])
        place = flat(foot.guess.between(time_s[0], time_s[-1]).positions_at(time_s))
        share = ((place - place[0]) / (place[-1] - place[0])).real
        early, late = max(1, np.argmax(share > tuning.TOE_OFF_BEFORE)), np.argmax(share > tuning.CONTACT_AFTER)
        peak = rate[:early].max()
        toe_off = np.flatnonzero(rate[:early] >= peak - abs(peak) / 3)[-1]
        contact = late + np.argmin(integrate(time_s, rate)[late:])
        found.append(time_s[[toe_off, contact]])
    return Events(*np.transpose(found))


def double_supports(left: Events, right: Events, start_s: float, end_s: float) -> Array:
    """The middle of each time on both feet; several moments where the walker stands."""
    edges = np.concatenate([[start_s, end_s], left.toe_off_s, left.contact_s, right.toe_off_s, right.contact_s])
    edges = np.unique(np.clip(edges, start_s, end_s))
    counts = np.ceil(np.diff(edges) / SUPPORT_SPACING_S).astype(int)
    time_s = np.concatenate([np.linspace(edges[i], edges[i + 1], 2 * n + 1)[1::2] for i, n in enumerate(counts)])
    return time_s[(left.stance_at(time_s) >= 0) & (right.stance_at(time_s) >= 0)]


def cycle_phase(time_s: Array, own: Events, other: Events | None) -> Array:
    """The place in the cycle, from 0 at initial contact to 1, warped linearly between events.

    The other foot's toe-off and contact part the stance. Without them it is parted in the usual proportions.
    """
    swing_s = own.contact_s - own.toe_off_s
    # The stances before the first swing and after the last get the usual length.
    starts = np.concatenate([[own.toe_off_s[0] - 1.5 * swing_s[0]], own.contact_s])
    ends = np.concatenate([own.toe_off_s, [own.contact_s[-1] + 1.5 * swing_s[-1]]])
    edge = np.minimum(ends - starts, 1.5 * np.append(swing_s, swing_s[-1])) / 6
    loaded, unloading = starts + edge, ends - edge
    if other is not None:
        lifts = other.toe_off_s[np.minimum(np.searchsorted(other.toe_off_s, starts), len(other.toe_off_s) - 1)]
        lands = other.contact_s[np.maximum(np.searchsorted(other.contact_s, ends) - 1, 0)]
        fits = (starts < lifts) & (lifts < lands) & (lands < ends)
        loaded, unloading = np.where(fits, lifts, loaded), np.where(fits, lands, unloading)
    knots_s = np.column_stack([starts, loaded, unloading, ends]).ravel()
    cycles = (np.arange(len(starts))[:, None] + STATE_STARTS).ravel()
    # Before the first knot and after the last, the foot stays in stance.
    return np.interp(time_s, knots_s[1:-1], np.r_[cycles[1] + 1e-6, cycles[2:-2], cycles[-2] - 1e-6]) % 1


def states(phase: Array) -> Indices:
    return np.searchsorted(STATE_STARTS, phase, side="right")
