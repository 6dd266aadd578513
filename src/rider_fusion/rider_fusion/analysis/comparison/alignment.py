"""Find when a reference recording began, on the timeline of a result."""

import math
from dataclasses import dataclass

import numpy as np

from rider_fusion.analysis.comparison.reference import Paired
from rider_fusion.results.reader import LONGEST_GAP_S, sample
from rider_model.errors import InputError
from rider_model.rotations import Array
from rider_model.samples import TICK_S

LEAST_OVERLAP = 0.5  # of the shorter recording
RIVAL_RATIO = 1.25  # another shift that fits within this factor makes the answer ambiguous
RIVAL_STEPS = 25
POOR_MISFIT = 0.3
LEAST_MOTION_DEG = 0.2
MEND = "Give --offset, the seconds from the result's first pose to the reference's first sample."


@dataclass(frozen=True)
class Alignment:
    offset_s: float  # from the result's first pose to the reference's first sample
    misfit: float  # variance of the differences over that of the angles: 0 for a perfect match, 1 for none
    rival_s: float | None  # another offset that fits about as well

    def warnings(self) -> list[str]:
        if self.misfit > POOR_MISFIT:
            return [f"WARNING: even at the best offset the motions differ widely. Is this the same trial? {MEND}"]
        if self.rival_s is not None:
            return [
                f"WARNING: an offset of {self.rival_s:.3f} s fits about as well, as pedal strokes are alike. Give a "
                "rough --offset with --search 0.3, or start each trial with a pause in pedalling."
            ]
        return []


def align(
    elapsed_s: Array,
    paired: Paired,
    around_s: float = 0.0,
    within_s: float = math.inf,
    *,
    step_s: float = TICK_S,
    biased: bool = True,
) -> Alignment:
    """The offset at which the curves differ least; if `biased`, apart from a constant bias in each."""
    from scipy.signal import correlate

    reference_s = paired.time_s - paired.time_s[0]
    grids = [step_s * np.arange(int(times[-1] / step_s) + 1) for times in (elapsed_s, reference_s)]
    offsets_s = step_s * np.arange(1 - len(grids[1]), len(grids[0]))
    gap_s = max(LONGEST_GAP_S, 2.5 * float(np.median(np.diff(reference_s))))
    difference, total, overlap = np.zeros((3, len(offsets_s)))
    most = 0
    for name, theirs in paired.theirs.items():
        if theirs.ndim > 1:
            continue
        a, b = sample(elapsed_s, paired.ours[name], grids[0]), sample(reference_s, theirs, grids[1], gap_s)
        has_a, has_b = np.isfinite(a).astype(float), np.isfinite(b).astype(float)
        if not has_a.any() or not has_b.any():
            continue
        a, b = np.nan_to_num(a - np.nanmean(a)), np.nan_to_num(b - np.nanmean(b if biased else a))
        # Every sum is over the samples that both have at that offset.
        count, sum_a, sum_b, sum_aa, sum_bb, sum_ab = (
            correlate(x, y, method="fft")
            for x, y in ((has_a, has_b), (a, has_b), (has_a, b), (a * a, has_b), (has_a, b * b), (a, b))
        )
        divisor = np.maximum(count, 1)
        difference += sum_aa + sum_bb - 2 * sum_ab - biased * (sum_a - sum_b) ** 2 / divisor
        total += sum_aa + sum_bb - (sum_a**2 + sum_b**2) / divisor
        overlap += count
        most += int(min(has_a.sum(), has_b.sum()))
    usable = (overlap >= max(LEAST_OVERLAP * most, 1)) & (total > LEAST_MOTION_DEG**2 * overlap)
    misfit = np.where(usable, difference / np.maximum(total, 1e-9), np.inf)
    allowed = np.where(np.abs(offsets_s - around_s) <= within_s + step_s / 2, misfit, np.inf)
    if not np.isfinite(allowed).any():
        raise InputError(f"The recordings share too little motion to be aligned in time. {MEND}")
    places, depths = _dips(allowed, misfit)
    found_s, best = offsets_s[0] + step_s * places, depths.argmin()
    rivals = np.where(np.abs(found_s - found_s[best]) > RIVAL_STEPS * step_s, depths, np.inf)
    ambiguous = rivals.min() <= RIVAL_RATIO * depths[best] + 1e-5
    return Alignment(float(found_s[best]), float(depths[best]), float(found_s[rivals.argmin()]) if ambiguous else None)


def _dips(allowed: Array, misfit: Array) -> tuple[Array, Array]:
    """Place and depth of each local minimum, refined between samples by a parabola."""
    padded = np.pad(allowed, 1, constant_values=np.inf)
    index = np.flatnonzero(np.isfinite(allowed) & (allowed <= padded[:-2]) & (allowed <= padded[2:]))
    padded = np.pad(misfit, 1, constant_values=np.inf)
    before, here, after = padded[index], misfit[index], padded[index + 2]
    inside = np.isfinite(before + after) & (before + after > 2 * here) & (np.minimum(before, after) >= here)
    before, after = np.where(inside, before, here + 1), np.where(inside, after, here + 1)
    shift = (before - after) / (2 * (before + after - 2 * here))
    return index + shift, np.maximum(here - (before - after) * shift / 4, 0)
