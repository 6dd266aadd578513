import csv
from dataclasses import replace

import numpy as np
import pytest

from rider_fusion.analysis.fit import fit_table, write_fit_csv
from rider_fusion.analysis.measures import MEASURES
from rider_fusion.analysis.strokes import crank_cycles
from rider_model.errors import InputError
from rider_model.pose import Health


@pytest.mark.parametrize(("side", "knee"), [("left", 72), ("right", 75)])
def test_every_measure_has_the_value_of_the_formulas(steady, side, knee):
    rider, rad = steady.rig.rider, np.radians
    # With the pedal forward, p is 90.
    shank, ankle = rad(knee + 35 * np.cos(rad(100)) - 55), rad(18)
    knee_ahead_m = rider.shank * np.sin(shank) - np.dot(rider.foot, [np.cos(shank - ankle), np.sin(shank - ankle)])
    expected = {
        "knee_flexion_min": knee - 35,
        "knee_flexion_max": knee + 35,
        "knee_flexion_bdc": knee - 35 * np.cos(rad(10)),
        "hip_open": 180 - 40 - 33,
        "hip_closed": 180 - 40 - 77,
        "ankle_range": 16,
        **{"ankle_at_0": 10, "ankle_at_90": 18, "ankle_at_180": 10, "ankle_at_270": 2},
        "back": 50,
        "shoulder": 70,
        "elbow": 35,
        "knee_over_pedal": 1000 * knee_ahead_m,
        "knee_lateral_travel": 2000 * rider.thigh * np.sin(rad(3)),
        "thigh_swing": 44,
        "foot_swing": 2 * abs(35 * np.exp(1j * rad(10)) - 22 + 8j),
        **{"pelvis_tilt": 12, "pelvis_rock": 0, "pelvis_rotation": 0, "trunk_rock": 0},
    }
    assert list(expected) == [measure.name for measure in MEASURES]
    table = fit_table(steady)
    for name, value in expected.items():
        found = table[name, side]
        assert found.mean == pytest.approx(value, abs=0.4 if found.unit == "mm" else 0.05), name
        assert found.sd < 0.2
        assert found.strokes in (14, 15)
    assert table["knee_flexion_min", side].filter_sd == pytest.approx(1.5)


def test_spread_is_from_stroke_to_stroke(formula, tmp_path):
    poses = formula.poses(6.5, turns=lambda t: t - 0.205)
    step = np.radians([0, 0, 1, 0, 0, 0, 0])
    poses = [replace(pose, hinges_rad=pose.hinges_rad + step * ((i - 21) // 100)) for i, pose in enumerate(poses)]
    value = fit_table(formula.write(tmp_path / "r", poses))["knee_flexion_min", "right"]
    assert (value.strokes, value.mean, value.sd) == pytest.approx((6, 42.5, np.std(range(6), ddof=1)), abs=0.03)


def test_doubtful_strokes_are_counted_and_left_out(formula, tmp_path):
    poses = formula.poses(10, turns=lambda t: t - 0.205)
    for i in range(len(poses)):
        wrong = replace(poses[i], hinges_rad=poses[i].hinges_rad + 0.5)
        if i < 100:
            poses[i] = formula.with_health(wrong, "right_leg", Health.STARTING)
        elif 340 < i < 500:
            poses[i] = formula.with_health(wrong, "right_leg", Health.DEGRADED)
        elif 750 < i < 760:
            poses[i] = replace(wrong, standing=True)
    table = fit_table(formula.write(tmp_path / "r", poses))
    value = table["knee_flexion_max", "right"]
    assert value.mean == pytest.approx(110, abs=0.05)
    assert (value.strokes, value.left_out) == (5, {"standing": 1, "starting": 1, "degraded": 2})
    assert table["back", "right"].left_out == {"standing": 1}
    assert "Right: up to 4 of 9 strokes left out" in str(table)


def test_coasting_back_pedalling_and_holes_make_no_strokes(formula, tmp_path):
    times, turns = [0, 3.4, 7.4, 8.4, 8.9, 13], [0.1, 3.5, 3.5, 4.5, 4.2, 8.3]
    poses = formula.poses(13, turns=lambda t: np.interp(t, times, turns))
    del poses[1100:1120]
    curves = crank_cycles(formula.write(tmp_path / "r", poses), "right_knee_deg", [0, 170, 360])
    assert curves == pytest.approx(np.tile([109.47, 40, 109.47], (4, 1)), abs=0.05)  # the turns from 1, 2, 5 and 7


def test_without_an_encoder_or_pedalling_posture_is_still_given(formula, tmp_path):
    poses = [replace(pose, crank_rad=np.nan) for pose in formula.poses(4, turns=lambda t: 0 * t)]
    table = fit_table(formula.write(tmp_path / "r", poses))
    assert {value.measure for value in table.values} == {"back", "shoulder", "elbow", "pelvis_tilt"}
    assert "No whole pedal stroke" in str(table)


def test_what_was_not_observed_is_absent(formula, tmp_path):
    table = fit_table(formula.write(tmp_path / "r", map(formula.trunk_only, formula.poses(4))))
    write_fit_csv([table], tmp_path / "fit.csv")
    rows = list(csv.DictReader((tmp_path / "fit.csv").read_text().splitlines()))
    assert [(row["measure"], row["side"], row["mean"]) for row in rows] == [
        ("back", "left", "50"),
        ("back", "right", "50"),
        ("trunk_rock", "left", "0"),
        ("trunk_rock", "right", "0"),
    ]
    assert rows[0]["definition"] in str(table)


def test_crank_cycles_refuses_what_it_cannot_give(steady):
    assert crank_cycles(steady, "cadence_rpm").shape == (14, 360)
    with pytest.raises(InputError, match="no column 'knee'"):
        crank_cycles(steady, "knee")
    with pytest.raises(InputError, match="outside 0 to 360"):
        crank_cycles(steady, "left_knee_deg", [400])
