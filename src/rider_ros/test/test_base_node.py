"""RiderNode and its executor, on real ROS 2."""

import os
import subprocess
import sys
import time

import pytest

from rider_model.errors import InputError, Level, Notice

pytestmark = pytest.mark.ros


@pytest.fixture
def node(ros_context):
    from rider_ros.node import RiderNode

    node = RiderNode("probe", context=ros_context)
    yield node
    node.destroy_node()


def statuses_of(node):
    from diagnostic_msgs.msg import DiagnosticArray

    statuses = {}
    node.listen(DiagnosticArray, "/diagnostics", lambda report: statuses.update({s.name: s for s in report.status}))
    return statuses


@pytest.mark.parametrize("lossless", [False, True])
def test_a_best_effort_publisher_is_received(node, spin_until, lossless):
    from rclpy.qos import qos_profile_sensor_data
    from std_msgs.msg import Int32

    received = []
    node.listen(Int32, "numbers", received.append, lossless=lossless)
    publisher = node.create_publisher(Int32, "numbers", qos_profile_sensor_data)
    node.every(0.01, lambda: publisher.publish(Int32(data=7)))
    spin_until(node, lambda: received)
    assert received[0].data == 7


def test_bad_input_in_a_callback_is_a_diagnostic_that_a_later_warning_does_not_hide(node, spin_until):
    from std_msgs.msg import Int32

    def refuse(_):
        raise InputError("all zeros")

    statuses = statuses_of(node)
    node.listen(Int32, "numbers", refuse, source="camera")
    publisher = node.publisher(Int32, "numbers")
    node.every(0.01, lambda: publisher.publish(Int32()))
    node.take_notices = lambda: [Notice(Level.WARN, "camera", "a little late")]
    spin_until(node, lambda: "probe" in statuses)
    assert (statuses["probe"].level, statuses["probe"].message) == (statuses["probe"].ERROR, "camera: all zeros")


def test_a_silent_topic_is_named_and_so_is_one_of_another_type(node, spin_until, monkeypatch):
    from std_msgs.msg import Int32

    monkeypatch.setattr("rider_ros.node.START_S", 0.5)
    statuses = statuses_of(node)
    node.listen(Int32, "/imu/trunk", print, source="imus.trunk")
    node.listen(Int32, "/picture", print, source="camera")
    code = "import rclpy; from std_msgs.msg import String; rclpy.init(); node = rclpy.create_node('other'); "
    code += "node.create_publisher(String, '/picture', 1); input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as other:
        spin_until(node, lambda: "probe: camera" in statuses and "carries" in statuses["probe: camera"].message)
        other.communicate(b"\n")
    assert "std_msgs/msg/String, and not Int32" in statuses["probe: camera"].message
    assert "nothing arrives on /imu/trunk" in statuses["probe: imus.trunk"].message


def test_a_backlog_is_worked_off_in_order_of_arrival(node, spin_until):
    from std_msgs.msg import Int32

    received, publishers = [], [node.publisher(Int32, topic) for topic in ("often", "seldom")]
    for publisher in publishers:
        node.listen(Int32, publisher.topic, lambda message: received.append(message.data))
    spin_until(node, lambda: all(publisher.get_subscription_count() for publisher in publishers))
    for number in range(20):
        publishers[number % 7 == 6].publish(Int32(data=number))
    spin_until(node, lambda: len(received) == 20)
    assert received == list(range(20))


def test_a_passive_topic_is_read_in_its_turn(node, spin_until):
    from std_msgs.msg import Int32

    received, publishers = [], [node.publisher(Int32, topic) for topic in ("waking", "passive")]
    for publisher in publishers:
        node.listen(Int32, publisher.topic, lambda one: received.append(one.data), passive=publisher is publishers[1])
    spin_until(node, lambda: all(publisher.get_subscription_count() for publisher in publishers))
    for number in range(4):
        publishers[number % 2].publish(Int32(data=number))
    spin_until(node, lambda: len(received) == 4)
    publishers[1].publish(Int32(data=4))
    spin_until(node, lambda: len(received) == 5)
    assert received == list(range(5))


def test_without_rclpys_private_parts_its_own_executor_serves_topics_timers_and_services(node, spin_until, monkeypatch):
    from std_msgs.msg import Int32
    from std_srvs.srv import Trigger

    from rider_ros import executor

    monkeypatch.setitem(executor._PRIVATE_PARTS, "Timer", ("a_method_that_has_gone",))
    received, publisher = [], node.publisher(Int32, "numbers")
    node.listen(Int32, "numbers", received.append, passive=True)
    node.every(0.01, lambda: publisher.publish(Int32()))
    node.trigger("ask", lambda: "answered")
    client = node.create_client(Trigger, "probe/ask")
    spin_until(node, lambda: received and client.service_is_ready())
    answer = client.call_async(Trigger.Request())
    spin_until(node, answer.done)
    assert answer.result().message == "answered" and type(node.executor) is executor.StockExecutor


def test_a_callback_may_destroy_what_is_due_in_the_same_round(node, spin_until):
    calls = []

    def first():
        calls.append("first")
        node.destroy_timer(second)

    node.every(0.001, first)
    second = node.every(0.001, lambda: calls.append("second"))
    time.sleep(0.01)
    spin_until(node, lambda: len(calls) > 2)
    assert set(calls) == {"first"}


def test_a_node_started_by_hand_holds_blas_and_opencv_to_one_thread():
    code = """
import cv2, numpy, scipy.linalg, threadpoolctl
from rider_ros.node import RiderNode, run_node
class Counter(RiderNode):
    def close(self):
        print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()}, cv2.getNumThreads())
def make():
    node = Counter("counter")
    node.finished = True
    return node
run_node(make)
"""
    many = {
        name: "4" if name.endswith(("_NUM_THREADS", "_THREADS_NUM")) else value for name, value in os.environ.items()
    }
    assert subprocess.check_output([sys.executable, "-c", code], env=many, text=True).strip() == "{1} 1"
