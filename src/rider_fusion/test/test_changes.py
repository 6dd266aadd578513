import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from rider_fusion import api
from rider_fusion.analysis.changes import Ride, difference
from rider_fusion.analysis.processing import process_events
from rider_fusion.cli import main
from rider_sim.ride import RideSpec, simulate

KNEE = ("knee_flexion_min", "left")


def another(result, folder, knee_deg=0.0, mounting_deg=0.0, thigh_m=0.42):
    """Another ride. The filter states 1.5 deg for the knee, 1 deg for the mounting and 5 mm for the thigh."""
    entries = [(f"imus.left_thigh.rpy_deg[{axis}]", 5, mounting_deg, 1.0) for axis in range(3)]
    entries.append(("rider.thigh", thigh_m, thigh_m, 0.005))
    names = ("key", "before", "after", "sd", "prior_sd", "unit")
    calibration = [dict(zip(names, (*entry, 5, ""), strict=True)) for entry in entries]
    pose = result.pose | {"left_knee_deg": result.pose["left_knee_deg"] + knee_deg}
    return replace(result, folder=folder, pose=pose, run=result.run | {"calibration": calibration})


@pytest.mark.parametrize(
    ("other", "restrapped", "sd_deg"),
    [
        ({}, False, 0),
        ({"mounting_deg": 0.2}, False, 0.3),
        ({"mounting_deg": 360.2}, False, 0.3),
        ({"mounting_deg": 9}, False, 1.5 * 2**0.5),
        ({"thigh_m": 0.43}, False, 3),
        ({}, True, 1.5 * 2**0.5),
    ],
)
def test_errors_cancel_as_far_as_the_calibrations_agree(steady, tmp_path, other, restrapped, sd_deg):
    rides = {"a": another(steady, tmp_path / "a"), "b": another(steady, tmp_path / "b", -2, **other)}
    found = api.changes(rides, restrapped=restrapped)[KNEE]
    assert (found.change, found.sd) == pytest.approx((-2, sd_deg), abs=0.02)
    assert found.real == (sd_deg < 0.5)


def test_another_rider_shares_no_error(steady, tmp_path):
    taller = replace(steady, rig=replace(steady.rig, rider=replace(steady.rig.rider, height=2.1)))
    found = api.changes({"a": another(steady, tmp_path / "a"), "b": another(taller, tmp_path / "b")})
    assert found[KNEE].sd == pytest.approx(1.5 * 2**0.5, abs=0.02)
    assert "different heights" in str(found)


def test_a_rider_s_wandering_is_seldom_called_real(minute):
    """Each stroke resembles the three before it. The margin should be passed in 10 of 1000 pairs."""
    sample = Ride(minute).samples["seated"][KNEE]
    wander_deg = lfilter([1], [1, -0.72], np.random.default_rng(0).normal(size=(1000, 2, 100)))[
        ..., -len(sample.values) :
    ]
    found = [difference(*(replace(sample, values=each) for each in pair), 0, "", "") for pair in wander_deg]
    assert 5 <= sum(value.real for value in found) <= 20


def test_positions_are_compared_like_with_like(formula, minute):
    drops = formula.grip(-0.04, 0, -0.12) | {"left_elbow_deg": 20}
    result = formula.holding(minute, (20, 30, drops), (40, 60, drops))
    found = api.changes({"a": result.between(0, 30), "b": result.between(30, 52)})
    assert [found["elbow", "left", name].change for name in ("hoods", "drops")] == pytest.approx([0, 0])
    found = api.changes({"a": result.between(0, 20), "b": result.between(40)})["elbow", "left"]
    assert (found.position, found.real) == ("seated to drops", True)
    assert (found.change, found.sd) == pytest.approx((20, 1.5 * 2**0.5))


def test_sides_and_drift(steady, minute):
    assert not api.asymmetry(steady)["knee_flexion_min", ""].real  # 3 deg, with 1.5 on each side
    found = api.asymmetry(another(steady, steady.folder, -4))["knee_flexion_min", ""]
    assert (found.change, found.real) == (pytest.approx(-7, abs=0.05), True)
    drift = api.drift(another(minute, minute.folder, minute.elapsed_s / 20))
    assert drift[KNEE].change == pytest.approx(2, abs=0.1)
    assert {(value.measure[:4], value.side) for value in drift.values if value.real} == {("knee", "left")}
    assert api.drift(steady).values == ()


def test_a_saddle_change_of_10_mm_is_found_and_none_is_invented(tmp_path):
    """Through the filter, which is not told of the change."""
    spec = RideSpec(duration_s=45, course="trainer", setup="tape", camera="none", moving_start=True)
    spec = replace(spec, imus=("right_thigh", "right_shank"), forces=False, encoders=False)
    rides, rig = {}, simulate(spec).rig
    for number, (label, change_m) in enumerate({"first": 0, "again": 0, "raised": 0.01}.items()):
        events = simulate(replace(spec, noise_seed=number, saddle_change_m=change_m)).events()
        process_events(events, rig, tmp_path / label, smooth=True)
        rides[label] = api.load_result(tmp_path / label)
    found = api.changes(rides)
    assert [value for value in found.values if value.ride == "again" and value.real] == []
    value = found["knee_flexion_min", "right", "seated", "raised"]
    assert value.real and value.change < -2.5


def test_the_command_compares_folders_and_spans(steady_copy, tmp_path, capsys):
    other = shutil.copytree(steady_copy, tmp_path / "b" / "steady")
    assert main(["report", str(steady_copy), str(other), "--out", str(tmp_path / "both")]) == 0
    assert "b/steady, seated" in capsys.readouterr().out
    assert main(["report", str(other), "--span", "=a=:6", "--span", "=b=6:"]) == 0
    assert "knee_flexion_min,left,seated,'=b,deg,37" in (other / "spans/changes.csv").read_text()


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        ("DIR DIR", "Give --out"),
        ("DIR DIR --out OUT", "given twice"),
        ("DIR DIR --span a=0:5 --out OUT", "Give one folder"),
        ("DIR --span a=0:5 --span a=5:9", "a new label"),
        ("DIR --span 0:5", "before=10:70"),
        ("DIR --span a=0-5", "before=10:70"),
        ("DIR --span a=0:5 --span b=20:30", "between 0.0 and 12.0 s"),
        ("DIR --fit-offset 3", "needs --fit"),
    ],
)
def test_a_wrong_comparison_is_refused(steady, tmp_path, capsys, words, mend):
    places = {"DIR": str(steady.folder), "OUT": str(tmp_path / "out")}
    assert main(["report", *(places.get(word, word) for word in words.split())]) == 2
    assert mend in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
