"""The crank's angle from the legs' gyros, however they are mounted."""

import math

import numpy as np

from rider_checks import tuning
from rider_checks.history import ROW_S, Recent, finite_mean
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.samples import IMUS
from rider_model.segments import named


def crank_from_legs(rig: Rig, recent: Recent) -> Array:
    """It grows by a turn with each stroke, from an unknown zero. NaN outside steady pedalling, as when walking."""
    for kind, purity in tuning.STROKE_PURITY.items():
        gyros = [recent.gyro_rad_s[:, IMUS.index(name)] for name in named(kind) if name in rig.imus]
        found = [_strokes(gyro, purity) for gyro in gyros]
        # A lower segment tells walking from pedalling less well, so it speaks only if the one above lies still.
        if any(np.nansum(finite_mean(gyro**2)) > tuning.PEDALLING_RAD_S**2 / 9 for gyro in gyros):
            return max(found, key=lambda crank_rad: np.isfinite(crank_rad).sum())
    return np.full(len(recent.time_s), np.nan)


def _strokes(gyro_rad_s: Array, purity: float) -> Array:
    crank_rad, rows = np.full(len(gyro_rad_s), np.nan), np.arange(len(gyro_rad_s))
    whole = np.isfinite(gyro_rad_s).all(axis=1)
    if whole.sum() < tuning.LEAST_PEDALLING_S / ROW_S:
        return crank_rad
    axis = np.linalg.eigh(gyro_rad_s[whole].T @ gyro_rad_s[whole])[1][:, -1]
    rate_rad_s = np.interp(rows, rows[whole], gyro_rad_s[whole] @ axis)
    # A stroke begins where the rate passes from clearly negative to clearly positive.
    clear = np.flatnonzero(np.abs(rate_rad_s) > 0.3 * rate_rad_s.std())
    rising = np.flatnonzero(np.diff(np.sign(rate_rad_s[clear])) > 0)
    below, above = clear[rising], clear[rising + 1]
    starts = below + (above - below) * rate_rad_s[below] / (rate_rad_s[below] - rate_rad_s[above])
    if len(starts) < 3:
        return crank_rad
    inside = (rows >= starts[0]) & (rows < starts[-1])
    turns = np.interp(rows[inside], starts, np.arange(len(starts)))
    stroke, rate_rad_s, lengths = turns.astype(int), rate_rad_s[inside], np.diff(starts)

    def mean(values: Array) -> Array:
        return np.bincount(stroke, values, len(lengths)) / lengths

    sine_rad_s = 2 * np.hypot(*(mean(rate_rad_s * wave(math.tau * turns)) for wave in (np.cos, np.sin)))
    periods_s = lengths * ROW_S
    good = (periods_s > tuning.STROKE_S[0]) & (periods_s < tuning.STROKE_S[1])
    good &= sine_rad_s * periods_s / math.tau > tuning.LEAST_SWING_RAD
    good &= sine_rad_s**2 / 2 > purity * mean(rate_rad_s**2)
    pairs = good[1:] & good[:-1] & (np.abs(np.diff(np.log(lengths))) < math.log(tuning.STROKE_CHANGE))
    steady = np.append(pairs, False) | np.append(False, pairs)
    crank_rad[inside] = np.where(steady[stroke], math.tau * turns, np.nan)
    return crank_rad
