"""Fixtures and settings for the tests of every package."""

import time
from pathlib import Path

import pytest
from hypothesis import settings

from rider_ros import environment

environment.isolate()
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).resolve().parent.parent / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference rides and public recordings beside the checkout."""
    if not (SHARED / "rides").is_dir():
        pytest.skip("the reference data (../shared) is not beside this checkout")
    return SHARED


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros"):
        pytest.importorskip("rider_fusion_msgs.msg", reason="needs ROS 2 and the built workspace")


@pytest.fixture
def ros_context():
    import rclpy

    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    yield context
    context.try_shutdown()


@pytest.fixture
def spin_until():
    """`spin_until(node, done)` runs a node in this process, with the executor that its executable uses."""
    from rider_ros.executor import executor_for

    executors = {}

    def spin(node, done):
        executor = executors[node] = executors.get(node) or executor_for(node)
        deadline_s = time.monotonic() + 60
        while not done():
            assert time.monotonic() < deadline_s, "it never happened"
            executor.spin_round()

    return spin
