"""Joint centres and long axes of a pedalling leg whose sensors are strapped on at random."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gait_fusion.leg import joint_centres
from rider_model import rotations

STEP_S, THIGH_M, SHANK_M = 0.01, 0.44, 0.42


def pedalling(seed, rpm):
    """The strapdown, each segment's axes in its sensor's, and the sensors' places. Planar points are x + iz."""
    random, time_s = np.random.default_rng(seed), np.arange(0, 12, STEP_S)
    crank_rad = rpm / 60 * 2 * np.pi * time_s
    foot_rad = np.radians(-50 + 10 * np.sin(crank_rad))
    ankle_m = 0.23 - 0.77j + 0.17j * np.exp(-1j * crank_rad) - 0.16 * np.exp(1j * foot_rad)
    lift_rad = np.arccos((THIGH_M**2 + abs(ankle_m) ** 2 - SHANK_M**2) / (2 * THIGH_M * abs(ankle_m)))
    knee_m = THIGH_M * np.exp(1j * (np.angle(ankle_m) + lift_rad))
    places_m, mounts = random.uniform((-0.07, -0.07, -0.3), (0.07, 0.07, -0.15), (2, 3)), Rotation.random(2, seed)
    gyros, accels = [], []
    for index, (top_m, bottom_m) in enumerate(((0 * knee_m, knee_m), (knee_m, ankle_m))):
        pitch_rad = -np.angle(1j * (bottom_m - top_m))
        segment = Rotation.from_rotvec(np.outer(pitch_rad, (0, 1, 0)))
        path_m = np.column_stack([top_m.real, 0 * time_s, top_m.imag]) + segment.apply(places_m[index])
        force = np.diff(path_m, 2, axis=0) / STEP_S**2 + (0, 0, rotations.GRAVITY_M_S2)
        gyros.append(mounts[index].apply(np.outer(np.gradient(pitch_rad, STEP_S)[1:-1], (0, 1, 0))))
        accels.append(mounts[index].apply(segment[1:-1].inv().apply(force)))
    gyro, accel = (np.stack(values, axis=1) for values in (gyros, accels))
    noisy = gyro + random.normal(0, 0.01, gyro.shape), accel + random.normal(0, 0.1, accel.shape)
    return joint_centres.Strapdown(time_s[1:-1], *noisy), mounts.as_matrix(), places_m


@pytest.mark.parametrize(("seed", "rpm"), [(0, 90), (1, 55), (2, 110), (3, -70)])
def test_pedalling_shows_the_knee_the_hip_and_both_long_axes(seed, rpm):
    strapdown, sensor_R_segment, places_m = pedalling(seed, rpm)
    knee = joint_centres.fit_hinge(strapdown, np.arange(len(strapdown.gyro_rad_s)))
    knees_m = places_m + rotations.rotate(sensor_R_segment.swapaxes(1, 2), knee.levers_m)
    assert knees_m[:, ::2] == pytest.approx(np.array([[0, -THIGH_M], [0, 0]]), abs=0.02)
    leg = joint_centres.fit_pedalling_leg(strapdown, knee)
    assert leg.axes == pytest.approx(sensor_R_segment[..., 1], abs=0.01)
    assert leg.thigh_length_m == pytest.approx(THIGH_M, abs=0.02)
    errors_deg = np.degrees(np.abs(rotations.angle_about(leg.axes, leg.ups, sensor_R_segment[..., 2])))
    assert (errors_deg < (0.2, 2.7)).all()


def test_stacks_of_rotations_agree_with_scipy():
    random = np.random.default_rng(0)
    rotvecs, vectors = random.normal(size=(2, 9, 3)) * np.arange(9)[:, None] / 4
    expected = Rotation.from_rotvec(rotvecs)
    np.testing.assert_allclose(rotations.exps(rotvecs), expected.as_matrix(), atol=1e-12)
    np.testing.assert_allclose(rotations.rotate(expected.as_matrix(), vectors), expected.apply(vectors), atol=1e-12)
    product = rotations.running_product(expected.as_matrix())[-1]
    np.testing.assert_allclose(product, np.linalg.multi_dot(list(expected.as_matrix())), atol=1e-12)
    np.testing.assert_allclose(rotations.best_rotation((vectors @ product.T).T @ vectors), product, atol=1e-9)
