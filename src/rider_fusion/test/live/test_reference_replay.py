"""A reference ride through the nodes as separate processes, over DDS. It is replayed once, in real time."""

import json
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from scipy.spatial.transform import Rotation

from rider_fusion.live import graph
from rider_fusion.results import ResultWriter
from rider_io.bags.bag import Bag
from rider_model.pose import HINGES, SEGMENTS, SIDES
from rider_model.rig_file import load_rig
from rider_ros import environment, names

pytestmark = pytest.mark.ros
NODES = ("dot_tracker", "gyro_bridge", "force_seat", "ekf_pose")


@pytest.fixture(scope="module")
def ride(shared, replaying, tmp_path_factory):
    from diagnostic_msgs.msg import DiagnosticArray
    from rider_fusion_msgs.msg import ExpectedDotArray
    from sensor_msgs.msg import JointState
    from tf2_msgs.msg import TFMessage
    from visualization_msgs.msg import MarkerArray

    source, out = shared / "rides/circle", tmp_path_factory.mktemp("replay")
    got = SimpleNamespace(source=source, out=out, rig=load_rig(source / "rig.yaml"))
    processes = graph.replay(str(source / "bag"), str(source / "rig.yaml"), record=str(out / "bag"), results=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENBLAS_NUM_THREADS", "8")
        with replaying(processes) as replay:
            got.poses, got.tf = replay.poses, replay.tap(TFMessage, names.TF)
            got.diagnostics = replay.tap(DiagnosticArray, names.DIAGNOSTICS)
            pids = [child.pid for child in replay.running.values()]
            replay.until(lambda: len(got.poses) > 2400)
            # As an RViz that starts late.
            got.static = replay.tap(TFMessage, names.TF_STATIC, latched=True)
            got.markers, got.joints = replay.tap(MarkerArray, names.MARKERS), replay.tap(JointState, "joint_states")
            got.expected = replay.tap(ExpectedDotArray, names.EXPECTED_DOTS)
            got.sockets = [socket for pid in pids for socket in psutil.Process(pid).net_connections("inet")]
            got.environments = [psutil.Process(replay.running[name].pid).environ() for name in NODES]
            replay.until(lambda: replay.status is not None)
            got.status, got.restarted = replay.status, pids != [child.pid for child in replay.running.values()]
    return got


def frames_in(ride, moving):
    """The rotation and origin of every frame in the root's, and the root's name."""
    links = {link.child_frame_id: link for link in (*ride.static[-1].transforms, *moving.transforms)}
    (root,) = {link.header.frame_id for link in links.values()} - links.keys()

    def place(name):
        if name == root:
            return Rotation.identity(), np.zeros(3)
        rotation, origin = place(links[name].header.frame_id)
        shift, turn = links[name].transform.translation, links[name].transform.rotation
        own = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w])
        return rotation * own, origin + rotation.apply([shift.x, shift.y, shift.z])

    return {name: place(name) for name in links}, root


def test_the_pose_received_meets_the_limits_of_the_offline_one(ride, shared):
    from rider_ros.messages import pose_from

    with ResultWriter(ride.out / "live", ride.rig) as writer:
        for message in ride.poses:
            writer.add_pose(pose_from(message))
    scorer = [sys.executable, shared / "tools/score_ride.py", "--json"]
    score = json.loads(subprocess.check_output([*scorer, ride.out / "live/pose.csv", ride.source / "truth.csv"]))
    print(score)
    assert (ride.status, ride.restarted) == (0, False)
    assert score["angles"] == 22
    assert score["coverage"] >= 0.99
    assert score["mean"] <= 1.8


def test_no_nan_is_published(ride):
    for pose in ride.poses:
        numbers = pose.hinge_angles + pose.segment_orientations + pose.joint_positions + pose.covariance
        assert np.isfinite(numbers + pose.bicycle_values).all()


def test_a_late_viewer_gets_one_connected_tree(ride):
    frames, root = frames_in(ride, ride.tf[-1])
    sensors = [*(f"{name}_imu" for name in ride.rig.imus), *(f"{name}_dot" for name in ride.rig.dots)]
    assert root == "base_footprint"
    assert frames.keys() >= {
        "bicycle",
        "camera_optical",
        "seat",
        "seat_sensor",
        "handlebar_sensor",
        *sensors,
        *(name for name in SEGMENTS if name != "pelvis"),
    }
    assert frames.keys() & set(SEGMENTS) == set(ride.poses[-1].segment_names)


def test_feet_are_on_the_pedals_and_hands_on_the_bar(ride):
    forward_m, up_m = ride.rig.rider.foot
    for moving in ride.tf[125::30]:
        frames, _ = frames_in(ride, moving)
        for side in SIDES:
            rotation, ankle = frames[f"{side}_foot"]
            assert np.linalg.norm(ankle + rotation.apply([forward_m, 0, up_m]) - frames[f"{side}_pedal"][1]) < 0.03
            assert np.linalg.norm(frames[f"{side}_hand"][1] - frames[f"{side}_grip"][1]) < 0.04
    assert len(ride.tf) > 600


def test_a_late_viewer_gets_every_marker_and_none_is_ahead_of_tf(ride):
    frames, _ = frames_in(ride, ride.tf[-1])
    shown = [marker for message in ride.markers for marker in message.markers if marker.action == marker.ADD]
    assert {marker.ns for marker in shown} == {"bicycle", "rider", "forces"}
    assert {marker.header.frame_id for marker in shown} <= frames.keys()
    assert all(marker.frame_locked and marker.header.stamp.sec == 0 for marker in shown)


def test_joint_states_repeat_the_pose(ride):
    state = ride.joints[-1]
    (pose,) = (pose for pose in ride.poses if pose.header.stamp == state.header.stamp)
    assert state.name == [*HINGES, "crank", "steering"]
    assert state.position[: len(HINGES)] == pose.hinge_angles


def test_the_tracker_is_told_where_to_look(ride):
    assert {dot.name for dot in ride.expected[-1].dots} == ride.rig.dots.keys()


def test_every_node_reports_and_a_sound_ride_raises_no_error(ride):
    statuses = [status for report in ride.diagnostics for status in report.status]
    assert {status.name for status in statuses} >= {*NODES, "recorder", "player"}
    assert not {f"{status.name}: {status.message}" for status in statuses if status.level == status.ERROR}


def test_traffic_stays_on_this_machine(ride):
    assert {socket.laddr.ip for socket in ride.sockets} == {"127.0.0.1"}


def test_the_nodes_start_with_one_thread_for_their_maths(ride):
    for variables in ride.environments:
        assert {variables[name] for name in environment.ONE_THREAD} == {"1"}


def test_the_recording_replays_without_its_own_poses_and_ctrl_c_stops_it(ride, listening):
    from rider_fusion_msgs.msg import RiderPose

    with Bag(ride.out / "bag", pytest.fail) as recorded, Bag(ride.source / "bag", pytest.fail) as original:
        assert {name: recorded.topics[name].count for name in original.topics} == {
            name: topic.count for name, topic in original.topics.items()
        }
        assert recorded.topics[f"/{names.POSE}"].count > 0.99 * len(ride.poses)
    with listening() as listener:
        poses = listener.tap(RiderPose, names.POSE)
        with subprocess.Popen([sys.executable, "-m", "rider_fusion", "run", "replay", ride.out / "bag"]) as run:
            try:
                listener.until(lambda: len(poses) > 150 or run.poll() is not None)
                children = psutil.Process(run.pid).children()
            finally:
                run.send_signal(signal.SIGINT)
    stamps_ns = [pose.header.stamp.sec * 10**9 + pose.header.stamp.nanosec for pose in poses]
    assert min(np.diff(stamps_ns)) > 0
    assert run.returncode == 0
    assert len(children) == 5 and not any(child.is_running() for child in children)
