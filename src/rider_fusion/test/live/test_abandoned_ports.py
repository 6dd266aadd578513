"""Nodes beside a shared-memory port whose maker was killed."""

import contextlib
import os
import subprocess
import sys

import pytest

from rider_ros import shared_memory

PLAIN_NODE = "import rclpy; rclpy.init(); rclpy.create_node('plain')"
OUR_NODE = f"from rider_ros import environment; environment.prepare(); {PLAIN_NODE}"


@pytest.mark.ros
@pytest.mark.parametrize("supervised", [True, False])
def test_an_abandoned_port_hangs_no_node_for_good(supervised):
    """The first case is any node, already waiting, beside a supervisor. The second is one of ours, started by hand."""
    from rider_fusion.live.supervisor import Supervisor

    first_port = 7411 + 250 * int(os.environ["ROS_DOMAIN_ID"])  # of user data, for each participant of this domain
    ports = [shared_memory.FOLDER / f"fastrtps_port{first_port + 2 * participant}" for participant in range(4)]
    with Supervisor([]) if supervised else contextlib.nullcontext():
        for port in ports:
            for leftover in shared_memory.FOLDER.glob(f"{port.name}*"):
                leftover.unlink()
            port.touch()
        node = subprocess.Popen(
            [sys.executable, "-c", PLAIN_NODE if supervised else OUR_NODE], stdin=subprocess.DEVNULL
        )
        try:
            assert node.wait(60) == 0
        finally:
            node.kill()
            for port in ports:
                port.unlink(missing_ok=True)
