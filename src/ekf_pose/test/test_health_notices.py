"""What the filter says of a sensor that it cannot use, and what becomes of the part's health."""

import math
from dataclasses import replace

import pytest

from ekf_pose.estimator import Estimator
from rider_model.errors import Level
from rider_model.pose import Health
from rider_model.samples import IMUS


@pytest.fixture(scope="module")
def jumping(road):
    def jump(call, sample, time_s):
        if time_s > 12:
            return None
        if call != "add_dots" or time_s < 4:
            return sample
        shift_px = 200 * (-1) ** int(time_s + 1)
        return replace(
            sample, dots=tuple(replace(d, u_px=d.u_px + shift_px * (d.name == "trunk")) for d in sample.dots)
        )

    return road.run(jump)


def test_a_dot_that_keeps_jumping_restarts_its_part_twice_and_is_then_ignored(road, jumping):
    restarted, again, ignored = jumping.notices
    assert "(dots.trunk) and was restarted" in restarted.message and restarted.level == Level.WARN
    assert "again" in again.message and "ignored" in ignored.message and ignored.level == Level.ERROR
    restarted_s = restarted.time_s - road.start_s
    assert jumping.health("trunk", restarted_s - 0.2, restarted_s) == {Health.DEGRADED}
    later = [dots for dots in jumping.estimator.take_accepted() if dots.time_s > ignored.time_s]
    assert later and all(dot.name != "trunk" for dots in later for dot in dots.dots)


def test_a_part_that_disagrees_again_is_not_good_for_a_while(road, jumping):
    assert Health.GOOD not in jumping.health("trunk", jumping.notices[1].time_s - road.start_s)


def test_a_mounting_far_from_the_rig_file_s_is_named(road):
    imu = road.rig.imus["left_thigh"]
    askew = replace(imu, rpy_deg=(imu.rpy_deg[0], imu.rpy_deg[1] - 15, imu.rpy_deg[2]))
    rig = replace(road.rig, imus=road.rig.imus | {"left_thigh": askew})
    outcome = road.run(lambda call, sample, time_s: sample if time_s < 8 else None, rig)
    [notice] = outcome.notices
    assert notice.source == "imus.left_thigh" and "than measured_to allows" in notice.message
    named_s = notice.time_s - road.start_s
    assert outcome.health("left_leg", named_s + 0.5, named_s + 1) == {Health.DEGRADED}


def test_pictures_that_come_too_late_are_counted(road):
    def late(call, sample, time_s):
        return replace(sample, time_s=sample.time_s - 3 * (call == "add_dots")) if time_s < 2 else None

    assert "16 came too late" in road.run(late).notices[0].message


@pytest.mark.parametrize("factor", [-1, math.nan])
def test_a_covariance_that_breaks_down_costs_only_a_fresh_start(road, factor):
    estimator = Estimator(road.rig)

    def break_down(call, sample, time_s):
        if call == "add_frame" and round(time_s, 2) == 1:
            estimator.ekf.covariance *= factor
        return sample if time_s < 4 else None

    outcome = road.run(break_down, estimator=estimator)
    assert ["broke down" in notice.message for notice in outcome.notices] == [True]
    assert outcome.health("trunk", 3.5) == {Health.GOOD}


def test_each_silence_is_given_as_the_reason(road, each_tick):
    def silence(gyro, accel, encoders, time_s):
        if time_s > 6:
            gyro[IMUS.index("bicycle")] = accel[IMUS.index("bicycle")] = math.nan

    estimator, reasons, silenced = Estimator(road.rig), {}, each_tick(silence)

    def spoil(call, sample, time_s):
        reasons[int(time_s)] = estimator.reasons()
        if call == "add_dots":
            return replace(sample, dots=tuple(dot for dot in sample.dots if dot.name != "left_thigh"))
        return silenced(call, sample, time_s) if time_s < 7 else None

    road.run(spoil, estimator=estimator)
    assert reasons[4] == {} and reasons[5] == {"left_leg": "dots hidden"}
    assert set(reasons[6].values()) == {"frame's IMU silent"}


def test_a_part_is_starting_for_two_seconds(clean):
    assert clean.health("trunk", 0, 2) == {Health.STARTING} and clean.health("trunk", 2.3) == {Health.GOOD}


def test_a_part_is_in_doubt_while_its_mounting_is_being_found(recording):
    outcome = recording(seed=2, duration_s=4, imus=("bicycle", "trunk"), dots=("trunk",), mountings=False).run()
    assert outcome.estimator.reasons()["trunk"] == "mounting unsure"


def test_with_no_encoder_and_no_foot_on_a_pedal_the_leg_is_in_doubt(recording):
    imus, habits = ("left_thigh", "left_shank", "left_foot"), (("left_foot_down", 5, 12),)
    outcome = recording(imus_alone=True, seed=2, course="trainer", duration_s=8, imus=imus, habits=habits).run()
    assert outcome.estimator.reasons()["left_leg"] == "not on the pedals"
