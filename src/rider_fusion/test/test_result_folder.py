import csv
import json
import math
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from rider_fusion.cli import main
from rider_fusion.report.animation import write_animation
from rider_fusion.results import ResultWriter, load_result
from rider_fusion.results.columns import POSE_COLUMNS, SEAT_COLUMNS, pose_rows
from rider_model import __version__
from rider_model.errors import InputError, Level, Notice
from rider_model.pose import BALL_SEGMENTS, HINGES

# Written by version 0.1.0. Never write it again: a new format gets a folder of its own beside it.
STORED = Path(__file__).parent / "stored_result_v1"


def test_a_folder_of_the_first_release_still_opens(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "old")
    result = load_result(folder)
    assert (result.run["format"], result.run["version"], len(result.elapsed_s)) == (1, "0.1.0", 6)
    assert (result.pose["time"][0], result.pose["right_knee_deg"][0]) == (1_790_000_000, 109.468)
    assert (result.seat["seat_force_z_n"][0], result.dots["trunk"][0, 1]) == (-400, 700.25)
    assert list(result.pose) == list(POSE_COLUMNS)
    assert np.isnan([result.pose["left_hand_off"], result.pose["pelvis_qw"]]).all()
    assert main(["report", str(folder)]) == main(["export", str(folder), "--format", "mot"]) == 0
    assert "imus.trunk.rpy_deg" in (folder / "report.html").read_text(encoding="utf-8")


def test_columns_and_keys_of_the_first_release_keep_their_places(steady):
    for name in ("pose.csv", "seat.csv", "dots.csv"):
        old, new = ((folder / name).read_text().partition("\n")[0] for folder in (STORED, steady.folder))
        assert new.startswith(old)
    assert set(json.loads((STORED / "run.json").read_text())) <= set(steady.run)


def test_pose_csv_has_the_fixed_columns_and_numbers_only(formula, tmp_path):
    result = formula.write(tmp_path / "r", map(formula.trunk_only, formula.poses(0.1)), loads=False)
    row = next(csv.DictReader((result.folder / "pose.csv").read_text().splitlines()))
    fixed = [f"{name}{end}" for name in HINGES for end in ("_deg", "_sd_deg")]
    assert list(row)[:35] == ["time", *fixed, *(f"{name}_q{axis}" for name in BALL_SEGMENTS for axis in "xyzw")]
    assert all(cell == "" or math.isfinite(float(cell)) for cell in row.values())
    assert (row["trunk_flexion_deg"], row["trunk_flexion_sd_deg"]) == ("40.000", "1.500")
    assert row["left_knee_deg"] == row["left_hip_flexion_deg"] == row["left_hip_flexion_sd_deg"] == ""
    assert sorted(path.name for path in result.folder.iterdir()) == ["dots.csv", "pose.csv", "rig.yaml", "run.json"]


def test_contacts_grips_and_pelvis_have_columns(formula, tmp_path):
    off, grips_m = np.array([0.9, 0.6, 0.4, np.nan, 0]), np.array([[np.nan] * 3, [0.9, -0.2, 1]])
    poses = [replace(pose, contacts_off=off, grips_m=grips_m, standing=True) for pose in formula.poses(0.1)]
    result = formula.write(tmp_path / "r", poses)
    expected = {"left_hand_off": 1, "right_hand_off": 0, "left_foot_off": np.nan, "right_foot_off": 0}
    expected |= {"left_grip_x_m": np.nan, "right_grip_y_m": -0.2, "left_wrist_flexion_deg": np.nan}
    expected |= {"pelvis_tilt_deg": 12, "lumbar_flexion_deg": 28, "right_hip_pelvis_flexion_deg": 89}
    expected |= {"pelvis_qy": math.sin(math.radians(6)), "lumbar_flexion_sd_deg": 1.5 * 2**0.5}
    assert {name: result.pose[name][0] for name in expected} == pytest.approx(expected, abs=1e-3, nan_ok=True)
    assert np.isfinite(result.pose["right_wrist_flexion_deg"]).all()
    assert result.healthy().all()
    assert not result.good("left_leg").any()


def test_the_bar_is_taken_as_straight_only_on_a_trainer(formula):
    pose, column = formula.poses(0.1)[0], list(POSE_COLUMNS).index("left_wrist_deviation_deg")
    trainer = replace(formula.rig, imus={"trunk": formula.rig.imus["trunk"]})
    unsteered = [replace(pose, steering_rad=np.nan)]
    assert pose_rows(unsteered, trainer)[0, column] == pose_rows([pose], formula.rig)[0, column]
    assert np.isnan(pose_rows(unsteered, formula.rig)[0, column])


def test_the_folder_records_what_made_it(formula, steady):
    assert steady.rig == formula.rig
    assert (steady.run["version"], steady.run["options"]["smooth"], steady.run["rows"]) == (__version__, True, 1200)


def test_every_column_is_documented():
    manual = (Path(__file__).parents[3] / "docs/results.md").read_text(encoding="utf-8")
    patterns = [
        re.sub(r"\{(.*?)\}", lambda choice: f"({choice[1].replace(',', '|')})", re.sub(r"[A-Z]{4,}", "[a-z_]+", name))
        for name in re.findall(r"`([\w{},]+)`", manual)
        if not name.isupper()
    ]
    assert [name for name in POSE_COLUMNS | SEAT_COLUMNS if not any(re.fullmatch(p, name) for p in patterns)] == []


def test_endless_notices_take_bounded_room_and_an_error_still_gets_in(formula, tmp_path):
    notices = [Notice(Level.WARN, "camera", f"{count} lost so far", count) for count in range(1000)]
    notices += [Notice(Level.WARN, "camera", f"no /topic{count}") for count in range(4000)]
    notices += [Notice(Level.ERROR, "camera", "gone")] * 2
    kept = formula.write(tmp_path / "r", formula.poses(0.1), notices).run["notices"]
    assert len(kept) < 60
    assert (kept[0]["message"], kept[0]["time"], kept[0]["count"]) == ("999 lost so far", 0, 1000)
    assert (sum(entry["count"] for entry in kept), kept[-1]["message"]) == (5002, "gone")


def test_a_failure_leaves_nothing(formula, tmp_path):
    with pytest.raises(KeyboardInterrupt), ResultWriter(tmp_path / "r", formula.rig) as writer:
        writer.add_pose(formula.poses(0.1)[0])
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("jump_s", [-30, 1e6])
def test_elapsed_time_runs_on_through_a_clock_that_was_set(formula, tmp_path, jump_s):
    poses = formula.poses(2)
    poses[100:] = [replace(pose, time_s=pose.time_s + jump_s) for pose in poses[100:]]
    result = formula.write(tmp_path / "r", poses)
    assert (np.diff(result.elapsed_s) > 0).all()
    assert result.elapsed_s[-1] == result.seat_elapsed_s[-1] == pytest.approx(2.08)


def test_between_takes_a_span(steady):
    part = steady.between(2, 3)
    assert (part.elapsed_s[0], len(part.pose["time"]), len(part.seat["time"])) == (2, 101, 101)
    with pytest.raises(InputError, match=r"between 0\.0 and 12\.0 s"):
        steady.between(20)


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("run.json", lambda text: text[:40], "run.json: it is damaged"),
        ("run.json", lambda text: "[" * 100_000, "run.json: it is damaged"),
        ("run.json", lambda text: text.replace('"format": 1', '"format": 2'), "Upgrade"),
        ("run.json", lambda text: text.replace('"count"', '"other"'), "'count' is missing"),
        ("pose.csv", lambda text: text[:-40], "pose.csv: line 7"),
        ("pose.csv", lambda text: text.replace("roll_deg", "lean"), "no column 'roll_deg'"),
        ("pose.csv", lambda text: re.sub(r"1790000000\.\d+", "1.79E+09", text), "times are rounded"),
        ("pose.csv", lambda text: "".join(text.splitlines(True)[:2]), "fewer than two poses"),
        ("dots.csv", lambda text: text.replace("700.250", "left"), "dots.csv: cannot read"),
    ],
)
def test_a_damaged_folder_gets_one_message(tmp_path, capsys, name, damage, words):
    path = shutil.copytree(STORED, tmp_path / "r") / name
    path.write_text(damage(path.read_text()))
    assert main(["report", str(path.parent)]) == 2
    assert words in capsys.readouterr().err
    assert not (path.parent / "report.html").exists()


def test_a_pose_csv_that_a_spreadsheet_saved_reads_the_same(tmp_path):
    path = shutil.copytree(STORED, tmp_path / "r") / "pose.csv"
    text = path.read_text().replace(",", ";").replace(".", ",").replace("\n", ";remark\n")
    path.write_text(text, encoding="utf-16")
    np.testing.assert_equal(load_result(path.parent).pose, load_result(STORED).pose)


def test_the_animation_moves_and_shows_both_sides(steady, tmp_path):
    with Image.open(write_animation(steady, tmp_path / "a.gif", length_s=0.2)) as gif:
        assert gif.n_frames >= 4  # equal frames would have been merged
        red, _, blue = np.asarray(gif.convert("RGB"), int)[70:].T
    assert min((red > blue + 100).sum(), (blue > red + 100).sum()) > 500
