"""Accuracy on rides from a generator that shares no code with this project, and on a real bicycle."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rider_fusion.analysis.pipeline import Pipeline, decoded_ahead
from rider_fusion.cli import main
from rider_fusion.results import ResultWriter
from rider_io.ride import read_ride
from rider_model.rig import Imu
from rider_model.rig_file import load_rig
from rider_model.segments import named

# Each is just beyond what was measured. The first three figures are ceilings, and the last two floors.
FIGURES = ("mean", "worst_spell", "misleading", "good", "within_2sd")
LIMITS = {
    "circle": (0.9, 1.04, 0.001, 0.98, 0.98),
    "trainer_tape": (1.62, 1.68, 0.001, 0.99, 0.94),
    "trainer_tape smoothed": (1.49, 1.51, 0.001, 0.99, 0.97),
    "faults": (1.11, 1.18, 0.001, 0.88, 0.98),
    "faults from 30 s": (1.16, 1.16, 0.001, 0.61, 0.98),
    "no_camera": (1.12, 1.28, 0.001, 0.99, 0.99),
    "lively rig": (1.56, 1.8, 0.001, 0.99, 0.98),
    "habits rig": (2.07, 2.54, 0.005, 0.98, 0.93),
    "standing_real rig": (3.4, 3.4, 0.002, 0.99, 0.89),
    "standing_real rig smoothed": (3.28, 3.28, 0.003, 0.99, 0.8),
    "legs_unmounted": (1.75, 3.25, 0.001, 0.94, 0.98),
}
ANGLE_LIMITS_DEG = {
    "calm": {"roll": 0.3},
    "no_camera": {"roll": 0.16, "trunk_x": 0.62, "trunk_y": 1.41, "trunk_z": 2.28},
    "legs_unmounted": {"left_knee": 2.33, "right_knee": 1.86},
}
DAVIS_ROLL_DEG = 0.5


def module_at(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def ridden(shared, tmp_path):
    """Runs a ride once. Gives the pipeline, and a function that scores its live or its smoothed poses."""
    score = module_at(shared / "tools/score_ride.py").score

    def run(name, rig="rig", method="fused", smooth=False):
        folder = shared / "rides" / name
        rig = load_rig(folder / f"{rig}.yaml") if isinstance(rig, str) else rig
        pipeline = Pipeline(rig, method, keep_history=smooth)
        events = decoded_ahead(read_ride(folder / "bag", pipeline.rig))
        results = {"live": [pose for event in events for pose in pipeline.add(event)] + pipeline.finish()}
        if smooth:
            results["smoothed"] = list(pipeline.smoothed())
        for kind, poses in results.items():
            with ResultWriter(tmp_path / kind, pipeline.rig, {}) as writer:
                for pose in poses:
                    writer.add_pose(pose)
        return pipeline, lambda kind, start_s=5: score(tmp_path / kind / "pose.csv", folder / "truth.csv", start_s)

    return run


def hold_to_limits(row, result, angles=22):
    print(row, {name: round(result[name], 4) for name in FIGURES}, result["rms"])
    mean_deg, worst_4s_deg, misleading, good, within_2sd = LIMITS[row]
    assert result["angles"] == angles
    assert result["coverage"] >= 0.99
    assert result["mean"] <= mean_deg
    assert result["worst_spell"] <= worst_4s_deg
    assert result["misleading"] <= misleading
    assert result["good"] >= good
    assert result["within_2sd"] >= within_2sd


def dot_errors_px(accepted, truth_path):
    truth = np.genfromtxt(truth_path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    true = {(round(row["time"], 3), row["dot"]): row for row in truth}
    pairs = [(dot, true[round(dots.time_s, 3), dot.name]) for dots in accepted for dot in dots.dots]
    errors_px = np.array([np.hypot(dot.u_px - row["u"], dot.v_px - row["v"]) for dot, row in pairs])
    return errors_px, sum(row["visible"] for _, row in pairs) / truth["visible"].sum()


@pytest.mark.parametrize("ride", ["circle", "trainer_tape"])
def test_a_calm_ride_and_its_dots(shared, ridden, ride):
    smooth = f"{ride} smoothed" in LIMITS
    pipeline, score = ridden(ride, smooth=smooth)
    hold_to_limits(ride, score("live"))
    assert score("live")["rms"]["roll"] <= ANGLE_LIMITS_DEG["calm"]["roll"]
    if smooth:
        hold_to_limits(f"{ride} smoothed", score("smoothed"))
        assert score("smoothed")["mean"] < score("live")["mean"]
    errors_px, found = dot_errors_px(pipeline.estimator.take_accepted(), shared / "rides" / ride / "truth_dots.csv")
    assert found >= 0.95
    assert np.mean(errors_px > 5) <= 0.002
    assert np.median(errors_px) <= 0.5


def test_the_ride_with_faults(ridden):
    score = ridden("faults")[1]
    hold_to_limits("faults", score("live"))
    hold_to_limits("faults from 30 s", score("live", 30))


@pytest.mark.parametrize("row", ["lively rig", "habits rig", "standing_real rig"])
def test_a_lively_rider_gives_no_warning(ridden, row):
    smooth = f"{row} smoothed" in LIMITS
    pipeline, score = ridden(*row.split(), smooth=smooth)
    hold_to_limits(row, score("live"))
    if smooth:
        hold_to_limits(f"{row} smoothed", score("smoothed"))
        assert score("smoothed")["mean"] < score("live")["mean"]
    assert not pipeline.estimator.take_notices()


def test_knees_from_unmounted_leg_imus_alone_on_a_trainer(shared, ridden):
    rig = load_rig(shared / "rides/trainer_imus/rig_wearable.yaml")
    worn = {name: Imu(topic=rig.imus[name].topic) for name in named("thigh", "shank", "foot")}
    result = ridden("trainer_imus", replace(rig, imus=worn))[1]("live")
    hold_to_limits("legs_unmounted", result, angles=10)
    assert all(result["rms"][name] <= limit for name, limit in ANGLE_LIMITS_DEG["legs_unmounted"].items())


def test_trunk_and_roll_without_a_camera(ridden):
    result = ridden("no_camera", method="force-inertial")[1]("live", 10)
    hold_to_limits("no_camera", result, angles=4)
    assert all(result["rms"][name] <= limit for name, limit in ANGLE_LIMITS_DEG["no_camera"].items())


def test_roll_of_a_real_bicycle_with_no_accelerometer(shared, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    roll = module_at(Path(__file__).parents[3] / "benchmarks/roll_accuracy.py")
    assert roll.davis_error_deg(shared / "data/davis_bike_run105/00105.mat") <= DAVIS_ROLL_DEG


def test_calibrate_writes_a_rig_file_and_lists_its_changes(shared, tmp_path, capsys):
    folder, out = shared / "rides/trainer_tape", tmp_path / "new.yaml"
    words = ["calibrate", str(folder / "bag"), "--rig", str(folder / "rig.yaml"), "--out", str(out)]
    assert main(words) == 0
    listing, old, new = capsys.readouterr().out, load_rig(folder / "rig.yaml"), load_rig(out)
    assert "imus.left_thigh.rpy_deg[1]" in listing
    assert "did not reveal" in listing
    assert new.imus["left_thigh"].rpy_deg != old.imus["left_thigh"].rpy_deg
    assert 0.015 < new.camera.delay < 0.035
    assert (new.rider.shank, new.measured_to, new.seat) == (old.rider.shank, old.measured_to, old.seat)
    written = out.read_bytes()
    assert main(words) == 2
    assert out.read_bytes() == written
