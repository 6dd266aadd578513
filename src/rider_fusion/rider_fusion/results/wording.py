"""Sentences about a run that the command line and the report share."""

from collections.abc import Iterable, Mapping
from typing import Any

SHOWN_NOTICES = 20


def describe_notice(notice: Mapping[str, Any], start_s: float | None) -> str:
    """One entry of run.json's `notices`, with its time counted from the first pose."""
    details = []
    if notice["time"] is not None and start_s is not None:
        details.append(f"{'first ' if notice['count'] > 1 else ''}at {notice['time'] - start_s:.1f} s")
    if notice["count"] > 1:
        details.append(f"{notice['count']} times")
    return f"{notice['source']}{' (' + ', '.join(details) + ')' if details else ''}: {notice['message']}"


def warnings_of(run: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The notices of run.json that need the user's eye, errors first."""
    return sorted((n for n in run["notices"] if n["level"] != "OK"), key=lambda n: n["level"] != "ERROR")


def warning_lines(run: Mapping[str, Any]) -> list[str]:
    notices = warnings_of(run)
    labels = {"ERROR": "error", "WARN": "warning"}
    lines = [f"{labels[n['level']]}: {describe_notice(n, run['start'])}" for n in notices[:SHOWN_NOTICES]]
    return lines + [f"{len(notices) - SHOWN_NOTICES} more warnings are in run.json."] * (len(notices) > SHOWN_NOTICES)


def caution(run: Mapping[str, Any]) -> str:
    """For outputs that travel without the report; empty if the run found no fault."""
    if run["options"].get("method") == "gyro-only":
        return "The gyro-only method drifts, so these values are no measurement of the rider."
    sources = dict.fromkeys(notice["source"] for notice in run["notices"] if notice["level"] == "ERROR")
    return f"Processing found faults in {', '.join(sources)}, so values may be wrong. See the report." * bool(sources)


def unrevealed_sentence(calibration: Iterable[Mapping[str, Any]]) -> str:
    """Which values of the rig file the ride could not check; empty if it checked them all."""
    by_key: dict[str, list[Mapping[str, Any]]] = {}
    for estimate in calibration:
        by_key.setdefault(estimate["key"].partition("[")[0], []).append(estimate)
    names = []
    for key, numbers in sorted(by_key.items()):
        places = [number["key"][len(key) :].strip("[]") for number in numbers if not number["revealed"]]
        if places:
            names.append(key if len(places) == len(numbers) else f"{key}[{','.join(places)}]")
    return f"This ride did not reveal {', '.join(names)}. These are only as good as the rig file." * bool(names)
