"""Cut a ride into pedal strokes, each from one side's top dead centre to the next."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rider_fusion.results.columns import parts_behind
from rider_fusion.results.reader import LONGEST_GAP_S, Result
from rider_model.errors import InputError
from rider_model.pose import Health
from rider_model.rotations import Array
from rider_model.segments import SIDE_SIGNS

SLOWEST_STROKE_S = 3.0  # 20 rpm
BACKWARDS_DEG = 5.0  # a crank that falls back further than this was not being pedalled
REASONS = ("standing", "starting", "degraded", "data missing")


@dataclass(frozen=True)
class Strokes:
    """Stroke i covers the rows from `starts[i]` up to `ends[i]`, which is the first row of the next turn."""

    starts: NDArray[np.intp]
    ends: NDArray[np.intp]
    crank_deg: Array  # of every row: 0 with this side's pedal on top, accumulating

    def __len__(self) -> int:
        return len(self.starts)

    def reduce(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """`operation`, such as np.minimum, over the rows of each stroke."""
        if not len(self):
            return values[:0]
        return operation.reduceat(values, np.column_stack([self.starts, self.ends]).ravel())[::2]

    def mean(self, values: Array) -> Array:
        return self.reduce(np.add, values) / (self.ends - self.starts)

    def at(self, values: Array, crank_deg: Array) -> Array:
        """(strokes, len(crank_deg)): the values at these crank angles, from 0 to 360."""
        if not len(self):
            return np.empty((0, len(crank_deg)))
        top_deg = 360 * np.floor(self.crank_deg[self.starts] / 360)
        return np.interp(top_deg[:, None] + crank_deg, self.crank_deg, values)

    def where(self, keep: NDArray[np.bool_]) -> "Strokes":
        return Strokes(self.starts[keep], self.ends[keep], self.crank_deg)

    def within(self, rows: NDArray[np.bool_]) -> "Strokes":
        return self.where(self.reduce(np.logical_and, rows))


def find_strokes(result: Result, side: str) -> Strokes:
    """Every whole forward turn of the crank at 20 rpm or more, with no hole in the rows."""
    crank_deg, time_s = _crank_deg(result) + (180 if side == "left" else 0), result.elapsed_s
    steps_deg = (np.diff(crank_deg, prepend=crank_deg[0]) + 180) % 360 - 180
    broken = np.isnan(steps_deg) | (np.diff(time_s, prepend=time_s[0]) > LONGEST_GAP_S + 1e-5)
    forward_deg, starts, ends = np.zeros(len(time_s)), [], []
    edges = sorted({0, *np.flatnonzero(broken), len(time_s)})
    for first, last in pairwise(edges):
        # Each unbroken run starts on a new turn, so that the whole array keeps rising.
        base_deg = 360 * (forward_deg[first - 1] // 360 + 1) + np.nan_to_num(crank_deg[first]) % 360
        turned_deg = base_deg + np.cumsum(np.r_[0, steps_deg[first + 1 : last]])
        forward_deg[first:last] = furthest_deg = np.maximum.accumulate(turned_deg)
        tops = 1 + np.flatnonzero(np.diff(furthest_deg // 360))
        for start, end in pairwise(tops):
            steady = (furthest_deg[start:end] - turned_deg[start:end]).max() <= BACKWARDS_DEG
            if steady and time_s[first + end] - time_s[first + start] <= SLOWEST_STROKE_S:
                starts.append(first + start)
                ends.append(first + end)
    return Strokes(np.array(starts, np.intp), np.array(ends, np.intp), forward_deg)


def crank_cycles(result: Result, column: str, crank_deg: ArrayLike = range(360)) -> Array:
    """(strokes, len(crank_deg)): a column of pose.csv over each seated, healthy stroke.

    Crank angles run from 0 to 360, from the top of the left pedal for a `left_` column and of the right for any other.
    """
    at_deg = np.atleast_1d(np.asarray(crank_deg, float))
    if column not in result.pose:
        raise InputError(f"{result.folder}: pose.csv has no column '{column}'. docs/results.md lists them.")
    if not ((at_deg >= 0) & (at_deg <= 360)).all():
        raise InputError("crank_deg has values outside 0 to 360. Give degrees from top dead centre.")
    values, strokes = result.pose[column], find_strokes(result, side_of(column))
    return trusted(result, strokes, parts_behind(column), values)[0].at(values, at_deg)


def side_of(column: str) -> str:
    """The side whose strokes a column is cut by."""
    return "left" if column.startswith("left_") else "right"


def whole_seconds(result: Result) -> Strokes:
    """Spans of one second, which stand in for strokes when posture is measured without pedalling."""
    edges = 1 + np.flatnonzero(np.diff(np.floor(result.elapsed_s)))
    return Strokes(edges[:-1], edges[1:], np.zeros(len(result.elapsed_s)))


def trusted(
    result: Result, strokes: Strokes, parts: tuple[str, ...], values: Array, *, seated: bool = True
) -> tuple[Strokes, dict[str, int]]:
    """The strokes that are healthy, complete and, if asked, seated, and how many others fail for each of REASONS."""
    parts = parts and result.witnesses(*parts)
    health = np.array([result.pose[f"{part}_health"] for part in parts]).reshape(len(parts), len(values))
    faults = (
        (result.pose["standing"] != 0) & seated,
        (health == Health.STARTING).any(axis=0),
        (health != Health.GOOD).any(axis=0),
        ~np.isfinite(values),
    )
    keep, left_out = np.ones(len(strokes), bool), {}
    for reason, rows in zip(REASONS, faults, strict=True):
        # The rows on either side of the dead centres take part in the interpolation.
        hit = keep & (strokes.reduce(np.logical_or, rows) | rows[strokes.starts - 1] | rows[strokes.ends])
        if hit.any():
            left_out[reason] = int(hit.sum())
        keep &= ~hit
    return strokes.where(keep), left_out


def _crank_deg(result: Result) -> Array:
    """The crank's angle; where the result has none, where the feet put it."""
    if np.isfinite(result.pose["crank_deg"]).any():
        return result.pose["crank_deg"]
    bracket_m = np.array(result.rig.bicycle.bottom_bracket)
    arms_m = np.array([sign * (bracket_m - result.joint_m(f"{side}_pedal")) for side, sign in SIDE_SIGNS.items()])
    arm_m = np.where(np.isfinite(arms_m).any(axis=0), np.nansum(arms_m, axis=0), np.nan)
    return np.degrees(np.arctan2(arm_m[:, 0], arm_m[:, 2]))
