"""The topics of rviz/rider.rviz.

RViz takes one message of a topic for each frame that it draws. So each topic has a depth of 1, and each message holds
all of its topic's markers: whichever messages a slow RViz skips, the one that it takes is whole and new. Every marker
expires, so a killed node leaves an empty scene.
"""

import math
import textwrap
import time
from collections.abc import Callable, Mapping

from builtin_interfaces.msg import Duration
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from ekf_pose.display.marker_messages import ForceMarkers, RiderMarkers, TextMarkers, WheelMarkers, bicycle_markers
from ekf_pose.display.readout import STALE_S, Readout, doubts, spoken
from ekf_pose.display.rods import jointed_rods
from rider_model.pose import PARTS, Health, RiderPose
from rider_model.rotations import from_quaternions
from rider_model.samples import SeatLoad
from rider_ros import names
from rider_ros.node import RiderNode

REPEAT_S = 0.25  # for an RViz that has just started, or was reset by a jump in time
LIFETIME = Duration(sec=1, nanosec=500_000_000)
LINE_CHARACTERS = 70


class _Topic:
    """It keeps its last message serialised, so that a repeat costs next to nothing."""

    def __init__(self, node: RiderNode, name: str) -> None:
        self._publisher = node.publisher(MarkerArray, name, depth=1)
        self._serialised = b""

    @property
    def wanted(self) -> bool:
        return self._publisher.get_subscription_count() > 0

    def send(self, markers: list[Marker]) -> None:
        for marker in markers:
            marker.lifetime = LIFETIME
        self._serialised = serialize_message(MarkerArray(markers=markers))
        self.repeat()

    def repeat(self) -> None:
        if self._serialised:
            self._publisher.publish(self._serialised)


class SavedView:
    """It builds nothing while nobody subscribes."""

    def __init__(self, node: RiderNode, reasons: Callable[[], Mapping[str, str]]) -> None:
        self._rig, self._reasons, self._readout = node.rig, reasons, Readout()
        self._topics = [
            _Topic(node, name)
            for name in (names.VIEW_BICYCLE, names.VIEW_WHEELS, names.VIEW_RIDER, names.VIEW_FORCES, names.VIEW_TEXT)
        ]
        self._bicycle, self._wheels, self._rider, self._forces, self._text = self._topics
        self._force_markers, self._text_markers = ForceMarkers(self._rig, outward=True), TextMarkers(self._rig)
        self._frames: frozenset[str] = frozenset()  # that the shapes were built for; empty until something subscribes
        self._health: tuple[Health, ...] = ()
        self._pose_s, self._repeated_s, self._wheel_rad = math.nan, -math.inf, 0.0
        self._arrival_s = -math.inf  # of the newest pose, on the steady clock
        node.every(REPEAT_S, self._mark_if_stale)

    def add(self, pose: RiderPose) -> None:
        """Every pose, shown or not."""
        self._readout.add(pose)
        self._arrival_s = time.monotonic()

    def show(self, pose: RiderPose, load: SeatLoad | None, frames: frozenset[str]) -> None:
        step_s, self._pose_s = pose.time_s - self._pose_s, pose.time_s
        if not any(topic.wanted for topic in self._topics):
            self._frames = frozenset()
            return
        due = pose.health != self._health or not 0 <= pose.time_s - self._repeated_s < REPEAT_S
        if frames != self._frames:
            self._build(frames)
            due = True
        elif due:
            self._bicycle.repeat()
        # TF moves the rods. Their own shape changes slowly, and sending it costs as much as ten poses.
        moved = due and self._rider_markers.fit(pose.joints_m, from_quaternions(pose.quaternions))
        if self._rider_markers.colour(pose.health) or moved:
            self._rider.send(self._rider_markers.markers)
        elif due:
            self._rider.repeat()
        if rolling := math.isfinite(turn_rad := step_s * pose.speed_m_s / self._rig.bicycle.wheel_radius):
            self._wheel_rad = (self._wheel_rad + turn_rad) % math.tau
        if rolling or due:
            self._wheels.send(self._wheel_markers.turned(self._wheel_rad))
        if self._rig.seat:
            self._forces.send(self._force_markers.showing(load))
        if due:
            self._repeated_s, self._health = pose.time_s, pose.health
            numbers = [f"{label} {text}" for label, text in self._readout.numbers().items()]
            rows = ["     ".join(row) for row in (numbers[:-2], numbers[-2:]) if row]
            self._text.send(self._text_markers.saying(rows, _warnings(doubts(pose.health, self._reasons()))))

    def close(self) -> None:
        """Lifetimes run on RViz's clock, and at the end of a replay that stops too."""
        self._mark_stale("NOT LIVE: ekf_pose has stopped")

    def _build(self, frames: frozenset[str]) -> None:
        self._frames = frames
        self._bicycle.send(bicycle_markers(self._rig, frames, spokes=False))
        self._wheel_markers = WheelMarkers(self._rig, frames)
        self._rider_markers = RiderMarkers(jointed_rods(frames), frames)

    def _mark_if_stale(self) -> None:
        if (age_s := time.monotonic() - self._arrival_s) > STALE_S:
            self._mark_stale(f"NOT LIVE: no pose {f'for {age_s:.0f} s' if age_s < math.inf else 'yet'}")

    def _mark_stale(self, text: str) -> None:
        self._health = ()  # so that the next pose redraws everything
        if self._text.wanted:
            self._text.send(self._text_markers.saying([], [text]))
        if self._frames and any(topic.wanted for topic in self._topics):
            self._rider_markers.colour((Health.DEGRADED,) * len(PARTS))
            self._rider.send(self._rider_markers.markers)
            self._forces.send(self._force_markers.showing(None))
            self._bicycle.repeat()
            self._wheels.repeat()


def _warnings(doubted: Mapping[str, str]) -> list[str]:
    """Parts that are grey for one reason share a line."""
    parts: dict[str, list[str]] = {}
    for part, reason in doubted.items():
        parts.setdefault(reason, []).append(spoken(part))
    lines = (f"{', '.join(labels)}: {reason}" for reason, labels in parts.items())
    return [piece for line in lines for piece in textwrap.wrap(line, LINE_CHARACTERS)]
