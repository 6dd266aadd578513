"""Which contacts hold. Each is a two-state Markov chain, fed by where its place is found to be and by the seat's load.

A contact that holds may also shift: a hand to another grip, or the pelvis along the saddle. Its place is then free
until it has been still for a moment.
"""

import math
from collections import deque

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Ekf
from ekf_pose.measurements.contacts import kind_of
from rider_model.rotations import Array
from rider_model.segments import CONTACTS, Segment

FREE_FROM, SURE_BELOW = 0.25, 0.03  # probabilities of having let go
FIRST_PLACES = (0.8, 0.12, 0.08)  # how often a ride begins at home, elsewhere, and off
INSIDE_ODDS, OUTSIDE_ODDS, LOAD_ODDS = -2.0, 3.0, 3.0  # the most that one step says, as logarithms


class Contact:
    def __init__(self, ekf: Ekf, segment: Segment) -> None:
        self.name, self.part, self._kind = segment.contact, segment.part, kind_of(segment)
        self._ekf, self._place = ekf, f"{self.name}.place"
        self._states = np.r_[ekf.model.state.errors.at[self._place]]
        limits_m = np.array(tuning.LIMITS_M[self._kind]) * np.array([[1], [segment.sign or 1], [1]])
        self._least_m, self._most_m = np.sort(limits_m).T
        self._slides = np.array(tuning.SLIDES[self._kind], float)
        self._undecided_until_s: float | None = None
        self.restart()

    def restart(self, searching: bool = False) -> None:
        """With `searching`, the place may be anywhere until the sensors have had a first look."""
        self.off = 0.0  # the probability
        self._shifting_until_s = -math.inf
        self._anchored = True
        self._recent: deque[tuple[float, Array]] = deque()
        self._undecided_until_s = None
        if searching:
            self._undecided_until_s = self._ekf.time_s + tuning.FIRST_LOOK_S
            self._ekf.covariance[self._states, self._states] += np.square(tuning.ANYWHERE_M[self._kind])
        self._apply()

    def let_go(self) -> None:
        self.off, self._anchored, self._undecided_until_s = max(self.off, 0.9), False, None
        self._apply()

    def judge(self, elapsed_s: float, shifted: bool, loaded: bool) -> None:
        """`shifted` says that its place jumped in this step, and `loaded` that a force sensor feels it."""
        if self._undecided_until_s is not None:
            self._decide(loaded)
            return
        if self._anchored and not shifted and self._ekf.time_s > self._shifting_until_s + tuning.STILL_S:
            self._recent.clear()
            self.off = 0.0
            return
        ekf, place_m = self._ekf, self._ekf.value(self._place).copy()
        covariance = ekf.covariance_of(self._place)
        beyond_m = place_m - place_m.clip(self._least_m, self._most_m)
        squares = beyond_m @ np.linalg.solve(covariance + tuning.LIMIT_BLUR_M**2 * np.eye(3), beyond_m)
        switch = min(elapsed_s / tuning.SWITCH_S, 0.5)
        expected = self.off + switch * (1 - 2 * self.off)
        odds = expected / (1 - expected) * math.exp(min(INSIDE_ODDS + squares, OUTSIDE_ODDS) - LOAD_ODDS * loaded)
        self.off = odds / (1 + odds)

        self._recent.append((ekf.time_s, place_m))
        while self._recent[0][0] < ekf.time_s - tuning.STILL_S:
            self._recent.popleft()
        moved_m = (place_m - self._recent[0][1]) * self._slides
        moving = (
            ekf.time_s <= self._shifting_until_s and moved_m @ moved_m > tuning.STILL_M**2 + covariance.trace() / 10
        )
        if shifted or self.off > FREE_FROM:
            self._anchored, self._shifting_until_s = False, ekf.time_s + tuning.STILL_S
        elif moving:
            self._shifting_until_s = max(self._shifting_until_s, ekf.time_s + 1.5 * elapsed_s)
        if not self._anchored and self.off < SURE_BELOW:
            self._anchored = True
            ekf.pull(self._states, -place_m, np.square(tuning.REGION_M[self._kind]))
        self._apply()

    def _decide(self, loaded: bool) -> None:
        """Is the first place where the rig file has it, elsewhere on saddle or bar, or off them?"""
        ekf = self._ekf
        place_m, covariance = ekf.value(self._place).copy(), ekf.covariance_of(self._place)
        spreads_m = [table[self._kind] for table in (tuning.HOME_M, tuning.REGION_M, tuning.ANYWHERE_M)]
        totals = np.array([covariance + np.diag(np.square(spread_m)) for spread_m in spreads_m])
        costs = (place_m @ np.linalg.inv(totals) @ place_m + np.log(np.linalg.det(totals))) / 2
        weights = np.array(FIRST_PLACES) * [1, 1, not loaded] * np.exp(costs.min() - costs)
        self.off = (
            weights[2] / (weights.sum() + 1e-300) * bool((place_m != place_m.clip(self._least_m, self._most_m)).any())
        )
        if ekf.time_s >= (self._undecided_until_s or 0):
            self._undecided_until_s, best = None, int(weights.argmax())
            if best < 2:
                self.off = 0.0
                ekf.pull(self._states, -place_m, np.square(spreads_m[best]))
            else:
                self._anchored, self._shifting_until_s = False, ekf.time_s + tuning.STILL_S
        self._apply()

    def _apply(self) -> None:
        ekf, free = self._ekf, self.off > FREE_FROM
        ekf.noise.released[ekf.noise.following[self.name]] = free
        if not free and ekf.time_s < self._shifting_until_s:
            ekf.noise.released[self._states] = self._slides
        ekf.reading("off")[CONTACTS.index(self.name)] = free
