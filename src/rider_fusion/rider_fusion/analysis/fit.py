"""The bike-fit table: each measure is taken once a pedal stroke, then averaged."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rider_fusion.analysis.strokes import Strokes, find_strokes, trusted, whole_seconds
from rider_fusion.results import Result
from rider_fusion.results.wording import caution
from rider_io.csv_writer import write_csv
from rider_model.pose import SIDES
from rider_model.rotations import Array

PerStroke = Callable[[Strokes, Array], Array]


@dataclass(frozen=True)
class Measure:
    name: str
    label: str
    signal: str  # a key of `_signals`
    per_stroke: PerStroke
    definition: str

    @property
    def unit(self) -> str:
        return "mm" if self.signal.endswith("_mm") else "deg"


@dataclass(frozen=True)
class FitValue:
    measure: str
    side: str
    unit: str
    mean: float  # NaN if no stroke could be used
    sd: float  # from stroke to stroke
    filter_sd: float  # the filter's own mean standard deviation of the angle behind it; NaN for a distance
    strokes: int
    left_out: dict[str, int]  # strokes that were not used, by reason
    definition: str


@dataclass(frozen=True)
class FitTable:
    """`table["knee_flexion_min", "left"]` gives one value. What the rig did not observe is absent."""

    values: tuple[FitValue, ...]
    notes: tuple[str, ...]
    caution: str  # about the whole run; usually empty

    def __getitem__(self, key: tuple[str, str]) -> FitValue:
        return {(value.measure, value.side): value for value in self.values}[key]

    def rows(self) -> list[tuple[Measure, dict[str, FitValue]]]:
        rows = [(m, {value.side: value for value in self.values if value.measure == m.name}) for m in MEASURES]
        return [(measure, sides) for measure, sides in rows if sides]

    def __str__(self) -> str:
        lines = [f"{'Mean +- SD (strokes)':38}{'left':>22}{'right':>22}"] * bool(self.values)
        for measure, sides in self.rows():
            cells = "".join(f"{_cell(sides.get(side)):>22}" for side in SIDES)
            lines += [f"{measure.label + ', ' + measure.unit:38}{cells}", f"    {measure.definition}"]
        return "\n".join([*lines, *self.notes])


def _least(strokes: Strokes, values: Array) -> Array:
    return strokes.reduce(np.minimum, values)


def _greatest(strokes: Strokes, values: Array) -> Array:
    return strokes.reduce(np.maximum, values)


def _range(strokes: Strokes, values: Array) -> Array:
    return _greatest(strokes, values) - _least(strokes, values)


def _at(crank_deg: float) -> PerStroke:
    return lambda strokes, values: strokes.at(values, np.array([crank_deg]))[:, 0]


_KNEE = "Angle between thigh and shank, 0 with the leg straight,"
_HIP = "Angle at the hip between shoulder and knee, seen from the side,"
_PEDAL_PLACES = {0: "at the top", 90: "level and forward", 180: "at the bottom", 270: "level and behind"}
# fmt: off
MEASURES = (
    Measure("knee_flexion_min", "Knee flexion, least", "knee", _least, f"{_KNEE} at its smallest in the stroke."),
    Measure("knee_flexion_max", "Knee flexion, greatest", "knee", _greatest, f"{_KNEE} at its largest in the stroke."),
    Measure("knee_flexion_bdc", "Knee flexion, bottom dead centre", "knee", _at(180),
            f"{_KNEE} with that side's crank pointing straight down."),
    Measure("hip_open", "Hip, most open", "hip", _greatest, f"{_HIP} at its largest."),
    Measure("hip_closed", "Hip, most closed", "hip", _least, f"{_HIP} at its smallest."),
    Measure("ankle_range", "Ankle range", "ankle", _range, "Largest less smallest dorsiflexion in the stroke."),
    *(Measure(f"ankle_at_{angle}", f"Ankle at crank {angle}", "ankle", _at(angle),
              f"Dorsiflexion, 0 with the foot square to the shank, with that side's pedal {place}.")
      for angle, place in _PEDAL_PLACES.items()),
    Measure("back", "Back angle", "back", Strokes.mean,
            "Mean slope of the line from hip to shoulder above the bicycle's horizontal, seen from the side."),
    Measure("shoulder", "Shoulder angle", "shoulder", Strokes.mean,
            "Mean angle at the shoulder between hip and elbow, seen from the side."),
    Measure("elbow", "Elbow flexion", "elbow", Strokes.mean,
            "Mean angle between upper arm and forearm, 0 with the arm straight."),
    Measure("knee_over_pedal", "Knee over pedal axle", "knee_ahead_mm", _at(90),
            "How far the knee's joint centre (not the kneecap) is ahead of the axle, the pedal level and forward."),
    Measure("knee_lateral_travel", "Sideways knee travel", "knee_across_mm", _range,
            "Width of the path of the knee's joint centre in one stroke, across the bicycle."),
)
# fmt: on


def fit_table(result: Result) -> FitTable:
    """Strokes in which the rider stands, or a part in question is starting or degraded, are counted and left out."""
    values: list[FitValue] = []
    notes, unobserved = [], []
    pedalling = {side: find_strokes(result, side) for side in SIDES}
    signals = {side: _signals(result, side) for side in SIDES}
    for measure in MEASURES:
        for side in SIDES:
            signal, sd_column, parts = signals[side][measure.signal]
            strokes = pedalling[side]
            if not len(strokes) and measure.per_stroke is Strokes.mean:
                strokes = whole_seconds(result)
            if not np.isfinite(signal).any():
                unobserved.append(measure.signal)
            elif len(strokes):
                strokes, left_out = trusted(result, strokes, parts, signal)
                each = measure.per_stroke(strokes, signal)
                mean, sd = (each.mean() if len(each) else math.nan), (each.std(ddof=1) if len(each) > 1 else math.nan)
                own = strokes.mean(result.pose[sd_column]).mean() if sd_column and len(each) else math.nan
                numbers = float(mean), float(sd), float(own), len(each)
                values.append(FitValue(measure.name, side, measure.unit, *numbers, left_out, measure.definition))
    if not all(map(len, pedalling.values())):
        notes.append("No whole pedal stroke was found, so only posture is given, with each second counted as a stroke.")
    notes += _left_out_notes(values)
    if unobserved:
        notes.append("Measures that this rig and method did not observe are left out.")
    if sentence := caution(result.run):
        notes.append(sentence)
    return FitTable(tuple(values), tuple(notes), sentence)


def write_fit_csv(table: FitTable, path: Path) -> None:
    def column(field: str) -> list:
        return [getattr(value, field) for value in table.values]

    write_csv(
        path,
        {
            **{field: column(field) for field in ("measure", "side", "unit")},
            **{field: np.round(column(field), 1) for field in ("mean", "sd", "filter_sd")},
            "strokes": column("strokes"),
            "strokes_left_out": [sum(reasons.values()) for reasons in column("left_out")],
            "definition": column("definition"),
            "caution": [table.caution] * len(table.values),
        },
    )


def _signals(result: Result, side: str) -> dict[str, tuple[Array, str, tuple[str, ...]]]:
    """Each signal's values, the column of its standard deviation, and the parts that must be healthy."""
    hip, knee, shoulder, elbow = (result.joint_m(f"{side}_{name}") for name in ("hip", "knee", "shoulder", "elbow"))
    leg, arm, pose = f"{side}_leg", f"{side}_arm", result.pose
    # A rig with no limb sensors has no hips or shoulders, but it has the trunk's own axis.
    back = np.where(np.isfinite(shoulder - hip), shoulder - hip, result.joint_m("neck") - result.joint_m("pelvis"))
    return {
        "knee": (pose[f"{side}_knee_deg"], f"{side}_knee_sd_deg", (leg,)),
        "hip": (_side_view_deg(back, knee - hip), f"{side}_hip_flexion_sd_deg", (leg, "trunk")),
        "ankle": (pose[f"{side}_ankle_deg"], f"{side}_ankle_sd_deg", (leg,)),
        "back": (_side_view_deg(back, np.array([[1.0, 0, 0]])), "trunk_flexion_sd_deg", ("trunk",)),
        "shoulder": (_side_view_deg(elbow - shoulder, -back), f"{side}_shoulder_flexion_sd_deg", (arm, "trunk")),
        "elbow": (pose[f"{side}_elbow_deg"], f"{side}_elbow_sd_deg", (arm,)),
        "knee_ahead_mm": (1000 * (knee[:, 0] - pose[f"{side}_pedal_x_m"]), "", (leg,)),
        "knee_across_mm": (1000 * knee[:, 1], "", (leg,)),
    }


def _side_view_deg(first: Array, second: Array) -> Array:
    """The turn about y from one direction to another, between -90 and 270 degrees."""
    turn_deg = np.degrees(np.arctan2(second[:, 0], second[:, 2]) - np.arctan2(first[:, 0], first[:, 2]))
    return (turn_deg + 90) % 360 - 90


def _left_out_notes(values: list[FitValue]) -> list[str]:
    notes = []
    for side in SIDES:
        worst = max((v for v in values if v.side == side), key=lambda v: sum(v.left_out.values()), default=None)
        if worst and worst.left_out:
            count = sum(worst.left_out.values())
            reasons = ", ".join(f"{number} {reason}" for reason, number in worst.left_out.items())
            notes.append(f"{side.capitalize()}: up to {count} of {count + worst.strokes} strokes left out ({reasons}).")
    if any(0 < value.strokes < 10 for value in values):
        notes.append("Some values rest on fewer than ten strokes. Record a longer spell of seated pedalling.")
    return notes


def _cell(value: FitValue | None) -> str:
    if value is None:
        return "not observed"
    if not value.strokes:
        return "no usable stroke"
    spread = f" +- {value.sd:.1f}" if value.strokes > 1 else ""
    return f"{value.mean:.1f}{spread} ({value.strokes})"
