"""The report's text and tables, as HTML. Everything that comes from a result passes through `escape`."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import numpy as np

from rider_fusion.analysis.fit import FitTable
from rider_fusion.report.markup import clock, number, table
from rider_fusion.report.quality import Finding, dot_shares, spoken
from rider_fusion.results import Result
from rider_fusion.results.columns import on_trainer
from rider_model.errors import Level
from rider_model.pose import Health
from rider_model.samples import TICK_S

PEDALLING_RPM = 20.0
LABELS = {Level.OK: "Note", Level.WARN: "Warning", Level.ERROR: "Fault"}


def origin(result: Result) -> str:
    # The page is made to be passed on, so it names the bag without the folders above it.
    options = result.run["options"]
    bag, method = "/".join(Path(str(options.get("bag", ""))).parts[-2:]), str(options.get("method", "fused"))
    kind = ("smoothed" if options.get("smooth") else "live") + ", taken to stand on a trainer" * on_trainer(result.rig)
    span = f"{result.elapsed_s[0]:.1f} to {result.elapsed_s[-1]:.1f} s"
    return f'<span class="bag">{escape(bag)}</span> · {escape(method)}, {kind} · {span}'


def tiles(result: Result, fit: FitTable | None) -> str:
    """The few figures at the top of the page. `fit` is of the main position."""
    figures = [("Duration", clock(result.elapsed_s[-1] - result.elapsed_s[0]), "min:s")]
    speed, cadence = result.pose["speed_m_s"], result.pose["cadence_rpm"]
    if np.isfinite(speed).any():
        figures.append(("Mean speed", f"{np.nanmean(speed):.1f}", "m/s"))
    if (cadence > PEDALLING_RPM).any():
        figures.append(("Cadence while pedalling", f"{cadence[cadence > PEDALLING_RPM].mean():.0f}", "rpm"))
    if fit:
        knees = [value for value in fit.values if value.measure == "knee_flexion_min" and value.strokes]
        figures += [(f"Least knee flexion, {knee.side}", f"{knee.mean:.1f}°", fit.position) for knee in knees]
    figures.append(("All parts good", f"{result.healthy().mean():.0%}", "of the time"))
    return "".join(f"<div><dt>{name}</dt><dd>{value} <small>{unit}</small></dd></div>" for name, value, unit in figures)


def verdict(found: Sequence[Finding]) -> str:
    worst = max((finding.level for finding in found), default=Level.OK)
    counts = {LABELS[level].lower(): sum(f.level == level for f in found) for level in (Level.ERROR, Level.WARN)}
    text = ", ".join(f"{count} {word}{'s' * (count > 1)}" for word, count in counts.items() if count)
    return f'<a class="verdict {worst.name}" href="#quality">Data quality: {text or "no warnings"}</a>'


def finding_list(found: Iterable[Finding]) -> str:
    return "".join(
        f'<li class="{finding.level.name}"><b>{LABELS[finding.level]}</b><div>{_prose(finding.text)}'
        + (f'<p class="advice">Try next: {_prose(finding.advice)}</p>' if finding.advice else "")
        + "</div></li>"
        for finding in found
    )


def health_table(result: Result) -> str:
    states = (Health.GOOD, Health.STARTING, Health.DEGRADED)
    rows = [
        [spoken(part), *(f"{TICK_S * (result.pose[f'{part}_health'] == state).sum():.1f} s" for state in states)]
        for part in result.observed_parts
    ]
    return table(("Part", "Good", "Starting", "Degraded"), rows)


def dot_table(result: Result) -> str:
    rows = [[spoken(name), f"{share:.0%}"] for name, share in dot_shares(result).items()]
    return table(("Dot", "Seconds in which it was seen"), rows)


def calibration_table(result: Result) -> str:
    rows = [
        [
            f"{escape(estimate['key'])} <small>{escape(estimate['unit'])}</small>",
            *(number(estimate[key], ".4g") for key in ("before", "after")),
            *(number(estimate[key], ".2g") for key in ("prior_sd", "sd")),
            "yes" if estimate["revealed"] else "<b>no</b>",
        ]
        for estimate in result.run["calibration"]
    ]
    html = table(("Key", "Rig file", "Estimate", "SD before", "SD after", "Revealed"), rows)
    revealed = sum(estimate["revealed"] for estimate in result.run["calibration"])
    heading = f"Calibration: the ride revealed {revealed} of {len(rows)} values"
    return html and f"<details><summary>{heading}</summary>{html}</details>"


def _prose(text: str) -> str:
    """Text, with what stands between backticks set as code."""
    pieces = escape(text).split("`")
    if len(pieces) % 2 == 0:
        return escape(text)
    return "".join(f"<code>{piece}</code>" if index % 2 else piece for index, piece in enumerate(pieces))
