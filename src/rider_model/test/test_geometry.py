"""Rotations, the camera, the Kalman update and the typical skeleton, against SciPy, OpenCV and textbook forms."""

import math

import casadi as ca
import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from rider_model import kalman, rotations, skeleton, symbolic
from rider_model.camera import INTRINSICS, CameraModel, to_pixels
from rider_model.errors import InputError
from rider_model.pose import JOINTS
from rider_model.typical_rig import Measurements, typical_rig

ROTVECS = st.tuples(*[st.floats(-1.75, 1.75)] * 3).map(np.array)
SEEDS = st.integers(0, 10_000).map(np.random.default_rng)
_ROTVEC = ca.SX.sym("rotvec", 3)
_MATRIX = symbolic.exp(_ROTVEC)
TURN = symbolic.Compiled([_ROTVEC], [_MATRIX, symbolic.log(_MATRIX), symbolic.quaternion(_MATRIX)])
CAYLEY = symbolic.Compiled([_ROTVEC], [symbolic.turn(_ROTVEC)])
K = [900, 0, 700, 0, 905, 515, 0, 0, 1]


@given(ROTVECS)
def test_rotations_agree_with_scipy(rotvec):
    expected = Rotation.from_rotvec(rotvec)
    matrix, log, quaternion = TURN(rotvec)
    np.testing.assert_allclose(matrix, expected.as_matrix(), atol=1e-8)
    np.testing.assert_allclose(rotations.exp(rotvec), expected.as_matrix(), atol=1e-8)
    np.testing.assert_allclose(log, rotvec, atol=1e-7)
    np.testing.assert_allclose(quaternion, expected.as_quat(canonical=True), atol=1e-8)
    stack = rotations.from_quaternions(np.array([1.1 * quaternion, np.zeros(4), np.full(4, np.nan)]))
    np.testing.assert_allclose(stack[0], expected.as_matrix(), atol=1e-8)
    assert np.isnan(stack[1:]).all()


@given(ROTVECS)
def test_a_turn_is_always_a_rotation_and_the_exponential_up_to_10_deg(rotvec):
    matrix = CAYLEY(rotvec)[0]
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(3), atol=1e-12)
    assert np.linalg.det(matrix) == pytest.approx(1)
    small = rotvec * math.radians(10) / max(np.linalg.norm(rotvec), 1)
    np.testing.assert_allclose(CAYLEY(small)[0], Rotation.from_rotvec(small).as_matrix(), atol=1.5e-6)


@given(ROTVECS)
def test_roll_pitch_and_yaw_are_about_fixed_axes(angles):
    expected = Rotation.from_euler("xyz", 200 * angles, degrees=True).as_matrix()
    np.testing.assert_allclose(rotations.from_rpy_deg(200 * angles), expected, atol=1e-9)


@given(SEEDS)
def test_the_camera_projects_as_opencv_does_and_back(random):
    camera = CameraModel.from_info(1392, 1040, K, random.normal(0, 0.02, 8), "rational_polynomial")
    points_m = random.uniform((-0.3, -0.3, 0.7), (0.3, 0.3, 1.5), (5, 3))
    expected = cv2.projectPoints(points_m, np.zeros(3), np.zeros(3), camera.matrix, np.array(camera.distortion))[0]
    np.testing.assert_allclose(camera.project(points_m), expected[:, 0], atol=1e-8)
    np.testing.assert_allclose(camera.rays(expected[:, 0]), points_m / points_m[:, 2:], atol=1e-4)


@given(SEEDS)
def test_a_fisheye_projects_as_opencv_does_and_back(random):
    terms = random.normal(0, 0.02, 4) / (1, 2, 4, 8)
    camera = CameraModel.from_info(1392, 1040, K, terms, "equidistant")
    points_m = np.vstack([random.uniform((-1, -1, 0.6), (1, 1, 1.5), (5, 3)), (0, 0, 1)])
    expected, slopes = cv2.fisheye.projectPoints(points_m[None], np.zeros(3), np.zeros(3), camera.matrix, terms)
    np.testing.assert_allclose(camera.project(points_m), expected[0], atol=1e-6)
    np.testing.assert_allclose(camera.jacobian(points_m), slopes[:, 11:14].reshape(-1, 2, 3), atol=1e-3)
    np.testing.assert_allclose(camera.rays(expected[0]), points_m / points_m[:, 2:], atol=1e-5)
    assert CameraModel.from_info(1392, 1040, K, *camera.lens[::-1]) == camera


@pytest.mark.parametrize("model", ["plumb_bob", "equidistant"])
@pytest.mark.parametrize("point", [(0.0, 0.0), (0.8, -0.4)])
def test_symbols_project_alike_even_on_the_optical_axis(model, point):
    camera = CameraModel.from_info(1392, 1040, K, [0.1, -0.02, 0.003, 0.001], model)
    flat, intrinsics = ca.SX.sym("flat", 2), ca.SX.sym("intrinsics", INTRINSICS)
    pixels = ca.vertcat(*to_pixels(flat[0], flat[1], ca.vertsplit(intrinsics)))
    found = symbolic.Compiled([flat, intrinsics], [pixels, ca.jacobian(pixels, flat)])(point, camera.intrinsics)
    np.testing.assert_allclose(found[0], camera.project([*point, 1]), atol=1e-9)
    np.testing.assert_allclose(found[1], camera.jacobian([*point, 1])[:, :2], atol=1e-4)


@pytest.mark.parametrize(
    ("k", "model", "words"),
    [
        ([0] * 9, "plumb_bob", "uncalibrated"),
        ([math.nan] * 9, "plumb_bob", "finite"),
        (K, "double_sphere", "double_sphere"),
    ],
)
def test_an_unusable_camera_is_refused(k, model, words):
    with pytest.raises(InputError, match=words):
        CameraModel.from_info(1392, 1040, k, [0.1, 0, 0, 0], model)


@given(SEEDS, st.sampled_from("CF"))
def test_the_update_is_the_textbook_one(random, order):
    root, jacobian, residual = random.normal(size=(6, 6)), random.normal(size=(3, 6)), random.normal(size=3)
    before = root @ root.T
    gain = before @ jacobian.T @ np.linalg.inv(jacobian @ before @ jacobian.T + np.diag([1, 2, 3]))
    covariance = np.array(before, order=order)
    np.testing.assert_allclose(kalman.update(covariance, jacobian, residual, np.array([1, 2, 3])), gain @ residual)
    np.testing.assert_allclose(covariance, before - gain @ jacobian @ before, atol=1e-9)


def test_a_failed_update_changes_nothing():
    covariance = np.eye(2)
    with pytest.raises(np.linalg.LinAlgError):
        kalman.update(covariance, np.eye(2), np.ones(2), np.array([1, -5]))
    np.testing.assert_array_equal(covariance, np.eye(2))


@pytest.mark.parametrize("saddle_height_m", [0.66, 0.73])
def test_a_typical_rider_reaches_pedals_and_grips(saddle_height_m):
    rig = typical_rig(Measurements(height=1.78, mass=70, saddle_height=saddle_height_m, reach=0.62, drop=0.0))
    for crank_rad in np.linspace(0, math.tau, 9):
        joints_m = skeleton.nominal_joints(rig, crank_rad, 0.05)
        feet_m, hands_m = (joints_m[JOINTS.index(f"left_{name}") :][:2] for name in ("pedal", "wrist"))
        np.testing.assert_allclose(feet_m, skeleton.pedals_m(rig, crank_rad), atol=1e-6)
        np.testing.assert_allclose(hands_m, skeleton.grips_m(rig, 0.05), atol=1e-6)
    assert skeleton.pedals_m(rig, 0)[1, 2] > skeleton.pedals_m(rig, 0)[0, 2]
