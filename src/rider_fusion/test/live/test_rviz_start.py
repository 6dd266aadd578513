"""How RViz is started, and kept on the graph's clock."""

from pathlib import Path

import pytest
import yaml

from rider_fusion.live import graph
from rider_fusion.live.process import Role

pytestmark = pytest.mark.ros


@pytest.mark.parametrize(("method", "panels"), [("fused", 1), ("force-inertial", 0)])
def test_rviz_opens_a_copy_with_a_picture_only_if_there_is_one(monkeypatch, method, panels):
    monkeypatch.setattr(graph, "rviz_program", lambda: "rviz2")
    config = Path(graph.sim(rviz=True, method=method)[-1].arguments[1])
    assert config.resolve().parent.name.startswith("rider_fusion_rviz_")
    displays = yaml.safe_load(config.read_text())["Visualization Manager"]["Displays"]
    assert sum(display["Class"].endswith("/Image") for display in displays) == panels


def test_only_a_replays_rviz_outlasts_the_ride(monkeypatch):
    monkeypatch.setattr(graph, "rviz_program", lambda: "rviz2")
    bag = Path(__file__).parents[3] / "rider_io/test/format_1/bag"
    assert graph.replay(str(bag), rviz=True)[-1].role is Role.LASTING_VIEWER
    assert graph.sim(rviz=True)[-1].role is Role.VIEWER


def test_a_viewers_rviz_takes_simulated_time_for_as_long_as_a_replay_runs(monkeypatch, ros_context, spin_until):
    import rclpy
    from rclpy.parameter import Parameter
    from rosgraph_msgs.msg import Clock

    from rider_fusion.live.monitor_node import Monitor

    monkeypatch.setattr(graph, "rviz_program", lambda: "rviz2")
    given = [Parameter(name, value=value) for name, value in graph.view(rviz=True)[0].parameters.items()]
    monitor = Monitor(context=ros_context, parameter_overrides=given)
    rviz = rclpy.create_node("rviz", context=ros_context)
    executor = rclpy.executors.SingleThreadedExecutor(context=ros_context)
    executor.add_node(rviz)

    def simulated():
        executor.spin_once(0)
        return rviz.get_clock().ros_time_is_active

    assert not simulated()
    clock = monitor.publisher(Clock, "/clock")
    spin_until(monitor, simulated)
    monitor.destroy_publisher(clock)
    spin_until(monitor, lambda: not simulated())
    monitor.destroy_node()
    rviz.destroy_node()
