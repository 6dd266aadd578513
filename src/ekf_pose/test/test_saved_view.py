"""What RViz is sent, on real ROS 2. The subscribers here take messages as RViz does: one for each frame it draws."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ekf_pose.display.readout import Readout, doubts
from rider_model.pose import ANGLES, HINGES, PARTS, Health, RiderPose
from rider_model.samples import SeatLoad
from rider_model.skeleton import nominal_joints, nominal_rotations
from rider_model.typical_rig import Measurements, typical_rig
from rider_ros import names

RIG = typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0))
TOPICS = names.VIEW_BICYCLE, names.VIEW_WHEELS, names.VIEW_RIDER, names.VIEW_FORCES, names.VIEW_TEXT


def pose_at(time_s, **health):
    """At 90 rpm and 18 km/h, with knees from 35 to 105 deg."""
    crank_rad = 1.5 * math.tau * time_s % math.tau
    hinges_rad = np.radians([70 + 35 * math.cos(crank_rad) if "knee" in name else 4.0 for name in HINGES])
    body = Rotation.from_matrix(nominal_rotations(RIG, crank_rad)).as_quat(), nominal_joints(RIG, crank_rad)
    bicycle = 0.0, crank_rad, 0.0, 1.5 * math.tau, 5.0, 0.0
    states = tuple(health.get(part, Health.GOOD) for part in PARTS)
    return RiderPose(time_s, hinges_rad, *body, np.eye(len(ANGLES)), *bicycle, states, 7, False)


def test_a_knees_range_is_shown_only_after_two_good_seconds():
    readout = Readout()

    def after(first, last, **health):
        for tick in range(first, last):
            readout.add(pose_at(tick / 100, **health))
        return readout.numbers()

    assert after(0, 30)["left knee"] == "-"
    whole = {"cadence": "90 rpm", "speed": "18 km/h", "roll": "4 deg", "left knee": "35 to 105 deg"}
    assert after(30, 250) == whole | {"right knee": "35 to 105 deg"}
    assert after(250, 251, roll=Health.DEGRADED, right_leg=Health.DEGRADED)["roll"] == "-"
    assert after(251, 400) == whole | {"right knee": "-"}
    assert after(0, 30)["left knee"] == "-"
    readout.add(replace(pose_at(0.3), hinges_rad=np.full(len(HINGES), np.nan), speed_m_s=math.nan))
    assert readout.numbers() == {"cadence": "90 rpm"}


def test_a_part_with_no_sensor_is_no_cause_for_a_warning_but_an_unfound_mounting_is():
    health = pose_at(0, roll=Health.UNOBSERVED, trunk=Health.UNOBSERVED, left_leg=Health.STARTING).health
    reasons = {"roll": "no sensor", "trunk": "mounting not found", "right_leg": "a second ago"}
    assert doubts(health, reasons) == {"trunk": "mounting not found", "left_leg": "starting"}


@pytest.fixture
def view(ros_context, spin_until):
    import rclpy
    from visualization_msgs.msg import MarkerArray

    from ekf_pose.display.display_messages import Display
    from rider_ros.node import RiderNode

    node, rviz = RiderNode("ekf_pose", context=ros_context), rclpy.create_node("rviz", context=ros_context)
    node.rig = RIG
    display = Display(node, 25.0, lambda: {"left_leg": "its IMU is silent"})
    subscriptions = {topic: rviz.create_subscription(MarkerArray, topic, print, 1) for topic in TOPICS}
    publishers = [publisher for publisher in node.publishers if publisher.topic_name[1:] in TOPICS]
    spin_until(node, lambda: all(publisher.get_subscription_count() for publisher in publishers))

    def ride(first, last, **health):
        unknown = np.full(3, np.nan)
        for time_s in np.arange(first, last) / 100:
            load = SeatLoad(time_s, np.array([0, 0, -500.0]), unknown, unknown, np.zeros(2), unknown[:2], 1, 0, 1, 0)
            display.show(pose_at(time_s, **health), load)

    def frame():
        """The markers that one frame adds, by namespace."""
        assert all(publisher.wait_for_all_acked(rclpy.duration.Duration(seconds=60)) for publisher in publishers)
        shown = {}
        for subscription in subscriptions.values():
            taken = subscription.handle.take_message(MarkerArray, False)
            for marker in taken[0].markers if taken else ():
                if marker.action == marker.ADD:
                    shown.setdefault(marker.ns, []).append(marker)
        return shown

    yield SimpleNamespace(ride=ride, frame=frame, display=display, spin_until=lambda done: spin_until(node, done))
    node.destroy_node()
    rviz.destroy_node()


def grey_frames(shown):
    return {marker.header.frame_id for marker in shown["rider"] if min(marker.color.r, marker.color.b) > 0.7}


@pytest.mark.ros
def test_one_frame_of_a_slow_rviz_has_the_whole_scene_with_the_newest_health_and_its_reason(view):
    view.ride(0, 300)
    view.ride(300, 304, left_leg=Health.DEGRADED)
    shown = view.frame()
    assert shown.keys() == {"bicycle", "wheels", "rider", "forces", "numbers", "warnings"}
    assert grey_frames(shown) == {"left_thigh", "left_shank", "left_foot"}
    assert shown["warnings"][0].text == "left leg: its IMU is silent"
    assert "cadence 90 rpm" in shown["numbers"][0].text
    assert [point.z for point in shown["forces"][1].points] == [0, -0.5]
    turn = shown["wheels"][0].pose.orientation
    assert 2 * math.atan2(turn.y, turn.w) == pytest.approx(3.0 * 5.0 / RIG.bicycle.wheel_radius % math.tau)
    assert all(1 <= marker.lifetime.sec < 2 for markers in shown.values() for marker in markers)

    view.ride(304, 308)
    shown = view.frame()
    assert not grey_frames(shown) and "warnings" not in shown
    view.ride(308, 340)  # nothing changes, and yet an RViz that was reset gets all of it again
    assert view.frame().keys() == {"bicycle", "wheels", "rider", "forces", "numbers"}


@pytest.mark.ros
@pytest.mark.parametrize("stopped", [False, True])
def test_without_new_poses_the_rider_is_grey_and_marked(view, stopped):
    view.ride(0, 10)
    frames = [view.frame()]
    if stopped:
        view.display.close()
        frames.append(view.frame())
    view.spin_until(lambda: "warnings" in frames[-1] or frames.append(view.frame()))
    shown = frames[-1]
    assert ("stopped" in shown["warnings"][0].text) == stopped
    assert shown["warnings"][0].text.startswith("NOT LIVE")
    assert grey_frames(shown) == {marker.header.frame_id for marker in shown["rider"]}
    assert not shown.keys() & {"numbers", "forces"}
    view.ride(12, 13)
    shown = view.frame()
    assert not grey_frames(shown) and "warnings" not in shown
