"""Every check of the set-up, run as the data streams by. `check`, `process` and the live graph all use this."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from rider_checks import tuning
from rider_checks.doubts import Doubts
from rider_checks.finding import Finding
from rider_checks.history import History, Recent
from rider_checks.imus import ImuChecks
from rider_checks.loads import LoadChecks
from rider_checks.pictures import PictureChecks
from rider_checks.typical import TypicalRider
from rider_model.camera import CameraModel
from rider_model.errors import Level, Notice
from rider_model.rig import Rig
from rider_model.samples import TICK_S, DotArray, InertialFrame, SeatLoad

TICKS_PER_STEP = 2


class SetupMonitor:
    """Feed it what the filter is fed. A fault is raised once two rounds running have found it, or the last one has.

    `faults` holds the newest account of each fault so far, and `ridden_s` the longest riding that a round has seen.
    `doubts` says which parts of the pose the faults spoil.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._typical = rig, TypicalRider(rig)
        self._camera: CameraModel | None = None
        self._notices: list[Notice] = []
        self.faults: dict[tuple[str, str], Notice] = {}
        self.doubts = Doubts()
        self.ridden_s = 0.0
        self.frame_heading_seen = False
        self._restart()

    def reset(self) -> None:
        """Judge the set-up afresh, since it may have been mended."""
        if not math.isnan(self._newest_s):
            self.doubts.restart(self._newest_s, self._newest_s)
            self._restart()

    def _restart(self) -> None:
        self._history, self._imus, self._loads = History(), ImuChecks(self._rig, self._typical), LoadChecks()
        self._pictures = PictureChecks(self._rig) if self._rig.camera else None
        if self._pictures and self._camera:
            self._pictures.set_camera(self._camera)
        self._first_s = self._newest_s = math.nan
        self._seconds, self._busy = 0, False
        self._steps: Iterator[None] = iter(())
        self._suspects: set[tuple[str, str]] = set()
        self._wording: dict[tuple[str, str], str] = {}

    @property
    def picture_delay_s(self) -> float | None:
        """The value for `camera.delay`, once the ride has shown it."""
        return self._pictures.delay_s if self._pictures else None

    @property
    def unmirrored(self) -> bool:
        """Whether the ride has shown that the pictures are not mirrored."""
        return bool(self._pictures and self._pictures.unmirrored)

    @property
    def saddle_loaded(self) -> bool:
        return self._loads.ever_loaded

    def set_camera(self, camera: CameraModel) -> None:
        if self._pictures and camera != self._camera:
            self._camera = camera
            self._pictures.set_camera(camera)

    def add_frame(self, frame: InertialFrame) -> None:
        if frame.time_s < self._newest_s - 0.5:
            self.doubts.restart(self._newest_s, frame.time_s)
            self._restart()
        if math.isnan(self._first_s):
            self._first_s = frame.time_s
        self._newest_s = frame.time_s
        if self._history.add(frame):
            self._seconds += 1
            if not self._busy:
                self._steps = self._work(last=False)
        elif round(frame.time_s / TICK_S) % TICKS_PER_STEP == 0:
            self._advance(1)

    def add_dots(self, dots: DotArray) -> None:
        if self._pictures:
            self._pictures.add(dots, self._newest_s)

    def add_load(self, load: SeatLoad) -> None:
        self._loads.add(load)

    def finish(self) -> None:
        """Judge what is left at the end of a ride."""
        self._advance(None)
        self._history.flush()
        self._steps = self._work(last=True)
        self._advance(None)

    def take_notices(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        return notices

    def _advance(self, steps: int | None) -> None:
        with np.errstate(invalid="ignore", divide="ignore"):  # a silent sensor's NaN passes through every check
            self._busy = len(list(islice(self._steps, steps))) == steps

    def _work(self, last: bool) -> Iterator[None]:
        """This second's work, in steps so short that no pose is held up: a round of checks, or timing the pictures."""
        sound = not self._suspects and self.ridden_s > tuning.ENOUGH_RIDING_S
        is_round = last or self._seconds % (tuning.SOUND_ROUND_EVERY_S if sound else tuning.ROUND_EVERY_S) == 2
        timing = self._pictures and (
            self.picture_delay_s is None or not sound or self._seconds % tuning.ROUND_EVERY_S == 0
        )
        recent = self._history.recent() if is_round or timing else None
        if recent is None or len(recent.time_s) < 2:
            return
        yield
        if not is_round:
            self._time_pictures(recent, {source for source, _ in self._suspects}, last)
            return
        found: list[Finding] = []
        for findings in self._round(recent, found, last):
            found += findings
            yield
        for finding in found:
            if last or finding.about in self._suspects:
                self._raise(finding)
        earlier, self._suspects = self._suspects, {finding.about for finding in found}
        cleared = {(f"imus.{name}", "mounting") for name in self._imus.confirmed} - self._suspects
        for about in cleared:  # it was a posture
            self.faults.pop(about, None)
        cleared |= self._imus.judged_in_turns
        if self.unmirrored and self.picture_delay_s is not None:
            cleared.add(("camera", "timing"))
        self.doubts.review(earlier | self._suspects, cleared, self._newest_s, self._imus.pedalled_s)

    def _round(self, recent: Recent, found: list[Finding], last: bool) -> Iterator[Iterable[Finding]]:
        """One step at a time. `found` has the findings of the steps so far."""
        imus = self._imus
        yield from imus.round(recent, found, last)
        self.ridden_s = max(self.ridden_s, imus.ridden_s)
        self.frame_heading_seen |= imus.frame_heading_seen
        yield self._loads.check(imus.ridden_s, imus.seated or self._seconds > tuning.LONGEST_STANDING_S)
        if self._pictures:
            if any(f.source.startswith("imus.") and f.about not in self._suspects for f in found):
                self._pictures.forget_delay()  # that IMU has had a say in it
            if last:
                self._time_pictures(recent, {finding.source for finding in found}, last)
            yield self._pictures.check((self._first_s, self._newest_s), last)

    def _time_pictures(self, recent: Recent, suspects: set[str], last: bool) -> None:
        """An IMU that is mounted wrongly would show its dot half a turn late."""
        if self._pictures and "imus.bicycle" not in suspects:
            mounts = {name: mount for name, mount in self._imus.mounts.items() if f"imus.{name}" not in suspects}
            self._pictures.work(recent, mounts, last)

    def _raise(self, finding: Finding) -> None:
        # The first wording is kept, so that a log shows one fault many times and not many faults.
        message = self._wording.setdefault((finding.source, finding.kind), finding.message)
        self._notices.append(Notice(Level.ERROR, finding.source, message, self._newest_s))
        self.faults[finding.about] = Notice(Level.ERROR, finding.source, finding.message, self._newest_s)
        self.doubts.add(finding, self._newest_s, self._imus.pedalled_s)
