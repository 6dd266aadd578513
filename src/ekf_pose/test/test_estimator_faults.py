"""The estimator's rows of the field faults: a correct result, or a message and a flag."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ekf_pose.estimator import Estimator
from rider_model.pose import PARTS, Health
from rider_model.samples import IMUS, DotArray

GOOD = {Health.GOOD}


def worst_deg(outcome, names, from_s, to_s=math.inf):
    """The highest RMS error among these angles and parts."""
    return max(outcome.errors.only(*names).between(from_s, to_s).rms_deg.values())


@pytest.fixture(scope="module")
def short(recording):
    return recording(seed=1, duration_s=3, imus=("bicycle", "trunk", "left_thigh"), dots=("trunk", "left_thigh"))


def test_a_looping_bag_gives_the_same_poses_on_every_pass(short):
    first = short.run()
    second, third = short.run(estimator=first.estimator), short.run(estimator=first.estimator)
    assert "went back" in second.notices[0].message
    assert len(third.poses) >= len(first.poses) - 1
    np.testing.assert_array_equal(third.poses[-1].hinges_rad, second.poses[-1].hinges_rad)
    # The jump itself costs one frame, as it could be a stray stamp.
    np.testing.assert_allclose(second.poses[-1].hinges_rad, first.poses[-1].hinges_rad, atol=np.radians(0.1))


def test_a_pause_of_30_s_restarts_the_pose_and_keeps_the_calibration(road, within_limits):
    estimator, sds_deg = Estimator(road.rig), {}

    def paused(call, sample, time_s):
        if round(time_s, 2) in (9.9, 10.3):
            sds_deg[time_s > 10] = np.mean([n.sd for n in estimator.calibration() if "rpy_deg" in n.key])
        if time_s < 10:
            return sample
        revised = {"revised": ()} if call == "add_frame" else {}
        return replace(sample, time_s=sample.time_s + 30, **revised)

    outcome = road.run(paused, estimator=estimator)
    after = [replace(pose, time_s=pose.time_s - 30) for pose in outcome.between(30)]
    assert after[0].health[1] == Health.STARTING
    assert ["jumped ahead" in notice.message for notice in outcome.notices] == [True]
    assert sds_deg[True] == pytest.approx(sds_deg[False], rel=0.05)
    within_limits("pause", **replace(outcome, poses=after).figures(12.5))


def test_stray_stamps_and_values_that_are_not_finite_change_nothing_that_matters(road, clean):
    spoilt = set()

    def spoil(call, sample, time_s):
        second = (call, int(time_s))
        if second in spoilt or not 6 <= time_s < 10:
            return sample
        spoilt.add(second)
        if second[1] < 9:
            return replace(sample, time_s=(math.nan, 12.5, sample.time_s + 3600)[second[1] - 6])
        if call == "add_dots":
            return DotArray(sample.time_s, tuple(replace(dot, u_px=math.inf, diameter_px=0.0) for dot in sample.dots))
        field = "gyro_rad_s" if call == "add_frame" else "seat_force_n"
        return replace(sample, **{field: getattr(sample, field) * math.inf})

    outcome = road.run(spoil)
    assert len(spoilt) == 12
    assert len(outcome.poses) >= len(clean.poses) - 3
    assert not outcome.notices
    assert np.isfinite(outcome.errors.error_deg).all()
    assert outcome.errors.between(5).mean_rms_deg < clean.errors.between(5).mean_rms_deg + 0.05


def test_a_lost_limb_imu_degrades_that_limb_alone(road, clean, each_tick, within_limits):
    def silence(gyro, accel, encoders, time_s):
        if 7 < time_s < 11:
            gyro[IMUS.index("left_thigh")] = accel[IMUS.index("left_thigh")] = math.nan

    outcome, others = road.run(each_tick(silence)), [part for part in PARTS if part != "left_leg"]
    assert outcome.health("left_leg", 7.4, 11) == {Health.DEGRADED}
    assert outcome.health("left_leg", 13) == GOOD
    assert all(outcome.health(part, 5) == clean.health(part, 5) for part in others)
    assert worst_deg(outcome, others, 7, 11) < worst_deg(clean, others, 7, 11) + 0.3
    lost_sd_deg, usual_sd_deg = (each.errors.only("left_thigh_z").between(8, 11).sd_deg for each in (outcome, clean))
    assert lost_sd_deg.mean() > 1.15 * usual_sd_deg.mean()  # its dot and the pedal still hold the thigh
    thigh = [f"left_thigh_{axis}" for axis in "xyz"]
    within_limits(
        "lost_imu",
        during_deg=worst_deg(outcome, thigh, 7, 11),
        within_2sd=outcome.errors.only("left_leg").between(7, 11).within_2sd,
        after_deg=worst_deg(outcome, thigh, 13),
    )


def test_knees_and_cadence_survive_lost_encoders(road, clean, each_tick, within_limits):
    def silence(gyro, accel, encoders, time_s):
        if 7 < time_s < 10:
            encoders[:] = math.nan

    outcome = road.run(each_tick(silence))
    assert outcome.health("left_leg", 7.5, 10) == {Health.DEGRADED}
    assert outcome.health("left_leg", 12) == GOOD
    lost_rad_s, usual_rad_s = (np.mean([p.cadence_rad_s for p in each.between(7.5, 10)]) for each in (outcome, clean))
    assert lost_rad_s == pytest.approx(usual_rad_s, rel=0.02)
    # With neither the crank nor a second IMU on the leg, nothing tells the ankle from the crank's angle.
    during = outcome.errors.between(7.5, 10)
    assert np.isnan(during.only("left_ankle", "right_ankle").error_deg).all()
    within_limits(
        "lost_encoders",
        knees_deg=worst_deg(outcome, ("left_knee", "right_knee"), 7.5, 10),
        during_deg=during.only(*(name for name in during.angles if "ankle" not in name)).mean_rms_deg,
        after_deg=outcome.errors.between(12).mean_rms_deg,
    )


def test_it_carries_on_when_the_camera_dies(road, within_limits):
    outcome = road.run(lambda call, sample, time_s: None if call == "add_dots" and time_s > 6 else sample)
    assert outcome.health("trunk", 8.5) == {Health.DEGRADED}
    assert outcome.estimator.reasons()["trunk"] == "no pictures"
    assert outcome.poses[-1].dots_used == 0
    within_limits("dead_camera", mean_deg=outcome.errors.between(6).mean_rms_deg)


def test_a_gyro_glitch_during_an_occlusion_is_named_and_mended(road, each_tick, within_limits):
    def glitch(gyro, accel, encoders, time_s):
        if 7 < time_s < 7.1:
            gyro[IMUS.index("right_forearm")] += 5

    def occlude(call, sample, time_s):
        return None if call == "add_dots" and 5 < time_s < 8 else sample

    outcome = road.run(lambda call, sample, time_s: occlude(call, each_tick(glitch)(call, sample, time_s), time_s))
    assert outcome.notices
    assert {notice.source for notice in outcome.notices} <= {"right_arm", "imus.right_forearm"}
    assert Health.GOOD not in outcome.health("right_arm", 7.8, 9)
    assert outcome.health("right_arm", 13) == GOOD
    left_deg, usual_deg = (each.figures(7, "left_arm", "left_leg")["mean_deg"] for each in (outcome, road.run(occlude)))
    assert left_deg < usual_deg + 0.3
    within_limits("glitch", after_deg=worst_deg(outcome, ["right_arm"], 13))


@pytest.mark.parametrize(("imu", "part"), [("left_thigh", "left_leg"), ("right_forearm", "right_arm")])
def test_a_strap_that_slips_is_named_and_learnt_afresh(recording, imu, part, within_limits):
    outcome = recording(seed=2, duration_s=14, slips=((imu, 6, 20),)).run()
    assert f"imus.{imu}" in {notice.source for notice in outcome.notices} <= {f"imus.{imu}", part}
    assert any("strap" in notice.message for notice in outcome.notices)
    misleading = outcome.errors.only(part).between(5).misleading
    within_limits(f"slipped_{imu}", after_deg=worst_deg(outcome, [part], 12), misleading=misleading)
    assert misleading < 0.03


def test_an_outlying_dot_is_gated(road, clean):
    def spoil(call, sample, time_s):
        if call != "add_dots" or not 8 < time_s < 8.25:
            return sample
        return replace(sample, dots=tuple(replace(d, u_px=d.u_px + 60 * (d.name == "trunk")) for d in sample.dots))

    outcome = road.run(spoil)
    names = [
        {dot.name for dot in dots.dots}
        for dots in outcome.estimator.take_accepted()
        if 8 < dots.time_s - road.start_s < 8.25
    ]
    assert len(names) == 4
    assert all(found and "trunk" not in found for found in names)
    assert worst_deg(outcome, ["trunk"], 8, 9) < worst_deg(clean, ["trunk"], 8, 9) + 0.1


def test_a_picture_delay_is_estimated(recording, within_limits):
    outcome = recording(seed=3, duration_s=12, picture_delay_s=0.15).run()
    estimate = next(number for number in outcome.estimator.calibration() if number.key == "camera.delay")
    assert estimate.sd < 0.006
    assert estimate.after == pytest.approx(0.15, abs=2.5 * estimate.sd)
    within_limits("delay_150_ms", mean_deg=outcome.errors.between(6).mean_rms_deg)


@pytest.fixture(scope="module")
def late(recording):
    return recording(seed=3, duration_s=14, picture_delay_s=0.9)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="it is taken for no delay, a turn later")
def test_a_delay_of_about_a_crank_turn_is_reported(late):
    outcome = late.run()
    assert outcome.notices
    thigh = outcome.errors.only("left_thigh_y")
    assert not (thigh.flagged_good & (np.abs(thigh.error_deg) > 6)).any()


def test_a_long_delay_is_mended_by_the_rig_file(late, within_limits):
    mended = late.run(rig=replace(late.rig, camera=replace(late.rig.camera, delay=0.9)))
    within_limits("delay_900_ms", mended_deg=mended.figures(6)["mean_deg"])


def test_it_converges_from_a_leaning_start(recording, within_limits):
    outcome = recording(seed=4, duration_s=10, start_lean_deg=20, moving_start=False).run()
    assert outcome.truth["roll_deg"][0] == pytest.approx(20, abs=1)
    within_limits("leaning_start", roll_deg=worst_deg(outcome, ["roll"], 1), **outcome.figures())


def test_a_silent_frame_imu_gives_no_pose_and_says_so(short, each_tick):
    def silence(gyro, accel, encoders, time_s):
        gyro[0] = accel[0] = math.nan

    outcome = short.run(each_tick(silence), method="force-inertial")
    assert not outcome.poses
    assert outcome.notices[0].source == "imus.bicycle"
