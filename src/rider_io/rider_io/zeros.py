"""Zeros as JSON: in a message, in a recording, and in the file that keeps them beside the rig file."""

import json
import math
import os
import struct
import threading
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from rider_io.bags import cdr
from rider_io.bags.bag import Bag
from rider_io.bags.storage import Warn, absolute
from rider_model import schema
from rider_model.errors import InputError
from rider_model.rig import Rig
from rider_model.zeros import ENCODER_KEYS, LOST, SIZES, Values, Zero, rig_value, with_zeros

TOPIC = "rider/zeros"
KINDS = ("encoders", "forces")  # each has a file, since each has its own node
MAX_BYTES = 2**16


def to_json(zeros: Iterable[Zero], **more: Any) -> str:
    entries = {
        zero.key: {"value": "lost" if zero.lost else zero.value, "since_s": zero.since_s, "replaces": zero.replaces}
        for zero in zeros
    }
    return json.dumps({"zeros": entries, **more})


def from_json(text: str) -> list[Zero]:
    """Keys that this version does not know are left out."""
    try:
        entries = json.loads(text[:MAX_BYTES])["zeros"]
        return [_zero(key, entry) for key, entry in entries.items() if key in SIZES]
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"it is not a list of tares and zeros ({str(error)[:80]}).") from error


def _zero(key: str, entry: dict[str, Any]) -> Zero:
    lost = entry["value"] == "lost" and key in ENCODER_KEYS.values()
    value = LOST if lost else _numbers(entry["value"], SIZES[key])
    (since_s,) = _numbers([entry["since_s"]], 1) or ()
    return Zero(key, value, since_s, _numbers(entry["replaces"], SIZES[key]))


def _numbers(listed: Any, size: int) -> Values | None:
    if listed is None:
        return None
    if not (isinstance(listed, list) and len(listed) == size and all(math.isfinite(value) for value in listed)):
        raise ValueError(f"a list of {size} numbers is expected")
    return tuple(map(float, listed))


def recorded_zeros(bag: Bag, rig: Rig, warn: Warn = lambda _: None) -> list[Zero]:
    """In order of time. The first of each key has `since_s` 0, and holds from its sensor's first sample.

    A key that was edited in the rig overrules that first value. The later ones were taken anew, and still hold.
    """
    topic, found = absolute(TOPIC), list[Zero]()
    for _, _, data in bag.messages([topic]) if topic in bag.topics else ():
        try:
            found += from_json(cdr.decode_text(data))
        except (InputError, struct.error):
            warn(f"a message on {topic} is damaged, so a tare or an encoder zero may be missing.")
    zeros: list[Zero] = []
    for key in dict.fromkeys(zero.key for zero in found if getattr(rig, zero.section)):
        own, sensor_topic = rig_value(rig, key), absolute(getattr(rig, key.partition(".")[0]).topic)
        first_s = next(bag.messages([sensor_topic]), (0,))[0] / 1e9
        spans = {0.0: Zero(key, None)}  # of two for the same time, the one that was sent later holds
        for zero in sorted((zero for zero in found if zero.key == key), key=lambda zero: zero.since_s):
            zero = replace(zero, since_s=0.0) if zero.since_s <= first_s else replace(zero, replaces=own)
            spans[zero.since_s] = zero
        if spans[0.0].replaces != own:
            spans[0.0] = Zero(key, None)
        zeros += spans.values()
    return sorted(zeros, key=lambda zero: zero.since_s)


def with_recorded_zeros(rig: Rig, bag: str | Path) -> Rig:
    """The rig as it stood at the start of a recording."""
    with Bag(bag) as opened:
        return with_zeros(rig, (zero for zero in recorded_zeros(opened, rig) if not zero.since_s))


def with_kept_zeros(rig: Rig, rig_file: Path) -> Rig:
    """The rig as the live nodes use it."""
    return with_zeros(rig, [zero for kind in KINDS for zero in ZeroFile(rig, rig_file, kind).zeros])


class ZeroFile:
    """`zeros` are those that still fit the rig, and `outdated` the keys of the others."""

    def __init__(self, rig: Rig, rig_file: Path, kind: str) -> None:
        self.path = rig_file.with_name(f"{rig_file.stem}.{kind}.json")
        self.zeros: list[Zero] = []
        self.outdated: list[str] = []
        self.board_clock: Any = None  # this computer's time and the encoders' microcontroller's, when last heard
        self._rig, self._lock = rig, threading.Lock()
        if not self.path.is_file():
            return
        try:
            with self.path.open(encoding="utf-8-sig") as file:
                text = file.read(MAX_BYTES)
            zeros, content = from_json(text), json.loads(text)
            self.board_clock, sensors = _numbers(content["board_clock"], 2), dict(content["sensors"])
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(f"{self.path} cannot be read: {error} Delete it, then tare and zero again.") from error
        for zero in zeros:
            if zero.replaces == rig_value(rig, zero.key) and sensors.get(zero.section) == self._scaling(zero.section):
                self.zeros.append(zero)
            else:
                self.outdated.append(zero.key)

    def save(self) -> None:
        """Whole or not at all. Any thread may call this. Raises OSError."""
        with self._lock:
            zeros = self.zeros
            sensors = {zero.section: self._scaling(zero.section) for zero in zeros}
            scratch = self.path.with_name(f".{self.path.name}")
            with scratch.open("w", encoding="utf-8") as file:
                file.write(to_json(zeros, sensors=sensors, board_clock=self.board_clock) + "\n")
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(self.path)

    def _scaling(self, section: str) -> dict[str, Any]:
        """The rig keys that decide what a reading means, and so whether an old zero still applies to it."""
        keys = schema.plain(getattr(self._rig, section)) or {}
        keys |= keys.get("device", {})
        return {
            name: keys[name] for name in ("topic", "channels", "sign", "counts_per_n", "counts_per_nm") if name in keys
        }
