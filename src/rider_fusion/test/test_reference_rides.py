"""The accuracy targets, on rides from a generator that shares no code with this project, and on a real bicycle."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

from rider_fusion.analysis.pipeline import Pipeline, decoded_ahead
from rider_fusion.cli import main
from rider_fusion.results import ResultWriter
from rider_io.ride import read_ride
from rider_model.rig_file import load_rig


def module_at(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def scores(shared, tmp_path):
    """Runs a ride once, and gives a function that scores its live or its smoothed poses."""
    score = module_at(shared / "tools/score_ride.py").score

    def run(name, method="fused", smooth=False):
        folder = shared / "rides" / name
        pipeline = Pipeline(load_rig(folder / "rig.yaml"), method, keep_history=smooth)
        events = decoded_ahead(read_ride(folder / "bag", pipeline.rig))
        results = {"live": [pose for event in events for pose in pipeline.add(event)]}
        results["smoothed"] = list(pipeline.estimator.smoothed()) if smooth else []
        for kind, poses in results.items():
            with ResultWriter(tmp_path / kind, pipeline.rig, {}) as writer:
                for pose in poses:
                    writer.add_pose(pose)
        run.dots = pipeline.estimator.take_accepted()
        return lambda kind, start_s=5: score(tmp_path / kind / "pose.csv", folder / "truth.csv", start_s)

    return run


def dot_errors_px(accepted, truth_path):
    truth = np.genfromtxt(truth_path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    true = {(round(row["time"], 3), row["dot"]): row for row in truth}
    pairs = [(dot, true[round(dots.time_s, 3), dot.name]) for dots in accepted for dot in dots.dots]
    errors_px = np.array([np.hypot(dot.u_px - row["u"], dot.v_px - row["v"]) for dot, row in pairs])
    return errors_px, sum(row["visible"] for _, row in pairs) / truth["visible"].sum()


@pytest.mark.parametrize(
    ("ride", "live_deg", "smoothed_deg"),
    [("circle", 1.3, 1.1), ("road", 1.3, 1.1), ("road_tape", 2.5, 2.0), ("trainer_tape", 2.5, 2.0)],
)
def test_all_22_angles_live_and_smoothed(shared, scores, ride, live_deg, smoothed_deg):
    score = scores(ride, smooth=True)
    for kind, limit_deg in (("live", live_deg), ("smoothed", smoothed_deg)):
        result = score(kind)
        assert result["angles"] == 22
        assert result["coverage"] >= 0.99
        assert result["mean"] <= limit_deg
        assert result["rms"]["roll"] < 0.7
        assert result["within_2sd"] >= 0.85
    errors_px, found = dot_errors_px(scores.dots, shared / "rides" / ride / "truth_dots.csv")
    assert found >= 0.95
    assert np.mean(errors_px > 5) <= 0.002
    assert np.median(errors_px) <= 0.5


def test_the_ride_with_faults(scores):
    score = scores("faults")
    assert score("live")["angles"] == 22
    assert score("live")["coverage"] >= 0.99
    assert score("live")["mean"] <= 2.0
    assert score("live", 30)["mean"] <= 1.6


def test_trunk_and_roll_without_a_camera(scores):
    rms = scores("no_camera", "force-inertial")("live", 10)["rms"]
    limits = {"roll": 0.7, "trunk_x": 2.5, "trunk_y": 2.5, "trunk_z": 4.0}
    assert set(rms) == set(limits)
    assert all(rms[name] <= limit for name, limit in limits.items())


def test_roll_of_a_real_bicycle_with_no_accelerometer(shared, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    roll = module_at(Path(__file__).parents[3] / "benchmarks/roll_accuracy.py")
    assert roll.davis_error_deg(shared / "data/davis_bike_run105/00105.mat") <= 0.5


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
