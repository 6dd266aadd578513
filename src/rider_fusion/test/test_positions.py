import csv
from dataclasses import replace

import numpy as np
import pytest

from rider_fusion import api

DROPS, TOPS, AERO = (-0.04, 0, -0.12), (-0.1, -0.07, 0), (0.12, -0.14, 0.08)


def names(result):
    return [position.name for position in api.positions(result)]


def test_each_position_has_its_own_table(formula, minute, tmp_path):
    result = formula.holding(
        minute,
        (5, 13, formula.grip(*DROPS) | {"left_elbow_deg": 10}),
        (15, 22, formula.grip(*TOPS) | {"left_elbow_deg": -10}),
        (22, 28, formula.grip(*AERO) | {"left_elbow_deg": 55}),
        (30, 37, {"standing": 1, "left_elbow_deg": 20}),
        (37, 41, {"standing": 1, "left_foot_off": 1}),
        (41, 47, {"left_hand_off": 1, "right_hand_off": 1, "left_elbow_deg": 30}),
        (47, 50, {"right_hand_off": 1}),
    )
    tables = api.fit_tables(result)
    expected = {"hoods": 35, "drops": 45, "tops": 25, "aero": 90, "standing": 55, "no hands": 65}
    assert list(tables) == [*expected, "foot down", "right hand off"]
    assert {name: tables[name]["elbow", "left"].mean for name in expected} == pytest.approx(expected)
    assert api.positions(result)[1].spells_s == (pytest.approx((5.5, 12.49)),)

    seated = api.fit_table(result)
    assert seated["elbow", "left"].left_out["standing"] > 10
    assert "mix the grips hoods, drops, tops, aero" in str(seated)
    api.write_report(result, tmp_path)
    main, every = (
        [*csv.DictReader((tmp_path / f"{n}.csv").read_text().splitlines())] for n in ("fit", "fit_by_position")
    )
    assert {row["position"] for row in main} == {"hoods"}
    assert {row["position"] for row in every} == set(tables)


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_blips_make_no_position(formula, minute, seed):
    random = np.random.default_rng(seed)
    wander = [(t, t + 1, formula.grip(*random.normal(0, 0.01, 3))) for t in range(60)]
    blips = [(t, t + 0.3, {"left_hand_off": 1}) for t in range(3, 60, 3)]
    (position,) = api.positions(formula.holding(minute, *wander, *blips, (20, 21, formula.grip(*DROPS))))
    assert position.name == "seated"
    assert position.seconds > 56


def test_grips_are_named_only_where_the_geometry_tells(formula, steady):
    assert names(formula.holding(steady, (0, 8, formula.grip(*DROPS)))) == ["drops", "hoods"]
    assert names(formula.holding(steady, (0, 8, formula.grip(0, 0.1, 0)))) == ["grip 1", "grip 2"]
    assert names(formula.holding(steady, (0, 4, {"left_grip_z_m": -0.12}))) == ["grip 1", "grip 2"]
    low = formula.holding(steady, (0, 12, formula.grip(*DROPS)))
    assert names(low) == ["drops"]
    guessed = replace(steady.rig.measured_to, keys={"bicycle.grip": 0.08})
    assert names(replace(low, rig=replace(steady.rig, measured_to=guessed))) == ["seated"]


def test_one_arm_is_enough_and_none_is_said(formula, steady):
    result = formula.holding(steady, (0, 4, formula.grip(*TOPS)), (0, 12, {"left_grip_x_m": np.nan}))
    assert names(result) == ["hoods", "tops"]
    assert "would not be told apart" in str(api.fit_tables(steady)["seated"])
