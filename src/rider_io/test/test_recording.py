"""Recording and replay without ROS: a full disk, an interrupted recording, and the replay's pace."""

import errno
import io
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from rider_io import recording
from rider_io.bags import cdr
from rider_io.bags.bag import Bag
from rider_io.bags.bag_writer import BagWriter
from rider_io.recording import Recording
from rider_io.replay import Replay
from rider_io.topics import sensor_topics
from rider_model.errors import InputError, Level
from rider_model.rig_file import load_rig
from rider_model.samples import ImuSample

RIG = load_rig(Path(__file__).parent / "format_1" / "rig.yaml")
TOPIC = "/imu/bicycle"
DATA = cdr.encode_imu(ImuSample(1.0, np.zeros(3), np.ones(3)), "")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(recording, "WRITE_PERIOD_S", 0.01)


def add(target, times_ns):
    """Returns once each message is written or lost."""
    total = target.messages + target.lost + len(times_ns)
    for time_ns in times_ns:
        target.add(TOPIC, cdr.IMU, time_ns, DATA)
    deadline_s = time.monotonic() + 60
    while target.messages + target.lost < total:
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def times_in(folder, warn=pytest.fail):
    return [time_ns for time_ns, _, _ in Bag(folder, warn).messages([TOPIC])]


def times_by_rosbags(folder):
    with AnyReader([folder]) as reader:
        assert reader.message_count == len(times_in(folder))
        return [time_ns for _, time_ns, _ in reader.messages()]


class SmallDisk(io.FileIO):
    room = 10**9

    def write(self, data):
        if self.tell() >= SmallDisk.room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data[: SmallDisk.room - self.tell()])


@pytest.mark.parametrize("freed", [True, False])
def test_a_full_disk_is_reported_and_the_recording_carries_on(tmp_path, monkeypatch, freed):
    real_open = Path.open
    monkeypatch.setattr(
        Path,
        "open",
        lambda path, mode="r", *a, **k: (
            SmallDisk(path, "x") if path.suffix + mode == ".mcapxb" else real_open(path, mode, *a, **k)
        ),
    )
    monkeypatch.setattr(recording, "NOTICE_HOLD_S", 1e6)
    target = Recording(tmp_path / "bag", RIG)
    add(target, [1, 2])
    monkeypatch.setattr(SmallDisk, "room", target.size_bytes + 100)
    add(target, [3])  # it waits in memory for room
    add(target, [4, 5])
    (notice,) = target.take_notices()
    assert notice.level == Level.ERROR and "the disk is full" in notice.message and "3 messages" in notice.message
    if freed:
        monkeypatch.setattr(SmallDisk, "room", 10**9)
        target.add(TOPIC, cdr.IMU, 6, DATA)
    outcome = target.close()
    assert outcome.level == Level.ERROR and ("could not be closed" in outcome.message) != freed
    if freed:
        assert times_by_rosbags(tmp_path / "bag") == [1, 2, 3, 6]
    else:
        assert times_in(tmp_path / "bag", lambda _: None) == [1, 2]


def test_a_disk_that_cannot_keep_up_costs_messages_and_not_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "WRITE_PERIOD_S", 1e6)
    monkeypatch.setattr(recording, "MAX_WAITING_BYTES", 2.5 * len(DATA))
    target = Recording(tmp_path / "bag", RIG)
    for time_ns in range(10):
        target.add(TOPIC, cdr.IMU, time_ns, DATA)
    assert "7 were lost: the disk is too slow" in target.close().message
    assert times_in(tmp_path / "bag") == [0, 1, 2]


@pytest.mark.parametrize("camera", [RIG.camera, None])
def test_resuming_adds_a_file_and_makes_the_bag_whole(tmp_path, camera):
    folder = tmp_path / "bag"
    first = Recording(folder, replace(RIG, camera=camera), resume=True)
    add(first, [1, 2])
    as_killed = (folder / "bag_0.mcap").read_bytes()
    assert (b"zstd" in as_killed) == (camera is None)
    first.close()
    (folder / "bag_0.mcap").write_bytes(as_killed)
    with pytest.raises(InputError, match="nothing is overwritten"):
        Recording(folder, RIG)
    second = Recording(folder, RIG, resume=True)
    add(second, [3])
    assert times_in(folder, lambda _: None) == [1, 2, 3]
    assert second.close().level == Level.OK
    assert times_by_rosbags(folder) == [1, 2, 3]
    assert (folder / "bag_0.mcap").read_bytes().startswith(as_killed)


@pytest.mark.parametrize("compress", [False, True])
def test_resuming_mends_a_file_whose_writer_was_killed_in_the_middle_of_a_write(tmp_path, compress):
    writer = BagWriter(tmp_path, compress)
    writer.add_topic(TOPIC, cdr.IMU)
    writer.write(TOPIC, 1, DATA)
    writer.flush()
    first_bytes = writer.size
    for time_ns in (2, 3, 4):
        writer.write(TOPIC, time_ns, DATA)
    writer.flush()
    writer.abandon()
    written, counts = (tmp_path / "bag_0.mcap").read_bytes(), set()
    for size in range(len(written), first_bytes, -(len(written) - first_bytes) // 16):
        (folder := tmp_path / str(size)).mkdir()
        (folder / "bag_0.mcap").write_bytes(written[: size - 1])
        kept = times_in(folder, lambda _: None)
        resumed = BagWriter(folder, compress)
        resumed.add_topic(TOPIC, cdr.IMU)
        resumed.write(TOPIC, 5, DATA)
        resumed.close()
        assert times_by_rosbags(folder) == times_in(folder) == [*kept, 5]
        counts.add(len(kept))
    assert counts == ({1, 4} if compress else {1, 2, 3, 4})


def test_resuming_never_enters_someone_else_s_folder(tmp_path):
    (tmp_path / "rig.yaml").write_text("a project's folder")
    (tmp_path / "metadata.yaml").write_text("mine")
    with pytest.raises(InputError, match="nothing is overwritten"):
        Recording(tmp_path, RIG, resume=True)


def replay(folder, times_s, rate, stall_s=0.0):
    """On a clock of its own: when each message is sent, the times given to /clock, and the warnings."""
    writer = BagWriter(folder, compress=False)
    for topic in (TOPIC, "/rider/pose"):
        writer.add_topic(topic, cdr.IMU)
    for time_s in times_s:
        writer.write(TOPIC, round(abs(time_s) * 1e9), DATA if time_s > 0 else DATA[:20])
        writer.write("/rider/pose", round(abs(time_s) * 1e9), DATA)
    writer.close()
    now_s, sent_s, ticks_ns, warnings = 0.0, [], [], []

    def wait(seconds):
        nonlocal now_s
        now_s += seconds
        return False

    def send(topic, data):
        assert (topic, data) == (TOPIC, DATA)
        sent_s.append(now_s)
        wait(stall_s * (len(sent_s) == 1))

    Replay(Bag(folder), sensor_topics(RIG)[:1], rate, wait, warnings.append, lambda: now_s).play(send, ticks_ns.append)
    return sent_s, np.array(ticks_ns) / 1e9, warnings


@pytest.mark.parametrize("rate", [0.5, 4])
def test_replay_keeps_the_pace_and_the_clock_runs_through_a_pause(tmp_path, rate):
    sent_s, ticks_s, _ = replay(tmp_path, [10, 10.1, 10.2, 15], rate)
    np.testing.assert_allclose(sent_s, np.array([0, 0.1, 0.2, 5]) / rate, atol=0.002)
    assert (ticks_s[0], ticks_s[-1]) == (10, 15)
    assert 0 <= np.diff(ticks_s).min() <= np.diff(ticks_s).max() < 0.021 * rate


def test_replay_skips_clock_steps_and_damage(tmp_path):
    sent_s, _, warnings = replay(tmp_path, [10, -10.05, 10.1, 1e9, 1e9 + 0.1, 5, 5.1], 1)
    np.testing.assert_allclose(sent_s, [0, 0.1, 0.1, 0.2, 0.2, 0.3], atol=0.004)
    assert "pause of" in warnings[0] and "1 damaged" in warnings[1]


def test_replay_does_not_rush_after_a_stall(tmp_path):
    sent_s, _, _ = replay(tmp_path, [10, 11, 12, 13], 1, stall_s=30)
    np.testing.assert_allclose(sent_s, [0, 30, 30.8, 31.8], atol=0.002)
