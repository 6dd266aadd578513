"""Sampling times of samples that were stamped as they arrived, several at a time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rider_model.rotations import Array

CLOSE = 0.3  # of the sampling period: samples nearer than this came together
LEAST_SHARE = 0.2  # of samples that came with another, in a table of bursts
CATCH_UP_BURSTS = 10  # a link that was only held up has caught up after this many
DRIFT_S = 20.0  # the span over which the sensor's clock is taken to run evenly


def spanned_step(ticks: Array) -> float:
    """The usual step, measured over enough samples to even out their bursts."""
    span = min(100, max(1, len(ticks) // 4))
    return float(np.median(ticks[span:] - ticks[:-span])) / span


def burst_ends(time_s: Array) -> NDArray[np.intp] | None:
    """The last sample of each burst; None if the samples do not come in bursts."""
    if len(time_s) < 12:
        return None
    apart = np.diff(time_s) > CLOSE * spanned_step(time_s)
    return np.flatnonzero(np.append(apart, True)) if apart.sum() >= 2 and 1 - apart.mean() >= LEAST_SHARE else None


def evenly_sampled(time_s: Array, ends: NDArray[np.intp]) -> Array:
    """A burst arrives about when its last sample is taken. Lost samples stay gaps, and a late burst moves nothing."""
    sizes = np.diff(ends, prepend=-1)
    arrivals_s = time_s[ends - sizes + 1] - time_s[0]
    span = min(4, len(ends) - 1)
    period_s = float(np.median((arrivals_s[span:] - arrivals_s[:-span]) / (ends[span:] - ends[:-span])))
    for _ in range(3):
        runs = np.split(np.arange(len(ends)), _losses(arrivals_s - period_s * ends, period_s))
        counts, spans_s = (np.concatenate([x[run] - x[run].mean() for run in runs]) for x in (ends, arrivals_s))
        period_s = float(counts @ spans_s / (counts @ counts)) if counts.any() else period_s
    even_s = period_s * np.arange(len(time_s))
    lags_s = arrivals_s - period_s * ends
    for run in runs:
        parts = np.array_split(run, int(np.clip(np.ptp(arrivals_s[run]) / DRIFT_S, 1, len(run))))
        rows = np.arange(ends[run[0]] - sizes[run[0]] + 1, ends[run[-1]] + 1)
        even_s[rows] += np.interp(rows, [ends[part].mean() for part in parts], [np.median(lags_s[p]) for p in parts])
    # Where a delay was taken for a loss, two runs may overlap.
    least_s = 0.5 * period_s * np.arange(len(time_s))
    return time_s[0] + np.maximum.accumulate(even_s - least_s) + least_s


def _losses(lags_s: Array, period_s: float) -> NDArray[np.intp]:
    """The bursts from which on the lag stays higher."""
    ahead_s = np.append(lags_s, np.full(CATCH_UP_BURSTS - 1, lags_s[-CATCH_UP_BURSTS:].max()))
    rises_s = np.diff(sliding_window_view(ahead_s, CATCH_UP_BURSTS).min(axis=1))
    jitter_s = float(np.median(np.abs(np.diff(lags_s))))
    return np.flatnonzero(rises_s > max(0.7 * period_s, 4 * jitter_s)) + 1
