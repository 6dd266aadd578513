"""Colour markers: finding, labelling and depth."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from gait_fusion.leg.depth import DepthFilter
from gait_fusion.leg.markers import PatchFinder
from gait_fusion.leg.side_camera import Markers, SideCamera
from gait_fusion.simulation.leg import LENGTHS_M, simulate_leg
from gait_fusion.simulation.side_view import CAMERA, film
from rider_model.errors import InputError

LEG_M = np.array([[0.0, -0.3, 2.0], [0.15, 0.1, 2.0], [0.0, 0.48, 2.0]])


def discs(points_m, bgr, ground=(120, 120, 120), camera=CAMERA):
    fine = np.full((960, 1280, 3), ground, np.uint8)
    rim_m = 0.025 * np.array([(np.cos(turn), np.sin(turn), 0) for turn in np.linspace(0, 2 * np.pi, 60)])
    for point_m in points_m:
        cv2.fillPoly(fine, [np.rint(16 * (2 * camera.project(point_m + rim_m) + 0.5)).astype(np.int32)], bgr, shift=4)
    return cv2.resize(fine, (640, 480), interpolation=cv2.INTER_AREA)


@pytest.mark.parametrize(
    ("colour", "bgr", "ground"),
    [
        ("green", (90, 170, 40), (200, 200, 200)),
        ("red", (40, 30, 210), (140, 172, 224)),  # on skin
        ("Blue", (200, 70, 30), (20, 20, 20)),
        ("#e0d020", (32, 208, 224), (90, 60, 50)),
    ],
)
def test_the_chosen_colour_is_found_and_labelled(colour, bgr, ground):
    picture = discs(LEG_M, bgr, ground)
    seen = SideCamera(CAMERA, Markers(colour, "round")).look(0.0, picture)
    assert CAMERA.project(seen.points_m) == pytest.approx(CAMERA.project(LEG_M), abs=0.2)
    assert seen.area_depth_m == pytest.approx(2.0, rel=0.05)
    assert PatchFinder("magenta").find(picture) == []


def test_distortion_does_not_change_the_depth():
    camera, leg_m = replace(CAMERA, distortion=(-0.3, 0, 0, 0, 0, 0, 0, 0)), LEG_M + np.array([1.0, 0, 0])
    seen = SideCamera(camera, Markers(shape="round")).look(0.0, discs(leg_m, (0, 200, 0), camera=camera))
    assert seen.area_depth_m == pytest.approx(2.0, rel=0.05)


def test_three_patches_that_form_no_leg_are_not_taken():
    scattered_m = np.array([[-0.9, -0.6, 2], [0.9, 0, 2], [-0.5, 0.7, 2]])
    assert np.isnan(SideCamera(CAMERA, Markers()).look(0.0, discs(scattered_m, (0, 200, 0))).points_m).all()


def test_running_with_hidden_markers_swaps_no_label():
    trial = simulate_leg("run", 5, seed=3, stand_s=0)
    side = SideCamera(CAMERA, Markers())
    pictures = film(trial.imus.time_s, trial.joints_m, 3, hidden=0.2)
    seen_m = np.array([side.look(index / 30, picture).points_m for index, picture in enumerate(pictures)])
    true_m = trial.joints_m[np.rint(np.arange(len(seen_m)) / 0.3).astype(int)]
    assert 0.72 < np.isfinite(seen_m).mean() <= 0.81
    assert np.nanmax(np.abs(CAMERA.project(seen_m) - CAMERA.project(true_m))) < 2.4


def test_spacing_mends_the_noise_and_the_bias_of_depth_by_area():
    rng, depths = np.random.default_rng(0), DepthFilter(LENGTHS_M)
    true_m = simulate_leg("walk", 6, seed=0).joints_m[::3]
    by_area_m = 1.08 * true_m[..., 2] + rng.normal(0, 0.1, (len(true_m), 3))
    points_m = [
        depths.update(0.03 * row, points / points[:, 2:], by_area_m[row], np.full(3, 0.1))
        for row, points in enumerate(true_m)
    ]
    assert np.sqrt(np.mean((np.array(points_m) - true_m)[30:, :, 2] ** 2)) < 0.025
    assert depths.area_scale == pytest.approx(1.08, abs=0.015)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"colour": "gren"}, "unknown"),
        ({"colour": "#808080"}, "grey"),
        ({"shape": "star"}, "square or round"),
        ({"size_m": 50}, "metres"),
        ({"size_m": float("nan")}, "metres"),
        ({"lengths_m": (None, 41)}, "shank length"),
    ],
)
def test_implausible_markers_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        Markers(**given)
