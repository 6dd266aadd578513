"""Simulated feet: other walkers, mountings and rates, stairs, and recordings that are wrong."""

import numpy as np
import pytest

from gait_fusion.simulation.scoring import rms_errors_m
from gait_fusion.simulation.spec import WalkSpec
from gait_fusion.simulation.walker import read_sensor, simulate_walker
from gait_fusion.walk.estimate import estimate_walk
from gait_fusion.walk.foot import sensor_on_foot
from gait_fusion.walk.motion import flat
from gait_fusion.walk.recording import even_imu
from gait_fusion.walk.strides import stride_table
from rider_model.errors import InputError

SIDES = ("left", "right")


def imus(walker, names=SIDES):
    return {name: even_imu(name, *read_sensor(walker, name)) for name in names}


@pytest.fixture(scope="module")
def walker():
    return simulate_walker(WalkSpec(length_m=8))


@pytest.mark.parametrize(
    "spec",
    [
        WalkSpec(1, 5, 1.55, 0.5, 1.8, 0.72, rate_hz=60, foot_sensor_m=(-0.06, 0, 0.05)),
        WalkSpec(2, 12, 1.9, 1.7, 0.9, 0.58, rate_hz=400),
        WalkSpec(3, 8, limp=0.2, foot_sensor_m=(0, 0.05, 0.04)),
    ],
    ids=["slow", "fast", "limping"],
)
def test_strides_and_events_of_other_walkers(spec):
    walker = simulate_walker(spec)
    walk = estimate_walk(imus(walker))
    table = stride_table(walk)
    assert not walk.notes
    for side in SIDES:
        own = {name: column[table["is_left"] == (side == "left")] for name, column in table.items()}
        start, end = (walker.paths[side].positions_at(own[name]) for name in ("start_time", "end_time"))
        np.testing.assert_allclose(own["length_m"], np.abs(flat(end - start)), atol=0.03)
        np.testing.assert_allclose(own["time"], walker.contact_s[side], atol=0.03)
        np.testing.assert_allclose(own["toe_off_time"], walker.toe_off_s[side], atol=0.05)
        assert np.isnan(own["duration_s"][0])
        np.testing.assert_allclose(own["duration_s"][1:], np.diff(walker.contact_s[side]), atol=0.03)
        assert np.mean(own["stance_share"][1:]) == pytest.approx(spec.stance_share, abs=0.03)
        np.testing.assert_allclose(sensor_on_foot(walk.feet[side], 1.75)[::2], spec.foot_sensor_m[::2], atol=0.025)


def test_head_without_a_camera(walker):
    sensors = imus(walker, (*SIDES, "head"))
    head = sensors.pop("head")
    walk, time_s = estimate_walk(sensors, head, height_m=walker.spec.height_m), head.time_s[5:-5]
    errors = rms_errors_m(walker, time_s, {name: path.positions_at(time_s) for name, path in walk.paths.items()})
    assert max(errors.values()) < 0.1


@pytest.mark.parametrize("told", [True, False])
def test_a_climb_is_kept_and_is_named_unless_it_was_expected(told):
    walker = simulate_walker(WalkSpec(length_m=4, stride_m=0.6, climb=0.55))
    walk = estimate_walk(imus(walker, ["left"]), without=["level floor"] if told else [])
    assert stride_table(walk)["rise_m"].sum() == pytest.approx(2.2, abs=0.1)
    assert any("--stairs" in note for note in walk.notes) != told


def test_the_level_floor_holds_the_footprints_at_one_height():
    walker = simulate_walker(WalkSpec(length_m=8, climb=0.015))
    level, free = (
        stride_table(estimate_walk(imus(walker, ["left"]), without=w))["rise_m"].sum() for w in ([], ["level floor"])
    )
    assert abs(level) < 0.03 < free


def test_a_gap_empties_its_stride_and_spares_the_others(walker):
    time_s, gyro, accel = read_sensor(walker, "left")
    kept = np.abs(time_s - walker.toe_off_s["left"][2] - 0.1) > 0.1
    walk = estimate_walk({"left": even_imu("left", time_s[kept], gyro[kept], accel[kept])})
    length_m = stride_table(walk)["length_m"]
    assert np.flatnonzero(np.isnan(length_m)).tolist() == [2]
    assert length_m[3] == pytest.approx(1.35, abs=0.1)
    assert "1 of 7 strides are doubtful" in walk.notes[0]


def test_a_gyro_at_the_end_of_its_range_is_named(walker):
    time_s, gyro, accel = read_sensor(walker, "left")
    walk = estimate_walk({"left": even_imu("left", time_s, np.clip(gyro, -4.36, 4.36), accel)})
    assert "end of its range" in walk.notes[0]


def test_a_recording_that_starts_and_ends_in_mid_swing(walker):
    time_s, gyro, accel = read_sensor(walker, "left")
    kept = (time_s > walker.toe_off_s["left"][1] + 0.2) & (time_s < walker.toe_off_s["left"][5] + 0.2)
    walk = estimate_walk({"left": even_imu("left", time_s[kept], gyro[kept], accel[kept])})
    np.testing.assert_allclose(stride_table(walk)["time"], walker.contact_s["left"][2:5], atol=0.03)
    assert rms_errors_m(walker, time_s[kept], {"left": walk.paths["left"].positions_at(time_s[kept])})["left"] < 0.011
    assert "stands still" in walk.notes[0]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t, g, a: (t, np.degrees(g), a), "--gyro-unit"),
        (lambda t, g, a: (t, np.radians(g), a), "--gyro-unit"),
        (lambda t, g, a: (t, -g, a), "do not agree"),
        (lambda t, g, a: (2 * t, g, a), "do not agree"),
        (lambda t, g, a: (t, g, a / 9.81), "--accel-unit"),
        (lambda t, g, a: (t[::4], g[::4], a[::4]), "25 samples a second"),
        (lambda t, g, a: (t + 2 * (t > 5), g, a), "missing after"),
        (lambda t, g, a: (t[:50], g[:50], a[:50]), "lasts 0.5 s"),
        (lambda t, g, a: (t, g[np.arange(len(t)) % 99], a[np.arange(len(t)) % 99]), "no steps.*never leaves"),
        (lambda t, g, a: (t, g + 3, a), "no steps.*never comes to rest"),
    ],
)
def test_wrong_recordings_are_refused(walker, spoil, words):
    with pytest.raises(InputError, match=words):
        estimate_walk({"left": even_imu("left.csv", *spoil(*read_sensor(walker, "left")))})


def test_one_sensor_given_as_both_feet_is_refused(walker):
    with pytest.raises(InputError, match="do not take turns"):
        estimate_walk(dict.fromkeys(SIDES, imus(walker, ["left"])["left"]))
