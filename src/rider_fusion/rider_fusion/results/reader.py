"""Read a result folder."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rider_fusion.results.columns import FIRST_COLUMNS, LIMB_CONTACTS, POSE_COLUMNS, SEAT_COLUMNS
from rider_fusion.results.parsing import MEND, read_dots, read_numbers, read_run
from rider_model.errors import InputError
from rider_model.pose import PARTS, Health
from rider_model.rig import Rig
from rider_model.rig_file import load_rig
from rider_model.rotations import Array
from rider_model.samples import TICK_S

Mask = NDArray[np.bool_]
LONGEST_GAP_S = 0.05  # nothing is interpolated across a longer hole between rows
LONGEST_PAUSE_S = 3600.0


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`pose` and `seat` map the names of their files' columns to arrays, with NaN for an empty cell."""

    folder: Path
    rig: Rig
    run: dict[str, Any]  # the content of run.json
    pose: dict[str, Array]
    seat: dict[str, Array]  # empty without a seat sensor
    elapsed_s: Array  # of each pose, since the ride's first; it keeps rising where the input's clock jumps back
    seat_elapsed_s: Array

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r}, {len(self.elapsed_s)} poses)"

    def joint_m(self, name: str) -> Array:
        """(n, 3): a joint centre in the bicycle frame."""
        return np.column_stack([self.pose[f"{name}_{axis}_m"] for axis in "xyz"])

    def good(self, *parts: str) -> Mask:
        """The rows in which the rider is seated and the health of all these parts is good."""
        healthy = [self.pose[f"{part}_health"] == Health.GOOD for part in parts]
        return np.all([self.pose["standing"] == 0, *healthy], axis=0)

    def healthy(self, *parts: str) -> Mask:
        """The rows in which these parts, by default all, are good, seated or not. Unobserved parts are passed over."""
        return np.all([self.pose[f"{part}_health"] == Health.GOOD for part in self.witnesses(*parts) or PARTS], axis=0)

    def witnesses(self, *parts: str) -> tuple[str, ...]:
        """Those of the parts that are observed. If none is, their values follow from all that are."""
        return tuple(part for part in parts if part in self.observed_parts) or self.observed_parts

    def between(self, start_s: float | None = None, end_s: float | None = None) -> "Result":
        """A part of the ride, in seconds since its first pose."""
        low, high = -math.inf if start_s is None else start_s, math.inf if end_s is None else end_s
        edges_s = [low - 1e-5, high + 1e-5]
        rows, loads = (slice(*np.searchsorted(each, edges_s)) for each in (self.elapsed_s, self.seat_elapsed_s))
        if len(self.elapsed_s[rows]) < 2 or math.isnan(low) or math.isnan(high):
            raise InputError(
                f"{self.folder}: no poses lie between {low:g} and {high:g} s. "
                f"Choose times between {self.elapsed_s[0]:.1f} and {self.elapsed_s[-1]:.1f} s."
            )
        return replace(
            self,
            pose={name: column[rows] for name, column in self.pose.items()},
            seat={name: column[loads] for name, column in self.seat.items()},
            elapsed_s=self.elapsed_s[rows],
            seat_elapsed_s=self.seat_elapsed_s[loads],
        )

    @cached_property
    def dots(self) -> dict[str, Array]:
        """For each dot, the (n, 3) time, u and v of its accepted detections over the whole ride."""
        return read_dots(self.folder / "dots.csv")

    @cached_property
    def tracks_contacts(self) -> bool:
        """False for a result of version 0.1, whose filter took the rider to be seated with both hands on the bar."""
        return any(np.isfinite(self.pose[f"{contact}_off"]).any() for contact in LIMB_CONTACTS)

    @cached_property
    def observed_parts(self) -> tuple[str, ...]:
        return tuple(part for part in PARTS if (self.pose[f"{part}_health"] != Health.UNOBSERVED).any())


def load_result(folder: str | Path) -> Result:
    """Read what `rider-fusion process` wrote."""
    folder = Path(folder)
    run = read_run(folder)
    pose = read_numbers(folder / "pose.csv", POSE_COLUMNS, FIRST_COLUMNS)
    if len(pose["time"]) < 2:
        raise InputError(f"{folder / 'pose.csv'}: it holds fewer than two poses. Process a longer ride.")
    if (np.diff(pose["time"]) == 0).mean() > 0.1:
        raise InputError(f"{folder / 'pose.csv'}: its times are rounded, as a spreadsheet would save them. {MEND}")
    seat = read_numbers(folder / "seat.csv", SEAT_COLUMNS, SEAT_COLUMNS) if (folder / "seat.csv").exists() else {}
    elapsed_s = _elapsed_s(pose["time"], pose["time"][0])
    seat_elapsed_s = _elapsed_s(seat.get("time", np.empty(0)), pose["time"][0])
    return Result(folder, load_rig(folder / "rig.yaml"), run, pose, seat, elapsed_s, seat_elapsed_s)


def sample(time_s: Array, values: Array, at_s: Array, longest_gap_s: float = LONGEST_GAP_S) -> Array:
    """Interpolate `values` (n, ...) linearly; NaN outside their span and in a hole."""
    after = np.searchsorted(time_s, at_s).clip(1, len(time_s) - 1)
    step_s = time_s[after] - time_s[after - 1]
    shape = (-1,) + (1,) * (values.ndim - 1)
    share = ((at_s - time_s[after - 1]) / step_s).reshape(shape)
    between = np.where(
        (share > 0) & (share < 1) & (step_s <= longest_gap_s + 1e-5).reshape(shape),
        (1 - share) * values[after - 1] + share * values[after],
        np.nan,
    )
    # A moment that falls on a row takes that row, whatever its neighbours hold.
    for row in (after - 1, after):
        between = np.where((np.abs(at_s - time_s[row]) < 1e-5).reshape(shape), values[row], between)
    return between


def _elapsed_s(time_s: Array, start_s: float) -> Array:
    steps_s = np.diff(time_s, prepend=start_s)
    # A clock that was set, in either direction, shows as a short hole.
    jumped = (steps_s < -1) | (steps_s > LONGEST_PAUSE_S)
    jumped[:1] = False  # the seat's rows may begin well before the first pose
    steps_s[jumped] = 10 * TICK_S
    elapsed_s = np.cumsum(steps_s)
    order = 1e-9 * np.arange(len(time_s))  # keeps repeated and swapped stamps strictly rising
    return np.maximum.accumulate(elapsed_s.round(6)) + order * bool((steps_s[1:] <= 0).any())
