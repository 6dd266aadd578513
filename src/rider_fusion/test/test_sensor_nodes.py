"""gyro_bridge and force_seat on real ROS 2."""

import math
import os
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from rider_devices.line import checksum
from rider_io.bags import cdr
from rider_model.rig_devices import Channel, Counter, LineDevice
from rider_model.rig_file import dump_rig
from rider_model.samples import LOAD_CELLS, EncoderSample, ImuSample, LoadCellSample, WrenchSample
from rider_model.typical_rig import Measurements, typical_rig

pytestmark = pytest.mark.ros
RIG = typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0))
RIG = replace(RIG, imus={"bicycle": RIG.imus["bicycle"]}, seat=replace(RIG.seat, rpy_deg=(0, 0, 0)))


class Bench:
    """The nodes under test and a user's node, spun in turn."""

    def __init__(self, folder):
        import rclpy

        self.context, self.rig_path, self.nodes, self._executors = rclpy.Context(), folder / "rig.yaml", [], []
        rclpy.init(context=self.context)
        self.user = self._spun(rclpy.create_node("user", context=self.context))
        self.user.create_timer(0.002, lambda: None)
        self._senders, self.time_s = {}, 1000.0

    def _spun(self, node):
        from rider_ros.executor import LeanExecutor

        self._executors.append(LeanExecutor(node))
        return node

    def start(self, kind, rig=RIG, **parameters):
        from rclpy.parameter import Parameter

        self.rig_path.write_text(dump_rig(rig))
        given = [Parameter(name, value=value) for name, value in {"rig": str(self.rig_path), **parameters}.items()]
        self.nodes.append(self._spun(kind(context=self.context, parameter_overrides=given)))

    def stop(self, node):
        node.close()
        del self._executors[1 + self.nodes.index(node)]
        self.nodes.remove(node)
        node.destroy_node()

    def until(self, done, step=lambda: None):
        end_s = time.monotonic() + 60
        while not done():
            assert time.monotonic() < end_s
            step()
            for executor in self._executors:
                executor.spin_round()

    def send(self, kind, topic, message):
        from rclpy.qos import qos_profile_sensor_data as best_effort

        if topic not in self._senders:
            self._senders[topic] = self.user.create_publisher(kind, topic, best_effort)
            self.until(self._senders[topic].get_subscription_count)
        self._senders[topic].publish(message)

    def sense(self, source, sample):
        from rider_ros.sensor_node import KINDS

        topic = (RIG.imus.get(source) or getattr(RIG, source)).topic
        self.send(KINDS[source].message, topic, KINDS[source].encode(sample))

    def advance(self, step_s):
        from rosgraph_msgs.msg import Clock

        from rider_ros.stamps import stamp

        self.time_s += step_s
        self.until(
            lambda: all(abs(node.now_s() - self.time_s) < 1e-5 for node in self.nodes),
            lambda: self.send(Clock, "/clock", Clock(clock=stamp(self.time_s))),
        )

    def hear(self, kind, topic, convert=lambda message: message, **options):
        heard = []
        self.user.create_subscription(kind, topic, lambda message: heard.append(convert(message)), 200, **options)
        return heard

    def statuses(self):
        from diagnostic_msgs.msg import DiagnosticArray

        newest = {}
        self.hear(DiagnosticArray, "/diagnostics", lambda array: newest.update({s.name: s for s in array.status}))
        return newest

    def call(self, service, step=lambda: None):
        from std_srvs.srv import Trigger

        client = self.user.create_client(Trigger, service)
        self.until(client.service_is_ready, step)
        future = client.call_async(Trigger.Request())
        self.until(future.done, step)
        return future.result()


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    for node in bench.nodes:
        node.close()
        node.destroy_node()
    bench.user.destroy_node()
    bench.context.shutdown()


def test_gyro_bridge_follows_simulated_time_and_zeroes_the_encoders(bench):
    from rider_fusion_msgs import msg

    from gyro_bridge.node import GyroBridge
    from rider_ros.messages import frame_from

    def step():
        bench.advance(0.01)
        rate_rad_s = math.nan if round(bench.time_s * 100) % 40 == 0 else bench.time_s - 1000
        bench.sense("bicycle", ImuSample(bench.time_s - 0.004, np.full(3, rate_rad_s), np.ones(3)))
        bench.sense("encoders", EncoderSample(bench.time_s, np.array([1.0, 0.2, 5.0])))

    bench.start(GyroBridge, use_sim_time=True)
    frames, statuses = bench.hear(msg.InertialFrame, "rider/inertial", frame_from), bench.statuses()
    assert not bench.call("/gyro_bridge/zero_encoders").success
    bench.until(lambda: len(frames) > 60 and "NaN" in str(statuses.get("gyro_bridge: imus.bicycle")), step)
    times_s, rates = np.array([(frame.time_s, frame.gyro_rad_s[0, 0]) for frame in frames[-50:]]).T
    assert np.diff(times_s) == pytest.approx(0.01, abs=1e-6)
    known = np.isfinite(rates)
    assert known.mean() > 0.8 and rates[known] == pytest.approx(times_s[known] - 999.996, abs=1e-6)
    assert statuses["gyro_bridge"].level != b"\0"

    assert "steering_offset_deg: -11.46" in bench.call("/gyro_bridge/zero_encoders", step).message
    bench.until(lambda: frames[-1].encoders_rad == pytest.approx([0, 0, 5], abs=1e-12), step)
    bench.time_s = 1000.0  # the bag loops
    bench.until(lambda: frames[-1].time_s < 1000.3 and frames[-1].gyro_rad_s[0, 0] < 0.31, step)


def test_wrong_joint_names_are_named_and_the_node_lives(bench):
    from sensor_msgs.msg import JointState

    from gyro_bridge.node import GyroBridge

    bench.start(GyroBridge)
    statuses, wrong = bench.statuses(), JointState(name=["pedal"], position=[1.0])
    bench.until(lambda: "gyro_bridge: encoders" in statuses, lambda: bench.send(JointState, "/encoders", wrong))
    assert "pedal" in statuses["gyro_bridge: encoders"].message


def test_force_seat_tares_and_finds_the_upright_point(bench):
    from rider_fusion_msgs import msg

    from force_seat.node import ForceSeat
    from rider_ros.messages import load_from

    def hold(down_n):
        def step():
            bench.time_s += 0.05
            bench.sense("seat", WrenchSample(bench.time_s, np.array([0, 0, -9 - down_n]), np.zeros(3)))
            bench.sense("load_cells", LoadCellSample(bench.time_s, 3 + down_n * np.array([0.5, 0.25, 0.25])))
            bench.sense("handlebar", WrenchSample(bench.time_s, np.array([0, 0, -4.0]), np.zeros(3)))

        end_s = bench.time_s + 1.3
        bench.until(lambda: loads and loads[-1].time_s > end_s, step)
        return step

    bench.start(ForceSeat, replace(RIG, seat=replace(RIG.seat, range=(900,) * 6)))
    loads, statuses = bench.hear(msg.SeatLoad, "rider/seat_load", load_from), bench.statuses()
    assert "silent" in bench.call("/force_seat/tare").message
    assert "seat.tare: [0, 0, -9, 0, 0, 0]" in bench.call("/force_seat/tare", hold(0)).message
    assert not loads[-1].seated and np.isnan(loads[-1].pressure_centre_m).all()
    assert not bench.call("/force_seat/tare", hold(400)).success
    assert "upright_point: [0.057, 0]" in bench.call("/force_seat/calibrate_upright", hold(400)).message
    assert loads[-1].seat_force_n == pytest.approx([0, 0, -400]) and loads[-1].bar_share == 0 and loads[-1].seated
    bench.until(lambda: "force_seat" in statuses and "saturated" in statuses["force_seat"].message, hold(900))
    assert loads[-1].saturated and "tare" in [value.key for value in statuses["force_seat"].values]


@pytest.fixture
def terminal():
    ends = os.openpty()
    os.set_blocking(ends[0], False)
    yield ends[0], os.ttyname(ends[1])
    for end in ends:
        os.close(end)


def test_a_drivers_samples_are_published_as_standard_messages(terminal, bench):
    from rider_fusion_msgs import msg
    from sensor_msgs.msg import JointState

    from gyro_bridge.node import GyroBridge
    from rider_ros.messages import frame_from

    def step():
        micros = time.monotonic_ns() // 1000 % 2**32
        for body in (b"E,%d,,90,,," % micros, b"L,%d,10,20,30" % micros):
            os.write(terminal[0], b"$%s*%04X\n" % (body, checksum(body)))

    device = LineDevice(driver="line", port=terminal[1])
    encoders = replace(RIG.encoders, device=device, channels={"steering": Counter(counts_per_turn=720)})
    cells = replace(RIG.load_cells, device=device, channels=dict.fromkeys(LOAD_CELLS, Channel(scale=0.5)))
    bench.start(GyroBridge, replace(RIG, encoders=encoders, load_cells=cells))
    angles = bench.hear(JointState, "/encoders")
    forces = bench.hear(JointState, "/seat/load_cells", cdr.decode_load_cells, raw=True)
    frames = bench.hear(msg.InertialFrame, "rider/inertial", frame_from)
    bench.until(lambda: angles and forces and frames and frames[-1].encoders_rad[1] > 0, step)
    assert (angles[0].name, list(angles[0].position)) == (["steering"], pytest.approx([math.pi / 4]))
    assert forces[0].forces_n.tolist() == [5, 10, 15] and abs(forces[0].time_s - time.time()) < 100
    assert frames[-1].encoders_rad[1] == pytest.approx(math.pi / 4)


def test_a_tare_outlives_its_node_and_reaches_process_and_replay_through_the_recording(bench, tmp_path):
    from rider_fusion_msgs import msg

    from force_seat.node import ForceSeat
    from rider_fusion.analysis.pipeline import Pipeline
    from rider_fusion.live.player_node import Player
    from rider_fusion.live.recorder_node import Recorder
    from rider_io.bags.bag import Bag
    from rider_io.ride import read_ride

    def step():
        bench.time_s += 0.05
        bench.sense("seat", WrenchSample(bench.time_s, np.array([0, 0, -9.0]), np.zeros(3)))

    rig, bag = replace(RIG, encoders=None, load_cells=None, handlebar=None), tmp_path / "bag"
    forces_n = bench.hear(msg.SeatLoad, "rider/seat_load", lambda load: load.seat_wrench.force.z)
    bench.start(ForceSeat, rig)
    bench.until(lambda: len(forces_n) > 25, step)
    assert forces_n[-1] == -9 and "rig.forces.json" in bench.call("/force_seat/tare", step).message
    bench.stop(bench.nodes[0])

    bench.start(ForceSeat, rig)
    bench.start(Recorder, rig, out=str(bag))
    bench.until(lambda: Bag(bag).topics.keys() >= {"/rider/zeros", RIG.seat.topic}, step)
    assert forces_n[-1] == 0
    while bench.nodes:
        bench.stop(bench.nodes[-1])
    assert "/rider/seat_load" not in Bag(bag).topics

    loads = []
    pipeline = Pipeline(rig, on_load=loads.append)
    for event in read_ride(bag, rig, notices=[], missing_ok=True):
        pipeline.add(event)
    assert {load.seat_force_n[2] for load in loads} == {0}

    (tmp_path / "rig.forces.json").unlink()
    bench.start(ForceSeat, rig, use_sim_time=True)
    bench.start(Player, rig, bag=str(bag), loop=True, wait_for="force_seat")
    forces_n.clear()
    bench.until(lambda: len(forces_n) > 3)
    assert set(forces_n) == {0} and not (tmp_path / "rig.forces.json").exists()


def test_a_counter_s_zero_outlives_the_node_but_not_the_microcontroller(terminal, bench):
    from rider_fusion_msgs import msg

    from gyro_bridge.node import GyroBridge
    from rider_ros.messages import frame_from

    def step():
        body = b"E,%d,,90,,," % round((time.time() - booted_s) * 1e6)
        os.write(terminal[0], b"$%s*%04X\n" % (body, checksum(body)))

    def restart_node():
        bench.stop(bench.nodes[0])
        bench.start(GyroBridge, rig)
        steering.clear()

    device, booted_s = LineDevice(driver="line", port=terminal[1]), time.time() - 500
    rig = replace(
        RIG, encoders=replace(RIG.encoders, device=device, channels={"steering": Counter(counts_per_turn=720)})
    )
    steering = bench.hear(msg.InertialFrame, "rider/inertial", lambda frame: frame_from(frame).encoders_rad[1])
    statuses = bench.statuses()
    bench.start(GyroBridge, rig)
    bench.until(lambda: steering and steering[-1] > 0.78, step)
    assert "steering_offset_deg: -45.00" in bench.call("/gyro_bridge/zero_encoders", step).message
    bench.until(lambda: abs(steering[-1]) < 1e-9, step)
    restart_node()
    bench.until(lambda: np.isfinite(steering).sum() > 20, step)
    assert np.nanmax(np.abs(steering)) < 1e-9

    booted_s = time.time()
    restart_node()
    bench.until(lambda: "zero of steering is lost" in str(statuses.get("gyro_bridge: encoders")), step)
    bench.until(lambda: len(steering) > 60, step)
    assert np.isnan(steering[-30:]).all()
    assert bench.call("/gyro_bridge/zero_encoders", step).success
    bench.until(lambda: abs(steering[-1]) < 1e-9, step)


def test_a_rig_without_a_seat_stops_force_seat_with_one_message(tmp_path):
    (tmp_path / "rig.yaml").write_text(dump_rig(replace(RIG, seat=None, load_cells=None, handlebar=None)))
    command = [sys.executable, "-m", "force_seat.node", "--ros-args", "-p", f"rig:={tmp_path / 'rig.yaml'}"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and "no `seat` section" in done.stderr and "Traceback" not in done.stderr
