"""Cut a ride into the positions that were held: seated with each grip, standing, no hands and so on."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from rider_fusion.results.columns import parts_behind
from rider_fusion.results.reader import Mask, Result
from rider_model.rotations import Array
from rider_model.samples import TICK_S
from rider_model.segments import SIDE_SIGNS, SIDES

BLOCK_S = 0.5  # each block takes the position of most of its rows
SHORTEST_SPELL_BLOCKS = 4
GRIP_RADIUS_M = 0.04  # places on a bar lie 0.1 m or more apart
GRIP_REACH_M = 0.065  # no two grips are nearer than this, and a hand that is further from all is between them
TRUSTED_RIG_GRIP_M = 0.02  # a rig file's grip helps in naming if it was measured this well
SEATED = "seated"
FOOT_DOWN, STANDING, NO_HANDS = "foot down", "standing", "no hands"
OTHERS = (FOOT_DOWN, STANDING, NO_HANDS, *(f"{side} hand off" for side in SIDES))  # the first that applies counts
UNSETTLED = -1


@dataclass(frozen=True, eq=False)
class Position:
    name: str
    seconds: float
    spells_s: tuple[tuple[float, float], ...]  # from and to, on the timeline of `elapsed_s`
    rows: Mask = field(repr=False)
    grip_m: Array | None = field(repr=False)  # (2, 3), with the right hand mirrored to the left; None if unknown

    @property
    def seated(self) -> bool:
        """With both hands on the bar and both feet on the pedals."""
        return self.name not in OTHERS


def positions(result: Result) -> list[Position]:
    """Those held for 2 s or more: the seated ones first, and the longest first. The moves between belong to none."""
    _, first_rows, block_of_row = np.unique(result.elapsed_s // BLOCK_S, return_index=True, return_inverse=True)

    def per_block(values: Array) -> Array:
        with np.errstate(invalid="ignore"):
            known = np.isfinite(values)
            return np.add.reduceat(np.where(known, values, 0), first_rows) / np.add.reduceat(1.0 * known, first_rows)

    def mostly(column: str) -> Mask:
        return per_block(result.pose[column]) > 0.5

    hands, feet = (np.array([mostly(f"{side}_{limb}_off") for side in SIDES]) for limb in ("hand", "foot"))
    others = [feet.any(axis=0), mostly("standing"), hands.all(axis=0), *hands]
    labels = np.select(others, list(range(len(OTHERS))), len(OTHERS))
    seated = labels == len(OTHERS)
    grips_m = np.array([[per_block(result.pose[f"{side}_grip_{axis}_m"]) for axis in "xyz"] for side in SIDES])
    grips_m = grips_m.transpose(2, 0, 1) * [[1, sign, 1] for sign in SIDE_SIGNS.values()]
    arms = [part for side in SIDES for part in parts_behind(f"{side}_grip_x_m")]
    sure = seated & (per_block(1.0 * result.healthy(*arms)) == 1)
    centres_m = _grip_centres(grips_m[sure]) or _grip_centres(grips_m[seated])
    if len(centres_m):
        distances_m = np.array([grip_distance_m(grips_m[seated], centre) for centre in centres_m])
        near = distances_m.min(axis=0) <= GRIP_REACH_M
        labels[seated] = np.where(near, len(OTHERS) + distances_m.argmin(axis=0), UNSETTLED)

    labels = _settled(labels)[block_of_row]
    used = sorted(set(labels.tolist()) - {UNSETTLED}, key=lambda label: (label < len(OTHERS), -(labels == label).sum()))
    grips = {label: centres_m[label - len(OTHERS)] for label in used if label >= len(OTHERS) and centres_m}
    names = dict(enumerate((*OTHERS, SEATED))) | dict(zip(grips, _grip_names(result, [*grips.values()]), strict=True))
    return [_position(result, names[label], labels == label, grips.get(label)) for label in used]


def grip_distance_m(grips_m: Array, other_m: Array) -> Array:
    """Of the hand that is further away; infinite if no hand is known in both."""
    return np.nan_to_num(np.fmax.reduce(np.linalg.norm(grips_m - other_m, axis=-1), axis=-1), nan=np.inf)


def _position(result: Result, name: str, rows: Mask, grip_m: Array | None) -> Position:
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2)
    spells_s = tuple((float(result.elapsed_s[first]), float(result.elapsed_s[end - 1])) for first, end in edges)
    return Position(name, TICK_S * float(rows.sum()), spells_s, rows, grip_m)


def _grip_centres(grips_m: Array) -> list[Array]:
    """The places where the hands dwell, most used first."""
    left_m = grips_m[np.isfinite(grips_m).any(axis=(1, 2))]
    centres_m: list[Array] = []
    while len(left_m) >= SHORTEST_SPELL_BLOCKS:
        trials_m = left_m[:: 1 + len(left_m) // 200]
        near = max((grip_distance_m(left_m, trial) <= GRIP_RADIUS_M for trial in trials_m), key=np.sum)
        if near.sum() < SHORTEST_SPELL_BLOCKS:
            break
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # one hand may be unobserved
            centres_m.append(np.nanmedian(left_m[near], axis=0))
        left_m = left_m[~near & (grip_distance_m(left_m, centres_m[-1]) > GRIP_REACH_M)]
    return centres_m


def _settled(labels: NDArray[np.intp]) -> NDArray[np.intp]:
    """Without short spells, and without the first and the last block of a spell, in which the rider still moves."""
    labels = labels.copy()
    blips = 1 + np.flatnonzero((labels[:-2] == labels[2:]) & (labels[1:-1] != labels[2:]))
    labels[blips] = labels[blips - 1]
    settled, first = np.full_like(labels, UNSETTLED), 0
    for label, run in groupby(labels.tolist()):
        end = first + len(list(run))
        if end - first >= min(SHORTEST_SPELL_BLOCKS, len(labels)):
            settled[first + (first > 0) : end - (end < len(labels))] = label
        first = end
    return settled


def _grip_names(result: Result, grips_m: Sequence[Array]) -> list[str]:
    """A grip is told by where it lies from the hoods. Those are the grip from which most others get a name."""
    written_m = np.tile(result.rig.bicycle.grip, (len(SIDES), 1))
    trusted = result.rig.measured_to.length_of("bicycle.grip") <= TRUSTED_RIG_GRIP_M
    trials = [[_grip_name(grip - hoods) for grip in grips_m] for hoods in [*grips_m, *[written_m] * trusted]]
    # The hoods are known only by another grip beside them.
    telling = [names for names in trials if set(names) - {"hoods", ""}]
    names = max(telling, key=lambda names: len(set(names) - {""}), default=[""] * len(grips_m))
    if names == [""]:
        return [SEATED]
    return [name if name and name not in names[:index] else f"grip {index + 1}" for index, name in enumerate(names)]


def _grip_name(from_hoods_m: Array) -> str:
    names = {_place_name(*hand_m) for hand_m in from_hoods_m if np.isfinite(hand_m).all()}
    return names.pop() if len(names) == 1 else ""


def _place_name(forward_m: float, outward_m: float, up_m: float) -> str:
    if np.linalg.norm([forward_m, outward_m, up_m]) <= GRIP_RADIUS_M:
        return "hoods"
    if up_m < -0.065 and abs(outward_m) < 0.05 and forward_m < 0.06:
        return "drops"
    if forward_m > 0.04 and outward_m < -0.07 and up_m > -0.065:
        return "aero"
    return "tops" if forward_m < -0.04 and outward_m < -0.02 and abs(up_m) < 0.065 else ""
