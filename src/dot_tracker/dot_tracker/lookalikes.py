"""Remember what each spot is not: a badge that was in view beside the trunk's dot is never that dot."""

import numpy as np

from dot_tracker import tuning
from dot_tracker.labels import NONE, Indices
from rider_model.rotations import Array


class LookAlikes:
    """Follows unlabelled spots from picture to picture, and keeps their places beside the dots for the whole ride."""

    def __init__(self, dot_count: int) -> None:
        self._spots: Array = np.empty((0, 3))  # u, v, log diameter
        self._seen_s: Array = np.empty(0)
        self._factors: Array = np.empty((dot_count, 0))
        self.neighbours: list[Array] = [np.empty((0, 4))] * dot_count  # as in `Evidence`
        self._pictures = 0

    def follow(self, spots: Array, time_s: float) -> Array:
        """Take a picture's spots (m, 3). Returns a factor (n, m) on the odds that each is each dot."""
        if not len(self._spots):
            return np.ones((len(self._factors), len(spots)))
        recent = np.abs(time_s - self._seen_s) < tuning.MEMORY_S
        same = _same(_from(self._spots, spots[:, None])) & recent
        factors = np.where(same, self._factors[:, None], 1.0).min(axis=2)
        keep = recent & ~same.any(axis=0)
        self._spots, self._seen_s, self._factors = self._spots[keep], self._seen_s[keep], self._factors[:, keep]
        return factors

    def remember(self, spots: Array, time_s: float, factors: Array, chosen: Indices, near: Array) -> None:
        """Take that picture's labels: a spot with none is not any dot that was found elsewhere.

        `near` (n, m) is a factor against a spot's being a dot that has only just been lost.
        """
        strangers = sorted(set(range(len(spots))) - set(chosen.tolist()))
        if strangers:
            limits = np.where(chosen[:, None] != NONE, tuning.RULED_OUT, np.clip(near, tuning.PASSED_OVER, 1))
            self._spots = np.vstack([self._spots, spots[strangers]])
            self._seen_s = np.append(self._seen_s, [time_s] * len(strangers))
            self._factors = np.hstack([self._factors, np.minimum(factors, limits)[:, strangers]])

    def note_neighbours(self, dots: Array, strangers: Array) -> None:
        """Take a whole picture in which every dot (n, 3) was found: the strangers (m, 3) are none of them."""
        self._pictures += 1
        step = 1 / min(self._pictures, tuning.NEIGHBOUR_MEMORY)
        for dot, known in enumerate(self.neighbours):
            known = known * (1, 1, 1, 1 - step)
            for offset in _from(dots[dot], strangers):
                if np.hypot(*offset[:2]) < tuning.NEIGHBOUR_REACH:
                    same = _same(known[:, :3] - offset)
                    known = np.vstack([known[~same], [*offset, known[same, 3].sum() + step]])
            self.neighbours[dot] = known[known[:, 3] > 0.5 / tuning.NEIGHBOUR_MEMORY]


def _from(origins: Array, spots: Array) -> Array:
    """Offsets in the origins' diameters, and in log size."""
    offsets = spots - origins
    offsets[..., :2] /= np.exp(origins[..., 2:])
    return offsets


def _same(offsets: Array) -> np.ndarray:
    return (np.hypot(offsets[..., 0], offsets[..., 1]) < tuning.SAME_PLACE) & (
        np.abs(offsets[..., 2]) < tuning.SAME_SIZE
    )
