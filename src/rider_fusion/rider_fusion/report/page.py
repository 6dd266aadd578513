"""Put the report's page together."""

import base64
import hashlib
import json
from dataclasses import asdict
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from rider_fusion.analysis.fit import FitTable, fit_table, write_fit_csv
from rider_fusion.report import charts, tables
from rider_fusion.report.quality import findings
from rider_fusion.report.series import pack
from rider_fusion.results import Result
from rider_fusion.results.derived import derived_files
from rider_model import scene
from rider_model.pose import JOINTS, PARTS

SCRIPTS = ("series.js", "charts.js", "viewer.js", "report.js")
SCENE_COLUMNS = (
    *(f"{joint}_{axis}_m" for joint in JOINTS for axis in "xyz"),
    *(f"{part}_health" for part in PARTS),
    *("roll_deg", "steering_deg", "crank_deg", "speed_m_s", "standing"),
)


def write_report(
    result: Result, out: str | Path | None = None, *, title: str | None = None, force: bool = False
) -> Path:
    """Write report.html and fit.csv into the folder `out`, by default the result's own. Returns the page's path."""
    folder, fit = Path(out or result.folder), fit_table(result)
    page = _page(result, fit, title or result.folder.resolve().name)
    with derived_files(folder, force) as scratch:
        (scratch / "report.html").write_bytes(page.encode("utf-8", "replace"))
        write_fit_csv(fit, scratch / "fit.csv")
    return folder / "report.html"


def _page(result: Result, fit: FitTable, title: str) -> str:
    data, found, options = _data(result), findings(result), result.run["options"]
    script = '"use strict";\n' + "\n".join(map(_asset, SCRIPTS))
    rate_hz = 1 / data["series"]["step"]
    return Template(_asset("report.html")).substitute(
        title=escape(title),
        # The page is made to be passed on, so it names the bag without the folders above it.
        bag=escape("/".join(Path(str(options.get("bag", ""))).parts[-2:])),
        method=escape(str(options.get("method", "fused"))),
        estimate="smoothed" if options.get("smooth") else "live",
        span=f"{result.elapsed_s[0]:.1f} to {result.elapsed_s[-1]:.1f} s",
        version=escape(result.run["version"]),
        rate=f"Curves over time are drawn at {rate_hz:.3g} Hz; tables and crank cycles use every row."
        + " For more detail, make a report of one part with --start and --end." * (rate_hz < 20),
        tiles=tables.tiles(result, fit),
        verdict=tables.verdict(found),
        fit=tables.fit_rows(fit),
        findings=tables.finding_list(found),
        health=tables.health_table(result),
        dots=tables.dot_table(result),
        calibration=tables.calibration_table(result),
        style=_asset("report.css"),
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _data(result: Result) -> dict[str, Any]:
    angles, bicycle, loads = charts.angle_charts(result), charts.bicycle_charts(result), charts.load_charts(result)
    lines = [line for group in (*angles.values(), bicycle, loads) for chart in group for line in chart["lines"]]
    columns = [line[key] for line in lines for key in ("column", "sd") if line[key]]
    frame = result.rig.bicycle
    return {
        "colours": scene.COLOURS,
        "angles": angles,
        "bicycle": bicycle,
        "loads": loads,
        "cycles": charts.cycle_charts(result),
        "pressure": charts.pressure_map(result),
        "parts": result.observed_parts,
        "scene": {
            "tubes": [
                asdict(tube) | {"points_m": tube.points_m.round(4).tolist()} for tube in scene.bicycle_tubes(frame)
            ],
            "bones": [asdict(bone) for bone in scene.BONES],
            "head": {"radius_m": scene.HEAD_RADIUS_M, "reach": scene.HEAD_REACH},
            "bicycle": asdict(frame),
            "steering_axis": scene.steering_axis(frame).tolist(),
        },
        "series": pack(result, [*SCENE_COLUMNS, *columns]),
    }


def _asset(name: str) -> str:
    return (files("rider_fusion") / "assets" / name).read_text(encoding="utf-8")
