"""The equations of motion, and the derivatives that IPOPT is given."""

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gait_fusion.dynamics import body as model
from gait_fusion.dynamics.costs import Terms
from gait_fusion.dynamics.recording import Noise
from gait_fusion.dynamics.trajectory import Stretch
from gait_fusion.simulation.planar import SimulatedWalk

BODY = model.Body((0.5, 0.43, 0.40, 0.15, 0.41, 0.42, 0.16), (0.3, 0.2))


@pytest.fixture(scope="module")
def dynamics():
    """Accelerations from pose, velocity, torques, ground forces and residuals; and the energy."""
    pose, velocity, acceleration = (ca.SX.sym(name, 9) for name in "qva")
    loads = [ca.SX.sym("torques", 6), ca.SX.sym("ground", 2, 4), ca.SX.sym("residual", 3)]
    imbalance = BODY.imbalance(pose, velocity, acceleration, *loads)
    solved = ca.solve(ca.jacobian(imbalance, acceleration), -ca.substitute(imbalance, acceleration, ca.SX.zeros(9)))
    forward = ca.Function("forward", [pose, velocity, *loads], [solved])
    energy = ca.Function("energy", [pose, velocity], [sum(BODY.energies(pose, velocity))])
    return lambda *inputs: forward(*inputs).full().ravel(), lambda state: float(energy(state[:9], state[9:]))


def test_the_masses_add_up_to_the_body():
    assert sum(model.INERTIA[kind][0] for kind in model.KINDS) == pytest.approx(1.0)


@pytest.mark.parametrize("strength", [0.0, 0.003])
def test_energy_changes_only_by_the_work_of_the_loads(dynamics, strength):
    forward, energy = dynamics
    random = np.random.default_rng(0)
    torques, ground, residual = (strength * random.normal(size=size) for size in (6, (2, 4), 3))
    start = random.normal(size=18)

    def rate(_, state):
        return np.concatenate([state[9:], forward(state[:9], state[9:], torques, ground, residual)])

    def work(state):
        trunk, *legs = state[2:9]
        joints = [
            angle
            for thigh, shank, foot in (legs[:3], legs[3:])
            for angle in (thigh - trunk, thigh - shank, foot - shank)
        ]
        soles = BODY.soles_m(state[None, :9]).ravel()
        return torques @ joints + ground[0] @ soles.real + ground[1] @ soles.imag + residual @ state[:3]

    end = solve_ivp(rate, (0, 0.5), start, method="DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    assert np.abs(end - start)[2:9].max() > 0.3
    assert energy(end) - energy(start) == pytest.approx(work(end) - work(start), abs=1e-7)


def mujoco_xml():
    """The same body in joint coordinates, with flexion and dorsiflexion positive."""

    def segment(index, origin, direction, joints, children=""):
        mass, along, radius = model.INERTIA[model.KINDS[index]]
        length = BODY.lengths_m[index]
        x, z = np.multiply(direction, along * length)
        inertia = f"{mass * (radius * length) ** 2} " * 3
        inertial = f'<inertial pos="{x} 0 {z}" mass="{mass}" diaginertia="{inertia}"/>'
        return f'<body name="{model.SEGMENTS[index]}" pos="0 0 {origin}">{joints}{inertial}{children}</body>'

    forwards, backwards = '<joint axis="0 -1 0"/>', '<joint axis="0 1 0"/>'
    legs = ""
    for thigh in (1, 4):
        foot = segment(thigh + 2, -BODY.lengths_m[thigh + 1], (1, 0), forwards)
        legs += segment(
            thigh, 0, (0, -1), forwards, segment(thigh + 1, -BODY.lengths_m[thigh], (0, -1), backwards, foot)
        )
    root = '<joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/>' + forwards
    return f'<mujoco><option gravity="0 0 -9.81"/><worldbody>{segment(0, 0, (0, 1), root, legs)}</worldbody></mujoco>'


def test_accelerations_agree_with_mujoco(dynamics):
    mujoco = pytest.importorskip("mujoco")
    engine = mujoco.MjModel.from_xml_string(mujoco_xml())
    data, random = mujoco.MjData(engine), np.random.default_rng(1)
    absolute = np.eye(9)
    absolute[3:, 2] = 1
    absolute[3:6, 3:6] = absolute[6:, 6:] = [[1, 0, 0], [1, -1, 0], [1, -1, 1]]
    for _ in range(20):
        data.qpos, data.qvel = random.normal(size=9), 3 * random.normal(size=9)
        torques, ground, residual = random.normal(size=6), random.normal(size=(2, 4)), random.normal(size=3)
        pose = absolute @ data.qpos
        mujoco.mj_forward(engine, data)
        applied = np.concatenate([residual, torques])
        for i, sole in enumerate(BODY.soles_m(pose[None]).ravel()):
            force, foot = np.array([ground[0, i], 0, ground[1, i]]), engine.body(f"{model.SIDES[i // 2]}_foot").id
            mujoco.mj_applyFT(engine, data, force, np.zeros(3), np.array([sole.real, 0, sole.imag]), foot, applied)
        data.qfrc_applied = applied
        mujoco.mj_forward(engine, data)
        ours = dynamics[0](pose, absolute @ data.qvel, torques, ground, residual)
        np.testing.assert_allclose(ours, absolute @ data.qacc, rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("terms", [Terms(), Terms(keypoints=False, periodic=True)])
def test_the_sparse_derivatives_match_finite_differences(terms):
    program = Stretch(BODY, SimulatedWalk(1.1).recording(), Noise(), terms, count=5).program
    problem, random = program.problem, np.random.default_rng(2)
    values = ca.Function("values", [problem["x"], problem["p"]], [problem["f"], problem["g"]])
    w, direction = 1e-3 * random.normal(size=(2, problem["x"].numel()))
    w += 0.3
    data, multipliers = random.uniform(size=problem["p"].numel()), random.normal(size=problem["g"].numel())

    def slope(function):
        return np.ravel(function(w + 1e-3 * direction) - function(w - 1e-3 * direction)) / 2e-3

    def gradient(x):
        return program.derivatives["grad_f"](x, data)[1].full().ravel()

    def jacobian(x):
        return program.derivatives["jac_g"](x, data)[1].full()

    upper = program.derivatives["hess_lag"](w, data, 0.7, multipliers).full()
    np.testing.assert_allclose(gradient(w) @ direction, slope(lambda x: values(x, data)[0].full()), rtol=1e-5)
    np.testing.assert_allclose(
        jacobian(w) @ direction, slope(lambda x: values(x, data)[1].full()), rtol=1e-5, atol=1e-7
    )
    curvature = slope(lambda x: 0.7 * gradient(x) + multipliers @ jacobian(x))
    np.testing.assert_allclose((upper + np.triu(upper, 1).T) @ direction, curvature, rtol=1e-5, atol=1e-5)
