"""A listener for graphs that run as separate processes."""

import json
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pytest

from rider_fusion.live.supervisor import Supervisor
from rider_ros import names

PATIENCE_S = 240  # only a failure waits this long


class Listener:
    """Collects what real DDS delivers, as another program would see it."""

    def __init__(self):
        import rclpy

        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context)
        self.node = rclpy.create_node("listener", context=self.context)
        self._taps = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.node.destroy_node()
        self.context.try_shutdown()

    def tap(self, kind, topic, latched=False):
        """A list that grows, during `until`, with the topic's messages."""
        from rclpy.qos import DurabilityPolicy, QoSProfile

        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        subscription = self.node.create_subscription(kind, topic, print, QoSProfile(depth=4000, durability=durability))
        return self._taps.setdefault(subscription, [])

    def until(self, done):
        deadline_s = time.monotonic() + PATIENCE_S
        while not done():
            assert time.monotonic() < deadline_s, "it never happened"
            time.sleep(0.05)
            self.step()

    def step(self):
        for subscription, messages in self._taps.items():
            while taken := subscription.handle.take_message(subscription.msg_type, False):
                messages.append(taken[0])


class Replay(Listener):
    """Runs a replay graph. On a machine too busy for real time, the player waits for the poses and dots."""

    def __init__(self, processes):
        from rider_fusion_msgs.msg import RiderPose
        from rosgraph_msgs.msg import Clock

        super().__init__()
        self.poses, self._ticks = self.tap(RiderPose, names.POSE), self.tap(Clock, "/clock")
        self.status, self._folder = None, tempfile.TemporaryDirectory()
        self._orders = Path(self._folder.name, "orders")
        self.order()
        own = {"orders": str(self._orders)}
        self._supervisor = Supervisor(
            [
                replace(one, module="lockstep_player", parameters=one.parameters | own)
                if one.executable == "player"
                else one
                for one in processes
            ]
        )
        self.running = self._supervisor.running

    def __enter__(self):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
            self._supervisor.__enter__()
        return self

    def __exit__(self, *error):
        self._supervisor.__exit__(*error)
        self._folder.cleanup()
        super().step()
        super().__exit__(*error)

    @property
    def clock_s(self):
        return self._ticks[-1].clock.sec + self._ticks[-1].clock.nanosec * 1e-9

    def step(self):
        assert self.status is None, "the graph ended first"
        super().step()
        self.status = self._supervisor.poll()

    def order(self, **orders):
        """See lockstep_player.py. With none, the ride goes on."""
        self._orders.with_suffix(".new").write_text(json.dumps(orders))
        self._orders.with_suffix(".new").replace(self._orders)

    def ride_to(self, time_s, **orders):
        self.order(hold_s=time_s, **orders)
        self.until(lambda: self._ticks and self.clock_s >= time_s - 1e-6)


@pytest.fixture(scope="session")
def listening():
    pytest.importorskip("rider_fusion_msgs.msg", reason="needs ROS 2 and the built workspace")
    return Listener


@pytest.fixture(scope="session")
def replaying(listening):
    return Replay
