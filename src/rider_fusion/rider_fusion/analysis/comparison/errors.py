"""The error of each angle against a reference."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from rider_fusion.analysis.comparison.alignment import MEND, align
from rider_fusion.analysis.comparison.reference import Paired, pair_table, read_reference
from rider_fusion.results import Result
from rider_fusion.results.reader import sample
from rider_fusion.results.wording import caution
from rider_io.tables import TableOptions
from rider_model.errors import InputError
from rider_model.rotations import Array

SETTLE_S = 5.0
LONGEST_RIDE_S = 24 * 3600.0
SAME_CLOCK_S = 0.02  # a table that fits better this far from its own stamps gets a warning


@dataclass(frozen=True)
class AngleError:
    """Result less reference, in degrees."""

    rms_deg: float
    bias_deg: float
    sd_deg: float  # what is left of the RMS without the bias
    peak_deg: float
    within_2sd: float  # the share of errors inside twice the filter's standard deviation; NaN if it states none
    samples: int


@dataclass(frozen=True)
class Trace:
    error_deg: Array
    sd_deg: Array
    reference_deg: Array | None  # None for a rotation error, which is not the difference of two angles


@dataclass(frozen=True, repr=False)
class Comparison:
    errors: dict[str, AngleError]
    offset_s: float  # from the result's first pose to the reference's first sample
    coverage: float  # the share of the reference's scored samples for which the result has a row
    notes: tuple[str, ...]
    elapsed_s: Array  # the reference's samples, on the result's timeline
    traces: dict[str, Trace]

    @property
    def mean_rms_deg(self) -> float:
        return float(np.mean([error.rms_deg for error in self.errors.values()]))

    def __repr__(self) -> str:
        lines = [f"{'Result less reference, deg':28}{'RMS':>7}{'bias':>7}{'SD':>7}{'peak':>7}{'in 2 sd':>9}"]
        for name, e in self.errors.items():
            inside = f"{e.within_2sd:9.0%}" if math.isfinite(e.within_2sd) else ""
            lines.append(f"{name:28}{e.rms_deg:7.2f}{e.bias_deg:7.2f}{e.sd_deg:7.2f}{e.peak_deg:7.1f}{inside}")
        lines.append(
            f"{len(self.errors)} angles: mean RMS {self.mean_rms_deg:.2f} deg, coverage {self.coverage:.1%}, "
            f"offset {self.offset_s:.3f} s."
        )
        return "\n".join([*lines, *self.notes])


def compare(
    result: Result,
    reference: str | Path | Mapping[str, ArrayLike],
    *,
    offset_s: float | None = None,
    search_s: float | None = None,
    markers: Mapping[str, str] | None = None,
    start_s: float = SETTLE_S,
    table_options: TableOptions | None = None,
) -> Comparison:
    """Compare with a TRC or C3D file, or a table (a file or a dict) whose columns are named as in pose.csv.

    `offset_s` is the time from the result's first pose to the reference's first sample. Without it, a table whose
    times overlap the result's is taken to share its clock, and anything else is aligned by its motion. `search_s`
    looks for the best offset within so many seconds. The result's first `start_s` seconds are not scored.
    """
    if not all(math.isfinite(value or 0) for value in (offset_s, start_s)) or not (search_s or 0) >= 0:
        raise InputError("--offset and --start must be finite, and --search 0 or more. Give them in seconds.")
    if isinstance(reference, Mapping):
        source, paired, is_table = "the reference", pair_table(result, reference, "the reference"), True
    else:
        source, paired = str(reference), read_reference(result, Path(reference), markers or {}, table_options)
        is_table = Path(reference).suffix.lower() not in (".trc", ".c3d")
    if paired.time_s[-1] - paired.time_s[0] > LONGEST_RIDE_S:
        raise InputError(f"{source}: its times span more than 24 hours. Give them in seconds.")
    try:
        offset_s, notes = _offset(result, paired, is_table, offset_s, search_s)
        return _score(result, paired, offset_s, start_s, [*paired.notes, *notes])
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def compare_to_truth(
    result: Result, truth: str | Path | Mapping[str, ArrayLike], start_s: float = SETTLE_S
) -> Comparison:
    """Against a table on the result's own clock, such as the simulator's truth.csv."""
    paired = (
        pair_table(result, truth, "truth") if isinstance(truth, Mapping) else read_reference(result, Path(truth), {})
    )
    return _score(result, paired, _clock_offset_s(result, paired), start_s, [])


def _clock_offset_s(result: Result, paired: Paired) -> float:
    return float(paired.time_s[0] - result.pose["time"][0] + result.elapsed_s[0])


def _offset(
    result: Result, paired: Paired, is_table: bool, offset_s: float | None, search_s: float | None
) -> tuple[float, list[str]]:
    overlaps = paired.time_s[0] < result.pose["time"][-1] and result.pose["time"][0] < paired.time_s[-1]
    if offset_s is None and is_table and overlaps:
        offset_s = _clock_offset_s(result, paired)
        if not search_s:
            return offset_s, ["The table was taken to share the result's clock.", *_doubt(result, paired, offset_s)]
    if offset_s is not None and not search_s:
        return offset_s, []
    found = align(result.elapsed_s, paired, offset_s or 0.0, search_s or math.inf)
    return found.offset_s, ["The offset was fitted to the motion, which hides any constant delay.", *found.warnings()]


def _doubt(result: Result, paired: Paired, offset_s: float) -> list[str]:
    """Two recordings that both start at 0 overlap without sharing a clock."""
    try:
        here, best = align(result.elapsed_s, paired, offset_s, SAME_CLOCK_S), align(result.elapsed_s, paired)
    except InputError:
        return []
    if best.misfit >= 0.5 * here.misfit:
        return []
    return [f"WARNING: the motions match better at --offset {best.offset_s:.3f}. Do the clocks differ?"]


def _score(result: Result, paired: Paired, offset_s: float, start_s: float, notes: list[str]) -> Comparison:
    at_s = paired.time_s - paired.time_s[0] + offset_s
    scored = at_s >= start_s - 1e-5
    at_s = at_s[scored]

    def ours(values: Array) -> Array:
        return sample(result.elapsed_s, values, at_s)

    def stated_sd(name: str) -> Array:
        return ours(result.pose.get(f"{name}_sd_deg", np.full(len(result.elapsed_s), np.nan)))

    traces = {}
    for name, theirs in paired.theirs.items():
        theirs = theirs[scored]
        if theirs.ndim == 1:
            traces[name] = Trace((ours(paired.ours[name]) - theirs + 180) % 360 - 180, stated_sd(name), theirs)
        else:
            about_deg = _rotation_error_deg(ours(_same_hemisphere(paired.ours[name])), theirs)
            traces |= {
                f"{name}_{a}": Trace(about_deg[:, i], stated_sd(f"{name}_{a}"), None) for i, a in enumerate("xyz")
            }
    absent = [name for name, trace in traces.items() if not np.isfinite(trace.error_deg).any()]
    traces = {name: trace for name, trace in traces.items() if name not in absent}
    if not traces:
        raise InputError(
            f"no angle is in both after {start_s:g} s. The result runs to {result.elapsed_s[-1]:.1f} s, and the "
            f"reference from {offset_s:.1f} to {offset_s + np.ptp(paired.time_s):.1f} s. Lower --start, or: {MEND}"
        )
    if absent:
        notes.append(f"Empty in the result or the reference, so not compared: {', '.join(absent)}.")
    good = ours(result.healthy().astype(float))
    covered = np.isfinite(good)
    if doubtful := float(np.mean(good[covered] < 1)):
        notes.append(f"In {doubtful:.1%} of the scored time a part was starting or degraded.")
    if sentence := caution(result.run):
        notes.append(sentence)
    errors = {name: _statistics(trace) for name, trace in traces.items()}
    return Comparison(errors, offset_s, float(covered.mean()), tuple(notes), at_s, traces)


def _same_hemisphere(quaternions: Array) -> Array:
    """q and -q are one rotation: choose the signs that allow interpolation."""
    flips = np.r_[False, (quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0]
    return quaternions * (1 - 2 * (np.cumsum(flips) % 2))[:, None]


def _rotation_error_deg(ours: Array, theirs: Array) -> Array:
    """(n, 3), about the segment's own axes."""
    known = np.isfinite(ours + theirs).all(axis=1)
    about_deg = np.full((len(ours), 3), np.nan)
    if known.any():
        error = Rotation.from_quat(theirs[known]).inv() * Rotation.from_quat(ours[known])
        about_deg[known] = error.as_rotvec(degrees=True)
    return about_deg


def _statistics(trace: Trace) -> AngleError:
    known = np.isfinite(trace.error_deg)
    error, sd = trace.error_deg[known], trace.sd_deg[known]
    inside = np.mean(np.abs(error) <= 2 * sd) if np.isfinite(sd).any() else math.nan
    numbers = (np.sqrt(np.mean(error**2)), error.mean(), error.std(), np.abs(error).max(), inside)
    rms, bias, spread, peak, within = map(float, numbers)
    return AngleError(rms, bias, spread, peak, within, len(error))
