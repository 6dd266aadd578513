"""The bike-fit table: each measure is taken once a pedal stroke, then averaged."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rider_fusion.analysis.effort import EFFORT_COLUMNS, power_bands
from rider_fusion.analysis.measures import MEASURES, Measure, Measured, Sample
from rider_fusion.analysis.positions import Position, positions
from rider_fusion.analysis.strokes import SLOWEST_STROKE_S
from rider_fusion.results.reader import Mask, Result
from rider_fusion.results.wording import caution
from rider_io.csv_writer import write_csv
from rider_model.pose import SIDES

LEAST_BAND_STROKES = 5
NO_POSITION = "No position was held for 2 s, so there is no fit table."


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
    position: str = ""  # empty for all seated strokes together
    power_w: tuple[float, float] | None = None  # the band
    effort: dict[str, float] = field(default_factory=dict)  # mean cadence and, from a FIT file, power and so on

    @property
    def title(self) -> str:
        return self.position + (f", {self.power_w[0]:g} to {self.power_w[1]:g} W" if self.power_w else "")

    def __getitem__(self, key: tuple[str, str]) -> FitValue:
        return {(value.measure, value.side): value for value in self.values}[key]

    def rows(self) -> list[tuple[Measure, dict[str, FitValue]]]:
        rows = [(m, {value.side: value for value in self.values if value.measure == m.name}) for m in MEASURES]
        return [(measure, sides) for measure, sides in rows if sides]

    def __str__(self) -> str:
        return self.text()

    def text(self, definitions: bool = True) -> str:
        lines = [f"{'Mean +- SD (strokes)':38}{'left':>22}{'right':>22}"] * bool(self.values)
        for measure, sides in self.rows():
            cells = "".join(f"{_cell(sides.get(side)):>22}" for side in SIDES)
            lines += [f"{measure.label + ', ' + measure.unit:38}{cells}", *[f"    {measure.definition}"] * definitions]
        return "\n".join([*lines, *self.notes])


def fit_table(result: Result) -> FitTable:
    """Over all seated strokes. Those in which a part in question is starting or degraded are counted and left out."""
    grips = [position.name for position in positions(result) if position.seated]
    notes = [f"These values mix the grips {', '.join(grips)}. fit_tables gives each apart."] * (len(grips) > 1)
    measured, rows = Measured(result), np.ones(len(result.elapsed_s), bool)
    return _table(measured, measured.samples(rows, seated=True), rows, notes)


def fit_tables(result: Result, *, by_power: bool = False) -> dict[str, FitTable]:
    """One for each position that was held, or for each band of power within it, by title."""
    measured, ridden = Measured(result), positions(result)
    tables = power_tables(measured, ridden) if by_power else position_tables(measured, ridden)
    return {table.title: table for table in tables}


def fit_text(result: Result) -> str:
    """Every position's table, for a terminal."""
    tables = enumerate(fit_tables(result).items())
    return "\n".join(f"Position: {name}\n{table.text(definitions=not i)}" for i, (name, table) in tables) or NO_POSITION


def position_tables(measured: Measured, ridden: Iterable[Position]) -> list[FitTable]:
    tables = []
    for position in ridden:
        notes = []
        if position.seated and position.grip_m is None:
            notes.append("The hands' places on the bar are unknown, so a change of grip would not be told apart.")
        samples = measured.samples(position.rows, seated=position.seated)
        tables.append(replace(_table(measured, samples, position.rows, notes), position=position.name))
    return tables


def power_tables(measured: Measured, ridden: Iterable[Position]) -> list[FitTable]:
    tables, bands = [], power_bands(measured.result)
    for position in ridden:
        for band_w, rows in bands.items():
            samples = measured.samples(position.rows, seated=position.seated, middle=rows)
            table = _table(measured, samples, position.rows & rows, [])
            if any(value.strokes >= LEAST_BAND_STROKES for value in table.values):
                tables.append(replace(table, position=position.name, power_w=band_w))
    return tables


def write_fit_csv(tables: Iterable[FitTable], path: Path) -> None:
    rows = [(table, value) for table in tables for value in table.values]

    def column(name: str) -> list:
        return [getattr(value, name) for _, value in rows]

    write_csv(
        path,
        {
            **{name: column(name) for name in ("measure", "side", "unit")},
            **{name: np.round(column(name), 1) for name in ("mean", "sd", "filter_sd")},
            "strokes": column("strokes"),
            "strokes_left_out": [sum(reasons.values()) for reasons in column("left_out")],
            "definition": column("definition"),
            "caution": [table.caution for table, _ in rows],
            "position": [table.position for table, _ in rows],
            "power_from_w": [(table.power_w or (math.nan,))[0] for table, _ in rows],
            "power_to_w": [(table.power_w or (math.nan,))[-1] for table, _ in rows],
        },
    )


def mean_effort(result: Result, rows: Mask) -> dict[str, float]:
    """While pedalling."""
    rows = rows & ~(result.pose["cadence_rpm"] < 60 / SLOWEST_STROKE_S)
    columns = {name: result.pose[name][rows] for name in ("cadence_rpm", *EFFORT_COLUMNS) if name in result.pose}
    return {name: float(np.nanmean(values)) for name, values in columns.items() if np.isfinite(values).any()}


def _table(measured: Measured, samples: Iterable[Sample], rows: Mask, notes: list[str]) -> FitTable:
    values = [_value(sample) for sample in samples]
    if not all(len(strokes.within(rows)) for strokes in measured.strokes.values()):
        notes.append("No whole pedal stroke was found, so only posture is given, with each second counted as a stroke.")
    notes += _left_out_notes(values)
    if not measured.complete:
        notes.append("Measures that this rig and method did not observe are left out.")
    if sentence := caution(measured.result.run):
        notes.append(sentence)
    return FitTable(tuple(values), tuple(notes), sentence, effort=mean_effort(measured.result, rows))


def _value(sample: Sample) -> FitValue:
    measure, each = sample.measure, sample.values
    mean, sd = (each.mean() if len(each) else math.nan), (each.std(ddof=1) if len(each) > 1 else math.nan)
    own = sample.filter_sd.mean() if measure.unit == "deg" and len(each) else math.nan
    numbers = float(mean), float(sd), float(own), len(each)
    return FitValue(measure.name, sample.side, measure.unit, *numbers, sample.left_out, measure.definition)


def _left_out_notes(values: list[FitValue]) -> list[str]:
    notes = []
    for side in SIDES:
        worst = max((v for v in values if v.side == side), key=lambda v: sum(v.left_out.values()), default=None)
        if worst and worst.left_out:
            count = sum(worst.left_out.values())
            reasons = ", ".join(f"{number} {reason}" for reason, number in worst.left_out.items())
            notes.append(f"{side.capitalize()}: up to {count} of {count + worst.strokes} strokes left out ({reasons}).")
    if any(0 < value.strokes < 10 for value in values):
        notes.append("Some values rest on fewer than ten strokes. Record a longer spell of pedalling in this position.")
    return notes


def _cell(value: FitValue | None) -> str:
    if value is None:
        return "not observed"
    if not value.strokes:
        return "no usable stroke"
    spread = f" +- {value.sd:.1f}" if value.strokes > 1 else ""
    return f"{value.mean:.1f}{spread} ({value.strokes})"
