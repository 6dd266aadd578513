"""The live graph with six and with 13 IMUs at 100 Hz, and a camera: loss, latency, CPU, memory and recovery.

This script and the simulator, at a lower priority, share the machine with the nodes. TF and the saved view's markers
are subscribed to, as RViz would. The tracker gets the simulator's JPEG pictures, 1392 x 1040 at 16 Hz, since those keep
time with the IMUs. The camera node does its work beside it: it passes an MJPEG file of such pictures to this script.

A pose's latency runs from the publication of the last IMU sample nearest to its stamp until its own publication,
both by the middleware's clock.
"""

import argparse
import os
import sys
import tempfile
import time
from array import array
from collections.abc import Callable
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import cv2
import numpy as np
import psutil
import rclpy
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from rider_fusion_msgs import msg
from sensor_msgs.msg import CameraInfo, CompressedImage, Imu
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from dot_tracker.pictures import to_grey
from rider_fusion.live import graph
from rider_fusion.live.process import Process
from rider_fusion.live.supervisor import Supervisor
from rider_io.bags import cdr
from rider_io.camera_file import write_camera_file
from rider_model.pose import Health
from rider_model.rig import Rig
from rider_model.rig_file import dump_rig
from rider_model.rotations import Array
from rider_model.samples import TICK_S
from rider_ros import environment, names
from rider_sim.demo import demo_rig, demo_spec
from rider_sim.ride import simulate

VIEW = (names.VIEW_BICYCLE, names.VIEW_WHEELS, names.VIEW_RIDER, names.VIEW_FORCES, names.VIEW_TEXT)
CLIP_TOPIC = "/clip/image_raw/compressed"
PICTURE_HZ = 16
LATENCY_MS = 15
WARM_UP_S = 6.0
PATIENCE_S = 60.0


class Tap:
    """The stamps and publication times of one topic. It is emptied ten times a second, and so costs little."""

    def __init__(self, node: Node, kind: type, topic: str, stamped: bool = True) -> None:
        self._subscription = node.create_subscription(kind, topic, print, QoSProfile(depth=2000), raw=True)
        self._stamped, self._times, self.newest = stamped, array("d"), b""

    def drain(self) -> None:
        while taken := self._subscription.handle.take_message(self._subscription.msg_type, True):
            self.newest = taken[0]
            if self._stamped:
                self._times.extend((cdr.decode_stamp(taken[0]), taken[1]["source_timestamp"] * 1e-9))

    def between(self, start_s: float, end_s: float) -> Array:
        """Rows of stamp and publication time, in order of stamp."""
        rows = np.array(self._times).reshape(-1, 2)
        rows = rows[(start_s <= rows[:, 0]) & (rows[:, 0] < end_s)]
        return rows[np.argsort(rows[:, 0])]


class Bench:
    def __init__(self, supervisor: Supervisor, rig: Rig) -> None:
        self.supervisor, self.nodes = supervisor, [name for name in supervisor.running if name != "rider_sim"]
        assert rig.camera
        self.node = node = rclpy.create_node("benchmark")
        self.poses, self.dots = Tap(node, msg.RiderPose, names.POSE), Tap(node, msg.DotArray, names.DOTS)
        self.pictures = Tap(node, CameraInfo, rig.camera.info_topic)  # the simulator sends one with each picture
        self.imus = [Tap(node, Imu, imu.topic) for imu in rig.imus.values()]
        self.clip = Tap(node, CompressedImage, CLIP_TOPIC)
        viewer = [Tap(node, TFMessage, names.TF, False), *(Tap(node, MarkerArray, topic, False) for topic in VIEW)]
        self._taps = [self.poses, self.dots, self.pictures, self.clip, *self.imus, *viewer]

    def run_until(self, done: Callable[[], object], period_s: float = 0.1) -> None:
        while not done():
            time.sleep(period_s)
            if self.supervisor.poll() is not None:
                raise SystemExit("The graph stopped: see above.")
            for tap in self._taps:
                tap.drain()

    def run_for(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        self.run_until(lambda: time.monotonic() >= end_s)

    def process(self, name: str) -> psutil.Process:
        return psutil.Process(self.supervisor.running[name].pid)

    def cpu_s(self) -> Array:
        return np.array([sum(self.process(name).cpu_times()[:2]) for name in (*self.nodes, "rider_sim")])

    def memory_mb(self) -> float:
        return sum(self.process(name).memory_info().rss for name in self.nodes) / 1e6

    def recovery_s(self, name: str) -> tuple[float, float]:
        """From SIGKILL until poses are up to date and use dots again, and until they are flagged good as well."""
        killed_s, tap = time.time(), self.dots if name == "dot_tracker" else self.poses
        self.process(name).kill()

        def recovered(wanted: set[Health]) -> bool:
            pose = deserialize_message(self.poses.newest, msg.RiderPose)
            renewed = cdr.decode_stamp(tap.newest) > killed_s + 0.2
            current = time.time() - cdr.decode_stamp(self.poses.newest) < 0.1
            done = renewed and current and pose.dots_used and set(pose.part_health) <= wanted
            return bool(done) or time.time() > killed_s + PATIENCE_S

        self.run_until(lambda: recovered(set(Health)), 0.02)
        back_s = time.time() - killed_s
        self.run_until(lambda: recovered({Health.GOOD}), 0.02)
        return back_s, time.time() - killed_s


def latencies_ms(poses: Array, imus: list[Array]) -> Array:
    arrivals_s = np.full((len(imus), len(poses)), -np.inf)
    for row, samples in zip(arrivals_s, imus, strict=True):
        nearest = samples[np.searchsorted(samples[:, 0], poses[:, 0] - TICK_S / 2).clip(max=len(samples) - 1)]
        # A sample that was lost, or that the pose did not wait for, does not shorten the latency.
        counted = (np.abs(nearest[:, 0] - poses[:, 0]) <= TICK_S / 2) & (nearest[:, 1] <= poses[:, 1])
        row[counted] = nearest[counted, 1]
    arrival_s = arrivals_s.max(axis=0)
    return 1000 * (poses[:, 1] - np.where(np.isfinite(arrival_s), arrival_s, poses[:, 0]))


def show(label: str, figure: str, target: str = "", met: bool = True) -> None:
    print(f"{label:36}{figure:>22}" + (f"   target {target}: {'met' if met else 'MISSED'}" if target else ""))


def camera_process(folder: Path, seconds: float) -> Process:
    """The camera node, with a file of that length. It takes about 1.5 MB for each second."""
    ride = simulate(demo_spec(raw=False, seconds=1.0))
    assert ride.rig.camera
    greys = [to_grey(event.sample) for event in ride.events() if event.source == "picture"]
    clip, calibration, rig = (str(folder / name) for name in ("clip.avi", "camera.yaml", "rig.yaml"))
    writer = cv2.VideoWriter(clip, cv2.CAP_FFMPEG, int.from_bytes(b"MJPG", "little"), PICTURE_HZ, greys[0].shape[::-1])
    for colour in islice(cycle([cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR) for grey in greys]), int(seconds * PICTURE_HZ)):
        writer.write(colour)
    writer.release()
    write_camera_file(calibration, ride.camera)
    topics = {"image_topic": CLIP_TOPIC, "info_topic": "/clip/camera_info"}
    camera = replace(ride.rig.camera, source=clip, calibration_file=calibration, **topics)
    Path(rig).write_text(dump_rig(replace(ride.rig, camera=camera)), encoding="utf-8")
    return Process("dot_tracker", "camera", "dot_tracker.camera_node", {"rig": rig})


def measure(bench: Bench, seconds: float, has_targets: bool) -> None:
    nodes = bench.nodes
    deadline_s = time.monotonic() + PATIENCE_S
    bench.run_until(lambda: bench.poses.newest or time.monotonic() > deadline_s)
    if not bench.poses.newest:
        raise SystemExit(f"No pose came within {PATIENCE_S:.0f} s.")
    bench.run_for(WARM_UP_S)
    pids, start_s, cpu_s, memory_mb = [bench.process(name).pid for name in nodes], time.time(), bench.cpu_s(), []
    for _ in range(10):
        bench.run_for(seconds / 10)
        memory_mb.append(bench.memory_mb())
    end_s = time.time()
    cores = (bench.cpu_s() - cpu_s) / (end_s - start_s)
    bench.run_for(1.0)
    deaths = sum(bench.process(name).pid != pid for name, pid in zip(nodes, pids, strict=True))

    poses, pictures = bench.poses.between(start_s, end_s), bench.pictures.between(start_s, end_s)
    if not len(poses):
        raise SystemExit("The graph fell too far behind to be measured. Is the machine busy?")
    ticks = int(np.ceil(end_s / TICK_S) - np.ceil(start_s / TICK_S))
    lost_poses, lost_pictures = ticks - len(poses), len(pictures) - len(bench.dots.between(start_s, end_s))
    latency_ms = latencies_ms(poses, [imu.between(start_s - 1, end_s + 1) for imu in bench.imus])
    age_ms, in_time = 1000 * (poses[:, 1] - poses[:, 0]), np.mean(latency_ms <= LATENCY_MS)
    print(f"\n{end_s - start_s:.0f} s of a simulated ride with {len(bench.imus)} IMUs, on {psutil.cpu_count()} cores")
    show("Poses lost", f"{lost_poses} of {ticks}", "0", lost_poses <= 0)
    show("Pictures lost", f"{lost_pictures} of {len(pictures)}", "1 %", lost_pictures <= len(pictures) / 100)
    if "camera" in nodes:
        show("Pictures from the camera node", f"{len(bench.clip.between(start_s, end_s)) / (end_s - start_s):.1f} Hz")
    show("Nodes that died", str(deaths), "0", not deaths)
    show(f"Poses within {LATENCY_MS} ms", f"{in_time:.2%}", "99 %" * has_targets, in_time >= 0.99)
    show("Latency: median, 99 %, worst", "{:.1f}, {:.1f}, {:.0f} ms".format(*np.percentile(latency_ms, [50, 99, 100])))
    show("Since the stamp: median, 99 %", "{:.1f}, {:.1f} ms".format(*np.percentile(age_ms, [50, 99])))
    show("CPU of the nodes", f"{cores[:-1].sum():.2f} cores", "0.6" * has_targets, cores[:-1].sum() <= 0.6)
    for name, share in zip((*nodes, "(simulator)"), cores, strict=True):
        show(f"  {name}", f"{share:.2f}")
    show("Memory of the nodes (RSS)", f"{max(memory_mb):.0f} MB", "800 MB", max(memory_mb) <= 800)
    show("  after a tenth, half and all", "{:.0f}, {:.0f}, {:.0f} MB".format(*np.take(memory_mb, [0, 4, 9])))


def run(imus: int, seconds: float, raw: bool, camera: list[Process]) -> None:
    all_imus = imus > 6
    with Supervisor([*graph.sim(raw=raw, all_imus=all_imus), *camera]) as supervisor:
        bench = Bench(supervisor, demo_rig(raw, all_imus))
        simulator = bench.process("rider_sim")
        for thread in simulator.threads():  # Linux keeps a priority for each
            os.setpriority(os.PRIO_PROCESS, thread.id, min(simulator.nice() + 5, 19))
        measure(bench, seconds, has_targets=not all_imus)
        for name in () if all_imus else ("dot_tracker", "gyro_bridge", "ekf_pose"):
            back_s, good_s = bench.recovery_s(name)
            show(f"Pose back after killing {name}", f"{back_s:.1f} s", "3 s", back_s <= 3)
            show("  and flagged good", f"{good_s:.1f} s")
        bench.node.destroy_node()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=0.5, help="how long to measure each graph")
    parser.add_argument("--imus", type=int, choices=(6, 13), help="only this graph")
    parser.add_argument("--raw", action="store_true", help="raw pictures from a ROS driver, and no camera node")
    arguments = parser.parse_args()
    if not 0.05 <= arguments.minutes <= 600:
        parser.error("--minutes must lie between 0.05 and 600")
    environment.isolate()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    seconds = 60 * arguments.minutes
    with tempfile.TemporaryDirectory() as folder:
        camera = [] if arguments.raw else [camera_process(Path(folder), 1.05 * seconds + 40)]
        for imus in [arguments.imus] if arguments.imus else (6, 13):
            run(imus, seconds, arguments.raw, camera)
    return 0


if __name__ == "__main__":
    sys.exit(main())
