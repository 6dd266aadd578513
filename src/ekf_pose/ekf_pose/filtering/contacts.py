"""Which contacts hold. Each is a two-state Markov chain, fed by where its place is found to be and by forces.

Once a place has moved, it stays free until it is back on saddle, bar or pedal and has been still for a moment. So a
hand that changes its grip is free, though never off. A free contact teaches the calibration nothing.
"""

import math
from collections import deque

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Ekf
from ekf_pose.measurements.contacts import kind_of
from ekf_pose.startup.first_pose import frame_force
from rider_model.rotations import Array
from rider_model.segments import CONTACTS, Segment


class Contact:
    def __init__(self, ekf: Ekf, segment: Segment) -> None:
        self.name, self.part, self.sign, self.kind = segment.contact, segment.part, segment.sign, kind_of(segment)
        self._ekf, self._place = ekf, f"{self.name}.place"
        self._states = np.r_[ekf.model.state.errors.at[self._place]]
        limits_m = np.array(tuning.LIMITS_M[self.kind]) * np.array([[1], [segment.sign or 1], [1]])
        self._least_m, self._most_m = np.sort(limits_m).T
        self.restart()

    def restart(self, searching: bool = False) -> None:
        """With `searching`, the place may be anywhere until the sensors have had a first look."""
        self.off: float = 0.0  # the probability
        self._free = False
        self._off_s: float = -math.inf
        self._recent: deque[tuple[float, Array]] = deque()
        self._first_look_s = self._ekf.time_s + tuning.FIRST_LOOK_S if searching else None
        if searching:
            self._ekf.covariance[self._states, self._states] += np.square(tuning.ANYWHERE_M[self.kind])
        self._apply()

    def let_go(self) -> None:
        """A force says that it is off."""
        self.off, self._first_look_s = max(self.off, 0.9), None
        self._release()

    def judge(self, elapsed_s: float, shifted: bool, loaded: bool) -> None:
        """`shifted` says that its place jumped in this step, and `loaded` that a force sensor feels it."""
        ekf = self._ekf
        if self._first_look_s is not None:
            self._place_first(loaded, ekf.time_s >= self._first_look_s)
        elif shifted or self._free:
            place_m, covariance = ekf.value(self._place).copy(), ekf.covariance_of(self._place)
            beyond_m = self._beyond_m(place_m)
            squares = float(beyond_m @ np.linalg.solve(covariance + tuning.LIMIT_BLUR_M**2 * np.eye(3), beyond_m))
            expected = self.off + min(elapsed_s / tuning.SWITCH_S, 0.5) * (1 - 2 * self.off)
            evidence = min(tuning.INSIDE_ODDS + squares, tuning.OUTSIDE_ODDS) - tuning.FORCE_ODDS * loaded
            odds = expected / (1 - expected) * math.exp(evidence)
            self.off = odds / (1 + odds)
            if shifted or self.off > tuning.SURE_BELOW:
                self._release()
            if self._has_settled(place_m, covariance):
                self._hold(tuning.REGION_M[self.kind])
        self._apply()

    def _has_settled(self, place_m: Array, covariance: Array) -> bool:
        now_s = self._ekf.time_s
        self._recent.append((now_s, place_m))
        while self._recent[0][0] < now_s - tuning.STILL_S:
            self._recent.popleft()
        moved_m2 = np.square(place_m - self._recent[0][1]).sum()
        still = (
            moved_m2 < tuning.STILL_M**2 + covariance.trace() / 10 or now_s - self._off_s > tuning.SETTLED_S[self.kind]
        )
        return bool(still and now_s - self._off_s > tuning.STILL_S)

    def _place_first(self, loaded: bool, decide: bool) -> None:
        """Is the first place where the rig file has it, elsewhere on saddle or bar, or off them?"""
        place_m, covariance = self._ekf.value(self._place), self._ekf.covariance_of(self._place)
        spreads_m = [table[self.kind] for table in (tuning.HOME_M, tuning.REGION_M, tuning.ANYWHERE_M)]
        totals = np.array([covariance + np.diag(np.square(spread_m)) for spread_m in spreads_m])
        costs = (place_m @ np.linalg.inv(totals) @ place_m + np.log(np.linalg.det(totals))) / 2
        weights = np.array(tuning.FIRST_PLACES) * [1, 1, not loaded and self._beyond_m(place_m).any()] * np.exp(-costs)
        self.off = weights[2] / (weights.sum() + 1e-300)
        if decide:
            self._first_look_s, best = None, int(weights.argmax())
            if best < 2:
                self._hold(spreads_m[best])
            else:
                self._release()

    def _beyond_m(self, place_m: Array) -> Array:
        nearest_m = place_m.clip(self._least_m, self._most_m)
        nearest_m[::2] += max(-tuning.BACK_AND_DOWN_M - nearest_m[::2].sum(), 0) / 2
        return place_m - nearest_m

    def _release(self) -> None:
        self._free, self._off_s = True, self._ekf.time_s
        self._apply()

    def _hold(self, spread_m: tuple[float, ...]) -> None:
        self._free, self.off = False, 0.0
        self._ekf.pull(self._states, -self._ekf.value(self._place), np.square(spread_m))

    def _apply(self) -> None:
        ekf, off = self._ekf, self.off > 0.5
        ekf.noise.released[ekf.noise.following[self.name]] = off
        ekf.noise.released[self._states] = self._free
        ekf.reading("off")[CONTACTS.index(self.name)] = off


class Prop:
    """A bicycle that stays out of balance rests on the foot on its lower side. That tells which foot is down where
    the thigh alone cannot. A tilted trainer looks the same, so a foot or the wheel must just have moved."""

    def __init__(self) -> None:
        self.side = 0.0  # the sign of that foot, or 0
        self._lean_rad, self._moved_s = 0.0, -math.inf

    def judge(self, ekf: Ekf, foot_moved: bool) -> None:
        if ekf.model.on_trainer or "crank" not in ekf.model.state:
            return
        gain = 1 - math.exp(-ekf.last_increments[0] / tuning.PROPPED_TAU_S)
        self._lean_rad += gain * (frame_force(ekf)[1] - self._lean_rad)
        wheel_rad_s = ekf.increments[ekf.model.increments.at["encoder_rates"]][2]
        rolling = abs(wheel_rad_s) > tuning.STOPPED_RAD_S
        self._moved_s = ekf.time_s if foot_moved or rolling or self.side else self._moved_s
        stopped = not rolling and abs(ekf.value("crank")[1]) < tuning.STOPPED_RAD_S
        stopped = stopped and ekf.time_s - self._moved_s < tuning.SWITCH_S
        self.side = -math.copysign(1, self._lean_rad) * (stopped and abs(self._lean_rad) > tuning.PROPPED_RAD)
