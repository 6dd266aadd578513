"""The filter's derivations, each against an independent computation."""

import casadi as ca
import numpy as np
import pytest
from ekf_pose.core import Fused, Moved
from ekf_pose.models.trunk_dynamics import UpperBody
from ekf_pose.smoother import Hindsight
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from rider_model import kalman

# The other rows' Jacobians leave out, on purpose, terms that are mostly noise.
EXACT_ROWS = ("ends.", "posture.", "rolling")


def differences(function, x, step=1e-6):
    return np.column_stack([(function(x + d) - function(x - d)) / (2 * step) for d in step * np.eye(len(x))])


@pytest.fixture(scope="module")
def midway(road):
    """A filter in the middle of a ride, with the ticks that come next."""
    frames = [sample for call, sample in road.calls if call == "add_frame"][400:406]
    core = road.run(lambda call, sample, time_s: sample if time_s < 4 else None).estimator.core
    ticks = [np.concatenate([f.gyro_rad_s, f.accel_m_s2, f.encoders_rad], axis=None) for f in frames]
    return core, ticks


def test_the_measurement_jacobian_matches_finite_differences(midway):
    core, ticks = midway
    model, sweep, delay = core.model, core.sweep, core.model.state.at["camera.delay"].start
    for tick in ticks:
        sweep = model.advance(core.x, sweep, tick)[0].copy()
    sweep = model.empty(sweep)[0].copy()
    intrinsics, light = core.readings[model.readings.at["intrinsics"]], sweep[: model.sweep.light_size]
    names = np.array([group.name for group in model.groups])[model.group_of_row]
    dots, others = np.char.startswith(names, "dots."), np.array([name.startswith(EXACT_ROWS) for name in names])

    def errors(x):
        pixels = model.expect(x, light, intrinsics, core.x[delay] - x[delay])[0][:, :2]
        return np.concatenate([pixels.ravel(), model.measure(x, sweep, core.readings)[0][others]])

    found = model.linearise(core.x, sweep, core.readings)[0]
    # The cycles are held at the crank's angle.
    columns = np.arange(len(core.x)) != model.state.at["encoders.crank_offset_deg"].start
    assert (dots.sum(), others.sum()) == (14, 18)
    expected = differences(errors, core.x)[:, columns]
    np.testing.assert_allclose(np.vstack([found[dots], found[others]])[:, columns], expected, rtol=1e-3, atol=1e-3)


def test_the_transition_jacobian_matches_finite_differences_through_the_sweep(midway):
    core, ticks = midway
    model = core.model

    def moved(x):
        sweep = model.advance(x, core.sweep, ticks[0])[0]
        sweep = model.empty(sweep)[0].copy()
        for tick in ticks[1:]:
            sweep = model.advance(x, sweep, tick)[0].copy()
        return model.predict(x, sweep)[0][: model.moving].copy(), sweep

    expected = differences(lambda x: moved(x)[0], core.x)
    found = model.transition(core.x, moved(core.x)[1])[0]
    assert not expected[:, model.driving :].any()
    np.testing.assert_allclose(found[:, : model.moving], expected[:, : model.moving], atol=1e-4)
    # The sensors' errors act through the step's mean rate, which is good to a few per cent of the step's length.
    np.testing.assert_allclose(found, expected[:, : model.driving], rtol=0.1, atol=0.012)


@given(st.integers(0, 1000))
def test_the_trunk_moment_matches_newton_and_euler_for_a_cloud_of_points(seed):
    random = np.random.default_rng(seed)
    body = UpperBody(48.0, 0.3, (2.6, 2.4, 0.9))
    # Six equal masses with the same centre and inertia.
    squares = (np.sum(body.inertia_kg_m2) / 2 - body.inertia_kg_m2) * 3 / body.mass_kg
    points_m = np.vstack([np.diag(np.sqrt(squares)), -np.diag(np.sqrt(squares))]) + np.array([0, 0, body.centre_m])
    turning, travelling, step_s = random.normal(0, 1, (3, 3)), random.normal(0, 2, (3, 3)), 1e-4

    def at(time_s):
        powers = time_s ** np.arange(3)
        return Rotation.from_rotvec(powers @ turning), powers @ travelling

    def rate(time_s):
        return (at(time_s + step_s / 2)[0] * at(time_s - step_s / 2)[0].inv()).as_rotvec() / step_s

    places_m = [turn.apply(points_m) + pelvis_m for turn, pelvis_m in map(at, (-step_s, 0.0, step_s))]
    gravity = np.array([0, 0, 9.81])
    forces_n = body.mass_kg / 6 * ((places_m[0] - 2 * places_m[1] + places_m[2]) / step_s**2 + gravity)
    expected_nm = np.cross(places_m[1] - travelling[0], forces_n).sum(axis=0)

    change = (rate(step_s / 2) - rate(-step_s / 2)) / step_s
    found_nm = body.moment_nm(*map(ca.DM, (at(0.0)[0].as_matrix(), rate(0.0), change, 2 * travelling[2] + gravity)))
    np.testing.assert_allclose(found_nm.full().ravel(), expected_nm, atol=0.01)


@given(st.integers(0, 1000))
def test_the_backward_pass_matches_conditioning_on_all_measurements_at_once(seed):
    random, size, moving = np.random.default_rng(seed), 5, 2
    x, covariance, trace = np.zeros(size), np.eye(size), []
    # The same process, as linear maps of the first state and the noises.
    now, seen, values = np.eye(size, 4 * size), [], []
    for step in range(1, 4):
        moved = Moved(random.normal(0, 1, (moving, 4)), random.uniform(0.5, 1, size))
        matrix = np.diag(moved.fading)
        matrix[:moving] = np.pad(moved.rows, ((0, 0), (0, 1)))
        x, covariance = matrix @ x, matrix @ covariance @ matrix.T + np.eye(size)
        now = matrix @ now + np.eye(size, 4 * size, step * size)
        jacobian, value = random.normal(0, 1, (2, size)), random.normal(0, 1, 2)
        cross = jacobian @ covariance
        fused = Fused(jacobian, cross, cross @ jacobian.T + np.eye(2), value - jacobian @ x)
        x = x + kalman.apply_gain(covariance, fused.cross, fused.innovation, fused.residual)
        trace += [moved, fused]
        seen.append(jacobian @ now)
        values.append(value)
    hindsight = Hindsight(size)
    hindsight.undo(trace)
    rows = np.vstack(seen)
    joint = np.linalg.inv(np.eye(4 * size) + rows.T @ rows)
    np.testing.assert_allclose(hindsight.pull, (joint @ rows.T @ np.concatenate(values))[:size], atol=1e-8)
    np.testing.assert_allclose(np.eye(size) - hindsight.information, joint[:size, :size], atol=1e-8)
