"""The terms of the batch against finite differences, and the closed forms against known answers."""

import gtsam
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from gait_fusion.walk import body
from gait_fusion.walk.batch import Batch, noise
from gait_fusion.walk.constraints import between, rolling
from gait_fusion.walk.events import Events, State, cycle_phase, double_supports, states
from gait_fusion.walk.features import Sightings
from gait_fusion.walk.inertial import ImuNoise, InertialChain
from gait_fusion.walk.landmarks import carried, triangulate
from gait_fusion.walk.motion import Path
from gait_fusion.walk.recording import even_imu
from gait_fusion.walk.synthesis import nominal_postures, place_root, refine_postures
from rider_model.rotations import about_z, best_rotation

generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def any_pose(random, size=1.0):
    return gtsam.Pose3.Expmap(size * random.uniform(-1, 1, 6))


def assert_jacobians(make_model, unknowns):
    def values(index=-1, step=None):
        batch = Batch()
        for i, unknown in enumerate(unknowns):
            if i == index:
                unknown = unknown + step if isinstance(unknown, np.ndarray) else unknown.retract(step)
            batch.unknown(unknown)
        return batch.values

    keys = list(range(len(unknowns)))
    model = make_model(keys)
    batch = Batch()
    batch.values = values()
    batch.add_term(model, keys, noise(np.ones(len(model(values())[0]))))
    columns = [
        (model(values(i, step))[0] - model(values(i, -step))[0]) / 2e-6
        for i, unknown in enumerate(unknowns)
        for step in 1e-6 * np.eye(len(unknown) if isinstance(unknown, np.ndarray) else 6)
    ]
    np.testing.assert_allclose(batch.linear_terms().linearize(values()).jacobian()[0], np.transpose(columns), atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_jacobians_match_finite_differences(seed):
    random = np.random.default_rng(seed)
    poses, (a, b, c), twist = (
        [any_pose(random, 0.6) for _ in range(3)],
        random.normal(size=(3, 3)),
        random.normal(size=6),
    )
    assert_jacobians(lambda keys: rolling(keys, a), [poses[0], b, c])
    assert_jacobians(lambda keys: between(keys, about_z(a[0]), b), poses)
    assert_jacobians(lambda keys: between(keys, about_z(a[0]), b), [*poses, c])
    assert_jacobians(lambda keys: carried(keys, twist), [*poses, np.array([0.03])])


def test_preintegration_follows_a_fast_tumble_sampled_at_100_hz():
    time_s = np.arange(0, 3, 0.01)
    spin, tumble = (Rotation.from_rotvec(np.outer(time_s, rate)) for rate in ([0, 0, 0.8], [0, 6.0, 0]))
    gyro = tumble.inv().apply([0, 0, 0.8]) + np.array([0, 6.0, 0])
    position = np.sin(np.outer(time_s, [2, 3, 5])) * 0.5
    accel = (spin * tumble).inv().apply(-position * np.square([2, 3, 5]) + [0, 0, 9.81])
    batch, truth = Batch(), Path(time_s, (spin * tumble).as_matrix(), position)
    errors = ImuNoise(1e-3, 1e-2, 0, 0, 0, 0.01)
    chain = InertialChain(batch, even_imu("imu", time_s, gyro, accel), time_s[10:-10:40], truth, np.zeros(3), errors)
    assert batch.graph.error(batch.values) < 3
    inside = time_s[10:250]
    np.testing.assert_allclose(chain.path().positions_at(inside), truth.positions_at(inside), atol=1e-3)


@given(generators)
def test_triangulation_finds_the_points(random):
    points, cameras = random.uniform([-2, -2, 3], [2, 2, 8], (5, 3)), np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0.5]])
    rotations = Rotation.from_rotvec(random.uniform(-0.2, 0.2, (3, 3))).as_matrix()
    picture, landmark = np.indices((3, 5)).reshape(2, -1)
    local = np.einsum("nji,nj->ni", rotations[picture], points[landmark] - cameras[picture])
    found = triangulate(rotations, cameras, Sightings(picture, landmark, local[:, :2] / local[:, 2:]))
    np.testing.assert_allclose(found, points, atol=1e-3)


@given(generators)
def test_best_rotation_is_proper_even_for_vectors_in_a_plane(random):
    rotation, vectors = any_pose(random, 1.8).rotation().matrix(), random.normal(size=(6, 3)) * [1, 1, 0]
    np.testing.assert_allclose(best_rotation(rotation @ vectors.T @ vectors), rotation, atol=1e-8)


def nominal():
    phase = np.linspace(0, 1, 50)
    return nominal_postures({"left": phase, "right": phase + 0.5}, np.ones(50))


def ends(postures):
    points = body.body_points(postures, 1.8)
    return {name: point for name, point in points.items() if name.endswith(("head", "ankle", "heel", "toe"))}


@pytest.mark.parametrize("yaw_rad", [-3.0, 0.7])
def test_closed_form_root_recovers_shift_and_yaw(yaw_rad):
    true = nominal()
    true[:, :3] = [4, -2, 0.9]
    true[:, body.PLACE["pelvis_heading"]] += yaw_rad
    np.testing.assert_allclose(place_root(nominal(), ends(true), 1.8), true, atol=1e-9)


def test_inverse_kinematics_reaches_the_feet_and_bends_the_knee_that_is_bent():
    true, knee = nominal(), body.PLACE["left_knee"]
    true[:, [knee, body.PLACE["left_hip_flexion"]]] += [0.5, 0.3]
    refined = refine_postures(nominal(), ends(true), 1.8)
    assert max(np.abs(ends(refined)[name] - point).max() for name, point in ends(true).items()) < 0.02
    assert np.mean(refined[:, knee] - nominal()[:, knee]) > 0.3


def test_positive_angles_mean_what_their_names_say():
    def moved(angle, point):
        postures = np.zeros((2, body.SIZE))
        postures[1, body.PLACE[angle]] = 0.3
        return np.diff(body.body_points(postures, 1.8)[point], axis=0)[0]

    for side, sign in body.SIDES.items():
        assert moved(f"{side}_hip_flexion", f"{side}_knee")[0] > 0.1
        assert sign * moved(f"{side}_hip_adduction", f"{side}_knee")[1] < -0.1
        assert sign * moved(f"{side}_hip_rotation", f"{side}_toe")[1] < -0.04
        assert moved(f"{side}_knee", f"{side}_ankle")[0] < -0.1
        assert moved(f"{side}_ankle", f"{side}_toe")[2] > 0.04
    assert moved("pelvis_obliquity", "left_hip")[2] > 0.02
    assert moved("trunk_lean", "neck")[0] > 0.1
    assert moved("trunk_side_lean", "neck")[1] < -0.1


def test_the_four_states_follow_the_events_of_both_feet():
    left = Events(np.array([1.0, 2.0, 3.0]), np.array([1.4, 2.4, 3.4]))
    right = Events(left.toe_off_s + 0.55, left.contact_s + 0.55)
    time_s = np.array([0.0, 1.2, 1.41, 1.54, 1.56, 1.94, 1.96, 2.01, 9.0])
    names = "STANCE SWING LOADING_RESPONSE LOADING_RESPONSE STANCE STANCE PRE_SWING SWING STANCE"
    assert [State(state).name for state in states(cycle_phase(time_s, left, right))] == names.split()
    np.testing.assert_allclose(cycle_phase(np.array([1.55, 1.95, 2.0, 2.2]), left, right), [0.1, 0.5, 0.6, 0.8])
    np.testing.assert_allclose(double_supports(left, right, 1.2, 2.2), [1.475, 1.975])
