"""The page that compares several rides, or several spans of one."""

from collections.abc import Mapping
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from rider_fusion.analysis.changes import Changes, Ride, drift_changes, matched_positions, side_changes
from rider_fusion.analysis.fit import FitTable, mean_effort
from rider_fusion.analysis.positions import Position
from rider_fusion.analysis.shared_errors import same_ride
from rider_fusion.report import charts, fit_tables, markup, tables
from rider_fusion.report.quality import findings
from rider_fusion.report.series import pack
from rider_model import __version__
from rider_model.pose import JOINTS
from rider_model.samples import TICK_S
from rider_model.scene import COLOURS, viewer_scene
from rider_model.segments import SIDES

RIDE_COLOURS = ("#1f6fb5", "#d9631e", "#7d4fb0", "#3d8f2f", "#c22f7a", "#8a6d1a", "#0e9bb0", "#2b323b")


def overlay_page(
    rides: Mapping[str, Ride], changes: Changes, fits: Mapping[str, list[FitTable]], title: str, restrapped: bool
) -> bytes:
    (first_label, first), *others = rides.items()
    compared: dict[str, dict[str, Position]] = {}
    for label, ride in others:
        for name, (old, new) in matched_positions(first, ride).items():
            compared.setdefault(name, {first_label: old})[label] = new
    colours = {f"ride{index}": colour for index, colour in enumerate(RIDE_COLOURS)}
    data = {
        "colours": COLOURS | colours,
        "scene": viewer_scene(first.result.rig.bicycle),
        "cycles": {name: _cycle_charts(rides, by_ride) for name, by_ride in compared.items()},
        "strokes": {name: _mean_strokes(rides, by_ride) for name, by_ride in compared.items()},
    }
    found = {label: findings(ride.result) for label, ride in rides.items()}
    sides = {label: side_changes(ride) for label, ride in rides.items()}
    if all(same_ride(first.result, ride.result) for _, ride in others):
        premise = "The spans share one calibration, whose errors cancel within a position."
    elif restrapped:
        premise = "The IMUs were strapped on anew, so no error is taken to cancel."
    else:
        premise = (
            "The IMUs are taken to have stayed on, so errors cancel as far as the rides' calibrations agree. "
            "If they were taken off in between, make the report with --restrapped."
        )

    def change_tables(name: str) -> str:
        return "".join(
            fit_tables.change_table(
                f"{label} against {first_label}: {name}",
                (value for value in changes.values if (value.ride, value.position) == (label, name)),
                (first_label, label),
            )
            for label, _ in others
        )

    def side_table(name: str) -> str:
        by_ride = compared[name].items()
        columns = {
            label: [v for v in sides[label].values if v.position == position.name] for label, position in by_ride
        }
        return fit_tables.asymmetry_table(f"Left less right, {name}", columns)

    def details(label: str, ride: Ride) -> str:
        panels = "".join(fit_tables.fit_panel(fit, sides[label]) for fit in fits[label] if not fit.power_w)
        bands = fit_tables.side_by_side("By power", {fit.title: fit for fit in fits[label] if fit.power_w})
        return (
            f'<div class="whole"><h3>{escape(label)}</h3>{fit_tables.timeline(ride)}</div>'
            f'<ul class="findings">{tables.finding_list(found[label])}</ul>'
            f"{fit_tables.drift_tables(ride, drift_changes(ride), f'Drift in {label}: ')}"
            f"<details><summary>Its fit tables</summary>{panels}{bands}</details>"
        )

    return markup.document(
        "overlay",
        title,
        data,
        count=f"{sum(value.real for value in changes.values)} of {len(changes.values)}",
        verdict=tables.verdict([finding for each in found.values() for finding in each]),
        rides=_ride_table(rides),
        changes="".join(markup.panel(name, change_tables(name)) for name in compared)
        + markup.notes([premise, *changes.notes]),
        sides="".join(markup.panel(name, side_table(name)) for name in compared),
        details="".join(details(label, ride) for label, ride in rides.items()),
        version=__version__,
    )


def _ride_table(rides: Mapping[str, Ride]) -> str:
    heads = [
        f'<span class="swatch" style="background:{colour}"></span>{escape(label)}'
        for label, colour in zip(rides, RIDE_COLOURS, strict=False)
    ]
    results = [ride.result for ride in rides.values()]
    bicycles = [result.rig.bicycle for result in results]
    saddles_mm = [1000 * np.linalg.norm(np.subtract(each.saddle, each.bottom_bracket)) for each in bicycles]
    rows: list[markup.Row] = [
        ["From", *(f"<small>{tables.origin(result)}</small>" for result in results)],
        ["Saddle height in the rig file <small>mm</small>", *(markup.number(each, ".0f") for each in saddles_mm)],
        *fit_tables.effort_rows([mean_effort(result, np.isfinite(result.elapsed_s)) for result in results]),
        ["All parts good", *(f"{result.healthy().mean():.0%}" for result in results)],
    ]
    return markup.table(["", *heads], rows, "rides")


def _cycle_charts(rides: Mapping[str, Ride], by_ride: Mapping[str, Position]) -> list[charts.Chart]:
    found = []
    for angle, title in charts.OVER_THE_CRANK.items():
        for side, column in charts.columns_of(angle).items():
            lines = [
                line
                for index, (label, ride) in enumerate(rides.items())
                if label in by_ride and (line := charts.cycle_line(ride, by_ride[label], column, label, f"ride{index}"))
            ]
            if lines:
                found.append({"title": f"{title}, {side}" if side else title, "unit": "deg", "lines": lines})
    return found


def _mean_strokes(rides: Mapping[str, Ride], by_ride: Mapping[str, Position]) -> list[dict[str, Any]]:
    """Each ride's joint centres over the crank's turn, with the bottom brackets laid on the first ride's."""
    strokes, bracket_m = [], next(iter(rides.values())).result.rig.bicycle.bottom_bracket
    for index, (label, ride) in enumerate(rides.items()):
        if label not in by_ride:
            continue
        shift_m, pose = np.subtract(bracket_m, ride.result.rig.bicycle.bottom_bracket), {"crank_deg": charts.CRANK_DEG}
        for joint in JOINTS:
            for axis, by_m in zip("xyz", shift_m, strict=True):
                column = f"{joint}_{axis}_m"
                if len(curves := charts.cycles(ride, by_ride[label], column, SIDES[-1])):
                    pose[column] = curves.mean(axis=0) + by_m
        stroke = replace(ride.result, pose=pose, seat={}, elapsed_s=TICK_S * np.arange(len(charts.CRANK_DEG)))
        strokes.append({"colour": f"ride{index}", "series": pack(stroke, pose)})
    return strokes
