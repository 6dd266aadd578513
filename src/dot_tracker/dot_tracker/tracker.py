"""Pictures in, labelled dots out."""

import math

import numpy as np

from dot_tracker import tuning
from dot_tracker.edges import Spot, measure
from dot_tracker.hints import Hint, Hints
from dot_tracker.labels import NONE, Evidence, Indices, density, label
from dot_tracker.layout import Layout, Tracks
from dot_tracker.lookalikes import LookAlikes
from dot_tracker.orientation import Orientation
from dot_tracker.pictures import Grey
from dot_tracker.search import search, search_windows
from rider_model.camera import CameraModel
from rider_model.errors import InputError, Level, Notice
from rider_model.notice_log import NoticeLog
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.samples import Dot, DotArray, ExpectedDots


class Tracker:
    """Finds and labels the dots of a rig. Give it the camera, then the pictures in order."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._camera: CameraModel | None = None
        self._uncalibrated = 0
        self._hints = Hints()
        self._notices = NoticeLog()
        self.windows: Array = np.empty((0, 5))  # u, v, half width, half height, diameter; none after a full search
        self.locked = False

    def set_camera(self, camera: CameraModel) -> None:
        if camera != self._camera and self._rig.dots:
            self._layout = Layout.of(self._rig, camera)
            self._camera = camera
            self.reset()

    def add_expected(self, expected: ExpectedDots) -> None:
        self._hints.add(expected)

    def reset(self) -> None:
        """Forget the tracks, and label the next picture from the body model alone."""
        self._time_s, self._audit_s, self._objections = math.nan, -math.inf, 0
        self.locked = self._all_found = False
        if self._camera is not None:
            self._tracks = Tracks(self._layout)
            self._first_belief = self._tracks.belief()
            self._ever_found, self._hidden, self._had_card = np.zeros((3, len(self._layout.names)), bool)
            self._seen_s = np.full(len(self._layout.names), np.nan)
            self._look_alikes = LookAlikes(len(self._layout.names))
            self._orientation = Orientation(self._camera, *self._first_belief)

    @property
    def orientation_fault(self) -> str:
        """Why no dot is labelled, if the pictures are upside down or on their side."""
        return self._orientation.fault if self._camera else ""

    def places(self) -> dict[str, tuple[float, float, float]]:
        """u, v and diameter in pixels of every dot in the newest picture, as far as the tracker can tell."""
        if self._camera is None:
            return {}
        rows = self._tracks.belief()[0].reshape(-1, 3).tolist()
        return {name: (u, v, math.exp(size)) for name, (u, v, size) in zip(self._layout.names, rows, strict=True)}

    def take_notices(self) -> list[Notice]:
        return self._notices.take()

    def track(self, time_s: float, grey: Grey, full_search: bool = False) -> DotArray:
        """The dots in a picture. Raises `InputError` if the camera is calibrated for another size."""
        if grey.ndim != 2 or grey.dtype != np.uint8:
            raise InputError("the tracker takes 8-bit grey pictures. Convert them with dot_tracker.pictures.to_grey.")
        if not self._rig.dots:
            return DotArray(time_s, ())
        if self._camera is None:
            self._uncalibrated += 1
            if self._uncalibrated > tuning.PICTURES_BEFORE_INFO:
                self._warn("camera.info_topic", "pictures arrive without CameraInfo and are not used.", time_s)
            return DotArray(time_s, ())
        self._camera.require_size(grey.shape[1], grey.shape[0])
        if not math.isfinite(time_s):
            return DotArray(time_s, ())
        self._advance(time_s)
        mean, covariance = self._tracks.belief()
        hint = self._hints.at(time_s, self._layout.names)

        audit = time_s >= self._audit_s
        everywhere = full_search or audit or not self.locked
        self.windows = np.empty((0, 5)) if everywhere else _windows(mean, covariance, hint, self._hidden)
        spots = self._find(grey)
        seen = np.array([(spot.u_px, spot.v_px, math.log(spot.diameter_px)) for spot in spots]).reshape(-1, 3)
        on_card = np.array([spot.on_card for spot in spots], bool)
        bare_odds = np.where(self._hidden & self._had_card, tuning.BARED_ODDS, tuning.BARE_ODDS)[:, None]
        odds = np.where(on_card, tuning.CARD_ODDS, bare_odds) * np.exp(2 * mean[2::3, None])
        factors = self._look_alikes.follow(seen, time_s)
        chosen = _plainly(mean, covariance, seen, self.windows) if self._all_found else None
        if chosen is None or (factors[np.arange(len(chosen)), chosen] < 1).any():
            chosen = self._label(mean, covariance, seen, odds, factors, hint)
        if audit:
            unaided = Evidence(seen, odds, 0 * odds, 0 * hint.trust, self._look_alikes.neighbours)
            chosen = self._audit(chosen, unaided, hint)

        found = np.flatnonzero(chosen != NONE)
        self._tracks.update(found, seen[chosen[found]])
        hint.score(chosen, seen)
        self.locked, self._all_found = 2 * len(found) > len(chosen), len(found) == len(chosen)
        self._ever_found[found], self._had_card[found] = True, on_card[chosen[found]]
        self._hidden = self._ever_found & (chosen == NONE) & self.locked
        self._look_alikes.remember(seen, time_s, factors, chosen, self._near_lost_dots(mean, covariance, seen))
        if everywhere and self._all_found:
            self._look_alikes.note_neighbours(seen[chosen], seen[on_card & ~np.isin(range(len(seen)), chosen)])
        self._report_unseen((chosen != NONE) | hint.turned_away)
        names = {int(chosen[dot]): self._layout.names[dot] for dot in found}
        dots = (
            Dot(names.get(index, ""), spot.u_px, spot.v_px, spot.diameter_px if spot.whole else math.nan)
            for index, spot in enumerate(spots)
            if index in names or spot.on_card or not everywhere
        )
        return DotArray(time_s, tuple(dots))

    def _label(self, mean: Array, covariance: Array, seen: Array, odds: Array, factors: Array, hint: Hint) -> Indices:
        neighbours = self._look_alikes.neighbours
        # A dot that is being followed may pass over a spot in the background.
        least = np.where(
            self._hidden, tuning.PARDONED * (self._time_s - self._seen_s > tuning.PARDON_S), tuning.PASSED_OVER
        )
        odds = odds * np.maximum(factors, least[:, None]) * np.where(self._hidden, tuning.RETURN_ODDS, 1.0)[:, None]
        # A filter that has lost a dot may well expect it on its look-alike.
        trust = hint.trust * ~(self._hidden & [len(known) > 0 for known in neighbours])
        return label(mean, covariance, Evidence(seen, odds, hint.density(seen), trust, neighbours)).chosen

    def _near_lost_dots(self, mean: Array, covariance: Array, seen: Array) -> Array:
        """For each dot and spot: below 1 if the dot has only just been lost, and cannot have got there yet."""
        near = np.ones((len(self._hidden), len(seen)))
        for dot in np.flatnonzero(self._hidden & (self._time_s - self._seen_s < tuning.JUST_LOST_S)):
            own = slice(3 * dot, 3 * dot + 3)
            offsets = np.vstack([seen - mean[own], np.zeros(3)])
            *densities, peak = density(offsets[None], np.linalg.inv(covariance[None, own, own]))[0]
            near[dot] = np.array(densities) / (tuning.WITHIN_REACH * peak)
        return near

    def _advance(self, time_s: float) -> None:
        elapsed_s = time_s - self._time_s
        if elapsed_s < -0.5:
            self.reset()
        elif not math.isnan(elapsed_s):
            self._tracks.advance(max(abs(elapsed_s), 0.01))
        self._time_s = time_s

    def _find(self, grey: Grey) -> list[Spot]:
        if len(self.windows):
            return measure(grey, search_windows(grey, self.windows))
        diameters_px = self._layout.diameters_px
        smallest_px, largest_px = tuning.SIZE_RANGE[0] * diameters_px.min(), tuning.SIZE_RANGE[1] * diameters_px.max()
        return measure(grey, search(grey, smallest_px, largest_px))

    def _audit(self, chosen: Indices, evidence: Evidence, hint: Hint) -> Indices:
        """Label afresh from the body model. Tracks and filter can hold each other on a wrong spot for ever."""
        labels = label(*self._first_belief, evidence)
        fresh = labels.chosen
        if self._orientation.in_doubt or not self._ever_found.all():
            self._orientation.judge(evidence, labels.log_odds)
        if self._orientation.in_doubt:
            if self._orientation.fault:
                self._notices.add("camera", "orientation", self._orientation.fault, self._time_s, Level.ERROR)
            return np.full_like(chosen, NONE)
        taken = np.isin(fresh, chosen[chosen != NONE])
        disputed = (fresh != NONE) & (fresh != chosen) & ((chosen != NONE) | taken)
        self._objections = self._objections + 1 if disputed.any() else 0
        self._audit_s = self._time_s + (0 if self._objections else tuning.AUDIT_EVERY_S)
        if self._objections < tuning.AUDITS_TO_OVERRULE:
            return np.where(disputed, NONE, chosen)
        names = ", ".join(np.array(self._layout.names)[disputed])
        self._warn("dots", f"the label of {names} moved to another spot. Cover anything like a dot.", self._time_s)
        self._tracks, self._objections = Tracks(self._layout), 0
        self._look_alikes = LookAlikes(len(fresh))
        hint.distrust()
        return fresh

    def _report_unseen(self, excused: np.ndarray) -> None:
        """Ordinary riding hides single dots for long, but never all."""
        self._seen_s[excused | np.isnan(self._seen_s)] = self._time_s
        unseen_s = self._time_s - self._seen_s
        limits_s = np.where(self._ever_found, tuning.UNSEEN_S, tuning.NEVER_SEEN_S)
        if len(unseen_s) > 2 and unseen_s.min() > tuning.ALL_UNSEEN_S:
            limits_s[:] = 0
        for dot in np.flatnonzero((unseen_s > limits_s) & (not self.orientation_fault)):
            message = "this dot is not being found. Check that its card is lit, in view and facing the camera."
            self._warn(f"dots.{self._layout.names[dot]}", message, self._time_s)

    def _warn(self, source: str, message: str, time_s: float) -> None:
        self._notices.add(source, "dots", message, time_s)


def _windows(mean: Array, covariance: Array, hint: Hint, hidden: np.ndarray) -> Array:
    """One for each track, in order, then one for each hint that lies outside its track's."""
    centres = mean.reshape(-1, 3)
    reach_px = tuning.WINDOW_SD * np.sqrt(covariance.diagonal()).reshape(-1, 3)[:, :2] + 5
    reach_px = np.maximum(reach_px, tuning.LOST_WINDOW * np.exp(centres[:, 2:]) * hidden[:, None])
    windows = np.column_stack([centres[:, :2], reach_px, np.exp(centres[:, 2])])
    astray = hint.known & (np.abs(hint.centres - centres)[:, :2] > reach_px - 5).any(axis=1)
    if not astray.any():
        return windows
    reach_px = np.minimum(tuning.WINDOW_SD * hint.sd_px + 5, 4 * windows[:, 4])
    return np.vstack([windows, np.column_stack([hint.centres[:, :2], reach_px, reach_px, windows[:, 4]])[astray]])


def _plainly(mean: Array, covariance: Array, seen: Array, windows: Array) -> Indices | None:
    """The usual case, quickly: each window holds one spot, no spot lies in two, and together they fit."""
    if 3 * len(windows) != len(mean):
        return None
    inside = (np.abs(seen[:, :2] - windows[:, None, :2]) < windows[:, None, 2:4]).all(axis=2)
    if (inside.sum(axis=1) != 1).any() or inside.sum(axis=0).max() > 1:
        return None
    chosen = inside.argmax(axis=1)
    residual = seen[chosen].ravel() - mean
    return chosen if residual @ np.linalg.solve(covariance, residual) < tuning.PLAIN_MISFIT * len(mean) else None
