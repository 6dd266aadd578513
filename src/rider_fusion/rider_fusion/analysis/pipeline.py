"""The graph without ROS: the objects that the nodes call, called in the order in which the data arrived."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from dot_tracker.pictures import DamagedPicture, to_grey
from dot_tracker.tracker import Tracker
from ekf_pose.fusion import Fusion
from force_seat.seat import SOURCES as FORCE_SOURCES
from force_seat.seat import SeatModel
from gyro_bridge.aligner import Aligner
from rider_io.ride import Event
from rider_model.camera import CameraModel
from rider_model.errors import Level, Notice
from rider_model.pose import RiderPose
from rider_model.rig import Rig
from rider_model.samples import InertialFrame, Picture, SeatLoad

EVENTS_AHEAD, PICTURES_AHEAD = 400, 4


@dataclass(frozen=True)
class _Decoding:
    time_s: float
    grey: Future


def decoded_ahead(events: Iterable[Event]) -> Iterator[Event]:
    """The same events for `Pipeline.add`, with the next few pictures being decoded on another core meanwhile."""
    waiting: deque[Event] = deque()
    pictures = 0
    with ThreadPoolExecutor(1) as decoder:
        for event in events:
            if event.source == "picture":
                event = replace(event, sample=_Decoding(event.sample.time_s, decoder.submit(to_grey, event.sample)))
                pictures += 1
            waiting.append(event)
            while len(waiting) > EVENTS_AHEAD or pictures > PICTURES_AHEAD:
                pictures -= waiting[0].source == "picture"
                yield waiting.popleft()
        yield from waiting


class Pipeline(Fusion):
    """Events in, poses out. Events of sensors that the method leaves unused are ignored.

    `counts` holds the number of events of each source, and of the pictures that had to be skipped.
    """

    def __init__(
        self,
        rig: Rig,
        method: str = "fused",
        keep_history: bool = False,
        on_load: Callable[[SeatLoad], None] | None = None,
    ) -> None:
        self._poses: list[RiderPose] = []
        super().__init__(rig, method, self._poses.append, keep_history=keep_history)
        self.aligner = Aligner(self.rig)
        self.tracker = Tracker(self.rig) if self.rig.camera else None
        self.seat = SeatModel(self.rig) if self.rig.seat else None
        self.on_expected = self.tracker.add_expected if self.tracker else None
        self.counts: Counter[str] = Counter()
        self._on_load = on_load
        self._camera: CameraModel | None = None
        self._notices: list[Notice] = []

    def add(self, event: Event) -> list[RiderPose]:
        # Live, a timer releases the frames whose wait ran out before this event came.
        poses = self._estimate(self.aligner.poll(event.arrival_s))
        self.counts[event.source] += 1
        self._route(event.source, event.sample)
        return poses + self._estimate(self.aligner.add(event.source, event.sample, event.arrival_s))

    def finish(self) -> list[RiderPose]:
        """End the ride. Ticks that still wait for a sensor give no pose: a longer ride would have changed it."""
        poses = self._estimate(self.aligner.flush())
        self.monitor.finish()
        self.estimator.finish()
        return poses

    def take_notices(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        for part in (self.aligner, self.tracker, self.seat):
            if part is not None:
                notices += part.take_notices()
        return notices + super().take_notices()

    def _route(self, source: str, sample: Any) -> None:
        if source in FORCE_SOURCES and self.seat:
            for load in self.seat.add(source, sample):
                self.add_load(load)
                if self._on_load:
                    self._on_load(load)
        elif source == "picture" and self.tracker:
            self._track(self.tracker, sample)
        elif source == "zero":
            self.set_zero(sample)
            if self.seat:
                self.seat.set_zero(sample)
        elif source == "dots":
            self.on_expected = None  # a simulation that hands over dots has no pictures to search
            self.add_dots(sample)
        elif source == "camera_info" and self.tracker and sample != self._camera:
            self._camera = sample
            self.tracker.set_camera(sample)
            self.set_camera(sample)

    def _track(self, tracker: Tracker, picture: Picture | _Decoding) -> None:
        if self._camera is None:
            self.counts["picture_before_info"] += 1
            return
        try:
            grey = picture.grey.result() if isinstance(picture, _Decoding) else to_grey(picture)
        except DamagedPicture as error:
            self.counts["picture_unreadable"] += 1
            self._notices.append(Notice(Level.WARN, "camera", f"A picture was skipped: {error}", picture.time_s))
            return
        self.add_dots(tracker.track(picture.time_s, grey))

    def _estimate(self, frames: list[InertialFrame]) -> list[RiderPose]:
        for frame in frames:
            self.add_frame(frame)
        poses = self._poses.copy()
        self._poses.clear()
        return poses
