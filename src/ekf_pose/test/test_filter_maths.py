"""The filter's derivations, each against an independent computation."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ekf_pose.filtering.ekf import Fused, Moved
from ekf_pose.filtering.smoother import Hindsight
from ekf_pose.filtering.timeline import tick_values
from ekf_pose.measurements import MODELS, SKELETON, steady_legs
from ekf_pose.measurements.trunk_dynamics import UpperBody
from rider_model import kalman
from rider_model.samples import DOTS, IMUS
from rider_model.segments import TABLE, named
from rider_model.symbolic import Compiled

KITS = {
    "six": {},
    "full": {"imus": IMUS, "dots": DOTS},
    "trainer": {"imus": (*named("pelvis", "thigh"), "left_shank"), "imus_alone": True, "course": "trainer"},
}


def differences(function, size, step=1e-6):
    return np.column_stack([(function(d) - function(-d)) / (2 * step) for d in step * np.eye(size)])


def mover(variables):
    """`moved(values, errors)`, as the filter corrects them."""
    change = ca.SX.sym("change", variables.errors.size)
    moved = Compiled([variables.values.vector, change], [variables.moved(change)])
    return lambda values, errors: moved(values, errors)[0].copy()


@pytest.fixture(scope="module", params=KITS)
def midway(request, recording):
    """A filter in the middle of a ride, with the ticks that come next. The saddle is unmeasured, for `saddle_fit`."""
    ride = recording(seed=2, duration_s=3, packet_loss=0, **KITS[request.param])
    rig = replace(ride.rig, measured_to=replace(ride.rig.measured_to, keys={"rider.hip": 0.03}))
    ekf = ride.run(lambda call, sample, time_s: sample if time_s < 2.5 else None, rig).estimator.ekf
    frames = [sample for call, sample in ride.calls if call == "add_frame" and sample.time_s > ekf.time_s + 0.005]
    heard = [frame for frame in frames if np.isfinite(frame.accel_m_s2[np.isin(IMUS, list(rig.imus))]).all()]
    return ekf, [tick_values(frame) for frame in heard[:6]]


def test_the_jacobian_of_every_row_matches_finite_differences_where_the_filter_linearises(midway):
    ekf, model = midway[0], midway[0].model
    state, coordinates, frozen = model.state, model.coordinates, model.scene.frozen
    symbols = [state.values.vector, coordinates.values.vector, model.increments.vector, model.readings.vector]
    errors = ca.vertcat(coordinates.errors.vector, state.errors.vector)
    residual = ca.vertcat(*(group.error for group in model.groups))
    constants = ca.vertcat(*(symbol for symbol in frozen.symbols if ca.depends_on(residual, symbol)))

    def compiled(expression, *more):
        return Compiled([*symbols, *more], [ca.substitute(expression, errors, ca.SX.zeros(errors.numel()))])

    rows = compiled(residual, constants)
    steady, terms = map(compiled, frozen.release([coordinates.pack(steady_legs.coordinates(model.scene)), constants]))
    move_q, move_x, size = mover(coordinates), mover(state), coordinates.errors.size
    inputs = ekf.last_increments, np.nan_to_num(ekf.readings, nan=0.5)  # so that unseen dots have rows too
    overstretched = ekf.skeleton.q.copy()  # a limit's row is flat until the limit is passed
    for segment in (TABLE[name] for name in model.scene.body.frames if TABLE[name].hinge):
        overstretched[coordinates.values.at[segment.joint]] = np.radians(segment.hinge.limits_deg[0] - 5)

    def expected_at(q):
        fixed = terms(ekf.x, q, *inputs)[0].copy()
        return differences(
            lambda d: rows(move_x(ekf.x, d[size:]), move_q(q, d[:size]), *inputs, fixed)[0].copy(), errors.numel()
        )

    sloped = np.zeros(len(model.group_of_row), bool)
    for q in (ekf.skeleton.q, overstretched):
        expected = expected_at(steady(ekf.x, q, *inputs)[0].copy())
        np.testing.assert_allclose(model.linearise(ekf.x, q, *inputs)[2], expected, rtol=1e-5, atol=1e-5)
        sloped |= np.abs(expected).max(axis=1) > 0.01
    assert sloped.all()
    if "left_foot" not in model.rig.imus:
        assert np.abs(model.linearise(ekf.x, ekf.skeleton.q, *inputs)[2] - expected_at(ekf.skeleton.q)).max() > 1e-3
    absent = {name for name, make in (SKELETON | MODELS).items() if not list(make(model.scene))}
    if set(model.rig.imus) == set(IMUS[:6]):
        assert absent == {"thigh_swing"}, "a model needs another kit"
    elif not model.rig.encoders:
        assert "thigh_swing" not in absent


@pytest.mark.parametrize("midway", ["six"], indirect=True)
def test_the_frozen_lens_gives_the_slopes_of_the_whole_projection(midway):
    ekf, model = midway[0], midway[0].model
    move_q, move_x, size = mover(model.coordinates), mover(model.state), model.coordinates.errors.size
    x, q = ekf.x.copy(), ekf.skeleton.q
    for name, place in model.state.values.at.items():
        if name.endswith(".dot.tissue"):  # these cycles are held at the crank's angle
            x[place] = 0
    expected = differences(
        lambda d: model.project(move_x(x, d[size:]), move_q(q, d[:size]), ekf.readings)[0][:, :2].flatten(),
        size + model.size,
    )
    found = model.sensitivity(x, q, ekf.carried([]), ekf.readings)[2][-len(expected) :]
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-4)


def test_the_transition_jacobian_matches_finite_differences_through_the_increments(midway):
    (ekf, ticks), model = midway, midway[0].model
    move_x = mover(model.state)

    def transition(x):
        increments = model.empty(model.advance(x, ekf.increments, ticks[0])[0])[0]
        for tick in ticks[1:]:
            increments = model.advance(x, increments, tick)[0]
        return [result.copy() for result in model.transition(x, increments, ekf.readings)]

    after, found, _ = transition(ekf.x)
    expected = differences(
        lambda d: model.change(transition(move_x(ekf.x, d))[0], after)[0][: model.moving].copy(), model.size
    )
    assert not expected[:, model.driving :].any()
    np.testing.assert_allclose(found[:, : model.moving], expected[:, : model.moving], atol=1e-5)
    # The sensors' errors act through the step's mean rate and force, which is good to a share of each column.
    misfit = np.abs(found - expected[:, : model.driving]).max(axis=0) / np.abs(found).max(axis=0)
    assert misfit.max() < 0.05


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
