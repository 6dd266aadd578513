"""The filter and the set-up checks, wired together once: the ekf_pose node and the offline pipeline both use this."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from ekf_pose.estimator import Estimator
from ekf_pose.methods import rig_for
from rider_checks.monitor import SetupMonitor
from rider_model.camera import CameraModel
from rider_model.errors import Notice
from rider_model.pose import PARTS, Health, RiderPose
from rider_model.rig import Rig
from rider_model.samples import DotArray, ExpectedDots, InertialFrame, SeatLoad
from rider_model.zeros import ENCODER_KEYS, Values, Zero, rig_value

FRAMES_PER_EXPECTATION = 2


class Fusion:
    """Feed it in order of arrival. What comes from sensors that the method leaves unused is ignored.

    `on_pose` is called before the rest of a frame's work is done, so that none of that delays a live pose.
    No part is GOOD while the checks know of a fault that spoils it.
    """

    def __init__(
        self,
        rig: Rig,
        method: str,
        on_pose: Callable[[RiderPose], None],
        on_expected: Callable[[ExpectedDots], None] | None = None,
        keep_history: bool = False,
    ) -> None:
        self.rig = rig_for(rig, method)
        self.estimator = Estimator(self.rig, method, keep_history=keep_history)
        self.monitor = SetupMonitor(self.rig)
        self.on_pose, self.on_expected = on_pose, on_expected
        self._frames = 0
        self._offsets_deg: dict[str, Values | None] = {key: rig_value(self.rig, key) for key in ENCODER_KEYS.values()}

    def set_camera(self, camera: CameraModel) -> None:
        if self.rig.camera:
            self.estimator.set_camera(camera)
            self.monitor.set_camera(camera)

    def set_zero(self, zero: Zero) -> None:
        """An encoder's new zero makes its angle jump, and voids what the filter has learnt from the old one."""
        if zero.key in self._offsets_deg and (offset_deg := zero.value_in(self.rig)) != self._offsets_deg[zero.key]:
            self._offsets_deg[zero.key] = offset_deg
            if self._frames and not zero.lost:
                self.reset()

    def reset(self) -> None:
        self.estimator.reset()
        self.monitor.reset()

    def add_frame(self, frame: InertialFrame) -> None:
        self.estimator.add_frame(frame, self._send)
        self._frames += 1
        is_due = self.rig.camera and self._frames % FRAMES_PER_EXPECTATION == 0
        if is_due and self.on_expected and (expected := self.estimator.expected_dots()):
            self.on_expected(expected)
        self.monitor.add_frame(frame)

    def add_dots(self, dots: DotArray) -> None:
        if self.rig.camera:
            self.estimator.add_dots(dots)
            self.monitor.add_dots(dots)

    def add_load(self, load: SeatLoad) -> None:
        if self.rig.seat:
            self.estimator.add_load(load)
            self.monitor.add_load(load)

    def take_notices(self) -> list[Notice]:
        return self.monitor.take_notices() + self.estimator.take_notices()

    def reasons(self) -> dict[str, str]:
        """For each part that is not good, why, in a few words."""
        return self.monitor.doubts.now | self.estimator.reasons()

    def smoothed(self) -> Iterator[RiderPose]:
        return (_degraded(pose, self.monitor.doubts.in_hindsight(pose.time_s)) for pose in self.estimator.smoothed())

    def _send(self, pose: RiderPose) -> None:
        self.on_pose(_degraded(pose, self.monitor.doubts.now))


def _degraded(pose: RiderPose, parts: Collection[str]) -> RiderPose:
    if not parts:
        return pose
    states = zip(PARTS, pose.health, strict=True)
    health = (Health.DEGRADED if part in parts and state == Health.GOOD else state for part, state in states)
    return replace(pose, health=tuple(health))
