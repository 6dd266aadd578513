"""gyro_bridge as a process that is stopped now and then, as a busy computer stops it."""

import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from rider_io.bags import cdr
from rider_model.rig_file import dump_rig
from rider_model.samples import ImuSample
from rider_model.typical_rig import Measurements, typical_rig
from rider_ros import names

pytestmark = pytest.mark.ros
FULL = typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0))
RIG = replace(FULL, imus={name: FULL.imus[name] for name in ("bicycle", "trunk")}, encoders=None)
NODE = "from rider_ros import executor; from gyro_bridge.node import main; {}; main()"


@pytest.mark.parametrize("change", ["pass", "executor._PRIVATE_PARTS['Gone'] = ['gone']"], ids=["lean", "stock"])
def test_a_stall_costs_no_gyro_sample(listening, tmp_path, change):
    from rider_fusion_msgs.msg import InertialFrame
    from sensor_msgs.msg import Imu

    (tmp_path / "rig.yaml").write_text(dump_rig(RIG))
    command = [sys.executable, "-c", NODE.format(change), "--ros-args", "-p", f"rig:={tmp_path / 'rig.yaml'}"]
    with listening() as listener, subprocess.Popen(command) as bridge:
        frames, sent = listener.tap(InertialFrame, names.INERTIAL_FRAME), []
        publishers = [listener.node.create_publisher(Imu, imu.topic, 500) for imu in RIG.imus.values()]

        def send(count):
            for _ in range(count):
                time_s = time.time()
                for publisher in publishers:
                    publisher.publish(cdr.encode_imu(ImuSample(time_s, np.full(3, time_s % 1), np.ones(3)), "imu"))
                sent.append((time_s, time.time()))
                time.sleep(0.007)
            return frames

        def punctual_ticks():
            """Those within a stall on whose both sides this test got a sample out in time, busy as it may be."""
            stamps_s, out_s = np.array(sent).T
            ticks = np.concatenate([np.arange(np.ceil(100 * start_s), 100 * end_s) for start_s, end_s in stalls_s])
            after = np.searchsorted(stamps_s, ticks / 100)
            steady = stamps_s[after] - stamps_s[after - 20] < 0.3
            return set(ticks[steady & (out_s[after] - stamps_s[after - 1] < 0.015)].astype(int))

        try:
            listener.until(lambda: len(send(20)) > 30)
            stalls_s = []
            while not stalls_s or len(punctual_ticks()) < 60:
                bridge.send_signal(signal.SIGSTOP)
                start_s, length_s = time.time(), (0.045, 0.19)[len(stalls_s) % 2]
                # Not from this process: the node may be stopped with a lock of Fast DDS that `publish` then waits for.
                with subprocess.Popen(["sh", "-c", f"sleep {length_s}; kill -CONT {bridge.pid}"]) as waker:
                    while waker.poll() is None:
                        send(1)
                stalls_s.append((start_s, start_s + length_s))
                send(25)
            listener.until(lambda: send(5)[-1].header.stamp.sec > stalls_s[-1][1])
        finally:
            bridge.send_signal(signal.SIGCONT)
            bridge.terminate()
    whole = {
        round(100 * frame.header.stamp.sec + 1e-7 * frame.header.stamp.nanosec)
        for frame in frames
        if all(frame.current.angular_velocity_valid[:2])
    }
    assert len(punctual_ticks() - whole) <= 3
