"""`gait-fusion leg` as a user runs it, and its node on real ROS 2."""

import time

import numpy as np
import pytest

from gait_fusion.cli import main
from gait_fusion.simulation.files import write_trial
from gait_fusion.simulation.leg import simulate_leg
from gait_fusion.simulation.side_view import CAMERA, film
from rider_io.video import VideoWriter, open_video

TRIAL = simulate_leg("run", 7, seed=2, stand_s=1.5)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    words = write_trial(tmp_path_factory.mktemp("leg"), TRIAL, hidden=0.2, start_s=1.4)
    return dict(zip(words[::2], words[1::2], strict=True))


def leg(inputs, out, *more, without=()):
    """A flag in `more` takes the place of the usual one."""
    words = [word for flag, value in inputs.items() if flag not in (*without, *more) for word in (flag, value)]
    return main(["leg", *words, "--out", str(out), *map(str, more)])


def table(folder):
    return np.genfromtxt(folder / "angles.csv", delimiter=",", names=True)


def test_fusion_of_a_run_with_hidden_markers(inputs, tmp_path, capsys):
    assert leg(inputs, tmp_path / "out") == 0
    rows = table(tmp_path / "out")
    assert rows["time"] == pytest.approx(TRIAL.imus.time_s)
    assert np.abs(rows["knee_deg"] - np.degrees(TRIAL.knee_rad)).mean() < 0.8
    joints_m = np.array([[rows[f"{joint}_{axis}"] for axis in "xyz"] for joint in ("knee", "ankle")])
    errors_m = joints_m.transpose(2, 0, 1) - TRIAL.joints_m[:, 1:]
    assert np.isnan(errors_m[:135]).all() and np.isfinite(errors_m[170:]).all()
    squares = np.nanmean(errors_m**2, axis=(0, 1))
    assert np.sqrt(squares[:2].sum()) < 0.0057 and np.sqrt(squares[2]) < 0.017
    assert (tmp_path / "out/angles.png").read_bytes().startswith(b"\x89PNG")
    assert open_video(tmp_path / "out/overlay.mp4").count == open_video(inputs["--video"]).count
    said = capsys.readouterr().out
    assert float(said.split("starts at ")[1].split()[0]) == pytest.approx(1.4, abs=0.005)
    assert "Note" not in said


def test_each_sensor_alone(inputs, tmp_path):
    assert leg(inputs, tmp_path / "imu", "--method", "imu-only") == 0
    assert table(tmp_path / "imu").dtype.names == ("time", "knee_deg")
    assert leg(inputs, tmp_path / "camera", "--method", "camera-only", without=("--thigh", "--shank")) == 0
    rows = table(tmp_path / "camera")
    true_deg = np.interp(rows["time"] + 1.4, TRIAL.imus.time_s, np.degrees(TRIAL.knee_rad))
    assert np.nanmedian(np.abs(rows["knee_deg"] - true_deg)) < 0.4
    assert 0.15 < np.isnan(rows["hip_x"]).mean() < 0.3


def test_bad_input_gets_one_message_and_leaves_nothing(inputs, tmp_path, capsys):
    with VideoWriter(tmp_path / "empty.avi", 30) as video:
        for _ in range(10):
            video.write(np.full((480, 640, 3), 120, np.uint8))
    with open(inputs["--shank"]) as file:
        header, *lines = file
    later = (f"{float(line.partition(',')[0]) + 100},{line.partition(',')[2]}" for line in lines)
    (tmp_path / "later.csv").write_text(header + "".join(later))
    for more, words in [
        (("--video", tmp_path / "empty.avi"), "no green markers"),
        (("--shank", tmp_path / "later.csv"), "runs from 100.000"),
        (("--shank", inputs["--thigh"]), "same samples"),
        (("--thigh", inputs["--shank"], "--shank", inputs["--thigh"]), "not exchanged"),
        (("--video-start", 500), "do not overlap"),
        (("--focal-length", 4.2), "in pixels"),
    ]:
        assert leg(inputs, tmp_path / "out", *more) == 2
        assert words in capsys.readouterr().err
    assert leg(inputs, tmp_path / "out", "--method", "fused", without=("--video",)) == 2
    assert leg(inputs, tmp_path / "out", without=("--shank",)) == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty.avi", "later.csv"]


@pytest.mark.ros
def test_the_node_publishes_a_connected_leg_in_front_of_the_camera():
    import rclpy
    from rclpy.parameter import Parameter
    from scipy.spatial.transform import Rotation
    from sensor_msgs.msg import CameraInfo, Image, Imu, JointState
    from tf2_msgs.msg import TFMessage

    from gait_fusion.leg.node import LegNode
    from rider_model.samples import Picture
    from rider_ros.executor import LeanExecutor
    from rider_ros.messages import vector_from, vector_message
    from rider_ros.sensor_messages import camera_message, picture_message
    from rider_ros.stamps import header, seconds

    run, context = simulate_leg("run", 9.5, seed=2, stand_s=0), rclpy.Context()
    rclpy.init(context=context)
    user = rclpy.create_node("user", context=context)
    node = LegNode(context=context, parameter_overrides=[Parameter("image", value="side")])
    for one in (user, node):
        one.create_timer(0.001, lambda: None)
    executors, trees, knees = [LeanExecutor(node), LeanExecutor(user)], [], []
    user.create_subscription(TFMessage, "/tf", trees.append, 200)
    user.create_subscription(JointState, "leg/joint_states", knees.append, 200)
    topics = [(Imu, "imu/thigh"), (Imu, "imu/shank"), (Image, "side"), (CameraInfo, "camera/camera_info")]
    senders = [user.create_publisher(kind, topic, 50) for kind, topic in topics]

    def spin(done=lambda: True):
        end_s = time.monotonic() + 60
        while [executor.spin_round() for executor in executors] and not done():
            assert time.monotonic() < end_s

    try:
        spin(lambda: all(sender.get_subscription_count() for sender in senders))
        for index, picture in enumerate(film(run.imus.time_s, run.joints_m, 0)):
            for row in range(index * 10 // 3, (index + 1) * 10 // 3):
                for segment in (0, 1):
                    message = Imu(header=header(1000 + row / 100))
                    message.angular_velocity = vector_message(run.imus.gyro_rad_s[row, segment])
                    message.linear_acceleration = vector_message(run.imus.accel_m_s2[row, segment])
                    senders[segment].publish(message)
            if index % 2 == 0:
                senders[3].publish(camera_message(CAMERA, 0.0))
                senders[2].publish(
                    picture_message(Picture(1000 + index / 30, picture.tobytes(), "bgr8", 640, 480, 1920))
                )
                spin()
        spin(lambda: trees and knees and seconds(trees[-1].transforms[0].header.stamp) > 1009.2)
    finally:
        node.destroy_node()
        context.shutdown()

    row = round(100 * (seconds(trees[-1].transforms[0].header.stamp) - 1000))
    parent, turn, place_m, places_m = "leg_camera", Rotation.identity(), np.zeros(3), {}
    for link in trees[-1].transforms:
        assert link.header.frame_id == parent
        parent, q = link.child_frame_id, link.transform.rotation
        places_m[parent] = place_m = place_m + turn.apply(vector_from(link.transform.translation))
        turn *= Rotation.from_quat([q.x, q.y, q.z, q.w])
    joints_m = np.array([places_m[name] for name in ("leg_thigh", "leg_shank", "leg_ankle")])
    assert joints_m == pytest.approx(run.joints_m[row], abs=0.07)
    row = round(100 * (seconds(knees[-1].header.stamp) - 1000))
    assert knees[-1].position[0] == pytest.approx(run.knee_rad[row], abs=0.07)
