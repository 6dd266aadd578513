import csv
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rider_fusion.analysis.comparison import compare, compare_to_truth
from rider_fusion.cli import main
from rider_io.c3d import write_c3d
from rider_io.csv_writer import write_csv
from rider_io.trc import read_trc, write_trc
from rider_model.errors import InputError
from rider_model.pose import JOINTS

KNEES = ("left_knee_deg", "right_knee_deg")
PLUG_IN_GAIT = {"hip": "FEP", "knee": "KNE", "ankle": "ANK", "pedal": "TOE", "shoulder": "SHO", "elbow": "ELB"}


def excerpt(result, start_s, length_s, rate_hz, columns):
    """As another system would have recorded it, on a clock that starts at 0."""
    time_s = np.arange(round(length_s * rate_hz)) / rate_hz
    return {"time": time_s} | {
        name: np.interp(start_s + time_s, result.elapsed_s, result.pose[name]) for name in columns
    }


def test_rms_bias_and_spread_of_known_errors(steady):
    table = {name: steady.pose[name] for name in ("time", "roll_deg")}
    table["left_knee_deg"] = steady.pose["left_knee_deg"] - 3 - 4 * (-1.0) ** np.arange(1200)
    trunk = Rotation.from_quat(np.column_stack([steady.pose[f"trunk_q{axis}"] for axis in "xyzw"]))
    turned = -(trunk * Rotation.from_euler("z", -2, degrees=True)).as_quat()
    table |= {f"trunk_q{axis}": turned[:, i] for i, axis in enumerate("xyzw")}
    found = compare(steady, table)
    knee = found.errors["left_knee"]
    assert (knee.rms_deg, knee.bias_deg, knee.sd_deg, knee.peak_deg) == pytest.approx((5, 3, 4, 7))
    assert (knee.within_2sd, knee.samples, found.offset_s, found.coverage) == (0.5, 700, 0, 1)
    assert [found.errors[f"trunk_{axis}"].bias_deg for axis in "xyz"] == pytest.approx([0, 0, 2], abs=1e-3)
    assert found.mean_rms_deg == pytest.approx(7 / 5, abs=1e-3)


@pytest.mark.parametrize(("start_s", "rate_hz"), [(5.237, 120), (3.004, 50), (6.5, 240)])
def test_another_clock_and_rate_are_aligned(steady, start_s, rate_hz):
    table = excerpt(steady, start_s, 5, rate_hz, KNEES)
    table["left_knee_deg"] += 6 + np.random.default_rng(0).normal(0, 0.3, len(table["time"]))
    found = compare(steady, table)
    assert found.offset_s == pytest.approx(start_s, abs=0.001)
    assert found.errors["left_knee"].bias_deg == pytest.approx(-6, abs=0.1)
    assert "WARNING" not in str(found)


def test_like_strokes_are_called_ambiguous_and_a_rough_offset_settles_it(formula, tmp_path):
    result = formula.write(tmp_path / "r", formula.poses(10, turns=lambda t: 1.25 * t))
    table = excerpt(result, 5.5, 4, 100, KNEES)
    assert "fits about as well" in str(compare(result, table, start_s=0))
    settled = compare(result, table, offset_s=5.3, search_s=0.3)
    assert (round(settled.offset_s, 3), "WARNING" in str(settled)) == (5.5, False)


def test_a_table_that_overlaps_on_a_different_clock_gets_a_warning(steady):
    table = excerpt(steady, 2, 8, 100, KNEES)
    table["time"] = table["time"] + steady.pose["time"][0]
    assert "match better at --offset 2.000" in str(compare(steady, table))


@pytest.mark.parametrize("suffix", [".trc", ".c3d"])
def test_markers_with_a_lab_s_names_axes_and_gaps(steady, tmp_path, suffix):
    lab_R_bike, time_s = Rotation.from_euler("z", 130, degrees=True), np.arange(600) / 120
    markers = {}
    for joint in JOINTS:
        side, _, name = joint.partition("_")
        if name in PLUG_IN_GAIT:
            columns = excerpt(steady, 5.5, 5, 120, [f"{joint}_{axis}_m" for axis in "xyz"])
            points_m = lab_R_bike.apply(np.column_stack(list(columns.values())[1:])) + 2
            markers[f"Anna:{side[0].upper()}{PLUG_IN_GAIT[name]}"] = points_m
    markers["odd"] = markers.pop("Anna:RKNE")
    markers["Anna:LKNE"][100:200] = np.nan
    path = tmp_path / f"trial{suffix}"
    write_trc(path, time_s, markers) if suffix == ".trc" else write_c3d(path, 120, markers)
    assert "No marker was recognised for left_wrist, right_knee" in str(compare(steady, path))
    found = compare(steady, path, markers={"right_knee": "odd"})
    assert found.offset_s == pytest.approx(5.5, abs=0.001)
    assert (found.errors["left_knee"].samples, found.errors["right_knee"].samples) == (500, 600)
    assert max(error.rms_deg for name, error in found.errors.items() if name != "trunk_lean") < 0.06
    np.testing.assert_allclose(
        found.traces["right_ankle"].reference_deg[0], steady.pose["right_ankle_deg"][550], atol=0.1
    )
    assert found.traces["trunk_lean"].reference_deg == pytest.approx(40, abs=0.05)
    with pytest.raises(InputError, match="no marker 'LKN'"):
        compare(steady, path, markers={"left_knee": "LKN"})


@pytest.mark.parametrize("medial", [True, False])
def test_qualisys_marker_names(steady, tmp_path, medial):
    names = {"hip": "FTC", "knee": "FLE FME", "ankle": "FAL TAM", "pedal": "FM5 FM1"}
    names |= {"shoulder": "SAE", "elbow": "HLE HME", "wrist": "RSP USP"}
    markers = {}
    for joint, pair in names.items():
        columns = excerpt(steady, 5.5, 5, 100, [f"left_{joint}_{axis}_m" for axis in "xyz"])
        apart_m = np.array([0, 0.04, 0]) * (medial and " " in pair)
        for name, sign in zip(pair.split()[: 1 + medial], (1, -1), strict=False):
            markers[f"L_{name}"] = np.column_stack(list(columns.values())[1:]) + sign * apart_m
    write_c3d(tmp_path / "trial.c3d", 100, markers)
    errors = compare(steady, tmp_path / "trial.c3d").errors
    assert max(errors[f"left_{name}"].rms_deg for name in ("knee", "ankle", "elbow", "trunk_thigh")) < 0.01


def test_the_real_trc_with_a_wrong_rate_is_aligned_by_its_time_column(shared, formula, tmp_path):
    path = shared / "data/wilkinson_standing_cycling/subject01_standing_10_70.trc"
    points_m, poses = read_trc(path).positions_m, []
    for row, pose in enumerate(formula.poses(7), 200):
        joints_m = np.full_like(pose.joints_m, np.nan)
        for joint, marker in {"left_hip": "lgt", "left_knee": "llfc", "left_ankle": "llmal"}.items():
            joints_m[JOINTS.index(joint)] = points_m[marker][row]
        poses.append(replace(pose, joints_m=joints_m))
    found = compare(formula.write(tmp_path / "r", poses), path, start_s=0)
    assert found.offset_s == pytest.approx(-2, abs=0.001)
    assert found.errors["left_knee"].rms_deg < 0.05
    assert "header says 2000 Hz" in str(found)


def test_the_figures_are_those_of_the_reference_scorer(shared, steady):
    truth = shared / "rides/circle/truth.csv"
    command = [sys.executable, shared / "tools/score_ride.py", steady.folder / "pose.csv", truth, "--json"]
    theirs, ours = json.loads(subprocess.check_output(command)), compare_to_truth(steady, truth)
    assert {name: error.rms_deg for name, error in ours.errors.items()} == pytest.approx(theirs["rms"], abs=0.01)
    assert ours.coverage == pytest.approx(theirs["coverage"], abs=0.001)


def test_the_command_reads_a_spreadsheet_s_table_and_writes_plots(steady, steady_copy, tmp_path, capsys):
    table, path = excerpt(steady, 6, 4, 100, KNEES), tmp_path / "lab.csv"
    write_csv(path, {"Time (s)": table["time"], "Left Knee (rad)": np.radians(table["left_knee_deg"] - 2)})
    path.write_text(path.read_text().replace(",", ";").replace(".", ","), encoding="utf-16")
    assert main(["compare", str(steady_copy), str(path)]) == 0
    assert "offset 6.000 s" in capsys.readouterr().out
    folder = steady_copy / "compare_lab"
    (row,) = csv.DictReader((folder / "errors.csv").read_text().splitlines())
    assert (row["angle"], float(row["bias_deg"])) == ("left_knee", pytest.approx(2, abs=0.01))
    assert all((folder / name).read_bytes().startswith(b"\x89PNG") for name in ("errors.png", "angles.png"))


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("time,left_knee\n0,1\n0.01,2\n0.02,3\n", [], "states no unit"),
        ("time,pulse\n0,1\n0.01,2\n0.02,3\n", [], "no column is named as in pose.csv"),
        ("time,left_knee_deg\n0,1\n0.01,2\n0.02,3\n", ["--offset", "99"], "no angle is in both"),
        ("time,left_knee_deg\n0,1\n0.01,2\n0.02,3\n", ["--offset", "nan"], "finite"),
        ("time,roll_deg\n0,1\n0.01,1\n0.02,1\n", [], "too little motion"),
        ("time,left_knee_deg\n0,1\n0.01,2\n0.02,3\n", ["--marker", "left_knee"], "JOINT=NAME"),
        ("time,roll_deg,trunk_qx\n0,1,1\n0.01,1,1\n", [], "trunk_qy is missing"),
        ("time,trunk_qx,trunk_qy,trunk_qz,trunk_qw\n0,1,1,1,1\n0.01,1,1,1,1\n", [], "not unit quaternions"),
    ],
)
def test_a_reference_that_cannot_be_used_gets_one_message(steady_copy, tmp_path, capsys, content, options, words):
    (tmp_path / "lab.csv").write_text(content)
    assert main(["compare", str(steady_copy), str(tmp_path / "lab.csv"), *options]) == 2
    assert words in capsys.readouterr().err
    assert not (steady_copy / "compare_lab").exists()
