"""`rider-fusion record` and `play` as separate processes over DDS."""

import contextlib
import resource
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from rider_io.bags import cdr
from rider_io.bags.bag import Bag
from rider_io.bags.bag_writer import BagWriter
from rider_model.errors import InputError
from rider_model.rig_file import dump_rig, load_rig
from rider_model.samples import ImuSample, Picture

pytestmark = pytest.mark.ros
RIG = Path(__file__).resolve().parents[2] / "rider_io" / "test" / "format_1" / "rig.yaml"
SENSORS = {"/imu/bicycle": cdr.IMU, "/imu/trunk": cdr.IMU, "/lens": cdr.COMPRESSED_IMAGE}


@pytest.fixture
def source(tmp_path):
    """A second of sensors, with an old result among them, in a bag that has no metadata and no end."""
    folder, full = tmp_path / "source", load_rig(RIG)
    folder.mkdir()
    rig = replace(full, camera=replace(full.camera, image_topic="/lens"), seat=None, load_cells=None, handlebar=None)
    (folder / "rig.yaml").write_text(dump_rig(replace(rig, encoders=None)))
    writer = BagWriter(folder, compress=False)
    for topic, type_name in (SENSORS | {"/rider/pose": cdr.IMU}).items():
        writer.add_topic(topic, type_name)
    for index in range(100):
        time_s = 50 + index / 100
        imu = cdr.encode_imu(ImuSample(time_s, np.full(3, index), np.ones(3)), "")
        for topic in ("/imu/bicycle", "/imu/trunk", "/rider/pose"):
            writer.write(topic, cdr.nanoseconds(time_s), imu)
        if index % 10 == 0:
            picture = cdr.encode_compressed_image(Picture(time_s, bytes(40_000), "compressed"), "")
            writer.write("/lens", cdr.nanoseconds(time_s), picture)
    writer.flush()
    writer.abandon()
    return folder


@pytest.fixture
def start(tmp_path):
    """Starts a module, and gives the process and a function that returns what it has printed."""
    processes = []

    def run(module, *words):
        log = tmp_path / f"{len(processes)}.log"
        with log.open("w") as file:
            command = [sys.executable, "-m", module, *map(str, words)]
            processes.append(subprocess.Popen(command, stdout=file, stderr=file))
        return processes[-1], log.read_text

    yield run
    for process in processes:
        process.terminate()
        process.wait(60)


def until(condition):
    deadline_s = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.1)


def stamps(folder, topic):
    with contextlib.suppress(InputError):
        return [cdr.decode_stamp(data) for _, _, data in Bag(folder).messages([topic])]
    return []


def passes(folder):
    return sum(stamp_s == 50 for stamp_s in stamps(folder, "/imu/trunk"))


def test_a_replay_is_recorded_whole_on_its_clock_and_ctrl_c_closes_the_bag(source, start, tmp_path):
    out = tmp_path / "out"
    settings = ["-p", f"rig:={source / 'rig.yaml'}", "-p", f"out:={out}", "-p", "use_sim_time:=true"]
    recorder, recorded = start("rider_fusion.live.recorder_node", "--ros-args", *settings)
    until(lambda: "recording into" in recorded())
    player, played = start("rider_fusion", "play", source, "--rate", 2, "--loop")
    until(lambda: passes(out) >= 3)
    for process in (player, recorder):
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert "cut short" in played() and "Traceback" not in played() + recorded()
    for topic in SENSORS:
        once, heard = stamps(source, topic), stamps(out, topic)
        assert any(heard[first : first + len(once)] == once for first in range(len(heard)))
    with AnyReader([out]) as reader:
        assert {c.topic for c in reader.connections} - {"/diagnostics"} == set(SENSORS)
        assert 50 <= reader.start_time / 1e9 < reader.end_time / 1e9 < 51
    assert load_rig(out / "rig.yaml").imus == load_rig(RIG).imus


def test_a_full_disk_is_reported_and_a_killed_recorder_leaves_a_bag_that_resumes(source, start, tmp_path):
    out, rig = tmp_path / "out", source / "rig.yaml"
    recorder, recorded = start("rider_fusion", "record", "--rig", rig, "--out", out)
    start("rider_fusion", "play", source, "--loop")
    until(lambda: passes(out) >= 1)
    no_limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (20_000, no_limit[1]))
    until(lambda: "messages are lost" in recorded())
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, no_limit)
    before = passes(out)
    until(lambda: passes(out) > before)
    recorder.kill()
    recorder.wait(60)
    kept = stamps(out, "/imu/trunk")
    assert not (out / "metadata.yaml").exists()
    settings = ["-p", f"rig:={rig}", "-p", f"out:={out}", "-p", "resume:=true"]
    recorder, _ = start("rider_fusion.live.recorder_node", "--ros-args", *settings)
    until(lambda: len(stamps(out, "/imu/trunk")) > len(kept))
    recorder.send_signal(signal.SIGINT)
    assert recorder.wait(60) == 0
    with AnyReader([out]) as reader:
        trunk = [connection for connection in reader.connections if connection.topic == "/imu/trunk"]
        assert [cdr.decode_stamp(data) for _, _, data in reader.messages(trunk)][: len(kept)] == kept


def test_what_queues_up_in_a_stall_keeps_its_simulated_times(source, tmp_path, ros_context, spin_until):
    from rclpy.parameter import Parameter
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import Imu

    from rider_fusion.live.recorder_node import Recorder
    from rider_ros.stamps import stamp

    given = {"rig": str(source / "rig.yaml"), "out": str(tmp_path / "out"), "use_sim_time": True}
    node = Recorder(context=ros_context, parameter_overrides=[Parameter(k, value=v) for k, v in given.items()])
    ticks, samples = node.publisher(Clock, "/clock"), node.publisher(Imu, "/imu/trunk")
    spin_until(node, lambda: ticks.get_subscription_count() and samples.get_subscription_count())
    for time_s in (50, 51, 52):
        ticks.publish(Clock(clock=stamp(time_s)))
        samples.publish(Imu())
    spin_until(node, lambda: len(stamps(tmp_path / "out", "/imu/trunk")) == 3)
    node.close()
    node.destroy_node()
    assert [time_ns / 1e9 for time_ns, _, _ in Bag(tmp_path / "out").messages(["/imu/trunk"])] == [50, 51, 52]


def test_results_are_stored_with_the_type_hash_that_ros_gives_them():
    import json

    from ament_index_python import get_package_share_path

    from rider_fusion.live.recorder_node import NOTES, RESULTS
    from rider_io.bags.definitions import definition_and_hash, register_messages

    register_messages("rider_fusion_msgs", get_package_share_path("rider_fusion_msgs") / "msg")
    for type_name in (NOTES | RESULTS).values():
        package, _, name = type_name.split("/")
        built = json.loads((get_package_share_path(package) / "msg" / f"{name}.json").read_text())
        assert definition_and_hash(type_name)[1] == built["type_hashes"][0]["hash_string"]
