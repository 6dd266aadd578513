"""What the page shows: the newest pose, and what the nodes have said of each part."""

import math
import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ekf_pose.display.readout import STALE_S, Readout, doubts, spoken
from rider_model.errors import Level
from rider_model.pose import HINGES, JOINTS, PARTS, Health, RiderPose
from rider_model.segments import TABLE

SILENT_S = 3.5  # nodes report once a second
FORGET_S = 30.0  # a node such as `check` comes and goes
RECORDER = "web_recorder"  # the name of the recorder that the page starts and stops
_POSITIONS = [f"{joint}_{axis}_m" for joint in JOINTS for axis in "xyz"]


@dataclass(frozen=True)
class Status:
    """One of REP 107: a node's own, or `NODE: SOURCE` for a notice."""

    name: str
    level: int
    message: str
    values: Mapping[str, str] = field(default_factory=dict)


class LiveState:
    """Written by the node's thread and read by the server's. Times are on the steady clock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.clear()

    def clear(self) -> None:
        with self._lock:
            self._pose: RiderPose | None = None
            self._pose_s, self._readout = -math.inf, Readout()
            self._statuses: dict[str, tuple[Status, float]] = {}

    def add_pose(self, pose: RiderPose, now_s: float) -> None:
        with self._lock:
            self._pose, self._pose_s = pose, now_s
            self._readout.add(pose)

    def add_statuses(self, statuses: Iterable[Status], now_s: float) -> None:
        with self._lock:
            recent = {name: entry for name, entry in self._statuses.items() if now_s - entry[1] < FORGET_S}
            self._statuses = recent | {status.name: (status, now_s) for status in statuses}

    def values_of(self, node: str, now_s: float) -> Mapping[str, str] | None:
        """None unless that node runs."""
        status, heard_s = self._statuses.get(node, (None, -math.inf))
        return status.values if status and now_s - heard_s < SILENT_S else None

    def snapshot(self, now_s: float) -> dict[str, Any]:
        """For JSON. A pose that is no longer live is left out, with its health and its numbers."""
        with self._lock:
            pose = self._pose if now_s - self._pose_s < STALE_S else None
            numbers, notices = self._readout.numbers() if pose else {}, list(self._notices(now_s))
        values = self.values_of("ekf_pose", now_s) or {}
        states = dict(zip(PARTS, pose.health, strict=True)) if pose else {}
        # Diagnostics are up to a second old, and their reason may be for another health.
        told = {
            part: values.get(f"{part} reason", "") for part in states if values.get(part) == states[part].name.lower()
        }
        reasons = doubts(pose.health, told) if pose else {}
        parts = {
            part: {"label": spoken(part), "health": health.name, "reason": reasons.get(part, ""), "notices": []}
            for part, health in states.items()
        }
        others: list[dict[str, str]] = []
        for part, notice in notices:
            listed: Any = parts[part]["notices"] if part in parts else others
            if notice not in listed:
                listed.append(notice)
        return {"row": pose and _row(pose), "numbers": numbers, "parts": list(parts.values()), "notices": others}

    def _notices(self, now_s: float) -> Iterator[tuple[str, dict[str, str]]]:
        """Each with the part that it concerns, or ""."""
        for name, (status, heard_s) in self._statuses.items():
            _, _, source = name.partition(": ")
            if now_s - heard_s >= SILENT_S:
                if not source and now_s - heard_s < FORGET_S and name != RECORDER:
                    yield "", {"level": Level.WARN.name, "text": f"{name} has stopped reporting."}
            elif source and status.level > Level.OK:
                segment = next((TABLE[key] for key in source.split(".") if key in TABLE), None)
                level = Level(min(status.level, Level.ERROR))
                yield segment.part if segment else source, {"level": level.name, "text": f"{source}: {status.message}"}


def _row(pose: RiderPose) -> dict[str, float]:
    """The columns of pose.csv that the viewer draws, less those that are unknown."""
    angles_rad = {"roll": pose.hinges_rad[HINGES.index("roll")], "crank": pose.crank_rad, "steering": pose.steering_rad}
    row = {
        "time": pose.time_s,
        "speed_m_s": pose.speed_m_s,
        "standing": pose.standing,
        **{f"{name}_deg": math.degrees(angle_rad) for name, angle_rad in angles_rad.items()},
        **{f"{part}_health": Health(health).value for part, health in zip(PARTS, pose.health, strict=True)},
        **dict(zip(_POSITIONS, pose.joints_m.ravel().tolist(), strict=True)),
    }
    return {name: round(float(value), 3) for name, value in row.items() if math.isfinite(value)}
