"""The page's files, and what it must know of the rig."""

import json
from collections.abc import Callable
from importlib.resources import files
from typing import Any, NamedTuple

from rider_fusion.live.web.server import Reply, Routes
from rider_model.rig import Rig
from rider_model.scene import COLOURS, viewer_scene

VIEWER_SCRIPTS = ("series.js", "charts.js", "viewer.js")  # the report's


class Button(NamedTuple):
    service: str
    section: str  # of the rig file, without which there is no such button
    label: str
    question: str


BUTTONS = {
    "tare": Button("force_seat/tare", "seat", "Tare", "Is nothing touching the saddle or the bar?"),
    "upright": Button("force_seat/calibrate_upright", "seat", "Upright", "Is the rider sitting still and upright?"),
    "zero": Button(
        "gyro_bridge/zero_encoders", "encoders", "Zero encoders", "Is the right pedal on top, and the bar straight?"
    ),
}


def buttons_for(rig: Rig) -> dict[str, Button]:
    return {name: button for name, button in BUTTONS.items() if getattr(rig, button.section)}


def page_routes(rig: Rig) -> Routes:
    own, shared = files("rider_fusion.live.web") / "assets", files("rider_fusion") / "assets"
    scripts = [b'"use strict";', *((shared / name).read_bytes() for name in VIEWER_SCRIPTS)]
    buttons = {name: {"label": one.label, "question": one.question} for name, one in buttons_for(rig).items()}
    setup = {"scene": viewer_scene(rig.bicycle), "colours": COLOURS, "camera": bool(rig.camera), "buttons": buttons}
    scripts += [f"const SETUP = {json.dumps(setup)};".encode(), (own / "live.js").read_bytes()]
    return {
        ("GET", ""): _fixed((own / "live.html").read_bytes(), "text/html"),
        ("GET", "live.css"): _fixed((own / "live.css").read_bytes(), "text/css"),
        ("GET", "live.js"): _fixed(b"\n".join(scripts), "text/javascript"),
    }


def json_reply(content: Any) -> Reply:
    return Reply(json.dumps(content, separators=(",", ":"), allow_nan=False).encode(), "application/json")


def _fixed(body: bytes, kind: str) -> Callable[[], Reply]:
    return lambda: Reply(body, f"{kind}; charset=utf-8")
