"""`import` on files from separate loggers."""

import logging
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from rider_fusion.cli import main
from rider_io.camera_file import write_camera_file
from rider_io.ride import read_ride
from rider_io.synchronising.matching import match
from rider_io.synchronising.signals import whitened
from rider_io.video import VideoWriter
from rider_model.camera import CameraModel
from rider_model.rig_file import dump_rig, load_rig
from rider_sim.ride import RideSpec, simulate

IMU = "time (s),gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s2),ay (m/s2),az (m/s2)"
ENCODERS = "time (s),crank (rad),steering (rad),rear_wheel (rad)"


def tables_of(events):
    rows = defaultdict(list)
    for event in events:
        vectors = [value for value in vars(event.sample).values() if isinstance(value, np.ndarray)]
        rows[event.source].append(np.concatenate([[getattr(event.sample, "time_s", 0)], *vectors]))
    return {name: np.unique(table, axis=0) for name, table in rows.items()}


@pytest.fixture(scope="module")
def ride():
    imus = ("bicycle", "left_thigh", "right_thigh")
    ride = simulate(RideSpec(duration_s=30, imus=imus, camera="none", forces=False, coasting=((15, 18),)))
    return ride.rig, tables_of(ride.events())


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(tables, offsets_s, *words, rig=None):
    if rig:
        Path("rig.yaml").write_text(dump_rig(rig))
        words += ("--rig", "rig.yaml")
    for name, table in tables.items():
        table = table.copy()
        if name in offsets_s:
            table[:, 0] += offsets_s[name] + 100e-6 * (table[:, 0] - table[0, 0])
        np.savetxt(f"{name}.csv", table, "%.6f", ",", header=ENCODERS if name == "encoders" else IMU, comments="")
        words += ("--encoders", "encoders.csv") if name == "encoders" else ("--imu", f"{name}={name}.csv")
    return main(["import", "--out", "bag", *words])


def imported():
    return tables_of(read_ride("bag", load_rig("bag/rig.yaml")))


def errors_s(tables):
    return {name: np.abs(table[:, 0] - tables[name][:, 0]).max() for name, table in imported().items()}


def test_legs_and_crank_are_tied_by_their_strokes_and_to_the_frame_by_its_turns(ride, caplog):
    rig, tables = ride
    assert run(tables, {"left_thigh": 7.3, "right_thigh": -1.7e9, "encoders": -21.9}, rig=rig) == 0
    found = errors_s(tables)
    assert found["bicycle"] < 1e-6 and found["left_thigh"] < 0.07
    assert [found["right_thigh"], found["encoders"]] == pytest.approx([found["left_thigh"]] * 2, abs=0.01)
    assert "left_thigh is on a clock of its own" in caplog.text and "ppm" in caplog.text


@pytest.mark.parametrize(("moved", "limit_s"), [({}, 0), ({"bicycle": 3.1}, 0.07), ({"right_thigh": 0.3}, 0.005)])
def test_times_that_agree_stay_untouched(ride, moved, limit_s, capsys):
    rig, tables = ride
    assert run(tables, moved, rig=rig) == 0
    assert all(error_s < (limit_s if name in moved else 1e-6) for name, error_s in errors_s(tables).items())
    assert "; agrees with" in capsys.readouterr().out


def test_the_files_of_a_reference_ride_are_timed_to_10_ms(shared):
    rig = load_rig(shared / "rides/trainer_imus/rig.yaml")
    rig = replace(rig, seat=None, load_cells=None, handlebar=None)
    tables = tables_of(read_ride(shared / "rides/trainer_imus/bag", rig))
    offsets_s = dict(zip([*rig.imus, "encoders"][1:], [12.3, -29.1, 4.4, 0.7, 25.2, -8.8], strict=True))
    assert run(tables, offsets_s, rig=rig) == 0
    found = errors_s(tables)
    assert found.pop("encoders") < 0.01 and max(found.values()) < 0.004


@pytest.mark.parametrize(
    ("words", "error_s", "said"),
    [("--clocks shared", 2, ""), ("--table-start left_thigh=1790000002", 2, "keeps the start that was given")],
)
def test_the_users_word_on_the_clocks_holds(ride, caplog, words, error_s, said):
    rig, tables = ride
    tables = {name: tables[name] for name in ("bicycle", "left_thigh")}
    assert run(tables, {"left_thigh": 2}, *words.split(), rig=rig) == 0
    assert errors_s(tables)["left_thigh"] == pytest.approx(error_s, abs=0.03)
    assert said in caplog.text


@pytest.mark.parametrize(
    ("offset_s", "words", "status"), [(100, [], 2), (3.3, ["--clocks", "separate"], 2), (3.3, [], 0)]
)
def test_steady_pedalling_is_not_guessed_at(caplog, capsys, offset_s, words, status):
    random, time_s, tables = np.random.default_rng(0), np.arange(3000) / 100, {}
    for name in ("right_thigh", "right_shank"):
        waves = [np.sin(n * 8.3 * time_s[:, None] + random.uniform(0, 7, 6)) / n**2 for n in (1, 2, 3, 4)]
        tables[name] = np.c_[time_s, sum(waves) + random.normal([0, 0, 0, 0, 0, 9.8], 0.01, (3000, 6))]
    assert run(tables, {"right_shank": offset_s}, *words) == status
    message = capsys.readouterr().err + caplog.text
    assert "does not settle the clock of right_shank" in message and "--table-start" in message
    assert status or errors_s(tables)["right_shank"] == pytest.approx(offset_s, abs=0.004)


def test_files_that_are_still_or_mostly_gaps_keep_their_times():
    time_s, values = np.arange(1000) / 100, np.tile([0.1, 0, 0, 0, 0, 9.8], (1000, 1))
    tables = {"bicycle": np.c_[time_s, values], "left_thigh": np.c_[time_s, 1.1 * values]}
    tables |= {"trunk": np.c_[time_s + 1e8 * (time_s > 5), -values], "encoders": np.c_[time_s, values[:, :3]]}
    assert run(tables, {}) == 0
    assert max(errors_s(tables).values()) < 1e-6


def test_a_video_with_no_start_is_timed_by_its_motion(caplog):
    random, time_s = np.random.default_rng(1), np.arange(3000) / 100
    turned_rad = ndimage.gaussian_filter1d(random.normal(0, 0.15, (3000, 3)), 8, axis=0)
    scene = ndimage.gaussian_filter(random.uniform(-900, 1150, (200, 240)), 3)
    with VideoWriter("ride.avi", 15) as video:
        for at_s in 4.321 + np.arange(300) / 15:
            shift_px = [100 * np.interp(at_s, time_s, angle_rad) for angle_rad in turned_rad.T[1:]]
            video.write(ndimage.shift(scene, shift_px, order=1)[40:160, 40:200].clip(0, 255).astype(np.uint8))
    write_camera_file("lens.yaml", CameraModel(160, 120, 100.0, 100.0, 80.0, 60.0))
    trunk = np.c_[500 + time_s, np.gradient(turned_rad, time_s, axis=0), random.normal([0, 0, 9.8], 0.1, (3000, 3))]
    with caplog.at_level(logging.WARNING):
        assert run({"trunk": trunk}, {}, "--video", "ride.avi", "--camera", "lens.yaml") == 0
    assert imported()["picture"][0, 0] == pytest.approx(504.321, abs=0.003)


def test_drift_is_followed_over_a_long_ride():
    random, time_s = np.random.default_rng(2), np.arange(120_000) / 100
    jolts = ndimage.gaussian_filter1d(random.normal(size=len(time_s)), 1.5)
    own_s = 17.0 + time_s[:100_000]
    one = whitened(own_s, np.interp(own_s + 25.5 + 100e-6 * own_s, time_s, jolts)[:, None], (1, 15))
    other = whitened(time_s, (jolts + random.normal(0, 0.3, len(time_s)))[:, None], (1, 15))
    for shift in (match(one, other, 0.0), match(other, one, 0.0).reversed()):
        assert shift.of(own_s) == pytest.approx(25.5 + 100e-6 * own_s, abs=0.001)
        assert abs(shift.drift - 100e-6) < 3 * shift.drift_sd < 3e-6


def test_unrelated_recordings_never_match():
    random, time_s = np.random.default_rng(3), np.arange(2000) / 100
    signals = [whitened(time_s, random.normal(size=(2000, 6)), (1, 40)) for _ in range(8)]
    assert not any(match(one, other, 0.5) for index, one in enumerate(signals) for other in signals[:index])
