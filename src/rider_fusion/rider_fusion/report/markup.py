"""Pieces of HTML that the pages share. Whatever comes from a result passes through `escape`."""

import base64
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

SHARED_SCRIPTS = ("series.js", "charts.js", "viewer.js", "tabs.js")


@dataclass(frozen=True)
class Wide:
    """A cell across several columns."""

    html: str
    columns: int


Row = Sequence[str | Wide]


def document(name: str, title: str, data: Mapping[str, Any], **parts: str) -> bytes:
    """assets/NAME.html, filled with `parts`, as one file with its style, its data and assets/NAME.js."""
    script = '"use strict";\n' + "\n".join(map(_asset, (*SHARED_SCRIPTS, f"{name}.js")))
    page = Template(_asset("page.html")).substitute(
        title=escape(title),
        body=Template(_asset(f"{name}.html")).substitute(parts, title=escape(title)),
        style=_asset("report.css"),
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page.encode("utf-8", "replace")


def table(heads: Row, rows: Sequence[Row], kind: str = "", above: Row = ()) -> str:
    if not rows:
        return ""
    head = "".join(f"<tr>{''.join(_cell('th', cell) for cell in row)}</tr>" for row in (above, heads) if row)
    body = "".join(
        f'<tr><th scope="row">{first}</th>{"".join(_cell("td", cell) for cell in rest)}</tr>' for first, *rest in rows
    )
    return f'<div class="scrolls"><table class="{kind}"><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def panel(position: str, html: str) -> str:
    """Shown while that position is chosen, and always on paper."""
    return f'<div class="panel" data-position="{escape(position)}">{html}</div>'


def notes(texts: Sequence[str]) -> str:
    return "".join(f'<p class="note">{escape(text)}</p>' for text in texts)


def number(value: Any, form: str = ".1f") -> str:
    if value is None or not math.isfinite(value):
        return ""
    text = format(value, form)
    return text if float(text) else format(0, form)  # never -0.0


def clock(seconds: float) -> str:
    return "{}:{:02d}".format(*divmod(round(seconds), 60))


def _cell(tag: str, cell: str | Wide) -> str:
    if isinstance(cell, Wide):
        return f'<{tag} colspan="{cell.columns}">{cell.html}</{tag}>'
    return f"<{tag}>{cell}</{tag}>"


def _asset(name: str) -> str:
    return (files("rider_fusion") / "assets" / name).read_text(encoding="utf-8")
