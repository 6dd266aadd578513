"""`gait-fusion walk` from files to files, with rendered video."""

import re
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml
from PIL import Image
from rosbags.highlevel import AnyReader

from gait_fusion.cli import main
from gait_fusion.simulation.files import write_tables, write_video
from gait_fusion.simulation.hall import CAMERA, FACE_R_CAMERA, film
from gait_fusion.simulation.scoring import aligned_errors_m, result_errors_m, rms_errors_m
from gait_fusion.simulation.spec import WalkSpec
from gait_fusion.simulation.walker import read_sensor, simulate_walker
from gait_fusion.walk.camera_match import match_camera
from gait_fusion.walk.estimate import estimate_walk
from gait_fusion.walk.features import track
from gait_fusion.walk.recording import even_imu
from rider_io.camera_file import write_camera_file
from rider_io.trc import read_trc
from rider_io.video import VideoWriter, open_video
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.rotations import from_rpy_deg, log

START_S = 1.79e9
FIRST_PICTURE_S = 0.1


@pytest.fixture(scope="module")
def walker():
    return simulate_walker(WalkSpec(seed=5, length_m=8))


@pytest.fixture(scope="module")
def result(walker, tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    given = write_tables(folder, walker, start_s=START_S) + write_video(folder, walker)
    assert main(["walk", *given, "--out", str(folder / "out")]) == 0
    return folder / "out"


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def estimate(walker, tracks):
    imus = {name: even_imu(name, *read_sensor(walker, name)) for name in walker.paths}
    head = imus.pop("head")
    return estimate_walk(imus, head, tracks, walker.spec.height_m)


def errors_m(walker, walk):
    """The worse foot's, the head's, and the head's aligned alone: no sensor shows its steady offset from the feet."""
    time_s = walk.paths["head"].time_s[5:-5]
    found = {name: path.positions_at(time_s) for name, path in walk.paths.items()}
    errors = rms_errors_m(walker, time_s, found)
    head = aligned_errors_m(found["head"][None], walker.paths["head"].positions_at(time_s)[None])
    return max(errors["left"], errors["right"]), errors["head"], head[0]


def test_head_and_feet_follow_their_true_paths(walker, result):
    errors = result_errors_m(walker, result, START_S)
    assert set(errors) == {"left", "right", "head"}
    assert max(errors["left"], errors["right"]) < 0.05 and errors["head"] < 0.076
    assert table(result / "feet.csv").dtype.names == (
        "time",
        "left_x",
        "left_y",
        "left_z",
        "right_x",
        "right_y",
        "right_z",
    )


def test_the_cameras_clock_and_mounting_are_found(walker, result):
    summary = (result / "summary.txt").read_text()
    assert "warning" not in summary
    assert float(re.search(r"plus (\S+) s", summary)[1]) - START_S == pytest.approx(FIRST_PICTURE_S, abs=0.005)
    found = from_rpy_deg([float(angle) for angle in re.search(r"yaw \[(.*)\]", summary)[1].split(",")])
    assert np.degrees(np.linalg.norm(log(found.T @ walker.mounting("head").T @ FACE_R_CAMERA))) < 0.2


def test_the_body_walks_where_the_feet_do(result):
    feet, angles, markers = table(result / "feet.csv"), table(result / "angles.csv"), read_trc(result / "walk.trc")
    assert np.abs(markers.positions_m["left_ankle"][:, 0] - feet["left_x"]).max() < 0.075
    assert set(angles["left_state"]) == {1, 2, 3, 4}
    assert angles["left_knee_deg"].min() > -2
    assert 45 < angles["left_knee_deg"][angles["left_state"] == 4].max() < 80
    with Image.open(result / "walk.gif") as animation, Image.open(result / "path.png") as plot:
        assert animation.n_frames > 100
        assert np.asarray(plot).std() > 10


def test_the_bag_holds_what_the_rviz_file_shows(result):
    rviz = yaml.safe_load((Path(__file__).resolve().parents[3] / "rviz" / "walk.rviz").read_text())[
        "Visualization Manager"
    ]
    with AnyReader([result / "bag"]) as bag:
        messages = [(link.topic, bag.deserialize(data, link.msgtype)) for link, _, data in bag.messages()]
    markers = [m for topic, array in messages if topic == rviz["Displays"][1]["Topic"]["Value"] for m in array.markers]
    assert {marker.header.frame_id for marker in markers} == {rviz["Global Options"]["Fixed Frame"]}
    assert len({marker.id for marker in markers if marker.ns == "left footprints"}) == 8
    pelvis = dict(messages)["/tf"].transforms[0]
    assert pelvis.child_frame_id == rviz["Views"]["Current"]["Target Frame"]
    assert pelvis.transform.translation.x == pytest.approx(8, abs=0.3)


def test_a_video_of_another_walk_or_time_is_refused(walker, result):
    tracks = track("head.avi", open_video(result.parent / "head.avi").frames(), CAMERA)
    # Two short walks may turn alike by chance. Then it is the corners that give the wrong one away.
    for spec, words in ((WalkSpec(6, 20, cycle_s=1.3), "does not turn as"), (WalkSpec(8, 8), "corners fit the walk")):
        with pytest.raises(InputError, match=words):
            estimate(simulate_walker(spec), tracks)
    late = replace(tracks, start_known=True, frame_s=tracks.frame_s + 100)
    with pytest.raises(InputError, match=r"runs from 100\.00"):
        match_camera(late, even_imu("head", *read_sensor(walker, "head")))


def test_a_larger_video_with_a_dark_spell_is_bridged_and_named(walker, result):
    camera = replace(CAMERA, width_px=640, height_px=480, fx_px=772.0, fy_px=772.0, cx_px=322.5, cy_px=236.5)
    frames = open_video(result.parent / "head.avi").frames()
    spoilt = ((time_s, cv2.resize(picture, (640, 480)) * (not 4 < time_s < 6.5)) for time_s, picture in frames)
    walk = estimate(walker, track("head.avi", spoilt, camera))
    foot_m, head_m, head_alone_m = errors_m(walker, walk)
    assert foot_m < 0.05 and head_m < 0.079 and head_alone_m < 0.032
    assert walk.camera.miss_px < 0.25
    assert "nothing to track for 3 s" in walk.notes[0]


def test_a_fisheye_on_the_head(walker):
    camera = CameraModel(320, 240, 160.0, 160.0, 161.0, 118.0, (0.05, -0.01, 0, 0, 0, 0, 0, 0), fisheye=True)
    walk = estimate(walker, track("head.avi", film(walker, camera=camera), camera))
    foot_m, head_m, head_alone_m = errors_m(walker, walk)
    assert foot_m < 0.05 and head_m < 0.079 and head_alone_m < 0.019
    assert walk.camera.miss_px < 0.25
    assert not walk.notes


def test_one_foot_leaves_the_other_leg_empty(tmp_path):
    walker = simulate_walker(WalkSpec(length_m=3))
    assert main(["walk", *write_tables(tmp_path, walker, ["right"]), "--stairs", "--out", str(tmp_path / "out")]) == 0
    assert result_errors_m(walker, tmp_path / "out") == {"right": pytest.approx(0, abs=0.03)}
    angles = table(tmp_path / "out" / "angles.csv")
    assert np.isnan(angles["left_knee_deg"]).all()
    assert np.isfinite(angles["right_knee_deg"]).all()
    assert "left_knee" not in read_trc(tmp_path / "out" / "walk.trc").positions_m


@pytest.mark.parametrize(
    ("camera", "words"), [(CAMERA, "too bare to track"), (replace(CAMERA, width_px=640), "640 x 240")]
)
def test_a_bare_video_and_a_wrong_calibration_are_named(walker, tmp_path, capsys, camera, words):
    random = np.random.default_rng(0)
    with VideoWriter(tmp_path / "wall.avi", 15) as video:
        for _ in range(30):
            video.write(random.normal(np.linspace(90, 140, 320), 3, (240, 320)).astype(np.uint8))
    write_camera_file(tmp_path / "camera.yaml", camera)
    video = ["--video", str(tmp_path / "wall.avi"), "--camera", str(tmp_path / "camera.yaml")]
    assert main(["walk", *write_tables(tmp_path, walker), *video, "--out", str(tmp_path / "out")]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("", "there is no foot"),
        ("--left-foot a --head b", "between two feet"),
        ("--left-foot a --video b", "--video needs"),
        ("--left-foot a --camera b", "Add --video"),
        ("--left-foot a --height 175", "Give metres"),
        ("--left-foot absent.csv", "absent.csv"),
    ],
)
def test_wrong_arguments(tmp_path, capsys, given, words):
    assert main(["walk", *given.split(), "--out", str(tmp_path / "out")]) == 2
    assert words in capsys.readouterr().err
