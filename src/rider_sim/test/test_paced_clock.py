"""The demo's clock, on real ROS 2."""

import math
import time

import pytest

from rider_ros import names


@pytest.mark.ros
def test_it_waits_for_the_later_of_poses_and_dots_but_not_for_ever(ros_context, spin_until, monkeypatch):
    from rider_fusion_msgs.msg import DotArray, RiderPose

    from rider_ros.node import RiderNode
    from rider_ros.stamps import header
    from rider_sim import paced_clock

    def settles_at(ahead_s):
        spin_until(node, lambda: clock.time_s > start_s + ahead_s - 0.015)
        end_s = time.monotonic() + 0.2
        spin_until(node, lambda: time.monotonic() > end_s)
        return clock.time_s < start_s + ahead_s + 0.005

    monkeypatch.setattr(paced_clock, "PATIENCE_S", math.inf)
    node = RiderNode("rider_sim", context=ros_context)
    clock = paced_clock.PacedClock(node)
    start_s = clock.time_s
    poses, dots = node.publisher(RiderPose, names.POSE), node.publisher(DotArray, names.DOTS)
    node.every(0.002, lambda: clock.tick(math.inf))
    assert settles_at(0.3)
    poses.publish(RiderPose(header=header(start_s + 0.3)))
    dots.publish(DotArray(header=header(start_s + 0.1)))
    assert settles_at(0.4)
    monkeypatch.setattr(paced_clock, "PATIENCE_S", 0.1)
    spin_until(node, lambda: clock.time_s > start_s + 0.7)
    node.destroy_node()
