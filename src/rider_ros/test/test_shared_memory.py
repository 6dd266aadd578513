"""What a process leaves when it is killed while Fast DDS makes a shared-memory port."""

import contextlib
import os
import subprocess
import sys

import pytest

from rider_ros import shared_memory

PLAIN_NODE = "import rclpy; rclpy.init(); rclpy.create_node('plain')"
OUR_NODE = f"from rider_ros import environment; environment.prepare(); {PLAIN_NODE}"
CORRUPTED = (3).to_bytes(4, sys.byteorder)


def test_only_old_unfinished_files_of_fast_dds_are_touched(tmp_path):
    initialising, ready = ((state).to_bytes(4, sys.byteorder) + bytes(60) for state in (1, 2))
    abandoned = {"fastrtps_port7411": b"", "fastrtps_port7413": bytes(64), "fastrtps_0123456789abcdef": initialising}
    kept = {"fastrtps_port7415": ready, "fastrtps_port7415_el": b"", "sem.fastrtps_port7411_mutex": b"", "other": b""}
    for name, content in (abandoned | kept).items():
        (tmp_path / name).write_bytes(content)
        os.utime(tmp_path / name, (1, 1))
    with contextlib.ExitStack() as stack:
        waiting = [stack.enter_context(open(tmp_path / name, "rb")) for name in abandoned]
        assert shared_memory.release_abandoned(tmp_path)
        assert [file.read(4) for file in waiting] == [CORRUPTED] * 3
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == kept


def test_a_file_that_is_being_made_is_left_to_its_maker(tmp_path, monkeypatch):
    monkeypatch.setattr(shared_memory, "ABANDONED_S", 1000)
    (tmp_path / "fastrtps_port7411").touch()
    assert not shared_memory.release_abandoned(tmp_path)
    assert (tmp_path / "fastrtps_port7411").read_bytes() == b""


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
