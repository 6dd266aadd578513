"""The offset and drift at which two recordings of one motion match best.

The score is the size of the matrix that correlates one's channels with the other's, so mountings do not matter.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from rider_model.rotations import Array

RATE_HZ = 100
SEARCHED_S = 90.0  # the longest piece over which drift does not blur a match
TIMED_S = 30.0  # the pieces that give the drift
LEAST_SD_ROWS = 0.05  # of a parabola's peak through three rows
LEAST_OVERLAP_S = 8.0
BLOCKS = 12  # of a piece; their scatter tells how sure its match is
SEARCHES = 6  # pieces that are looked for in the whole of the other recording
RIVALS = 8
SURE_T = 4.0  # Student's t, over the blocks, by which the best match must beat each rival
DRIFT_SD = 100e-6  # of a quartz clock


@dataclass(frozen=True)
class Signal:
    start_s: float
    values: Array  # (n, channels) at RATE_HZ, with a mean of zero; zero in gaps


@dataclass(frozen=True)
class Shift:
    """Add `offset_s + drift * (time - at_s)` to a time on one clock to get that on another."""

    at_s: float
    offset_s: float = 0.0
    drift: float = 0.0
    sd_s: float = 0.0
    drift_sd: float = 0.0

    def of(self, time_s: Array | float) -> Array:
        return self.offset_s + self.drift * (np.asarray(time_s) - self.at_s)

    def then(self, other: "Shift") -> "Shift":
        offset_s = self.offset_s + float(other.of(self.at_s + self.offset_s))
        sd_s, drift_sd = math.hypot(self.sd_s, other.sd_s), math.hypot(self.drift_sd, other.drift_sd)
        return Shift(self.at_s, offset_s, (1 + self.drift) * (1 + other.drift) - 1, sd_s, drift_sd)

    def reversed(self) -> "Shift":
        return Shift(self.at_s + self.offset_s, -self.offset_s, 1 / (1 + self.drift) - 1, self.sd_s, self.drift_sd)


@dataclass(frozen=True)
class _Piece:
    first: int
    values: Array


def match(own: Signal, other: Signal, lead_sd: float) -> Shift | None:
    """From the first's clock to the other's; None unless one shift stands out from all the rest.

    `lead_sd` is how far one signal may lead the other by nature, in widths of the match's peak.
    """
    if len(own.values) > len(other.values):
        found = match(other, own, lead_sd)
        return found and found.reversed()
    if len(own.values) < LEAST_OVERLAP_S * RATE_HZ or not (own.values.size and other.values.size):
        return None
    pieces = _cut(_Piece(0, own.values), SEARCHED_S)
    spread = {round(place) for place in np.linspace(0, len(pieces) - 1, SEARCHES)}
    tried = (pieces[index] for index in sorted(spread, key=lambda index: abs(2 * index - len(pieces))))
    anchor = next(((piece, lag) for piece in tried if (lag := _sure_lag(piece, other.values)) is not None), None)
    if anchor is None:
        return None
    peaks: list[tuple[float, float, float, float]] = []
    for piece in pieces:
        reach = round(0.1 * RATE_HZ + 3 * DRIFT_SD * abs(piece.first - anchor[0].first))
        lag = anchor[1] if piece is anchor[0] else _sure_lag(piece, other.values, anchor[1], reach)
        if lag is not None:
            peaks += filter(None, (_peak(part, other.values, lag) for part in _cut(piece, TIMED_S)))
    if not peaks:
        return None
    places, lags, variances, widths = np.array(peaks).T
    middle, lag_there, drift, sd, drift_sd = _line(places, lags, variances)
    natural = lead_sd * float(np.average(widths, weights=1 / variances))
    offset_s = other.start_s - own.start_s + lag_there / RATE_HZ
    return Shift(own.start_s + middle / RATE_HZ, offset_s, drift, math.hypot(sd, natural) / RATE_HZ, drift_sd)


def _cut(piece: _Piece, longest_s: float) -> list[_Piece]:
    edges = np.linspace(0, len(piece.values), math.ceil(len(piece.values) / RATE_HZ / longest_s) + 1).astype(int)
    return [_Piece(piece.first + int(start), piece.values[start:end]) for start, end in pairwise(edges)]


def _window(values: Array, first: int, count: int) -> Array:
    """Zero outside the recording."""
    window = np.zeros((count, values.shape[1]))
    start, end = max(first, 0), min(first + count, len(values))
    if start < end:
        window[start - first : end - first] = values[start:end]
    return window


def _sure_lag(piece: _Piece, other: Array, near: int | None = None, reach: int = 0) -> int | None:
    """The rows from a sample to its match. With `near`, the best must lie within `reach` of that."""
    count, least = len(piece.values), round(LEAST_OVERLAP_S * RATE_HZ)
    lowest, highest = least - count - piece.first, len(other) - least - piece.first
    if near is not None:
        lowest, highest = near - reach - 2 * RATE_HZ, near + reach + 2 * RATE_HZ
    window = _window(other, piece.first + lowest, highest - lowest + count)
    size = fft.next_fast_len(len(window), real=True)
    own, theirs = fft.rfft(piece.values.T, size).conj(), fft.rfft(window.T, size)
    score = np.sum([(fft.irfft(row * theirs, size)[:, : highest - lowest + 1] ** 2).sum(axis=0) for row in own], axis=0)
    peaks = 1 + np.flatnonzero((score[1:-1] > score[:-2]) & (score[1:-1] >= score[2:]))
    if len(peaks) < 2:
        return None
    # Peaks on the flanks of the best are no other match.
    best, *others = peaks[np.argsort(-score[peaks])]
    rivals = [peak for peak in others[:200] if abs(peak - best) > 0.15 * RATE_HZ][:RIVALS]
    if near is not None and abs(lowest + best - near) > reach:
        return None
    mine = _block_scores(piece, other, lowest + best)
    t = min((_lead(mine, _block_scores(piece, other, lowest + rival)) for rival in rivals), default=0.0)
    return int(lowest + best) if t > SURE_T else None


def _block_scores(piece: _Piece, other: Array, lag: int) -> Array:
    """Each block's correlation, under the mounting that the other blocks show."""
    theirs = _window(other, piece.first + lag, len(piece.values))
    blocks = list(zip(np.array_split(piece.values, 2 * BLOCKS), np.array_split(theirs, 2 * BLOCKS), strict=True))
    products = np.array([(own.T @ their).ravel() for own, their in blocks])
    rest = products.sum(axis=0) - products
    sizes = np.array([np.linalg.norm(own) * np.linalg.norm(their) for own, their in blocks])
    sizes *= np.linalg.norm(rest, axis=1)
    present = np.array([(own.any(axis=1) & their.any(axis=1)).mean() > 0.5 for own, their in blocks])
    return np.divide(
        (products * rest).sum(axis=1), sizes, out=np.full(len(blocks), np.nan), where=present & (sizes > 0)
    )


def _lead(best: Array, rival: Array) -> float:
    """Student's t of the best's lead. Misfits are compared as ratios, so a block that fits badly counts no more."""
    best, rival = (-np.log(1.001 - scores) for scores in (best, rival))
    lead = (best - rival)[np.isfinite(best - rival)]
    if len(lead) >= BLOCKS / 2:
        return float(lead.mean() / (lead.std(ddof=1) + 1e-3) * math.sqrt(len(lead)))
    best, rival = best[np.isfinite(best)], rival[np.isfinite(rival)]
    if min(len(best), len(rival)) < 2:
        return math.inf if len(best) > len(rival) else 0.0
    return float(
        (best.mean() - rival.mean()) / math.sqrt(best.var(ddof=1) / len(best) + rival.var(ddof=1) / len(rival) + 1e-6)
    )


def _peak(piece: _Piece, other: Array, lag: int) -> tuple[float, float, float, float] | None:
    """The piece's middle; and the lag, its variance and the width of the peak near `lag`, all in rows."""
    count, reach = len(piece.values), round(0.08 * RATE_HZ)
    window = _window(other, piece.first + lag - reach, count + 2 * reach)
    blocks = np.array_split(np.arange(count), BLOCKS)
    products = np.array(
        [[piece.values[rows].T @ window[rows + step] for step in range(2 * reach + 1)] for rows in blocks]
    )
    whole = products.sum(axis=0)
    curves = np.sqrt((np.concatenate([whole[None], whole - products]) ** 2).sum(axis=(2, 3)))
    top = int(curves[0].argmax())
    if not 0 < top < 2 * reach:
        return None
    before, height, after = curves[:, top - 1 : top + 2].T
    bends = 2 * height - before - after
    if (bends <= 0).any():
        return None
    between = (after - before) / (2 * bends)
    variance = (BLOCKS - 1) * between[1:].var() + LEAST_SD_ROWS**2  # the jackknife's
    return piece.first + count / 2, lag + top - reach + between[0], variance, math.sqrt(height[0] / bends[0])


def _line(places: Array, lags: Array, variances: Array) -> tuple[float, float, float, float, float]:
    """The middle, the lag there and the drift, with their deviations. Pieces far from the line count less."""
    weights = 1 / variances
    for _ in range(6):
        middle, lag = np.average(places, weights=weights), np.average(lags, weights=weights)
        information = weights @ (places - middle) ** 2 + DRIFT_SD**-2
        drift = weights @ ((places - middle) * (lags - lag)) / information
        weights = 1 / np.maximum(variances, (lags - lag - drift * (places - middle)) ** 2)
    return float(middle), float(lag), float(drift), float(weights.sum() ** -0.5), float(information**-0.5)
