"""Decide which spot is which dot, and leave a dot unlabelled where that is in doubt."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dot_tracker import tuning
from rider_model.rotations import Array

Indices = NDArray[np.intp]

NONE = -1


@dataclass(frozen=True)
class Evidence:
    """All that is known of n dots and m spots, but for the layout."""

    spots: Array  # (m, 3): u, v, log diameter
    odds: Array  # (n, m): turns a density at a spot into the odds that it is the dot, and not clutter
    hint: Array  # (n, m): the density by the pose filter
    trust: Array  # (n,): the hint's share
    neighbours: list[
        Array
    ]  # for each dot (k, 4): a look-alike's offset in diameters and log size, and how often it shows


@dataclass(frozen=True)
class Labels:
    chosen: Indices  # for each dot the index of its spot, or NONE
    log_odds: float  # of the spots under the layout, against their all being clutter


def label(mean: Array, covariance: Array, evidence: Evidence) -> Labels:
    """A beam search over the dots of a Gaussian layout, the surest first. Each choice narrows down the others."""
    count, spots = len(mean) // 3, evidence.spots
    if not len(spots):
        return Labels(np.full(count, NONE), 0.0)
    # One row for each account of the picture. The last column of `free` is for NONE.
    means, covariances, weights, log_scale = mean[None], covariance[None], np.ones(1), 0.0
    choices, free = np.full((1, count), NONE), np.ones((1, len(spots) + 1))
    spreads = covariance.diagonal().reshape(-1, 3)
    for dot in np.argsort(spreads[:, 0] * spreads[:, 1]).tolist():
        own = slice(3 * dot, 3 * dot + 3)
        offsets, spread = spots - means[:, None, own], covariances[:, own, own]
        precision, trust = np.linalg.inv(spread), evidence.trust[dot]
        likely = (1 - trust) * density(offsets, precision) + trust * evidence.hint[dot]
        options = free * weights[:, None]
        options[:, :-1] *= (
            likely * evidence.odds[dot] / _clutter(offsets, spread, means[0, own], evidence.neighbours[dot])
        )
        best = np.argsort(-options, axis=None)[: tuning.BEAM]
        top = options.flat[best[0]]
        rows, picks = np.divmod(best[options.flat[best] > tuning.UNLIKELY * top], len(spots) + 1)
        weights, log_scale = options[rows, picks] / top, log_scale + math.log(top)
        picks[picks == len(spots)] = NONE
        choices, free, covariances, seen = choices[rows], free[rows], covariances[rows], picks != NONE
        choices[:, dot] = picks
        free[np.arange(len(rows)), picks] = ~seen
        gain = covariances[:, :, own] @ (precision[rows] * seen[:, None, None])
        means = means[rows] + (gain @ offsets[rows, picks, :, None])[..., 0]
        covariances -= gain @ covariances[:, own]
    sure = weights @ (choices == choices[0]) >= tuning.CERTAINTY * weights.sum()
    return Labels(np.where(sure, choices[0], NONE), log_scale + math.log(weights.sum()))


def density(offsets: Array, precisions: Array) -> Array:
    """Student's t at offsets (n, m, 3) for n inverse covariances."""
    squared = ((offsets @ precisions) * offsets).sum(axis=2)
    peak = 1.06 * np.sqrt(np.linalg.det(precisions) / (2 * np.pi) ** 3)
    return peak[:, None] * (1 + squared / tuning.TAIL_DEGREES) ** (-(tuning.TAIL_DEGREES + 3) / 2)


def _clutter(offsets: Array, spread: Array, centre: Array, neighbours: Array) -> Array | float:
    """By what factor a dot's known look-alikes raise the odds of clutter at each spot."""
    if not len(neighbours):
        return 1.0
    diameter_px = math.exp(centre[2])
    scale = np.array([diameter_px, diameter_px, 1])
    precision = np.linalg.inv(spread + np.diag((scale * tuning.NEIGHBOUR_SD) ** 2))
    apart = (offsets[:, :, None] - neighbours[:, :3] * scale).reshape(len(offsets), -1, 3)
    likely = density(apart, precision).reshape(*offsets.shape[:2], -1) @ neighbours[:, 3]
    return 1 + tuning.CARD_ODDS * diameter_px**2 * likely
