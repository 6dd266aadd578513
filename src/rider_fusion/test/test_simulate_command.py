"""`rider-fusion simulate`: its flags, and its pictures against the tracker."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from dot_tracker.pictures import to_grey
from dot_tracker.tracker import Tracker
from rider_fusion.cli import main
from rider_io.ride import read_ride
from rider_model.rig_file import load_rig
from rider_sim.ride import RideSpec, simulate


def test_simulate_writes_a_bag_whose_pictures_show_the_true_dots(tmp_path):
    assert main(["simulate", "--out", str(tmp_path), "--seconds", "1.5", "--moving-start", "--seed", "3"]) == 0
    with (tmp_path / "truth_dots.csv").open() as file:
        truth = {(round(float(row["time"]), 3), row["dot"]): row for row in csv.DictReader(file)}
    rig = load_rig(tmp_path / "rig.yaml")
    tracker, errors_px = Tracker(rig), []
    for event in read_ride(tmp_path / "bag", rig):
        if event.source == "camera_info":
            tracker.set_camera(event.sample)
        elif event.source == "picture":
            for dot in tracker.track(event.sample.time_s, to_grey(event.sample)).dots:
                if dot.name:
                    row = truth[round(event.sample.time_s, 3), dot.name]
                    errors_px.append(np.hypot(dot.u_px - float(row["u"]), dot.v_px - float(row["v"])))
    assert len(errors_px) > 0.95 * sum(row["visible"] == "1" for row in truth.values()) > 100
    assert np.median(errors_px) < 0.15
    assert load_rig(tmp_path / "true_rig.yaml").camera.delay > 0
    assert main(["simulate", "--out", str(tmp_path), "--seconds", "1"]) == 2


def test_simulate_s_flags_reach_the_ride(tmp_path, capsys):
    common = ["simulate", "--course", "trainer", "--camera", "none", "--no-forces", "--seconds", "9", "--out"]
    flags = "--rider lively --imus left_thigh left_shank --imu-rate 25 --no-mountings --no-encoders --walking 6"
    flags += " --habit drops 7 20 --slip left_shank 8 15 --saddle-change 0.01 --noise-seed 4"
    assert main([*common, str(tmp_path / "ride"), *flags.split()]) == 0
    spec = RideSpec(course="trainer", camera="none", forces=False, duration_s=9, rider="lively", imu_rate_hz=25)
    spec = replace(spec, imus=("left_thigh", "left_shank"), mountings=False, encoders=False, walking_s=6, noise_seed=4)
    ride = simulate(replace(spec, habits=(("drops", 7, 20),), slips=(("left_shank", 8, 15),), saddle_change_m=0.01))
    assert load_rig(tmp_path / "ride/rig.yaml") == ride.rig
    written = [event.sample.accel_m_s2 for event in read_ride(tmp_path / "ride/bag", ride.rig)]
    assert len(written) == pytest.approx(450, abs=8)
    assert np.allclose(written, [event.sample.accel_m_s2 for event in ride.events()])
    truth = np.genfromtxt(tmp_path / "ride/truth.csv", delimiter=",", names=True)
    assert truth["left_grip_z_m"] == pytest.approx(ride.truth()["left_grip_z_m"], abs=1e-6)
    for wrong in ("--habit drops soon 9", "--imus knee", "--saddle-change 10", "--slip left_foot 3 10"):
        assert main([*common, str(tmp_path / "none"), *wrong.split()]) == 2
        assert wrong.split()[0] in capsys.readouterr().err
