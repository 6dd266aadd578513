"""Differences in the fit measures, with how sure they are: between rides, between sides, and along a ride."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from rider_fusion.analysis.measures import Measured, Sample
from rider_fusion.analysis.positions import GRIP_REACH_M, SEATED, Position, grip_distance_m, positions
from rider_fusion.analysis.shared_errors import INDEPENDENT, independence, unshared_error
from rider_fusion.results.reader import Result
from rider_fusion.results.wording import caution
from rider_io.csv_writer import write_csv
from rider_model.errors import InputError
from rider_model.rotations import Array
from rider_model.segments import SIDES

CONFIDENCE = 0.99  # a table has some 35 rows, so 95 % would call two of them real by chance
BATCHES = 5
LEAST_STROKES = 6
LEAST_DRIFT_STROKES = 20  # in each third
RESOLUTION = 0.1  # of the tables, in deg or mm
MOST_RIDES = 8
DOMINANT = 0.6  # of a ride's time in any position


@dataclass(frozen=True)
class Change:
    """`after` less `before`."""

    measure: str
    side: str  # "" for a measure of pelvis or trunk, and for left against right
    position: str
    ride: str  # the label of `after`
    unit: str
    before: float
    after: float
    change: float
    sd: float  # of the change; NaN if either mean rests on too few strokes
    margin: float  # half the width of its 99 % interval
    real: bool  # the interval leaves out zero


@dataclass(frozen=True, repr=False)
class Changes:
    """`changes["knee_flexion_bdc", "left"]` gives the first such value; a position and a ride may follow the side."""

    values: tuple[Change, ...]
    notes: tuple[str, ...] = ()

    def __getitem__(self, key: tuple[str, ...]) -> Change:
        for value in self.values:
            if (value.measure, value.side, value.position, value.ride)[: len(key)] == key:
                return value
        raise KeyError(key)

    def __repr__(self) -> str:
        lines = []
        for ride, position in dict.fromkeys((value.ride, value.position) for value in self.values):
            lines.append(f"{f'{ride}, {position}':40}{'from':>8}{'to':>8}{'change':>8}{'+- 99 %':>9}")
            for v in (v for v in self.values if (v.ride, v.position) == (ride, position)):
                margin = f"{v.margin:9.1f}{'  real' * v.real}" if math.isfinite(v.margin) else "  too few strokes"
                name = f"  {v.measure} {v.side}".rstrip() + f", {v.unit}"
                lines.append(f"{name:40}{v.before:8.1f}{v.after:8.1f}{v.change:+8.1f}{margin}")
        return "\n".join([*lines, *self.notes])


class Ride:
    """A result, with the samples of each position that was held in it."""

    def __init__(self, result: Result) -> None:
        self.result, self.measured, self.positions = result, Measured(result), positions(result)
        self.samples = {
            position.name: {
                (sample.measure.name, sample.side): sample
                for sample in self.measured.samples(position.rows, seated=position.seated)
                if len(sample.values) and (sample.measure.sided or sample.side == SIDES[-1])
            }
            for position in self.positions
        }


def changes(rides: Mapping[str, Result], *, restrapped: bool = False) -> Changes:
    """Each ride against the first, position by position. Say `restrapped` if the IMUs were taken off in between."""
    return ride_changes(prepared(rides), restrapped)


def asymmetry(result: Result) -> Changes:
    """Left (`after`) less right (`before`), in each position."""
    return side_changes(Ride(result))


def drift(result: Result) -> Changes:
    """The last third of each position's strokes less the first third, for positions held for 60 strokes or more."""
    return drift_changes(Ride(result))


def prepared(rides: Mapping[str, Result]) -> dict[str, Ride]:
    if not 2 <= len(rides) <= MOST_RIDES:
        raise InputError(f"A comparison takes 2 to {MOST_RIDES} rides or spans, not {len(rides)}.")
    return {label: Ride(result) for label, result in rides.items()}


def ride_changes(rides: Mapping[str, Ride], restrapped: bool) -> Changes:
    (first_label, first), *others = rides.items()
    values, notes = [], []
    for label, ride in others:
        reason = independence(first.result, ride.result)
        found = []
        for title, (old, new) in matched_positions(first, ride).items():
            befores, afters = first.samples[old.name], ride.samples[new.name]
            for key in (key for key in befores if key in afters):
                # In another posture the same calibration gives other errors.
                share = INDEPENDENT
                if not reason and title == old.name:
                    share = unshared_error(first.result, ride.result, befores[key].segments, restrapped)
                found.append(difference(befores[key], afters[key], share, title, label))
        if not found:
            notes.append(f"{label} and {first_label} have no measure in common with a usable stroke.")
        elif reason:
            notes.append(f"{label} and {first_label} {reason}, so none of their errors is taken to cancel.")
        values += found
    notes += [f"{label}: {sentence}" for label, ride in rides.items() if (sentence := caution(ride.result.run))]
    return Changes(tuple(values), tuple(notes))


def side_changes(ride: Ride) -> Changes:
    """The sides have their own sensors, and their lengths may truly differ, so no error cancels."""
    left, right = SIDES
    return Changes(
        tuple(
            replace(difference(samples[name, right], sample, INDEPENDENT, position, "left less right"), side="")
            for position, samples in ride.samples.items()
            for (name, side), sample in samples.items()
            if side == left and (name, right) in samples
        )
    )


def drift_changes(ride: Ride) -> Changes:
    values = []
    for position, samples in ride.samples.items():
        for sample in samples.values():
            if (third := len(sample.values) // 3) >= LEAST_DRIFT_STROKES:
                early, late = sample.part(slice(third)), sample.part(slice(-third, None))
                values.append(difference(early, late, 0.0, position, "last third"))
    return Changes(tuple(values))


def matched_positions(first: Ride, second: Ride) -> dict[str, tuple[Position, Position]]:
    """By title. Rides that were each mostly in a position of its own are compared in those, as "hoods to drops"."""
    pairs = {}
    for old in first.positions:
        if new := next((new for new in second.positions if _alike(old, new, first, second)), None):
            pairs[old.name] = (old, new)
    if first.positions and second.positions:
        (old, old_share), (new, new_share) = (_longest(ride.positions) for ride in (first, second))
        if (old, new) not in pairs.values() and (not pairs or min(old_share, new_share) >= DOMINANT):
            return {f"{old.name} to {new.name if new.name != old.name else 'another grip'}": (old, new)} | pairs
    return pairs


def write_changes_csv(values: Sequence[Change], path: Path) -> None:
    columns = {field.name: [getattr(value, field.name) for value in values] for field in fields(Change)}
    write_csv(
        path, columns | {name: np.round(columns[name], 2) for name in ("before", "after", "change", "sd", "margin")}
    )


def _longest(ridden: Sequence[Position]) -> tuple[Position, float]:
    longest = max(ridden, key=lambda position: position.seconds)
    return longest, longest.seconds / sum(position.seconds for position in ridden)


def _alike(old: Position, new: Position, first: Ride, second: Ride) -> bool:
    if not (old.seated and new.seated) or not any(p.name.startswith((SEATED, "grip")) for p in (old, new)):
        return old.name == new.name
    if old.grip_m is None or new.grip_m is None:
        return True
    # A grip with no name is known by its place. A fit may have moved the bar, and the rig file's grip with it.
    moved_m = np.subtract(second.result.rig.bicycle.grip, first.result.rig.bicycle.grip)
    return bool(min(grip_distance_m(old.grip_m + shift_m, new.grip_m) for shift_m in (0, moved_m)) <= GRIP_REACH_M)


def difference(before: Sample, after: Sample, unshared: float, position: str, ride: str) -> Change:
    """`unshared` is the standard deviation of the difference of their constant errors, in units of the filter's."""
    from scipy.stats import t

    old, new = (float(np.mean(sample.filter_sd**2)) for sample in (before, after))
    # The surer estimate has learnt more, and has moved by as much as its variance has fallen.
    constant = unshared**2 * (old + new) / 2 + abs(old - new) * (unshared < INDEPENDENT)
    (old, old_dof), (new, new_dof) = _variance_of_mean(before.values), _variance_of_mean(after.values)
    variance = constant + old + new
    dof = variance**2 / max(old**2 / old_dof + new**2 / new_dof, 1e-12)  # Welch and Satterthwaite
    sd = math.sqrt(variance) if math.isfinite(variance) else math.nan
    margin = float(np.maximum(t.ppf((1 + CONFIDENCE) / 2, np.clip(dof, 1, 1e3)) * sd, RESOLUTION))
    means = float(before.values.mean()), float(after.values.mean())
    measure, change = before.measure, means[1] - means[0]
    side = before.side if measure.sided else ""
    return Change(measure.name, side, position, ride, measure.unit, *means, change, sd, margin, abs(change) > margin)


def _variance_of_mean(values: Array) -> tuple[float, int]:
    """With its degrees of freedom. A stroke resembles the one before, so the means of long batches are used."""
    if len(values) < LEAST_STROKES:
        return math.nan, 1
    means = [batch.mean() for batch in np.array_split(values, min(BATCHES, len(values) // 2))]
    return float(np.var(means, ddof=1)) / len(means), len(means) - 1
