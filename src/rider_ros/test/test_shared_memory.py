"""What a process leaves when it is killed while Fast DDS makes a shared-memory port."""

import contextlib
import os
import sys

from rider_ros import shared_memory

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
