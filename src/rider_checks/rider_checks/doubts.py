"""The parts of the pose that a fault of the set-up puts in doubt, and for how long.

The filter bends the skeleton to fit a wrong sensor, and then often finds nothing amiss. So its own health will not do.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

from rider_checks import tuning
from rider_checks.finding import Finding
from rider_checks.typical import region
from rider_model.segments import PARTS, TABLE, chain

UPPER_BODY = tuple(part for part in PARTS if region(chain(part)[0].name) in ("trunk", "arm"))


@dataclass
class _Doubt:
    parts: tuple[str, ...]
    reason: str
    pedalled_s: float  # in the round that raised it
    since_s: float
    until_s: float = math.inf


class Doubts:
    def __init__(self) -> None:
        self.now: dict[str, str] = {}  # the reason, by part
        self._open: dict[tuple[str, str], _Doubt] = {}
        self._closed: list[_Doubt] = []
        self._start_s = -math.inf
        self._first_pedalled_s = math.inf  # the time of the first round with enough pedalling

    def in_hindsight(self, time_s: float) -> set[str]:
        """The parts at an earlier moment: a fault was there before it showed."""
        doubts = (*self._closed, *self._open.values())
        return {part for doubt in doubts if doubt.since_s <= time_s < doubt.until_s for part in doubt.parts}

    def add(self, finding: Finding, time_s: float, pedalled_s: float) -> None:
        if finding.upsets_angles and finding.about not in self._open:
            since_s = time_s - tuning.SLOWEST_FINDING_S
            if since_s < self._first_pedalled_s or not _pedalling_shows(finding.about):
                since_s = self._start_s
            self._open[finding.about] = _Doubt(_parts(finding), f"fault in {finding.source}", pedalled_s, since_s)
            self._update()

    def review(
        self, found: Collection[tuple[str, str]], cleared: Collection[tuple[str, str]], time_s: float, pedalled_s: float
    ) -> None:
        """After a round. A fault that is no longer `found` is over only if the round could have shown it.

        `cleared` are the subjects that the round had the evidence to judge, whatever the pedalling.
        """
        if pedalled_s >= tuning.ENOUGH_RIDING_S:
            self._first_pedalled_s = min(self._first_pedalled_s, time_s)
        for about, doubt in list(self._open.items()):
            would_show = _pedalling_shows(about) and pedalled_s >= min(doubt.pedalled_s, tuning.ENOUGH_RIDING_S)
            if about not in found and (would_show or about in cleared):
                self._close(about, time_s)

    def restart(self, end_s: float, start_s: float) -> None:
        for about in list(self._open):
            self._close(about, end_s)
        self._start_s, self._first_pedalled_s = start_s, math.inf

    def _close(self, about: tuple[str, str], time_s: float) -> None:
        self._closed.append(self._open.pop(about))
        self._closed[-1].until_s = time_s
        self._update()

    def _update(self) -> None:
        self.now = {part: doubt.reason for doubt in self._open.values() for part in doubt.parts}


def _pedalling_shows(about: tuple[str, str]) -> bool:
    """The other faults show only in turns, or in the rider's sway."""
    source, subject = about
    if subject == "mounting":
        return region(source.removeprefix("imus.")) == "leg"
    return subject not in ("steering", "timing")


def _parts(finding: Finding) -> tuple[str, ...]:
    """An error in the bicycle, the pelvis, the legs or the camera spreads through the skeleton to every part."""
    source, subject = finding.about
    if source == "encoders":
        return {"wheel": ("roll",), "steering": ("roll", *UPPER_BODY)}.get(subject, PARTS)
    segment = TABLE.get(source.removeprefix("imus."))
    above_saddle = segment and segment.part in UPPER_BODY and segment.contact != "saddle"
    return UPPER_BODY if above_saddle or source in ("seat", "handlebar") else PARTS
