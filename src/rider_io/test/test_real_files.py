"""Every export and bag in ../shared/data. Expected values are the files' own first rows."""

import numpy as np
import pytest

from rider_io.bags import cdr
from rider_io.bags.bag import Bag
from rider_io.camera_file import read_camera_file
from rider_io.ride import read_ride
from rider_io.tables import TableOptions, read_imu, read_table
from rider_model.errors import InputError
from rider_model.rig_file import load_rig

DEG, G = np.pi / 180, 9.80665
GAITMAP = {"name": "right_foot", "rate_hz": 204.8}


@pytest.mark.parametrize(
    ("name", "options", "count", "rate_hz", "start_s", "gyro_x", "accel_z"),
    [
        ("captures/ximu3-csv/Inertial.csv", {}, 362, 50, 19.150794, 0.013032 * DEG, 0.996598 * G),
        ("formats/movella_dot/femur.csv", {}, 3263, 60, 1020.235923, 2.072689 * DEG, 9.823106),
        ("formats/movella_dot/tibia.csv", {}, 3262, 60, 1020.25259, 0.470102 * DEG, -1.102273),
        ("formats/opensim/MT_01200454_000-000_00B40DE4.txt", {"rate_hz": 40}, 4, 40, 3027 / 40, 0.370528, 4.022115),
        ("formats/opensim/apdm_format7.csv", {"name": "left_foot"}, 3, 128, 1550879504.438281, -2.071139, 5.299757),
        ("formats/opensim/apdm_format7.csv", {"sensor": "lumbar"}, 3, 128, 1550879504.438281, -0.928487, 0.515763),
        ("formats/skinematics/data_ngimu/sensors.csv", {}, 499, 50, 0, -4.378757 * DEG, 1.00004 * G),
        ("formats/skinematics/data_xio3/Inertial.csv", {}, 500, 50, 392.093562, 0.032334 * DEG, 0.997518 * G),
        ("formats/skinematics/data_xsens.txt", {}, 953, 50, 2552 / 50, 0.059158, -1.814515),
        ("gaitmap_foot_imu/imu_sample.csv", GAITMAP, 7928, 204.8, 0, -0.32303738 * DEG, 9.51327548),
        ("gaitmap_foot_imu/imu_sample_not_rotated.csv", GAITMAP, 7928, 204.8, 0, -0.02528815 * DEG, 2.3986461),
        ("neura_walk/imu/S02-Trial-Walk-1-L_Foot.csv", {}, 955, 100, 0, 0.034931, 8.791269),
        ("neura_walk/rawimu/S02-Trial-Walk-1-000_00B40C44.txt", {}, 2503, 100, 276.26, 0.000899, -1.668256),
        ("xio_foot_loop/short_walk.csv", {}, 16334, 398, 0, -0.1428319 * DEG, 0.8312204 * G),
    ],
)
def test_imu_exports(shared, name, options, count, rate_hz, start_s, gyro_x, accel_z):
    imu = read_imu(shared / "data" / name, TableOptions(**options))
    assert (len(imu.time_s), imu.rate_hz) == (count, pytest.approx(rate_hz, rel=0.005))
    np.testing.assert_allclose([imu.gyro_rad_s[0, 0], imu.accel_m_s2[0, 2]], [gyro_x, accel_z], rtol=1e-6)
    assert imu.time_s[0] == pytest.approx(start_s, abs=1e-6)


def test_magnetic_field(shared):
    imu = read_imu(shared / "data/neura_walk/rawimu/S02-Trial-Walk-1-000_00B40C44.txt")
    assert imu.magnetic[0].tolist() == [0.731689, -0.259277, -0.612061]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("formats/opensim/MT_01200312-002-000_00B474BA.txt", "no gyroscope"),
        ("formats/opensim/MT_012005D6-000_sit_to_stand-000_00B421ED.txt", "no gyroscope"),
        ("captures/ximu3-csv/Quaternion.csv", "no gyroscope"),
        ("formats/lvm/no_decimal_separator.lvm", "no gyroscope"),
        ("formats/opensim/MT_01200454_000-000_00B40DE4.txt", "--rate"),
        ("formats/opensim/apdm_format7.csv", "'lumbar', 'right ankle'.*--sensor"),
        ("formats/opensim/walking2.c3d", "binary"),
    ],
)
def test_exports_that_need_more(shared, name, message):
    with pytest.raises(InputError, match=message):
        read_imu(shared / "data" / name)


@pytest.mark.parametrize(
    ("name", "count", "second_s", "column", "unit", "first"),
    [
        ("long_single_header_multi_ch", 16384, 0.000977, "m_1", "m/s^2", 0.234571),
        ("multi_time_column", 3, 1.953125e-5, "Acceleration", "g", 0.532608),
        ("no_decimal_separator", 4, 0.00025, "az", "g", 0.021503),
        ("short", 10, 3.90625e-5, "Excitation", "Newtons", 0.914018),
        ("short_new_line_end", 10, 3.90625e-5, "Response", "m/s^2", 1.204792),
        ("with_comments", 9, 0.328878, "Temperatura", "°C", 5.479238),
        ("with_empty_fields", 7, 0.001, "Dev0/Ai0 1", "", -0.011923),
    ],
)
def test_labview_files(shared, name, count, second_s, column, unit, first):
    time_s, table = read_table(shared / f"data/formats/lvm/{name}.lvm").timed()
    assert (len(time_s), time_s[1]) == (count, pytest.approx(second_s))
    assert (table.columns[table.find(column)].unit, table.numbers([column])[0, 0]) == (unit, first)


def test_marker_tables(shared):
    assert read_table(shared / "data/gaitmap_foot_imu/mocap_sample.csv").numbers(["l_toe_y"])[0, 0] == 10512.23828125
    retul = read_table(shared / "data/retul_seated_cycling/riderA_aero_1_left.csv")
    assert (retul.text("marker")[1], retul.si(["x"], "length")[1, 0]) == ("he", pytest.approx(-0.397346))


def test_camera_file(shared):
    camera = read_camera_file(shared / "data/formats/calib_usb_cam/camera_info.yaml")
    assert (camera.width_px, camera.fy_px, camera.cx_px, camera.distortion[1]) == (640, 437.302876, 305.593336, 0.11051)


@pytest.mark.parametrize("name", ["microstrain/neuro_labra", "ros1/sparkfun_razor.bag"])
def test_real_imu_bags_agree_with_rosbags(shared, name):
    from rosbags.highlevel import AnyReader

    from rider_io.bags.definitions import jazzy_types

    path = shared / "data/bags" / name
    with AnyReader([path], default_typestore=jazzy_types()) as reader:
        connection = next(c for c in reader.connections if c.msgtype == cdr.IMU and c.msgcount)
        theirs = [(t, reader.deserialize(data, cdr.IMU)) for _, t, data in reader.messages([connection])]
    ours = [(t, cdr.decode_imu(data)) for t, _, data in Bag(path, pytest.fail).messages([connection.topic])]
    assert len(ours) > 100
    assert [(t, s.gyro_rad_s[1], s.accel_m_s2[2]) for t, s in ours] == [
        (t, m.angular_velocity.y, m.linear_acceleration.z) for t, m in theirs
    ]


@pytest.mark.parametrize("name", ["mcap/talker", "sqlite3/talker", "mcap/talker/talker.mcap"])
def test_a_bag_without_the_topics_lists_what_it_has(shared, name):
    with pytest.raises(InputError, match=r"(?s)imus.trunk.topic.*/topic \(std_msgs/msg/String, 10 messages\)"):
        read_ride(shared / "data/bags/rosbag2_talker" / name, load_rig(shared / "rides/road/rig.yaml"))


@pytest.mark.parametrize("size", [400_000, 401_000, 401_408, 403_333])
def test_a_cut_sqlite_bag_gives_its_first_messages(shared, tmp_path, size):
    whole = shared / "data/bags/microstrain/neuro_labra/neuro_labra_0.db3"
    (tmp_path / whole.name).write_bytes(whole.read_bytes()[:size])
    warnings = []
    topics = list(Bag(whole).topics)
    kept, everything = list(Bag(tmp_path, warnings.append).messages(topics)), set(Bag(whole).messages(topics))
    assert len(kept) > 0.6 * len(everything) and everything.issuperset(kept)
    assert "cut short" in warnings[-1]
