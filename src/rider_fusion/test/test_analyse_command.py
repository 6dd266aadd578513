"""`rider-fusion analyse`, on the tutorial's simulated ride and on real riders."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, signal

from rider_fusion import api
from rider_fusion.cli import main
from rider_io.tables import read_imu


def test_the_tutorial_runs_and_finds_the_knee(tmp_path, monkeypatch, capsys):
    manual = (Path(__file__).parents[3] / "docs/tutorial.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"```sh\nrider-fusion (.*?)```", manual, re.DOTALL):
        assert main(shlex.split(command.replace("\\\n", ""))) == 0
    assert re.search(r"help most: --saddle-height .*; --setback .*; --crank-length", capsys.readouterr().out)
    assert "These would help most" in Path("result/report.html").read_text(encoding="utf-8")
    for folder, limit_deg in (("result", 5.1), ("measured", 4.4)):
        result = api.load_result(folder)
        assert result.run["options"]["smooth"] and result.between(10).good("right_leg").mean() > 0.95
        # Nearly all of it is an offset: this rider sits low, and an unmeasured saddle is taken to be well fitted.
        error = api.compare(result, "ride/truth.csv", start_s=10).errors["right_knee"]
        assert error.rms_deg < limit_deg and error.sd_deg < 0.6 and error.within_2sd > 0.99
        assert np.isnan(result.pose["left_elbow_deg"]).all()


@pytest.mark.parametrize(
    ("words", "part"),
    [
        ("--imu bicycle=imu.csv", "90 deg from upright"),
        ("--imu trunk=imu.csv --height 178", "Give metres"),
        ("--imu trunk=imu.csv --rig rig.yaml --mass 70", "--mass cannot change --rig"),
        ("--imu trunk=imu.csv --imu trunk=imu.csv", "could both hold the gyroscope"),
        ("--height 1.8", "no IMU table"),
    ],
)
def test_bad_input_leaves_nothing(tmp_path, monkeypatch, capsys, words, part):
    monkeypatch.chdir(tmp_path)
    header = "t,gx (dps),gy (dps),gz (dps),ax (g),ay (g),az (g)"
    np.savetxt("imu.csv", [[i / 100, 1, 2, 3, 1, 0, 0] for i in range(50)], "%g", ",", header=header, comments="")
    assert main(["analyse", "--out", "result", *words.split()]) == 2
    assert part in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["imu.csv"]


def by_gyro_alone(path):
    """Cadence in rpm and swing in degrees, from the turn about the thigh's main axis."""
    imu = read_imu(path)
    gyro = imu.gyro_rad_s - imu.gyro_rad_s.mean(axis=0)
    rate = signal.resample(gyro @ np.linalg.eigh(gyro.T @ gyro)[1][:, -1], 4 * len(gyro))
    angle_deg = np.degrees(integrate.cumulative_trapezoid(rate, dx=0.01))
    angle_deg = signal.sosfiltfilt(signal.butter(2, 0.2, "high", fs=100, output="sos"), angle_deg)[1000:]
    tops = signal.find_peaks(angle_deg, prominence=20)[0]
    return 6000 / np.diff(tops).mean(), np.mean([np.ptp(stroke) for stroke in np.split(angle_deg, tops)[1:-1]])


@pytest.mark.parametrize("rider", [1, 2, 3, 4])
def test_real_riders_with_unknown_mountings_at_25_hz(shared, tmp_path, rider):
    files = sorted((shared / f"data/bilkent_exercise_bike/rider{rider}").glob("*.csv"))
    assert main(["analyse", "--out", str(tmp_path), *(f"--imu={file.stem}={file}" for file in files)]) == 0
    result = api.load_result(tmp_path).between(10)
    assert not [notice for notice in result.run["notices"] if notice["source"] == "files"]
    assert np.diff(result.pose["time"]) == pytest.approx(0.01, abs=1e-5)
    fit = api.fit_table(result)
    for side in ("left", "right"):
        cadence_rpm, swing_deg = by_gyro_alone(files[0].with_name(f"{side}_thigh.csv"))
        assert np.nanmean(result.pose["cadence_rpm"]) == pytest.approx(cadence_rpm, abs=2)
        assert fit["thigh_swing", side].mean == pytest.approx(swing_deg, abs=4)
        assert result.good(f"{side}_leg").mean() > 0.85
    heights_m = np.array([result.joint_m(f"{side}_knee")[:, 2] for side in ("left", "right")])
    # Both knees rise alike at twice the cadence, so it is the phase at the cadence that tells.
    left, right = np.fft.rfft(np.diff(heights_m[:, np.isfinite(heights_m).all(axis=0)]))
    near = slice(np.abs(left).argmax() - 5, np.abs(left).argmax() + 6)
    assert abs(np.degrees(np.angle(-np.vdot(left[near], right[near])))) < 10
    # On a trainer, nothing shows which way the IMUs on chest and wrists face.
    assert all(np.isnan(result.pose[name]).all() for name in ("trunk_flexion_deg", "left_elbow_deg", "right_elbow_deg"))
