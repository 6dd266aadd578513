"""Frames, dots and loads in; poses out. The node and the offline pipeline both drive this one object."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from ekf_pose import tuning
from ekf_pose.calibration import Estimate, estimates
from ekf_pose.filtering.ekf import Ekf
from ekf_pose.filtering.smoother import History, smooth
from ekf_pose.filtering.timeline import Timeline, tick_index, tick_values
from ekf_pose.filtering.track import Track
from ekf_pose.measurements import MODELS
from ekf_pose.methods import rig_for
from ekf_pose.model.compiled import Model
from ekf_pose.startup.pedalling import PedallingFit
from rider_model.camera import CameraModel
from rider_model.errors import Notice
from rider_model.notice_log import NoticeLog
from rider_model.pose import RiderPose
from rider_model.rig import Rig
from rider_model.samples import DotArray, ExpectedDots, InertialFrame, SeatLoad

UNCOLLECTED = 2000


class Estimator:
    """`keep_history` is needed for `smoothed`. `models` overrides the method's choice of MODELS, for ablations."""

    def __init__(
        self, rig: Rig, method: str = "fused", keep_history: bool = False, models: Sequence[str] | None = None
    ) -> None:
        self.rig = rig_for(rig, method)
        self.model = Model(self.rig, models if models is not None else [] if method == "gyro-only" else list(MODELS))
        self._pedalling, self._corrected = PedallingFit(self.rig), method != "gyro-only"
        self._camera: CameraModel | None = None
        self._notices = NoticeLog()
        self._accepted: deque[DotArray] = deque(maxlen=UNCOLLECTED)
        self._tracks: list[Track] | None = [] if keep_history else None
        self.reset()

    def reset(self) -> None:
        """Forget everything, the calibration too, and start again with the next frame."""
        self.ekf = Ekf(self.model)
        self._track: Track | None = None
        self._stray: int | None = None
        if self._camera:
            self.set_camera(self._camera)

    def set_camera(self, camera: CameraModel) -> None:
        self._camera = camera
        self.ekf.reading("intrinsics")[:] = camera.intrinsics

    def add_frame(self, frame: InertialFrame, on_pose: Callable[[RiderPose], None] | None = None) -> RiderPose | None:
        """The pose at the frame's time; None while starting, or if the frame is out of order.

        `on_pose` gets it sooner: before the filter takes any step that is due.
        """
        if not math.isfinite(frame.time_s):
            return None
        index = tick_index(frame.time_s)
        track = self._track_for(index)
        if track is None:
            return None
        ticks = [(tick_index(old.time_s), tick_values(old)) for old in frame.revised if old.time_s < frame.time_s]
        ticks.append((index, tick_values(frame)))
        pose = track.advance(ticks, frame.time_s)
        if pose and on_pose:
            on_pose(pose)
        track.update()
        self._accepted += track.take_accepted()
        return pose

    def add_dots(self, dots: DotArray) -> None:
        if self._track and self._camera and self.model.seen_dots and math.isfinite(dots.time_s):
            self._track.timeline.add_dots(dots, self.ekf.delay_s)

    def add_load(self, load: SeatLoad) -> None:
        if self._track and self.rig.seat:
            self._track.timeline.add_load(load)

    def expected_dots(self) -> ExpectedDots | None:
        """Where the dots should be in a picture exposed at the newest frame."""
        return self._track.expected_dots() if self._track and self._camera and self.model.seen_dots else None

    def take_accepted(self) -> list[DotArray]:
        """The dots that passed the gate since the last call, picture by picture."""
        accepted = list(self._accepted)
        self._accepted.clear()
        return accepted

    def take_notices(self) -> list[Notice]:
        return self._notices.take()

    def finish(self) -> None:
        """The ride has ended: give notice of the mountings that it never settled."""
        if self._track and self._track.supervisor:
            self._track.supervisor.complain(final=True)
            self._notices.release()

    def reasons(self) -> dict[str, str]:
        """For each part that is not good, why, in a few words."""
        return self._track.reasons if self._track else {}

    def calibration(self) -> list[Estimate]:
        """What the ride so far has told about the rig file's numbers."""
        return estimates(self.ekf)

    def smoothed(self) -> Iterator[RiderPose]:
        """Every pose again, each from the whole ride."""
        if self._tracks is None:
            raise RuntimeError("smoothing needs Estimator(keep_history=True)")
        if self._track:
            self._track.catch_up(hurry=True)
            self._accepted += self._track.take_accepted()
        for track in self._tracks:
            if track.history:
                yield from smooth(track.history)

    def _track_for(self, index: int) -> Track | None:
        if self._track:
            jump = index - self._track.timeline.newest
            if 0 < jump <= tuning.BREAK_TICKS:
                return self._track
            if -tuning.BREAK_TICKS <= jump <= 0:
                return None
            # One frame from another clock must not cost the calibration: wait for a second that agrees.
            stray, self._stray = self._stray, index
            if stray is None or not 0 < index - stray <= tuning.BREAK_TICKS:
                return None
            what = "went back, so the filter started afresh" if jump < 0 else "jumped ahead, so the pose restarted"
            self._notices.add("filter", "jump", f"Time {what}.", index / 100)
            self._track.catch_up(hurry=True)
            if jump < 0:
                self.reset()
        history = None if self._tracks is None else History()
        self._track = Track(
            self.ekf, self._pedalling, Timeline(self.rig, index), self._notices, history, self._corrected
        )
        if self._tracks is not None:
            self._tracks.append(self._track)
        return self._track
