"""The page of one ride."""

from collections.abc import Sequence
from html import escape
from typing import Any

from rider_fusion.analysis.changes import Ride, drift_changes, side_changes
from rider_fusion.analysis.fit import NO_POSITION, FitTable
from rider_fusion.report import charts, fit_tables, markup, tables
from rider_fusion.report.quality import findings
from rider_fusion.report.series import pack
from rider_model.scene import COLOURS, viewer_scene


def single_page(ride: Ride, fits: Sequence[FitTable], bands: Sequence[FitTable], title: str) -> bytes:
    result, found, sides = ride.result, findings(ride.result), side_changes(ride)
    data, drift = _data(ride), fit_tables.drift_tables(ride, drift_changes(ride))
    rate_hz = 1 / data["series"]["step"]
    by_power = (
        fit_tables.side_by_side(
            f"{fit.position}, by power",
            {band.title.removeprefix(f"{fit.position}, "): band for band in bands if band.position == fit.position},
        )
        for fit in fits
    )
    overview = fit_tables.side_by_side("Every position", {fit.position: fit for fit in fits}) * (len(fits) > 1)
    panels = "".join(fit_tables.fit_panel(fit, sides) for fit in fits)
    return markup.document(
        "report",
        title,
        data,
        origin=tables.origin(result),
        version=escape(result.run["version"]),
        rate=f"Curves over time are drawn at {rate_hz:.3g} Hz; tables and crank cycles use every row."
        + " For more detail, make a report of one part with --start and --end." * (rate_hz < 20),
        tiles=tables.tiles(result, fits[0] if fits else None),
        verdict=tables.verdict(found),
        timeline=fit_tables.timeline(ride),
        fit=panels + overview or markup.notes([NO_POSITION]),
        by_power="".join(by_power),
        drift=drift,
        drift_hidden="hidden" * (not drift),
        findings=tables.finding_list(found),
        health=tables.health_table(result),
        dots=tables.dot_table(result),
        calibration=tables.calibration_table(result),
    )


def _data(ride: Ride) -> dict[str, Any]:
    result = ride.result
    angles, over_time = charts.angle_charts(result), charts.section_charts(result)
    lines = [line for group in (*angles.values(), *over_time.values()) for chart in group for line in chart["lines"]]
    columns = [line[key] for line in lines for key in ("column", "sd") if line[key]]
    return {
        "colours": COLOURS,
        "angles": angles,
        **over_time,
        "cycles": {position.name: charts.cycle_charts(ride, position) for position in ride.positions},
        "pressure": charts.pressure_map(result),
        "parts": result.observed_parts,
        "scene": viewer_scene(result.rig.bicycle),
        "series": pack(result, [*charts.SCENE_COLUMNS, *columns]),
    }
