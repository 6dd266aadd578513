"""The monitor with any set of IMUs, with or without encoders and mountings, and with riders' habits."""

import re
from dataclasses import replace

import numpy as np
import pytest

from gyro_bridge.aligner import Aligner
from rider_checks.history import ROW_S, Recent, pooled, rate
from rider_checks.monitor import SetupMonitor
from rider_checks.strokes import crank_from_legs
from rider_model.rotations import from_rpy_deg
from rider_model.samples import IMUS
from rider_model.segments import BODY, PARTS, named
from rider_sim.ride import RideSpec, simulate

SPEC = RideSpec(seed=3, setup="tape", rider="lively", imus=IMUS, camera="none", forces=False, moving_start=True)
LEGS = named("thigh", "shank", "foot")
RIGHT_LEG = ("right_thigh", "right_shank")


def recorded(**changes):
    ride, frames = simulate(replace(SPEC, **changes)), []
    aligner = Aligner(ride.rig)
    for event in ride.events():
        frames += aligner.poll(event.arrival_s)
        if event.source == "encoders":
            aligner.add_encoders(event.sample, event.arrival_s)
        else:
            aligner.add_imu(event.source, event.sample, event.arrival_s)
    return ride.rig, [replace(frame, revised=()) for frame in frames]


@pytest.fixture(scope="module")
def ride():
    return recorded(duration_s=10)


@pytest.fixture(scope="module")
def habits():
    spells = [("back_pedalling", 0, 5), ("drinking", 0, 5), ("standing", 7, 13), ("aero", 14, 18)]
    return recorded(duration_s=50, habits=(*spells, ("left_foot_down", 22, 26), ("no_hands", 31, 50)))


def said(ride, imus=IMUS, encoders=True, mountings=True, spoil=lambda gyro, accel: None):
    """All that the monitor raises with only these sensors. `spoil` may change each frame's readings."""
    rig, frames = ride
    kept = {
        n: rig.imus[n] if mountings or n not in BODY else replace(rig.imus[n], xyz=None, rpy_deg=None) for n in imus
    }
    monitor = SetupMonitor(replace(rig, imus=kept, encoders=rig.encoders if encoders else None))
    absent = np.where(np.isin(IMUS, imus), 0, np.nan)[:, None]
    for frame in frames:
        gyro, accel = frame.gyro_rad_s.copy(), frame.accel_m_s2.copy()
        spoil(gyro, accel)
        angles_rad = frame.encoders_rad + (0 if encoders else np.nan)
        monitor.add_frame(replace(frame, gyro_rad_s=gyro + absent, accel_m_s2=accel + absent, encoders_rad=angles_rad))
    monitor.finish()
    return {notice.source.removeprefix("imus."): notice.message for notice in monitor.take_notices()}


def exchanged(*names):
    rows = [IMUS.index(name) for name in names]

    def spoil(*readings):
        for values in readings:
            values[rows] = values[rows[::-1]]

    return spoil


@pytest.mark.parametrize(
    ("imus", "encoders", "mountings"),
    [
        (IMUS, True, True),
        (BODY, False, True),
        (LEGS, False, False),
        (("right_forearm",), False, True),
        (("left_foot",), False, True),
    ],
)
def test_habits_raise_nothing(habits, imus, encoders, mountings):
    assert said(habits, imus, encoders, mountings) == {}


def test_walking_about_and_getting_on_raises_nothing():
    assert said(recorded(duration_s=18, walking_s=12, course="trainer", moving_start=False), BODY, False) == {}


@pytest.mark.parametrize(
    ("name", "imus", "rpy_deg"),
    [
        ("left_shank", IMUS, (0, 0, 180)),
        ("right_foot", LEGS, (0, 0, 90)),
        ("pelvis", BODY, (180, 0, 0)),
        ("right_thigh", ("right_thigh",), (0, 0, 180)),
    ],
)
def test_a_turned_imu_gets_its_mounting_with_no_encoder(ride, name, imus, rpy_deg):
    written, row = from_rpy_deg(ride[0].imus[name].rpy_deg), IMUS.index(name)
    true = from_rpy_deg(rpy_deg) @ written

    def spoil(*readings):
        for values in readings:
            values[row] = true.T @ written @ values[row]

    found = said(ride, imus, False, spoil=spoil)
    offers = [from_rpy_deg(np.array(text.split(","), float)) for text in re.findall(r"\[(.*?)\]", found[name])]
    assert list(found) == [name] and any(np.allclose(offer, true, atol=0.02) for offer in offers)


@pytest.mark.parametrize(
    ("pair", "imus", "encoders", "mountings"),
    [
        (named("foot"), IMUS, True, True),
        (named("shank"), LEGS, False, False),
        (RIGHT_LEG, RIGHT_LEG, False, False),
        (("trunk", "left_thigh"), IMUS[:6], True, True),
    ],
)
def test_exchanged_imus_are_named(ride, pair, imus, encoders, mountings):
    found = said(ride, imus, encoders, mountings, exchanged(*pair))
    assert set(found) == set(pair) and all("exchanged" in message for message in found.values())


def test_two_imus_on_different_legs_are_named_with_both_mends(ride):
    [message] = set(said(ride, RIGHT_LEG, False, False, exchanged(*named("shank"))).values())
    assert "right_shank" in message or "left_shank" in message
    assert "right_thigh" in message or "left_thigh" in message


@pytest.mark.parametrize(("names", "sure"), [(("bicycle",), True), (("left_shank",), False), (IMUS, True)])
def test_a_reversed_accelerometer_is_named(ride, names, sure):
    """In one leg, which moves in a plane, it looks like half a turn about the knee's axis."""

    def spoil(_, accel):
        accel[np.isin(IMUS, names)] *= -1

    found = said(ride, spoil=spoil)
    assert set(found) == set(names)
    assert all("sign is reversed" in message and ("rpy_deg" not in message) == sure for message in found.values())


@pytest.mark.parametrize(
    ("name", "gyro_factor", "accel_factor", "words"),
    [
        ("trunk", 0, 1, "stuck on one value"),
        ("trunk", 1, 1000 / 9.81, "it is in milli-g"),
        ("trunk", 1, 0.3, "with gravity left in"),
        ("left_thigh", 0.2, 1, "does not swing with the crank"),
    ],
)
def test_readings_of_the_wrong_size_are_named(ride, name, gyro_factor, accel_factor, words):
    def spoil(gyro, accel):
        gyro[IMUS.index(name)] *= gyro_factor
        accel[IMUS.index(name)] *= accel_factor

    found = said(ride, IMUS[:6], spoil=spoil)
    assert list(found) == [name] and words in found[name]


def test_an_imu_on_a_segment_that_should_have_none_is_named(ride):
    misnamed = replace(ride[0], imus=ride[0].imus | {"left_thigh": ride[0].imus["left_shank"]})
    found = said((misnamed, ride[1]), IMUS[:6], spoil=exchanged("left_thigh", "left_shank"))
    assert list(found) == ["left_thigh"] and "name it imus.left_shank" in found["left_thigh"]


def watch(ride, spoil):
    """The monitor after a ride in which `spoil(frame, ride_time_s)` gives each frame."""
    monitor = SetupMonitor(ride[0])
    for frame in ride[1]:
        monitor.add_frame(spoil(frame, frame.time_s - SPEC.start_s))
    monitor.finish()
    return monitor


def turned_imu(name, rpy_deg):
    rows, turn = np.isin(IMUS, name)[:, None], from_rpy_deg(rpy_deg)

    def spoil(frame):
        gyro, accel = (np.where(rows, values @ turn, values) for values in (frame.gyro_rad_s, frame.accel_m_s2))
        return replace(frame, gyro_rad_s=gyro, accel_m_s2=accel)

    return spoil


def scaled_encoders(*factors):
    return lambda frame: replace(frame, encoders_rad=frame.encoders_rad * factors)


@pytest.fixture(scope="module")
def long_ride():
    return recorded(duration_s=55, imus=IMUS[:6], rider="steady")


@pytest.mark.parametrize(
    ("spoil", "parts"),
    [
        (turned_imu("left_thigh", (0, 180, 0)), PARTS),
        (turned_imu("bicycle", (0, 0, 180)), PARTS),
        (turned_imu("trunk", (0, 180, 0)), ("trunk", "left_arm", "right_arm")),
        (scaled_encoders(1, -1, 1), ("roll", "trunk", "left_arm", "right_arm")),
    ],
)
def test_a_fault_puts_parts_in_doubt_from_the_start_until_it_is_mended(long_ride, spoil, parts):
    doubts = watch(long_ride, lambda frame, time_s: spoil(frame) if time_s < 16 else frame).doubts
    assert doubts.in_hindsight(SPEC.start_s) == doubts.in_hindsight(SPEC.start_s + 16) == set(parts)
    assert not doubts.now


def test_a_posture_at_the_start_is_no_fault_once_the_imu_fits(long_ride):
    raised = turned_imu("left_forearm", (0, 180, 0))
    monitor = watch(long_ride, lambda frame, time_s: raised(frame) if time_s < 16 else frame)
    assert monitor.take_notices() and not monitor.faults


def test_a_fault_that_begins_late_leaves_the_early_ride_in_no_doubt():
    riding = recorded(duration_s=70, imus=IMUS[:3], rider="steady")
    doubts = watch(riding, lambda frame, time_s: scaled_encoders(1, 1, -1)(frame) if time_s > 40 else frame).doubts
    assert doubts.in_hindsight(SPEC.start_s + 40) == {"roll"} and not doubts.in_hindsight(SPEC.start_s + 10)


def test_a_clock_that_goes_back_ends_every_doubt(ride):
    monitor = watch(ride, lambda frame, _: scaled_encoders(1, 1, -1)(frame))
    assert monitor.doubts.now
    monitor.add_frame(ride[1][0])
    assert not monitor.doubts.now


def test_a_stop_hides_a_fault_and_does_not_mend_it():
    stopping = recorded(duration_s=48, imus=IMUS[:6], coasting=((9, 48),))
    monitor = watch(stopping, lambda frame, _: scaled_encoders(0.5, 1, 1)(frame))
    assert monitor.faults["encoders", "crank"].time_s < SPEC.start_s + 43
    assert monitor.doubts.now == dict.fromkeys(PARTS, "fault in encoders")


@pytest.mark.parametrize(("from_s", "parts"), [(0, PARTS), (7, ())])
def test_a_leg_s_strap_askew_is_a_doubt_unless_it_slipped_on_the_way(long_ride, from_s, parts):
    askew = turned_imu("left_thigh", (45, 0, 0))
    monitor = watch(long_ride, lambda frame, time_s: askew(frame) if time_s >= from_s else frame)
    assert re.match(r"it sits about [345]\d deg", monitor.faults["imus.left_thigh", "mounting"].message)
    assert tuple(monitor.doubts.now) == parts


def strokes_of(ride, name, gyro_rad_s):
    gyros = np.full((len(gyro_rad_s), len(IMUS), 3), np.nan)
    gyros[:, IMUS.index(name)] = gyro_rad_s
    return crank_from_legs(ride[0], Recent(np.arange(len(gyros)) * ROW_S, gyros, gyros, gyros[:, 0]))


def test_real_pedalling_has_strokes_and_real_walking_has_none(shared, ride):
    for path in sorted((shared / "data/bilkent_exercise_bike").glob("*/left_thigh.csv")):
        crank_rad = strokes_of(ride, "left_thigh", np.loadtxt(path, delimiter=",", skiprows=1)[:, 4:])
        assert np.isfinite(crank_rad).mean() > 0.97 and 50 < np.nanmean(rate(crank_rad)) * 30 / np.pi < 68
    for name, sensor in (("right_thigh", "R_UpLeg"), ("left_shank", "L_LowLeg"), ("left_foot", "L_Foot")):
        table = np.loadtxt(shared / f"data/neura_walk/imu/S02-Trial-Walk-1-{sensor}.csv", delimiter=",", skiprows=5)
        assert np.isnan(strokes_of(ride, name, pooled(table[:, 7:10], 4))).all()
