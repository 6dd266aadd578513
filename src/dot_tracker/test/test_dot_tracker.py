"""Labelling and following the dots, with the faults that trackers meet in the field."""

import csv
import math
from dataclasses import replace
from itertools import islice

import cv2
import numpy as np
import pytest

from dot_tracker.pictures import to_grey
from dot_tracker.tracker import Tracker
from rider_io.ride import read_ride
from rider_model import rotations, skeleton
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.rig_file import load_rig
from rider_model.samples import DOTS, ExpectedDots
from rider_model.typical_rig import Measurements, typical_rig
from rider_sim.ride import RideSpec, simulate

RIG = typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.75, reach=0.62, drop=0.0))
CAMERA = CameraModel(1000, 800, 800.0, 800.0, 499.5, 399.5)
STEP_S = 1 / 16


def places(frame):
    """u, v and diameter of each dot, pedalling at 75 rpm."""
    points_m = skeleton.nominal_dots(RIG, 0.5 * frame)[0] - RIG.camera.xyz
    points_m = points_m @ rotations.from_rpy_deg(RIG.camera.rpy_deg)
    rows = np.column_stack([CAMERA.project(points_m), CAMERA.fx_px * RIG.camera.dot_diameter / points_m[:, 2]])
    return {name: rows[DOTS.index(name)] for name in RIG.dots}


def paint(dots):
    picture = np.full((CAMERA.height_px, CAMERA.width_px), 90, np.uint8)
    for u, v, size in dots:
        cv2.rectangle(
            picture,
            (round(u - 1.1 * size), round(v - 1.1 * size)),
            (round(u + 1.1 * size), round(v + 1.1 * size)),
            220,
            -1,
        )
    for u, v, size in dots:
        cv2.circle(picture, (round(16 * u), round(16 * v)), round(8 * size - 8), 20, -1, cv2.LINE_AA, 4)
    return cv2.GaussianBlur(picture, (3, 3), 0)


def new_tracker(rig=RIG, camera=CAMERA):
    tracker = Tracker(rig)
    tracker.set_camera(camera)
    return tracker


def labels(tracker, frame, shown, start_s=0.0):
    """The labels given, each of which must be on its own dot."""
    dots = [dot for dot in tracker.track(start_s + frame * STEP_S, paint(shown.values())).dots if dot.name]
    for dot in dots:
        assert dot.name in shown, f"{dot.name} is hidden in frame {frame}"
        assert math.dist((dot.u_px, dot.v_px), shown[dot.name][:2]) < 0.5 * shown[dot.name][2], (dot.name, frame)
    return {dot.name for dot in dots}


def expectation(frame, shown):
    rows = np.array([shown.get(name, np.full(3, np.nan)) for name in DOTS])
    return ExpectedDots(frame * STEP_S, rows[:, :2], np.full(len(DOTS), 2.0), rows[:, 2], np.ones(len(DOTS), bool))


def scores(tracker, pictures, truth):
    times_s = np.array(truth["time"], float)
    visible, found, errors_px = 0, 0, []
    for picture in pictures:
        rows = np.flatnonzero(np.abs(times_s - picture.time_s) < 0.01)
        true = {truth["dot"][row]: (float(truth["u"][row]), float(truth["v"][row])) for row in rows}
        shown = {truth["dot"][row] for row in rows if int(truth["visible"][row])}
        dots = tracker.track(picture.time_s, to_grey(picture)).dots
        errors_px += [math.dist((dot.u_px, dot.v_px), true[dot.name]) for dot in dots if dot.name]
        visible, found = visible + len(shown), found + len(shown & {dot.name for dot in dots})
    return found / visible, max(errors_px), np.median(errors_px)


@pytest.mark.parametrize(
    ("name", "first", "least"),
    [
        ("circle", 0, 0.99),
        ("road_tape", 0, 0.99),
        ("trainer_tape", 0, 0.99),
        ("standing_real", 0, 0.99),
        ("habits", 400, 0.93),
    ],
)
def test_reference_rides(shared, name, first, least):
    """`habits` is joined with the rider standing, who then sits down."""
    folder = shared / "rides" / name
    rig = load_rig(folder / "rig.yaml")
    events = read_ride(folder / "bag", rig)
    tracker = new_tracker(rig, next(event.sample for event in events if event.source == "camera_info"))
    with open(folder / "truth_dots.csv") as file:
        truth = {column[0]: column[1:] for column in zip(*csv.reader(file), strict=True)}
    pictures = (event.sample for event in events if event.source == "picture")
    found, worst_px, median_px = scores(tracker, islice(pictures, first, first + 80), truth)
    assert found >= least and worst_px < 2.5 and median_px < 0.1
    assert tracker.take_notices() == []


@pytest.mark.parametrize("seed", range(4))
def test_other_riders_set_up_with_a_tape_and_already_moving(seed):
    ride = simulate(RideSpec(seed=seed, duration_s=1, setup="tape", camera="raw", forces=False, moving_start=True))
    pictures = (event.sample for event in ride.events() if event.source == "picture")
    found, worst_px, median_px = scores(new_tracker(ride.rig, ride.camera), pictures, ride.truth_dots())
    assert found >= 0.99 and worst_px < 0.7 and median_px < 0.08


@pytest.mark.parametrize(
    ("habits", "dots"),
    [
        ((("standing", 0, 1.5), ("drops", 2, 9)), DOTS[:7]),
        ((("drops", 0, 1), ("no_hands", 2, 9)), DOTS[:7]),
        ((("tops", 0, 1.5),), DOTS),
        ((("standing", 1, 9),), ("left_thigh", "right_forearm")),
    ],
)
def test_any_dots_are_followed_from_and_into_other_positions(habits, dots):
    spec = RideSpec(seed=7, duration_s=3.5, setup="tape", camera="raw", forces=False, moving_start=True, rider="lively")
    ride = simulate(replace(spec, habits=habits, dots=dots))
    tracker, pictures = new_tracker(ride.rig, ride.camera), (e.sample for e in ride.events() if e.source == "picture")
    found, worst_px, _ = scores(tracker, pictures, ride.truth_dots())
    assert found >= 0.97 and worst_px < 1 and tracker.take_notices() == []


@pytest.mark.parametrize(
    ("turn", "words"),
    [
        (lambda picture: picture[::-1], "upside down"),
        (lambda picture: picture[::-1, ::-1], "upside down"),
        (lambda picture: np.pad(np.rot90(picture[:, 100:900]), ((0, 0), (100, 100)), "edge"), "head to the left"),
    ],
)
def test_turned_pictures_are_named_and_give_no_labels_until_they_are_righted(turn, words):
    tracker = new_tracker()
    for frame in range(9):
        picture = np.ascontiguousarray(turn(paint(places(frame).values())))
        assert not any(dot.name for dot in tracker.track(frame * STEP_S, picture).dots)
    [notice] = tracker.take_notices()
    assert notice.source == "camera" and words in notice.message
    assert [labels(tracker, frame, places(frame)) for frame in range(9, 19)][-1] == set(RIG.dots)


def test_a_known_look_alike_stays_one_when_it_returns_alone():
    """It is as large as the dot, two diameters away, and the filter expects the dot on it."""
    tracker = new_tracker()
    for frame in range(100):
        shown = places(frame)
        badge = shown["trunk"] + (34, 20, 0)
        if frame >= 36:
            tracker.add_expected(expectation(frame, shown | {"trunk": badge}))
            del shown["trunk"]
        labels(tracker, frame, shown | ({} if frame < 4 or 36 <= frame < 80 else {"badge": badge}))


@pytest.mark.parametrize(("seen_first", "warned_s"), [(False, 16), (True, 46)])
def test_one_hidden_dot_is_reported_only_after_longer_than_a_position_is_held(seen_first, warned_s):
    tracker, shown = new_tracker(), places(0)
    labels(tracker, 0, shown if seen_first else {})
    del shown["trunk"]
    for time_s in range(1, warned_s + 1):
        assert tracker.take_notices() == []
        labels(tracker, 0, shown, time_s)
    assert [notice.source for notice in tracker.take_notices()] == ["dots.trunk"]


def test_a_camera_with_no_dots_gives_none():
    assert new_tracker(replace(RIG, dots={})).track(0.0, paint(places(0).values())).dots == ()


@pytest.mark.parametrize("hidden", RIG.dots)
def test_one_picture_is_enough_with_any_dot_hidden(hidden):
    shown = places(2)
    del shown[hidden]
    assert labels(new_tracker(), 0, shown) == set(shown)


def test_a_look_alike_goes_out_with_no_name_and_a_cut_dot_with_no_diameter():
    shown = places(0)
    badge = shown["trunk"] + (60, 45, -4)
    picture = paint([*shown.values(), badge])
    u, v, _ = shown["left_thigh"].astype(int)
    picture[v + 4 : v + 30, u - 60 : u + 60] = 20
    dots = {dot.name: dot for dot in new_tracker().track(0.0, picture).dots}
    assert set(dots) == {*RIG.dots, ""}
    assert (dots[""].u_px, dots[""].v_px) == pytest.approx(badge[:2], abs=0.3)
    assert [name for name, dot in dots.items() if math.isnan(dot.diameter_px)] == ["left_thigh"]


def test_two_dots_merge_and_part():
    tracker = new_tracker()
    for frame in range(60):
        shown = places(frame)
        share = math.sin(math.pi * np.clip((frame - 8) / 44, 0, 1)) ** 2
        middle = (shown["left_forearm"] + shown["left_upper_arm"]) / 2
        for name in ("left_forearm", "left_upper_arm"):
            shown[name][:2] += share * (middle - shown[name])[:2]
        found = labels(tracker, frame, shown)
        assert len(found) >= (5 if 20 < frame < 46 else 7), frame


@pytest.mark.parametrize("seen_beside", [False, True])
def test_one_dot_hides_while_a_look_alike_appears(seen_beside):
    tracker = new_tracker()
    for frame in range(80):
        shown = places(frame)
        if frame >= (4 if seen_beside else 10):
            shown["badge"] = shown["trunk"] + (48, 42, 0)
        if 10 <= frame < 70:
            del shown["trunk"]
        found = labels(tracker, frame, shown)
    assert found == set(RIG.dots)


def test_dots_are_found_again_after_a_long_occlusion_in_which_the_filter_went_astray():
    tracker = new_tracker()
    for frame in [*range(12), *range(12, 112, 10), *range(112, 118)]:
        astray = {name: row + np.array([0 if frame < 12 else 70, 0, 0]) for name, row in places(frame).items()}
        tracker.add_expected(expectation(frame, astray))
        found = labels(tracker, frame, {} if 12 <= frame < 112 else places(frame))
    assert found == set(RIG.dots)
    assert {notice.source for notice in tracker.take_notices()} == {f"dots.{name}" for name in RIG.dots}


def test_the_filter_s_expectation_finds_a_dot_that_jumps_out_of_its_window():
    def after_the_jump(hinted):
        tracker = new_tracker()
        for frame in range(21):
            shown = places(frame)
            shown["trunk"] += (70 * (frame == 20), 0, 0)
            if hinted:
                tracker.add_expected(expectation(frame - 0.2, shown))
                tracker.add_expected(expectation(frame, shown))
            found = labels(tracker, frame, shown)
        return "trunk" in found

    assert after_the_jump(hinted=True) and not after_the_jump(hinted=False)


def test_a_looping_bag_gives_the_same_dots_on_every_pass():
    tracker, pictures = new_tracker(), [paint(places(frame).values()) for frame in range(14)]
    first, second = ([tracker.track(i * STEP_S, picture) for i, picture in enumerate(pictures)] for _ in range(2))
    assert first == second


@pytest.mark.parametrize("stray_s", [math.nan, math.inf, 1e9, -1e9, 30.0])
def test_a_stray_stamp_and_a_broken_expectation_do_no_harm(stray_s):
    tracker = new_tracker()
    for frame in range(6):
        tracker.add_expected(replace(expectation(frame, places(frame)), uv_px=np.full((len(DOTS), 2), stray_s)))
        found = labels(tracker, frame, places(frame), stray_s if frame == 3 else 0.0)
        assert found == set(RIG.dots) or frame == 3


def test_camera_info_that_is_absent_zero_or_for_another_size():
    tracker, picture = Tracker(RIG), paint(places(0).values())
    assert all(tracker.track(frame * STEP_S, picture).dots == () for frame in range(16))
    assert "without CameraInfo" in tracker.take_notices()[0].message
    with pytest.raises(InputError, match="uncalibrated"):
        CameraModel.from_info(1000, 800, [0] * 9, [], "")
    with pytest.raises(InputError, match="1000 x 800 pictures, but these are 500 x 400"):
        new_tracker().track(0.0, picture[::2, ::2])


def test_a_camera_that_faces_away_is_refused():
    with pytest.raises(InputError, match="in front of the camera"):
        new_tracker(replace(RIG, camera=replace(RIG.camera, rpy_deg=(-90, 0, -90))))
