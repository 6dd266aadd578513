"""The report's text and tables, as HTML. Everything that comes from a result passes through `escape`."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from rider_fusion.analysis.fit import FitTable, FitValue
from rider_fusion.report.quality import Finding, dot_shares, spoken
from rider_fusion.results import Result
from rider_model.errors import Level
from rider_model.pose import SIDES, Health
from rider_model.samples import TICK_S

PEDALLING_RPM = 20.0
LABELS = {Level.OK: "Note", Level.WARN: "Warning", Level.ERROR: "Fault"}


def tiles(result: Result, fit: FitTable) -> str:
    """The few figures at the top of the page."""
    minutes, seconds = divmod(round(result.elapsed_s[-1] - result.elapsed_s[0]), 60)
    figures = [("Duration", f"{minutes}:{seconds:02d}", "min:s")]
    speed, cadence = result.pose["speed_m_s"], result.pose["cadence_rpm"]
    if np.isfinite(speed).any():
        figures.append(("Mean speed", f"{np.nanmean(speed):.1f}", "m/s"))
    if (cadence > PEDALLING_RPM).any():
        figures.append(("Cadence while pedalling", f"{cadence[cadence > PEDALLING_RPM].mean():.0f}", "rpm"))
    for value in fit.values:
        if value.measure == "knee_flexion_min" and value.strokes:
            figures.append((f"Least knee flexion, {value.side}", f"{value.mean:.1f}°", ""))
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


def fit_rows(fit: FitTable) -> str:
    rows = []
    for measure, sides in fit.rows():
        left, right = (sides[side].mean if side in sides else math.nan for side in SIDES)
        own = [value.filter_sd for value in sides.values() if math.isfinite(value.filter_sd)]
        rows.append(
            [
                f"{measure.label} <small>{measure.unit}</small>",
                *(_fit_cell(sides.get(side)) for side in SIDES),
                _number(round(left - right, 1) + 0.0, "+.1f"),
                _number(max(own, default=math.nan), ".1f"),
                measure.definition,
            ]
        )
    heads = ("Measure", "Left", "Right", "Left − right", "Uncertainty", "Definition")  # noqa: RUF001
    return _table(heads, rows) + "".join(f'<p class="note">{escape(note)}</p>' for note in fit.notes)


def health_table(result: Result) -> str:
    states = (Health.GOOD, Health.STARTING, Health.DEGRADED)
    rows = [
        [spoken(part), *(f"{TICK_S * (result.pose[f'{part}_health'] == state).sum():.1f} s" for state in states)]
        for part in result.observed_parts
    ]
    return _table(("Part", "Good", "Starting", "Degraded"), rows)


def dot_table(result: Result) -> str:
    rows = [[spoken(name), f"{share:.0%}"] for name, share in dot_shares(result).items()]
    return _table(("Dot", "Seconds in which it was seen"), rows)


def calibration_table(result: Result) -> str:
    rows = [
        [
            f"{escape(estimate['key'])} <small>{escape(estimate['unit'])}</small>",
            *(_number(estimate[key], ".4g") for key in ("before", "after")),
            *(_number(estimate[key], ".2g") for key in ("prior_sd", "sd")),
            "yes" if estimate["revealed"] else "<b>no</b>",
        ]
        for estimate in result.run["calibration"]
    ]
    table = _table(("Key", "Rig file", "Estimate", "SD before", "SD after", "Revealed"), rows)
    revealed = sum(estimate["revealed"] for estimate in result.run["calibration"])
    heading = f"Calibration: the ride revealed {revealed} of {len(rows)} values"
    return table and f"<details><summary>{heading}</summary>{table}</details>"


def _fit_cell(value: FitValue | None) -> str:
    if value is None or not value.strokes:
        return f"<small>{'not observed' if value is None else 'no usable stroke'}</small>"
    spread = f"± {value.sd:.1f} " if value.strokes > 1 else ""
    return f"<b>{value.mean:.1f}</b> <small>{spread}({value.strokes})</small>"


def _number(value: Any, form: str) -> str:
    return "" if value is None or not math.isfinite(value) else format(value, form)


def _prose(text: str) -> str:
    """Text, with what stands between backticks set as code."""
    pieces = escape(text).split("`")
    if len(pieces) % 2 == 0:
        return escape(text)
    return "".join(f"<code>{piece}</code>" if index % 2 else piece for index, piece in enumerate(pieces))


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    if not rows:
        return ""
    head = "".join(f'<th scope="col">{text}</th>' for text in heads)
    body = "".join(
        f'<tr><th scope="row">{first}</th>{"".join(f"<td>{cell}</td>" for cell in rest)}</tr>' for first, *rest in rows
    )
    return f'<div class="scrolls"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
