"""`rider-fusion import`, from files to the samples that `process` would read."""

from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
import pytest

from rider_fusion.cli import main
from rider_io.camera_file import write_camera_file
from rider_io.ride import read_ride
from rider_io.video import VideoWriter
from rider_model.camera import CameraModel
from rider_model.rig_file import load_rig

RIG = Path(__file__).resolve().parents[2] / "rider_io" / "test" / "format_1" / "rig.yaml"
CAMERA = CameraModel(64, 48, 60.0, 60.0, 32.0, 24.0)
IMUS = "--imu bicycle=frame.csv --imu trunk=back.csv"
VIDEO = "--video film.avi --camera lens.yaml"


def table(name, header, values, start_s=20.0):
    rows = [[start_s + i / 100, *values] for i in range(50)]
    np.savetxt(name, rows, "%.6f", ",", header=header, comments="")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table("frame.csv", "time,gx (deg/s),gy (deg/s),gz (deg/s),ax (g),ay (g),az (g)", [90, 0, 0, 0, 0, 1])
    table("back.csv", "time,gx_rad_s,gy_rad_s,gz_rad_s", [0, 0.5, 0])
    table("late.csv", "time,gx_rad_s,gy_rad_s,gz_rad_s", [0, 0.5, 0], start_s=700)
    table("angles.csv", "time,Steering angle (deg),Crank (deg)", [-9, 180])
    table("seat.csv", "time,Fx (N),Fy (N),Fz (kN),Mx (Nm),My (Nm),Mz (Nmm)", [1, 2, -0.4, 4, 5, 6000])
    table("bar.csv", "time,Force X,Force Z", [30, -80])
    table("cells.csv", "time,a (N),b (N),c (N)", [100, 150, 160])
    write_camera_file("lens.yaml", CAMERA)
    with VideoWriter("film.avi", 20) as writer:
        for index in range(8):
            writer.write(np.full((48, 64), 20 * index, np.uint8))


def run(words, rig=RIG):
    return main(["import", "--rig", str(rig), "--out", "bag", *words.split()])


def imported():
    events, samples = list(read_ride("bag", load_rig("bag/rig.yaml"))), defaultdict(list)
    assert [event.arrival_s for event in events] == sorted(event.arrival_s for event in events)
    for event in events:
        samples[event.source].append(event.sample)
    return samples


def test_every_sensor_arrives_in_si_units():
    others = "--encoders angles.csv --seat seat.csv --handlebar bar.csv --load-cells cells.csv"
    settings = "--force-unit handlebar=N --force-columns load-cells=c,a,b --video-start 20.05"
    assert run(f"{IMUS} {VIDEO} {others} {settings}") == 0
    samples = imported()
    for source, field, value in (
        ("bicycle", "gyro_rad_s", [np.pi / 2, 0, 0]),
        ("bicycle", "accel_m_s2", [0, 0, 9.80665]),
        ("trunk", "accel_m_s2", [np.nan] * 3),
        ("encoders", "angles_rad", [np.pi, -np.pi / 20, np.nan]),
        ("seat", "force_n", [1, 2, -400]),
        ("seat", "torque_nm", [4, 5, 6]),
        ("handlebar", "force_n", [30, 0, -80]),
        ("load_cells", "forces_n", [160, 100, 150]),
    ):
        np.testing.assert_allclose([getattr(sample, field) for sample in samples[source]], [value] * 50)
        np.testing.assert_allclose([sample.time_s for sample in samples[source]], 20 + np.arange(50) / 100)
    assert samples["camera_info"] == [CAMERA] * 8
    np.testing.assert_allclose([picture.time_s for picture in samples["picture"]], 20.05 + np.arange(8) / 20)
    assert cv2.imdecode(np.frombuffer(samples["picture"][5].data, np.uint8), 0).mean() == pytest.approx(100, abs=3)


def test_a_raw_topic_gets_raw_pictures():
    Path("raw.yaml").write_text(RIG.read_text().replace("/compressed", "").replace("camera.yaml", "lens.yaml"))
    assert run(f"{IMUS} --video film.avi --video-start 20", "raw.yaml") == 0
    picture = imported()["picture"][0]
    assert (picture.encoding, picture.step_bytes, len(picture.data)) == ("mono8", 64, 64 * 48)


def test_the_stored_rig_has_only_what_was_imported_and_clocks_can_be_moved(caplog):
    assert run("--imu bicycle=frame.csv --imu trunk=late.csv --table-start trunk=0.25 --table-start 0") == 0
    assert {source: found[0].time_s for source, found in imported().items()} == {"bicycle": 0, "trunk": 0.25}
    assert "nothing is given for encoders, seat" in caplog.text


@pytest.mark.parametrize(
    ("words", "parts"),
    [
        ("", ["no IMU table"]),
        ("--imu knee=frame.csv", ["NAME=FILE", "left_thigh"]),
        ("--imu left-thigh=back.csv", ["back.csv", "no accelerometer"]),
        ("--imu trunk=absent.csv", ["absent.csv", "Check the path"]),
        ("--imu bicycle=back.csv", ["back.csv", "no accelerometer"]),
        ("--imu bicycle=frame.csv --imu trunk=frame.csv", ["same samples"]),
        ("--imu bicycle=frame.csv --imu trunk=late.csv", ["20.000 to 20.490", "700.000 to 700.490", "--table-start"]),
        (f"{IMUS} {VIDEO}", ["video runs from 0.000 to 0.350", "--video-start"]),
        (f"{IMUS} {VIDEO} --table-start 0.2", ["nothing says when video started"]),
        (f"{IMUS} --table-start=-1", ["a bag holds times from 0"]),
        (f"{IMUS} --table-start seat=1", ["no such table"]),
        (f"{IMUS} --video film.avi", ["is for 8 x 6 pictures", "64 x 48"]),
        (f"{IMUS} --handlebar bar.csv", ["bar.csv", "--force-unit handlebar=UNIT"]),
        (f"{IMUS} --load-cells cells.csv", ["no column 'front'", "--force-columns load-cells=A,B,C"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(capsys, words, parts):
    before = set(Path().iterdir())
    assert run(words) == 2
    message = capsys.readouterr().err
    assert all(part in message for part in parts), message
    assert set(Path().iterdir()) == before
