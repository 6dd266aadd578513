"""Any set of sensors, down to one IMU: what it observes is right, and the rest stays empty or is flagged."""

from dataclasses import replace

import numpy as np
import pytest

from rider_model.pose import ANGLES, JOINTS, PARTS, Health
from rider_model.segments import SIDES, TABLE, named

LIVELY = {"seed": 21, "setup": "tape", "rider": "lively", "duration_s": 10}
TRAINER = LIVELY | {"course": "trainer", "imus_alone": True}
LEGS, KNEES = named("thigh", "shank", "foot"), ("left_knee", "right_knee")


def observed(outcome):
    """The hinges and segments that have a value at the end, each with its uncertainty."""
    pose = outcome.poses[-1]
    known = np.isfinite(pose.covariance_rad2.diagonal())
    np.testing.assert_array_equal(np.isfinite(pose.hinges_rad), known[: len(pose.hinges_rad)])
    return {name[:-2] if name[-2] == "_" else name for name in np.array(ANGLES)[known].tolist()}


def crank_error_deg(outcome, from_s):
    poses = outcome.between(from_s)
    error_deg = np.degrees([pose.crank_rad for pose in poses]) - outcome.true("crank_deg", poses)
    return np.sqrt(np.mean(((error_deg + 180) % 360 - 180) ** 2))


@pytest.mark.parametrize(
    ("kit", "options", "from_s"),
    [
        ("legs_unmounted", {"imus": LEGS, "mountings": False}, 8),
        pytest.param(
            "legs_unmounted_25_hz",
            {"imus": named("thigh", "shank"), "mountings": False, "imu_rate_hz": 25},
            8,
            marks=pytest.mark.xfail(strict=True, raises=AssertionError, reason="a false warning of a slipped strap"),
        ),
        ("two_unmounted", {"imus": ("right_thigh", "right_shank"), "mountings": False}, 8),
        ("pelvis_thighs_feet", {"imus": named("pelvis", "thigh", "foot")}, 5),
        ("walking_start", {"imus": LEGS[:4], "mountings": False, "walking_s": 10, "moving_start": False}, 22),
    ],
)
def test_leg_imus_on_a_trainer_give_knees_and_crank(recording, kit, options, from_s, within_limits):
    outcome = recording(**TRAINER | options | {"duration_s": from_s + 6}).run(keep_history=kit == "walking_start")
    sides = {TABLE[imu].side for imu in options["imus"]}
    knees = [f"{side}_knee" for side in SIDES if side in sides]
    assert outcome.health("roll", 0) == outcome.health("left_arm", 0) == {Health.UNOBSERVED}
    assert Health.GOOD not in outcome.health("right_leg", 0, options.get("walking_s", 0))
    within_limits(kit, crank_deg=crank_error_deg(outcome, from_s), **outcome.figures(from_s, *knees))
    if kit == "walking_start":
        within_limits(f"{kit}_smoothed", **outcome.smoothed().figures(from_s, *knees))
    assert not outcome.notices


@pytest.mark.parametrize(
    ("imu", "angles"),
    [
        ("bicycle", {"roll"}),
        ("pelvis", {"pelvis"}),
        ("trunk", {"trunk"}),
        ("left_thigh", {"left_thigh", "left_knee"}),
        ("right_shank", {"right_thigh", "right_knee"}),
        ("left_foot", {"left_thigh", "left_knee", "left_ankle"}),
        ("right_upper_arm", {"right_forearm", "right_elbow"}),
        ("left_forearm", {"left_forearm", "left_elbow"}),
    ],
)
def test_one_imu_gives_its_own_part_and_leaves_the_rest_empty(recording, imu, angles, within_limits):
    course, part = "road" if imu == "bicycle" else "trainer", TABLE[imu].part
    outcome = recording(**TRAINER | {"duration_s": 8, "course": course}, imus=(imu,)).run()
    assert observed(outcome) == angles
    assert all(outcome.health(other, 0) == {Health.UNOBSERVED} for other in PARTS if other != part)
    assert outcome.health(part, 5) == {Health.GOOD}
    assert not outcome.notices
    if imu == "pelvis":
        within_limits("only_pelvis", pelvis_deg=outcome.pelvis_error_deg())
    else:
        within_limits(f"only_{imu}", **outcome.figures(5, *(a for a in ANGLES if a.startswith(tuple(angles)))))


def test_an_encoder_adds_the_ankle_to_a_thigh_imu(recording, within_limits):
    outcome = recording(seed=2, duration_s=10, imus=("bicycle", "left_thigh"), dots=("left_thigh",)).run()
    assert observed(outcome) == {"roll", "left_thigh", "left_knee", "left_ankle"}
    within_limits("thigh_and_encoder", **outcome.figures())


@pytest.fixture(scope="module")
def imus_on_the_left(recording):
    return recording(**LIVELY, imus=("bicycle", "trunk", "left_thigh", "left_forearm")).run()


@pytest.mark.parametrize("part", ["right_leg", "right_arm"])
def test_dots_follow_a_limb_that_has_no_imu(imus_on_the_left, part, within_limits):
    outcome = imus_on_the_left
    assert part not in {notice.source for notice in outcome.notices}
    figures = outcome.figures(5, part)
    within_limits(f"dots_alone_{part}", **figures)
    assert figures["misleading"] < 0.003


def test_a_road_ride_with_no_frame_imu_is_not_good(recording):
    outcome = recording(**TRAINER | {"course": "road", "duration_s": 12}, imus=("trunk", *LEGS[:4])).run()
    assert any("put an IMU on the frame" in notice.message for notice in outcome.notices)
    assert outcome.estimator.reasons()["left_leg"] == "bicycle not on a trainer"
    assert outcome.errors.between(6).good == 0  # the first bend comes before that


@pytest.mark.parametrize(
    ("imu", "options", "advice"),
    [
        ("trunk", {"imus": ("trunk", "left_thigh")}, "Give its rpy_deg"),
        ("left_thigh", {"imus": ("left_thigh",), "coasting": ((0, 99),), "moving_start": False}, "Pedal steadily"),
    ],
)
def test_a_mounting_that_the_motion_cannot_settle_is_not_good_and_has_advice(recording, imu, options, advice):
    outcome = recording(**TRAINER | options, mountings=False).run()
    assert Health.GOOD not in outcome.health(TABLE[imu].part, 0)
    assert "mounting" in outcome.estimator.reasons()[TABLE[imu].part]
    assert [(notice.source, advice in notice.message) for notice in outcome.notices] == [(f"imus.{imu}", True)]


def test_each_side_has_its_own_lengths(recording):
    ride = recording(**TRAINER | {"setup": "exact", "duration_s": 8}, imus=named("thigh"))
    thigh_m = ride.rig.rider.on_side("left").thigh
    longer = replace(ride.rig.rider, left=replace(ride.rig.rider.left, thigh=thigh_m + 0.03))
    outcomes = ride.run(), ride.run(rig=replace(ride.rig, rider=longer))
    for outcome, rider in zip(outcomes, (ride.rig.rider, longer), strict=True):
        joints_m = dict(zip(JOINTS, outcome.poses[-1].joints_m, strict=True))
        for side in SIDES:
            length_m = np.linalg.norm(joints_m[f"{side}_knee"] - joints_m[f"{side}_hip"])
            assert length_m == pytest.approx(rider.on_side(side).thigh, abs=0.001)
    before_deg, after_deg = (each.errors.only(*KNEES).between(4).error_deg.mean(axis=0) for each in outcomes)
    left_deg, right_deg = after_deg - before_deg
    assert left_deg > 3  # a longer thigh bends that knee further
    assert abs(right_deg) < 1
