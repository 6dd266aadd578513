"""Decide which patch is the hip, the knee and the ankle, and leave out a marker that is in doubt."""

import itertools
import math

import numpy as np

from gait_fusion.leg import tuning
from rider_model.rotations import Array

NONE = -1
FORGET_S = 1.0
MAX_CANDIDATES = 8


class Labeller:
    """Works on the picture at unit depth, where a marker's size says how large a metre is."""

    def __init__(self) -> None:
        self._place, self._speed = np.zeros((2, 3, 2))
        self._seen_s = np.full(3, -math.inf)
        self._depth_m = math.nan

    def depth_m(self, time_s: float) -> float | None:
        """Of the leg, if it is being followed."""
        return self._depth_m if np.abs(time_s - self._seen_s).min() < FORGET_S else None

    def label(self, time_s: float, places: Array, depths_m: Array, lengths_m: Array) -> list[int]:
        """For each joint, an index into `places` (n, 2), whose depths by area are `depths_m`, or NONE."""
        places, depths_m = places[:MAX_CANDIDATES], depths_m[:MAX_CANDIDATES]
        age_s = np.abs(time_s - self._seen_s)
        following = age_s.min() < FORGET_S
        if len(places) < (1 if following else 3):
            return [NONE] * 3
        costs = self._track_costs(age_s, places, depths_m).tolist() if following else [[0.0] * len(places)] * 3
        options = [[*(i for i, cost in enumerate(row) if cost < 2 * tuning.MISSING_COST), NONE] for row in costs]
        points, depths, lengths = places.tolist(), depths_m.tolist(), lengths_m.tolist()
        ranked = []
        for choice in itertools.product(*options):
            seen = [(joint, index) for joint, index in enumerate(choice) if index != NONE]
            if len({index for _, index in seen}) == len(seen) and (following or len(seen) in (0, 3)):
                cost = sum(costs[joint][index] for joint, index in seen) + tuning.MISSING_COST * (3 - len(seen))
                if len(seen) > 1:
                    cost += _shape_cost(seen, points, depths, lengths, self._depth_m if following else None)
                ranked.append((cost if seen or following else tuning.MISSING_COST, choice))
        least, best = min(ranked)
        rivals = [choice for cost, choice in ranked if cost < least + tuning.DOUBT_COST]
        chosen = [index if all(rival[j] == index for rival in rivals) else NONE for j, index in enumerate(best)]
        if not following and NONE in chosen:
            return [NONE] * 3
        self._remember(time_s, chosen, places, depths_m, following)
        return chosen

    def _track_costs(self, age_s: Array, places: Array, depths_m: Array) -> Array:
        age_s = np.minimum(age_s, FORGET_S)[:, None]
        expected = self._place + self._speed * np.minimum(age_s, 0.1)
        sd_m = np.minimum(0.03 + 0.5 * age_s + tuning.JOINT_ACCEL_SD_M_S2[:, None] * age_s**2 / 2, tuning.REACH_M)
        misses = ((places - expected[:, None]) * self._depth_m / sd_m[:, None]) ** 2
        size = (np.log(depths_m / self._depth_m) / 0.1) ** 2
        return misses.sum(axis=2) + size + np.log(sd_m / 0.04).sum(axis=1, keepdims=True)

    def _remember(self, time_s: float, chosen: list[int], places: Array, depths_m: Array, following: bool) -> None:
        for joint, index in enumerate(chosen):
            if index != NONE:
                age_s = time_s - self._seen_s[joint]
                self._speed[joint] = (places[index] - self._place[joint]) / age_s if 0 < age_s < 0.15 else 0
                self._place[joint], self._seen_s[joint] = places[index], time_s
                self._depth_m = 0.8 * self._depth_m + 0.2 * depths_m[index] if following else depths_m[index]


def _shape_cost(
    seen: list[tuple[int, int]],
    points: list[list[float]],
    depths: list[float],
    lengths: list[float],
    depth_m: float | None,
) -> float:
    """How unlike a leg these markers are. The hip is taken to be the highest of the three."""
    cost = 0.0
    if depth_m is None:
        depth_m = sorted(depths[index] for _, index in seen)[1]
        cost = sum((math.log(depths[index] / depth_m) / 0.15) ** 2 for _, index in seen)
    for (upper, first), (lower, second) in itertools.combinations(seen, 2):
        across_m, down_m = ((b - a) * depth_m for a, b in zip(points[first], points[second], strict=True))
        excess_m = math.hypot(across_m, down_m) - sum(lengths[upper:lower])
        if lower - upper == 1:
            # A link that points towards the camera looks shorter, and none looks longer.
            cost += (excess_m / (tuning.LINK_SD_M if excess_m > 0 else 1.5 * tuning.LINK_SD_M)) ** 2
        else:
            cost += (max(excess_m, 0) / tuning.LINK_SD_M) ** 2
        cost += (min(down_m - (0.1 if upper == 0 else 0.0), 0) / (0.05 if upper == 0 else 0.08)) ** 2
    return cost
