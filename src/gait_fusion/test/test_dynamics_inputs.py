"""Keypoints into the plane, IMUs onto segments, and triangulation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from gait_fusion.dynamics.keypoints import to_recording
from gait_fusion.dynamics.mounting import add_imus
from gait_fusion.dynamics.recording import even_grid_s, resample, rms, scale_body
from gait_fusion.dynamics.triangulation import triangulate
from gait_fusion.simulation.planar import BODY, SimulatedWalk
from rider_io.markers import Markers
from rider_model.errors import InputError

WALK = SimulatedWalk(5.0)
SEEN = to_recording("walk", WALK.keypoints(), None, None)
IMUS = WALK.imus()


def moved(markers, change):
    return replace(markers, positions_m={name: change(values) for name, values in markers.positions_m.items()})


def assert_on_the_true_plane(recording, tolerance_m=0.005):
    found, true = recording.keypoints_m, BODY.points_m(WALK.pose(recording.time_s))
    np.testing.assert_allclose(found - found[0, 0].real, true - true[0, 0].real, atol=tolerance_m)


@settings(max_examples=12)
@given(st.floats(-3.2, 3.2), st.sampled_from([(0, 0, 0), (90, 0, 0), (180, 0, 0), (0, 90, 0)]))
def test_any_heading_and_any_vertical_axis_give_the_same_plane(heading_rad, axes_deg):
    markers = replace(WALK, heading_rad=heading_rad).keypoints(noise_m=0)
    turned = moved(markers, Rotation.from_euler("xyz", axes_deg, degrees=True).apply)
    assert_on_the_true_plane(to_recording("walk", turned, None, None))


def test_one_foot_turned_out_does_not_turn_the_plane():
    markers = WALK.keypoints(noise_m=0)
    markers.positions_m["LBigToe"][:, 1] += 0.1
    assert_on_the_true_plane(to_recording("walk", markers, None, None), 0.02)


@pytest.mark.parametrize(
    "parts", [("Hip", "Knee", "Ankle", "BigToe"), ("Knee", "Ankle", "BigToe"), ("Ankle", "BigToe")]
)
@pytest.mark.parametrize("flat", [False, True], ids=["in space", "in one side view"])
def test_legs_that_a_detector_exchanged_are_swapped_back(parts, flat):
    sound = moved(WALK.keypoints(30.0, 0.01), lambda values: values * (1, not flat, 1))
    swapped, rows = moved(sound, np.copy), np.r_[:6, 41:58, 100]
    for part in parts:
        for side, other in ("LR", "RL"):
            swapped.positions_m[side + part][rows] = sound.positions_m[other + part][rows]
    expected, found = (to_recording("walk", markers, None, None) for markers in (sound, swapped))
    np.testing.assert_allclose(found.keypoints_m, expected.keypoints_m, atol=1e-9)
    assert not expected.notes
    assert "0.00 to 0.17 s, 1.37 to 1.90 s, 3.33 to 3.33 s, and were swapped back" in found.notes[0]


def test_a_turn_is_reported():
    markers = WALK.keypoints(noise_m=0)
    turn = Rotation.from_euler("z", np.interp(markers.time_s, [2, 3], [0, np.pi / 2])[:, None])
    hip = markers.positions_m["LHip"].copy()
    (note,) = to_recording("walk", moved(markers, lambda values: hip + turn.apply(values - hip)), None, None).notes
    assert "turns from" in note
    assert not SEEN.notes


@pytest.mark.parametrize("pattern", ["{side}_{part}", "Subject 1:{letter}{part}", "{part}.{letter}"])
def test_keypoint_names_of_other_tools(pattern):
    markers, sides = WALK.keypoints(noise_m=0), {"L": "left", "R": "right"}
    renamed = {
        pattern.format(side=sides[name[0]], letter=name[0], part=name[1:].upper()): values
        for name, values in markers.positions_m.items()
    }
    assert_on_the_true_plane(to_recording("walk", Markers(markers.time_s, renamed), None, None))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: moved(m, lambda values: 1000 * values), "unit of length"),
        (lambda m: moved(m, Rotation.from_euler("x", 0.7).apply), "none is vertical"),
        (lambda m: moved(m, lambda values: values * np.nan), "hardly ever seen"),
        (lambda m: replace(m, time_s=1000 * m.time_s), "check the unit"),
        (lambda m: replace(m, time_s=10 * m.time_s), "frames a second"),
        (lambda m: Markers(m.time_s, {k: v for k, v in m.positions_m.items() if k != "RKnee"}), "right_knee"),
    ],
)
def test_unusable_keypoints_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        scale_body(to_recording("walk", change(WALK.keypoints()), None, None), {})


@given(st.sampled_from([15, 24, 29.97, 50, 60, 100, 120, 240]), st.integers(5, 20))
def test_resampling_keeps_a_ramp_and_its_gap(rate_hz, tenths):
    time_s = np.round(7 + np.arange(3 * rate_hz) / rate_hz, 4)
    lost = np.abs(time_s - 7.15 - tenths / 10) < 0.15
    grid_s = even_grid_s(time_s[~lost])
    values = resample(time_s[~lost], time_s[~lost, None], grid_s)[:, 0]
    assert 49 <= 1 / np.diff(grid_s).mean() <= 101
    assert np.isnan(values[np.abs(grid_s - 7.15 - tenths / 10) < 0.14]).all()
    assert np.isfinite(values).mean() > 0.8
    assert np.nanmax(np.abs(values - grid_s)) < 0.005


def rate_errors(recording, walk):
    true = (walk.pose(recording.time_s + 1e-4) - walk.pose(recording.time_s - 1e-4))[:, 2:] / 2e-4
    assert np.isfinite(recording.gyro_rad_s).mean() > 0.95
    return rms(recording.gyro_rad_s - true)


@pytest.mark.parametrize(
    ("seed", "late_s", "stated_s", "limit_rad_s"),
    [(0, 0, None, 0.07), (1, 0.12, None, 0.07), (2, 1e9, None, 0.07), (3, 2.6, -2.5, 0.17)],
)
def test_mounting_and_lag_are_found(seed, late_s, stated_s, limit_rad_s):
    walk = replace(WALK, seed=seed)
    imus = {name: replace(imu, time_s=imu.time_s + late_s) for name, imu in walk.imus().items()}
    errors = rate_errors(add_imus(to_recording("walk", walk.keypoints(), None, None), imus, stated_s), walk)
    assert errors.max() < limit_rad_s


def test_a_drifting_clock_is_followed():
    walk = SimulatedWalk(95.0)
    imus = {name: replace(imu, time_s=imu.time_s * 1.001) for name, imu in walk.imus().items()}
    assert rate_errors(add_imus(to_recording("walk", walk.keypoints(), None, None), imus), walk).max() < 0.07


def each(**changes):
    return {name: replace(imu, **{k: f(getattr(imu, k)) for k, f in changes.items()}) for name, imu in IMUS.items()}


@pytest.mark.parametrize(
    ("imus", "message"),
    [
        (each(gyro_rad_s=np.degrees), "--gyro-unit"),
        (each(gyro_rad_s=np.radians), "--gyro-unit"),
        (each(gyro_rad_s=np.zeros_like), "does not follow"),
        (each(time_s=lambda values: 1000 * values), "--time-unit"),
        (each(accel_m_s2=lambda values: values / 9.81), "--accel-unit"),
        (each(time_s=lambda values: values + 1.1), r"--imu-offset=-1\.1"),
        (dict(zip(IMUS, [list(IMUS.values())[i] for i in (0, 4, 5, 6, 1, 2, 3)], strict=True)), "swapped"),
        (IMUS | {"left_thigh": IMUS["right_thigh"], "right_thigh": IMUS["left_thigh"]}, "swapped"),
        (IMUS | {"left_thigh": IMUS["left_shank"], "left_shank": IMUS["left_thigh"]}, "swapped"),
        (IMUS | {"left_foot": IMUS["left_shank"], "left_shank": IMUS["left_foot"]}, "swapped"),
        (IMUS | {"left_foot": IMUS["left_shank"]}, "same readings"),
    ],
)
def test_wrong_imus_are_refused(imus, message):
    with pytest.raises(InputError, match=message):
        add_imus(SEEN, imus)


def scene(seed, views):
    random = np.random.default_rng(seed)
    turns = Rotation.from_euler("y", np.linspace(0, 2, views)[:, None]).as_matrix()
    poses = np.array([np.column_stack([turn, [0, 0, 5.0]]) for turn in turns])
    points = random.uniform(-1, 1, (20, 3))
    in_view = np.einsum("vij,nj->nvi", poses, np.column_stack([points, np.ones(20)]))
    return poses, in_view[..., :2] / in_view[..., 2:], random.uniform(0.3, 1, (20, views)), points


@given(st.integers(0, 1000), st.integers(3, 6))
def test_triangulation_is_exact_and_drops_a_view_that_disagrees(seed, views):
    poses, rays, confidence, points = scene(seed, views)
    rays[:10, seed % views, 1] += 0.2
    np.testing.assert_allclose(triangulate(poses, rays, confidence), points, atol=1e-9)


def test_a_doubtful_view_counts_less_and_one_view_is_a_gap():
    poses, rays, confidence, points = scene(0, 3)
    rays[:, 0, 1] += 0.01
    confidence[:] = 1.0
    equal = rms((triangulate(poses, rays, confidence) - points).ravel())
    confidence[:, 0] = 0.2
    assert rms((triangulate(poses, rays, confidence) - points).ravel()) < equal / 10
    confidence[:, :2] = 0.0
    assert np.isnan(triangulate(poses, rays, confidence)).all()
