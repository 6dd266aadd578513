"""Kills, loops, pauses and a broken link, on simulated rides with the nodes as separate processes."""

import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from rider_fusion.live import graph
from rider_io.bags.bag import Bag
from rider_model.pose import HINGES, Health
from rider_ros import names
from rider_sim.files import write_ride
from rider_sim.ride import RideSpec, simulate

pytestmark = pytest.mark.ros
ROOT = Path(__file__).resolve().parents[4]


def time_s(message):
    return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9


def series(poses):
    return np.array([time_s(pose) for pose in poses]), np.degrees([pose.hinge_angles for pose in poses])


def start_s(bag):
    with Bag(bag) as opened:
        return next(opened.messages(opened.topics))[0] / 1e9


def simulated(folder, seconds):
    write_ride(simulate(RideSpec(duration_s=seconds, moving_start=True)), folder / "ride")
    return str(folder / "ride/bag"), str(folder / "ride/rig.yaml")


def test_the_demo_shows_its_error_and_leaves_a_bag_an_animation_and_a_report(tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "rider_fusion.live.demo", "--seconds", "8", "--no-rviz", "--out", out]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=300).stdout
    assert re.search(r"poses/s  hinge error .* dots [4-7]", printed)
    assert re.search(r"Live view: http://127\.0\.0\.1:\d+/\S{22}/", printed)
    assert float(printed.partition("mean RMS")[2].split()[0]) < 3
    assert printed.split()[-1] == str(out / "result/report.html")
    assert (out / "result/report.html").is_file() and (out / "bag/metadata.yaml").is_file()
    with Image.open(out / "animation.gif") as animation:
        assert animation.n_frames > 50


def test_a_bag_that_pauses_and_loops_gives_the_same_pose_on_each_pass(replaying, tmp_path):
    def second_pass():
        return next((i for i in range(1, len(poses)) if time_s(poses[i]) < time_s(poses[i - 1])), len(poses))

    bag, rig = simulated(tmp_path, 4)
    with replaying(graph.replay(bag, rig, loop=True)) as replay:
        poses = replay.poses
        replay.ride_to(start_s(bag) + 1.7)
        end_s = time.monotonic() + 2
        replay.until(lambda: time.monotonic() > end_s)
        replay.order()
        replay.until(lambda: len(poses) - second_pass() > 330)
    (first_s, first_deg), (again_s, again_deg) = series(poses[: second_pass()]), series(poses[second_pass() :])
    assert np.diff(first_s).min() > 0 and np.diff(first_s).max() < 0.05
    assert again_s[0] - first_s[0] < 0.2
    settled = again_s > again_s[0] + 2
    difference_deg = first_deg[np.searchsorted(first_s, again_s[settled])] - again_deg[settled]
    assert np.sqrt(np.mean(difference_deg**2)) < 0.5


def test_a_killed_node_comes_back_and_the_pose_recovers_in_three_seconds(replaying, tmp_path):
    """Seconds of the ride, which waits for a node that is not back after 1.8. benchmarks/live.py times it unaided."""
    from diagnostic_msgs.msg import DiagnosticArray

    restarts = {}
    bag, rig = simulated(tmp_path, 18)
    with replaying(graph.replay(bag, rig)) as replay:
        poses, reports = replay.poses, replay.tap(DiagnosticArray, names.DIAGNOSTICS)

        def kill(name, output):
            victim, killed_s = replay.running[name], replay.clock_s
            victim.kill()
            replay.ride_to(killed_s + 0.5, absent=output)
            reports.clear()
            replay.ride_to(killed_s + 1.8, absent=output)
            replay.until(lambda: any(report.status[0].name == name for report in reports))
            assert replay.running[name].pid != victim.pid
            replay.ride_to(killed_s + 3.7)
            return killed_s + 3

        replay.ride_to(start_s(bag) + 1.2)
        for name, output in (("gyro_bridge", names.POSE), ("ekf_pose", names.POSE), ("dot_tracker", names.DOTS)):
            restarts[name] = kill(name, output)
        replay.order()
        replay.until(lambda: set(poses[-1].part_health) == {Health.GOOD})
    truth = np.genfromtxt(tmp_path / "ride/truth.csv", delimiter=",", names=True)
    for name, due_s in restarts.items():
        after = [pose for pose in poses if due_s <= time_s(pose) < due_s + 0.5]
        at_s, angles_deg = series(after)
        true_deg = np.column_stack([np.interp(at_s, truth["time"], truth[f"{hinge}_deg"]) for hinge in HINGES])
        assert len(after) >= 45 and all(pose.dots_used for pose in after), name
        assert np.sqrt(np.mean((angles_deg - true_deg) ** 2)) < 4, name


def test_the_recording_has_no_gap_and_the_view_comes_back_after_the_link_drops():
    done = subprocess.run([sys.executable, ROOT / "scripts/two_machines.py"], check=False, timeout=300)
    if done.returncode == 2:
        pytest.skip("network namespaces cannot be made here")
    assert done.returncode == 0
