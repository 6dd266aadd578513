"""What two sensors' recordings have in common, as signals to match."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from rider_io.synchronising.matching import RATE_HZ, Shift, Signal
from rider_model.rotations import Array

GAP_S = 0.2
SPECTRUM_HZ = 0.15  # narrower than the lines of steady pedalling, so that whitening takes them down to the rest


def on_grid(time_s: Array, values: Array) -> tuple[Array, Array]:
    """The channels that vary, at RATE_HZ from the first sample on; and whether each row lies among samples."""
    own_s, finite = time_s - time_s[0], np.isfinite(values)
    grid_s = np.arange(math.floor(own_s[-1] * RATE_HZ) + 1) / RATE_HZ
    if (ratio := round(len(own_s) / len(grid_s))) > 1 and finite.all():
        values = ndimage.uniform_filter1d(values, ratio | 1, axis=0)
    columns = [
        np.interp(grid_s, own_s[ok], column[ok]) for column, ok in zip(values.T, finite.T, strict=True) if ok.any()
    ]
    columns = [column for column in columns if np.ptp(column) > 1e-9]
    after = np.searchsorted(own_s, grid_s).clip(1, len(own_s) - 1)
    return np.reshape(columns, (-1, len(grid_s))).T, own_s[after] - own_s[after - 1] < GAP_S


def _in_band(time_s: Array, values: Array, band_hz: tuple[float, float]) -> tuple[Array, Array, Array]:
    grid, present = on_grid(time_s, values)
    fade = ndimage.uniform_filter1d(ndimage.minimum_filter1d(present * 1.0, 51, mode="constant"), 51, mode="constant")
    size = fft.next_fast_len(len(grid), real=True)
    frequency_hz = fft.rfftfreq(size, 1 / RATE_HZ)
    top_hz = min(band_hz[1], 0.45 / float(np.median(np.diff(time_s))))
    inside = (band_hz[0] <= frequency_hz) & (frequency_hz <= top_hz)
    return fft.rfft((grid - grid.mean(axis=0)) * fade[:, None], size, axis=0), inside[:, None], present[:, None]


def _in_time(spectrum: Array, present: Array) -> Array:
    return fft.irfft(spectrum, fft.next_fast_len(len(present), real=True), axis=0)[: len(present)] * present


def band(time_s: Array, values: Array, band_hz: tuple[float, float]) -> Signal:
    spectrum, inside, present = _in_band(time_s, values, band_hz)
    return Signal(float(time_s[0]), _in_time(spectrum * inside, present))


def fundamental(time_s: Array, values: Array, search_hz: tuple[float, float], lead_rad: float) -> Signal:
    """The strongest swing, about its main axis and without its overtones, put back in phase by `lead_rad`."""
    spectrum, inside, present = _in_band(time_s, values, search_hz)
    power = ndimage.uniform_filter1d((np.abs(spectrum * inside) ** 2).sum(axis=1), len(spectrum) // 500 + 1)
    if not power.any():
        return Signal(float(time_s[0]), np.zeros((len(present), 0)))
    near = np.abs(np.arange(len(spectrum)) / max(power.argmax(), 1) - 1) < 0.6
    swing = _in_time(spectrum * near[:, None] * np.exp(-1j * lead_rad), present)
    return Signal(float(time_s[0]), swing @ np.linalg.eigh(swing.T @ swing)[1][:, -1:])


def whitened(time_s: Array, values: Array, band_hz: tuple[float, float], most: int = 12) -> Signal:
    """With every frequency, moment and direction equally strong: what repeats with the crank no longer dominates."""
    spectrum, inside, present = _in_band(time_s, values, band_hz)
    bins = max(round(SPECTRUM_HZ * len(present) / RATE_HZ), 3) | 1
    power = ndimage.convolve1d(np.abs(spectrum) ** 2, np.ones(bins), axis=0)
    white = _in_time(spectrum * inside / np.sqrt(power + 1e-12 * power.max(axis=0, initial=0) + 1e-300), present)
    if not white.any():
        return Signal(float(time_s[0]), white[:, :0])
    level = np.sqrt(np.abs(ndimage.uniform_filter1d((white**2).mean(axis=1), 2 * RATE_HZ)))
    white /= np.maximum(level, np.median(level[present[:, 0]]) + 1e-300)[:, None]
    variances, axes = np.linalg.eigh(white.T @ white)
    kept = np.flatnonzero(variances > 1e-6 * variances[-1])[-most:]
    return Signal(float(time_s[0]), white @ (axes[:, kept] / np.sqrt(variances[kept] / len(white))))


def pooled(signals: Sequence[tuple[Signal, Shift]]) -> Signal:
    """Side by side, each moved by its shift."""
    times_s = [signal.start_s + np.arange(len(signal.values)) / RATE_HZ for signal, _ in signals]
    times_s = [time_s + shift.of(time_s) for time_s, (_, shift) in zip(times_s, signals, strict=True)]
    start_s, end_s = min(time_s[0] for time_s in times_s), max(time_s[-1] for time_s in times_s)
    grid_s = np.arange(0, end_s - start_s, 1 / RATE_HZ)
    columns = [
        np.interp(grid_s, time_s - start_s, column, left=0, right=0)
        for time_s, (signal, _) in zip(times_s, signals, strict=True)
        for column in signal.values.T
    ]
    return Signal(start_s, np.reshape(columns, (-1, len(grid_s))).T)
