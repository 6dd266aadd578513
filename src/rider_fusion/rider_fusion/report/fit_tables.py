"""The positions, the fit tables and the tables of changes, as HTML."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape

import numpy as np

from rider_fusion.analysis.changes import Change, Changes, Ride
from rider_fusion.analysis.fit import FitTable, FitValue
from rider_fusion.analysis.measures import MEASURES, Measure
from rider_fusion.report.markup import Row, Wide, clock, notes, number, panel, table
from rider_model.scene import COLOURS
from rider_model.segments import SIDES

POSITION_COLOURS = ("#128277", "#1f6fb5", "#7d4fb0", "#b3541a", "#a8326b", "#5f7317", "#4d6076", "#855400")
EFFORT_LABELS = {
    "power_w": ("Power", "W", ".0f"),
    "heart_rate_bpm": ("Heart rate", "bpm", ".0f"),
    "slope_percent": ("Slope", "%", ".1f"),
    "cadence_rpm": ("Cadence", "rpm", ".0f"),
}
TREND_POINTS = 12


def timeline(ride: Ride) -> str:
    start_s, length_s = ride.result.elapsed_s[0], np.ptp(ride.result.elapsed_s)
    spells, legend = [], []
    for index, position in enumerate(ride.positions):
        tone, name = f"background:{POSITION_COLOURS[index % len(POSITION_COLOURS)]}", escape(position.name)
        legend.append(f'<span><span class="swatch" style="{tone}"></span>{name} {clock(position.seconds)}</span>')
        for from_s, to_s in position.spells_s:
            place = f"left:{(from_s - start_s) / length_s:.3%};width:{(to_s - from_s) / length_s:.3%}"
            label = name * bool((to_s - from_s) / length_s > 0.007 * len(name))
            spells.append(
                f'<button type="button" style="{tone};{place}" data-time="{(from_s + to_s) / 2:.2f}" '
                f'title="{name}, {from_s:.1f} to {to_s:.1f} s">{label}</button>'
            )
    ticks = "".join(f"<span>{start_s + share * length_s:.0f} s</span>" for share in np.linspace(0, 1, 5))
    return f'<p class="legend"><b>Positions</b>{"".join(legend)}</p><div class="spells">{"".join(spells)}</div>' + (
        f'<p class="ticks">{ticks}</p>'
    )


def fit_panel(fit: FitTable, sides: Changes) -> str:
    differences = {value.measure: value for value in sides.values if value.position == fit.position}
    rows: list[Row] = []
    for measure, values in fit.rows():
        cells = [_fit_cell(values.get(side)) for side in SIDES]
        own = [value.filter_sd for value in values.values() if math.isfinite(value.filter_sd)]
        rows.append(
            [
                _label(measure),
                *(cells if measure.sided else [Wide(cells[-1], 2)]),
                _change_cell(differences.get(measure.name)),
                number(max(own, default=math.nan)),
                measure.definition,
            ]
        )
    heads = ("Measure", "Left", "Right", "Left − right", "Uncertainty", "Definition")  # noqa: RUF001
    return panel(fit.position, f"<h3>{escape(fit.position)}</h3>{table(heads, rows, 'defined')}{notes(fit.notes)}")


def side_by_side(heading: str, fits: Mapping[str, FitTable]) -> str:
    """The means of several tables, a column for each."""

    def cell(fit: FitTable, measure: Measure) -> str:
        means = {value.side: number(value.mean) for value in fit.values if value.measure == measure.name}
        shown = [means.get(side) or "–" for side in (SIDES if measure.sided else SIDES[-1:])]  # noqa: RUF001
        return " <small>/</small> ".join(shown)

    observed = {value.measure for fit in fits.values() for value in fit.values if value.strokes}
    rows: list[Row] = [[_label(m), *(cell(fit, m) for fit in fits.values())] for m in MEASURES if m.name in observed]
    if not rows:
        return ""
    strokes = ["Strokes", *(str(max((value.strokes for value in fit.values), default=0)) for fit in fits.values())]
    rows = [strokes, *effort_rows([fit.effort for fit in fits.values()]), *rows]
    return _headed(heading, table(["Left / right", *map(escape, fits)], rows))


def asymmetry_table(heading: str, rides: Mapping[str, Iterable[Change]]) -> str:
    """Left less right, a column for each ride."""
    found = [{value.measure: value for value in values} for values in rides.values()]
    rows: list[Row] = [
        [_label(measure), *(_change_cell(each.get(measure.name)) for each in found)]
        for measure in MEASURES
        if any(measure.name in each for each in found)
    ]
    return _headed(heading, table(["Measure", *map(escape, rides)], rows, "changes"))


def effort_rows(efforts: Sequence[Mapping[str, float]]) -> list[Row]:
    return [
        [f"{label} <small>{unit}</small>", *(number(effort.get(name), form) for effort in efforts)]
        for name, (label, unit, form) in EFFORT_LABELS.items()
        if any(name in effort for effort in efforts)
    ]


def change_table(
    heading: str, values: Iterable[Change], ends: tuple[str, str], last: Callable[[Measure], str] | None = None
) -> str:
    """`ends` names the before and the after, and `last` gives a further column."""
    found = {(value.measure, value.side): value for value in values}
    sides = [side for side in SIDES if any(key[1] == side for key in found)] or [""]

    def cells(value: Change | None) -> list[str]:
        return [number(value and value.before), number(value and value.after), _change_cell(value)]

    rows: list[Row] = []
    for measure in (measure for measure in MEASURES if any(key[0] == measure.name for key in found)):
        row = [cell for side in (sides if measure.sided else [""]) for cell in cells(found.get((measure.name, side)))]
        row += [""] * (3 * len(sides) - len(row))
        rows.append([_label(measure), *row, *([last(measure)] if last else [])])
    heads = ["Measure", *[*map(escape, ends), "Change"] * len(sides), *["Along the ride"] * bool(last)]
    titles = [side.capitalize() for side in sides]
    if sides[0] and any(side == "" for _, side in found):
        titles[0] += ", or the middle"
    above: Row = ["", *(Wide(title, 3) for title in titles), *[""] * bool(last)]
    return _headed(heading, table(heads, rows, "changes", above))


def drift_tables(ride: Ride, drift: Changes, prefix: str = "") -> str:
    def drawn(position: str) -> str:
        values = [value for value in drift.values if value.position == position]
        ends = ("First third", "Last third")
        return change_table(prefix + position, values, ends, lambda measure: _trend(ride, position, measure))

    return "".join(drawn(position.name) for position in ride.positions)


def _trend(ride: Ride, position: str, measure: Measure) -> str:
    """Each side's means of equal runs of strokes, about its own mean. The height is at least 4 deg or mm."""
    curves = {
        side: np.array([run.mean() for run in np.array_split(sample.values, TREND_POINTS)]) - sample.values.mean()
        for (name, side), sample in ride.samples[position].items()
        if name == measure.name and len(sample.values) >= TREND_POINTS
    }
    scale = 9 / max(2, *(np.abs(curve).max() for curve in curves.values()))
    lines = "".join(
        f'<polyline stroke="{COLOURS[side if measure.sided else "trunk"]}" '
        f'points="{" ".join(f"{10 * i},{10 - scale * value:.1f}" for i, value in enumerate(curve))}"/>'
        for side, curve in curves.items()
    )
    return f'<svg class="trend" viewBox="0 0 {10 * (TREND_POINTS - 1)} 20" role="img" aria-label="Trend">{lines}</svg>'


def _headed(heading: str, html: str) -> str:
    return html and f'<div class="whole"><h3>{escape(heading)}</h3>{html}</div>'


def _label(measure: Measure) -> str:
    return f'<span title="{escape(measure.definition)}">{measure.label}</span> <small>{measure.unit}</small>'


def _fit_cell(value: FitValue | None) -> str:
    if value is None or not value.strokes:
        return f"<small>{'not observed' if value is None else 'no usable stroke'}</small>"
    spread = f"± {value.sd:.1f} " if value.strokes > 1 else ""
    return f"<b>{number(value.mean)}</b> <small>{spread}({value.strokes})</small>"


def _change_cell(value: Change | None) -> str:
    if value is None:
        return ""
    margin = f"± {value.margin:.1f}" if math.isfinite(value.margin) else "too few strokes"
    text = f"{number(value.change, '+.1f')} <small>{margin}</small>"
    return f"<mark>real {text}</mark>" if value.real else text
