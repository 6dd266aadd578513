"""Riding as people do is ordinary riding: accurate, GOOD, with the contacts right and with no warning."""

from functools import cache

import numpy as np
import pytest

from rider_model.pose import HINGES, Health
from rider_model.samples import DOTS, IMUS
from rider_model.segments import SIDES, TABLE

LIVELY = {"seed": 11, "setup": "tape", "rider": "lively"}
HANDS = (("drops", 7, 11), ("right_hand_off", 14, 18), ("tops", 21, 25), ("no_hands", 28, 32))
SEAT = (("standing", 7, 11), ("slide_forward", 14, 18), ("back_pedalling", 19, 21), ("left_foot_down", 27, 31))
MIXED = (("standing", 6, 10), ("drops", 11, 99), ("left_hand_off", 13, 99))
RIDES = {
    "hands": {"habits": HANDS, "duration_s": 34},
    "seat": {"habits": SEAT, "duration_s": 34, "coasting": ((15, 17),)},
    "mixed_full": {"habits": MIXED, "duration_s": 17, "imus": IMUS, "dots": DOTS},
    "mixed_wearable": {"habits": MIXED, "duration_s": 17, "imus": IMUS, "imus_alone": True},
}


@pytest.fixture(scope="module")
def ridden(recording):
    return cache(lambda name: recording(**LIVELY, **RIDES[name]).run(keep_history=name == "hands"))


@pytest.mark.parametrize("name", RIDES)
def test_the_pose_is_accurate_and_honest(ridden, name, within_limits):
    within_limits(f"habits_{name}", **ridden(name).figures())


@pytest.mark.parametrize("name", RIDES)
def test_there_is_no_warning(ridden, name):
    assert not ridden(name).notices


MISSED = {"hands": "one free hand is often taken to hold the bar", "mixed_wearable": "IMUs alone often miss standing"}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.xfail(name in MISSED, strict=True, reason=MISSED.get(name, "")))
        for name in RIDES
    ],
)
def test_contacts_are_right_while_on_and_while_off(ridden, name, within_limits):
    right = ridden(name).errors.between(5).contacts_right
    off = {f"{contact}_off_right": share for (contact, state), share in right.items() if state == "off"}
    on = min(share for (_, state), share in right.items() if state == "on")
    within_limits(f"contacts_{name}", on_right=on, **off)


@pytest.mark.parametrize("name", RIDES)
def test_no_hinge_leaves_its_range(ridden, name):
    hinges_deg = np.degrees([pose.hinges_rad for pose in ridden(name).poses])
    for segment in (segment for segment in TABLE.values() if segment.hinge):
        least_deg, most_deg = segment.hinge.limits_deg
        angle_deg = hinges_deg[:, HINGES.index(segment.joint)]
        assert least_deg - 1e-9 <= angle_deg.min() <= angle_deg.max() <= most_deg + 1e-9


@pytest.mark.parametrize("name", ["mixed_full", "mixed_wearable"])
def test_thirteen_imus_measure_ankles_and_pelvis(ridden, name, within_limits):
    ankles_deg = ridden(name).figures(5, "left_ankle", "right_ankle")["mean_deg"]
    within_limits(f"ankles_{name}", ankles_deg=ankles_deg, pelvis_deg=ridden(name).pelvis_error_deg())


def test_each_grip_is_found_and_a_free_hand_has_none(ridden, within_limits):
    outcome, errors_m = ridden("hands"), {}
    for grip, from_s, to_s in (("drops", 8.5, 10), ("hoods", 12.5, 13), ("tops", 22.5, 24)):
        rows = slice(round(100 * from_s), round(100 * to_s))
        true_m = [[outcome.truth[f"{side}_grip_{axis}_m"][rows].mean() for axis in "xyz"] for side in SIDES]
        found_m = np.mean([pose.grips_m for pose in outcome.between(from_s, to_s)], axis=0)
        errors_m[f"{grip}_m"] = np.linalg.norm(found_m - true_m, axis=1).max()
    within_limits("grips", **errors_m)
    assert np.isnan([pose.grips_m for pose in outcome.between(29.5, 31)]).all()


def test_smoothed_habits_beat_live_ones(ridden, within_limits):
    live, smoothed = ridden("hands").figures(), ridden("hands").smoothed().figures()
    assert smoothed["mean_deg"] < live["mean_deg"]
    within_limits("habits_hands_smoothed", **smoothed)


def test_standing_is_seen_without_forces_and_is_good(recording, within_limits):
    outcome = recording(seed=6, duration_s=15, standing=((7, 11),), forces=False).run()
    assert all(pose.standing for pose in outcome.between(7.7, 10.5))
    assert not any(pose.standing for pose in outcome.between(0, 6.4) + outcome.between(12.5))
    assert outcome.health("left_leg", 5) == outcome.health("trunk", 5) == {Health.GOOD}
    assert not outcome.notices
    within_limits("standing", **outcome.figures())


@pytest.mark.parametrize(
    "habit",
    [
        "standing",
        pytest.param(
            "no_hands", marks=pytest.mark.xfail(strict=True, raises=AssertionError, reason="too sure of the arms")
        ),
    ],
)
def test_a_ride_may_begin_in_any_position(recording, habit, within_limits):
    outcome = recording(**LIVELY, duration_s=10, habits=((habit, 0, 99),)).run()
    assert not outcome.notices
    within_limits(f"begun_{habit}", **outcome.figures())
    assert outcome.figures()["misleading"] < 0.003
