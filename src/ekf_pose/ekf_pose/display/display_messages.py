"""What RViz and other standard tools read: TF, joint states and markers, all at a display's rate."""

import math
from collections.abc import Callable, Iterable, Mapping

from geometry_msgs.msg import TransformStamped
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ekf_pose.display.marker_messages import ForceMarkers, RiderMarkers, bicycle_markers
from ekf_pose.display.rods import rigid_rods
from ekf_pose.display.saved_view import SavedView
from ekf_pose.display.tf_tree import Link, fixed_links, moving_links
from rider_model.pose import HINGES, RiderPose
from rider_model.samples import TICK_S, SeatLoad
from rider_model.skeleton import nominal_joints, nominal_rotations
from rider_ros import names
from rider_ros.node import RiderNode
from rider_ros.stamps import stamp

SHAPES_PERIOD_S = 1.0  # RViz forgets everything when time jumps back, and may start late
STALE_LOAD_S = 0.5


class Display:
    """Periods are counted in the poses' own time. Markers are built only while something subscribes to them."""

    def __init__(self, node: RiderNode, rate_hz: float, reasons: Callable[[], Mapping[str, str]]) -> None:
        self._rig, self._period_s = node.rig, 1 / rate_hz
        self._tf = node.publisher(TFMessage, names.TF, depth=100)
        self._tf_static = node.publisher(TFMessage, names.TF_STATIC, depth=1, latched=True)
        self._joints = node.publisher(JointState, names.JOINT_STATES, depth=10)
        self._markers = node.publisher(MarkerArray, names.MARKERS, depth=10)
        self._shown_s = self._shapes_s = -math.inf
        self._frames: frozenset[str] = frozenset()
        self._transforms: dict[str, TransformStamped] = {}  # reused, as a new message costs more than filling one
        self._bicycle = self._rider = b""  # serialised
        self._forces = ForceMarkers(self._rig) if self._rig.seat else None
        self._view = SavedView(node, reasons)

    def show(self, pose: RiderPose, load: SeatLoad | None) -> None:
        self._view.add(pose)
        if 0 <= pose.time_s - self._shown_s < self._period_s - TICK_S / 2:
            return
        self._shown_s = pose.time_s
        links = moving_links(self._rig, pose)
        frames = frozenset(link.child for link in links)
        if frames != self._frames:
            self._frames, self._bicycle, self._shapes_s = frames, b"", -math.inf
        self._tf.publish(self._tf_message(links, pose.time_s))
        if self._joints.get_subscription_count():
            self._joints.publish(_joint_state(pose))
        due = not 0 <= pose.time_s - self._shapes_s < SHAPES_PERIOD_S
        if due:
            self._shapes_s = pose.time_s
            self._tf_static.publish(self._tf_message(fixed_links(self._rig, frames), pose.time_s))
        load = load if load and abs(pose.time_s - load.time_s) < STALE_LOAD_S else None
        self._view.show(pose, load, frames)
        if self._markers.get_subscription_count():
            self._draw(pose, load, due)

    def close(self) -> None:
        self._view.close()

    def _draw(self, pose: RiderPose, load: SeatLoad | None, due: bool) -> None:
        """`rider/markers`: everything on one topic, at the rig file's sizes, and with no lifetime."""
        if not self._bicycle:
            self._bicycle = serialize_message(MarkerArray(markers=bicycle_markers(self._rig, self._frames)))
            self._limbs, due = RiderMarkers(rigid_rods(), self._frames), True
            self._limbs.fit(nominal_joints(self._rig), nominal_rotations(self._rig))
        if due:
            self._markers.publish(self._bicycle)
        if changed := self._limbs.colour(pose.health):
            self._rider = serialize_message(MarkerArray(markers=self._limbs.markers))
        if due or changed:
            self._markers.publish(self._rider)
        if self._forces:
            self._markers.publish(MarkerArray(markers=self._forces.showing(load)))

    def _tf_message(self, links: Iterable[Link], time_s: float) -> TFMessage:
        now, transforms = stamp(time_s), []
        for link in links:
            if link.child not in self._transforms:
                self._transforms[link.child] = TransformStamped(child_frame_id=link.child)
            message = self._transforms[link.child]
            message.header.stamp, message.header.frame_id = now, link.parent
            shift, turn = message.transform.translation, message.transform.rotation
            shift.x, shift.y, shift.z = map(float, link.xyz_m)
            turn.x, turn.y, turn.z, turn.w = map(float, link.xyzw)
            transforms.append(message)
        return TFMessage(transforms=transforms)


def _joint_state(pose: RiderPose) -> JointState:
    angles = dict(zip(HINGES, pose.hinges_rad.tolist(), strict=True), crank=pose.crank_rad, steering=pose.steering_rad)
    known = {name: float(angle) for name, angle in angles.items() if math.isfinite(angle)}
    message = JointState(name=list(known), position=list(known.values()))
    message.header.stamp = stamp(pose.time_s)
    return message
