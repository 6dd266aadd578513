"""The camera's clock, its losses, the delay of its stamps, and mirrored pictures."""

import math
from collections import deque
from collections.abc import Iterator
from statistics import median

import numpy as np

from rider_checks import tuning
from rider_checks.delay import DelayFinder
from rider_checks.finding import Finding
from rider_checks.history import Recent
from rider_model.camera import CameraModel
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.samples import DotArray

UNMIRROR = "Switch off the horizontal flip in the camera or its driver, or flip the video back, and calibrate again."
ONE_CLOCK = "Stamp pictures and IMUs on one clock."


def lost_share(stamps_s: Array) -> float:
    """The share of samples missing from a steady stream. The loss of every other one looks like half the rate."""
    steps_s = np.diff(np.unique(stamps_s))
    steps_s = steps_s[steps_s < tuning.STRAY_S]
    if len(steps_s) < 10:
        return 0.0
    periods = steps_s / np.median(steps_s[steps_s < 1.7 * np.quantile(steps_s, 0.1)])
    if np.quantile(np.abs(periods - np.rint(periods)), 0.75) < 0.2:
        return float(1 - len(periods) / np.maximum(np.rint(periods), 1).sum())
    # Stamped on arrival, the steps are uneven, and only long gaps are sure losses.
    return float(steps_s[steps_s > 3 * np.quantile(steps_s, 0.9)].sum() / steps_s.sum())


class PictureChecks:
    def __init__(self, rig: Rig) -> None:
        assert rig.camera
        self._rig, self._written_s = rig, rig.camera.delay
        self._camera: CameraModel | None = None
        self._finder: DelayFinder | None = None
        self._stamps_s: deque[float] = deque(maxlen=160)
        self._lags_s: deque[float] = deque(maxlen=48)
        self._first_s = self._frame_s = math.nan
        self._delay_s: float | None = None
        self._mirror: float | None = None  # the evidence for it

    def set_camera(self, camera: CameraModel) -> None:
        self._camera, self._finder = camera, DelayFinder(self._rig, camera)

    def forget_delay(self) -> None:
        self._delay_s = self._mirror = None
        if self._finder:
            self._finder.forget()

    def add(self, dots: DotArray, frame_s: float) -> None:
        """`frame_s` is the time of the newest inertial frame, which stands for the time of arrival."""
        if not math.isfinite(dots.time_s):
            return
        if not self._stamps_s:
            self._first_s = dots.time_s
        self._stamps_s.append(dots.time_s)
        if math.isfinite(frame_s) and frame_s != self._frame_s:
            self._lags_s.append(frame_s - dots.time_s)
        self._frame_s = frame_s
        if self._finder:
            self._finder.add(dots)

    def work(self, recent: Recent, mounts: dict[str, Array], last: bool) -> None:
        if self._finder and self._lags_s:
            self._finder.work(recent, median(self._lags_s), mounts, last)
            self._mirror = self._finder.mirror_evidence(median(self._lags_s))
            self._delay_s = self._finder.estimate(median(self._lags_s))

    @property
    def delay_s(self) -> float | None:
        """The value for `camera.delay`. A mirror must not pass for one."""
        return self._delay_s if self._mirror is None or self.unmirrored else None

    @property
    def unmirrored(self) -> bool:
        return self._mirror is not None and self._mirror < -tuning.MIRROR_DOUBT

    def check(self, frames_s: tuple[float, float], last: bool) -> Iterator[Finding]:
        """`frames_s` is the time of the first and of the newest inertial frame."""
        if self._camera:
            yield from _check_lens(self._camera)
        if len(self._stamps_s) < 5:
            return
        newest_s, lag_s = median(list(self._stamps_s)[-3:]), median(self._lags_s or [0.0])
        apart = last and (self._first_s > frames_s[1] or newest_s < frames_s[0])
        if apart or (len(self._lags_s) >= 5 and abs(lag_s) > tuning.OTHER_CLOCK_S):
            message = f"pictures are stamped from {self._first_s:.1f} to {newest_s:.1f} s, but the IMUs from"
            message += f" {frames_s[0]:.1f} to {frames_s[1]:.1f} s: they are on different clocks."
            yield Finding("camera", "clock", f"{message} {ONE_CLOCK}", upsets_angles=False)
            return
        if (lost := lost_share(np.array(self._stamps_s))) > tuning.LOSS_LIMIT:
            mend = "Check its cable, or lower the rate or the size of the pictures."
            yield Finding("camera", "loss", f"{lost:.0%} of the recent pictures were lost. {mend}", upsets_angles=False)
        waited = last or frames_s[1] - frames_s[0] > tuning.DELAY_PATIENCE_S
        if (mirror := self._mirror or 0.0) > tuning.MIRROR_EVIDENCE:
            legs = "" if self._rig.encoders else " If they are not, the left and the right leg's IMUs are exchanged."
            yield Finding("camera", "timing mirrored", f"the pictures are mirrored, left to right. {UNMIRROR}{legs}")
        elif last and mirror > 2 * tuning.MIRROR_DOUBT and abs(self._written_s) < tuning.DELAY_LIMIT_S:
            message = "the pictures seem mirrored, left to right, but the ride is too short to be sure."
            yield Finding("camera", "timing doubtful", f"{message} Look at one, or check 20 s of pedalling. {UNMIRROR}")
        elif self.delay_s is not None:
            if abs(off_s := self.delay_s - self._written_s) > tuning.DELAY_LIMIT_S:
                message = f"the pictures' stamps are {abs(off_s) * 1e3:.0f} ms {'later' if off_s > 0 else 'earlier'}"
                message += f" than the rig file says. Write camera.delay: {self.delay_s:.2f}"
                too_far = abs(off_s) > tuning.FILTER_DELAY_S
                yield Finding("camera", f"timing {self.delay_s:.1f}", message, upsets_angles=too_far)
        elif (
            waited
            and len(self._lags_s) >= 5
            and not tuning.USUAL_LAG_S[0] < (transit_s := lag_s + self._written_s) < tuning.USUAL_LAG_S[1]
        ):
            message = f"pictures arrive {abs(transit_s) * 1e3:.0f} ms {'after' if transit_s > 0 else 'before'} they"
            message += f" are taken, by their stamps. {ONE_CLOCK} Or pedal for 20 s to measure camera.delay,"
            message += f" which may be about {0.05 - lag_s:.2f}"
            yield Finding("camera", "timing unknown", message, upsets_angles=False)


def _check_lens(camera: CameraModel) -> Iterator[Finding]:
    if max(abs(camera.cx_px / camera.width_px - 0.5), abs(camera.cy_px / camera.height_px - 0.5)) > tuning.OFF_CENTRE:
        message = f"CameraInfo puts the centre of {camera.width_px} x {camera.height_px} pictures at"
        message += f" ({camera.cx_px:.0f}, {camera.cy_px:.0f}): its K seems made for another resolution."
        yield Finding("camera", "lens", f"{message} Calibrate the camera at the resolution that you record.")
