"""The leg filter's state, motion and measurements, written once in CasADi, which gives their Jacobians.

The state holds three quaternions and then plain numbers. Its error holds a small turn, in the world's axes, for each
quaternion, and then the same plain numbers. Names that end in 0 are the thigh's, and in 1 the shank's.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import casadi as ca

from gait_fusion.leg import tuning
from rider_model import symbolic
from rider_model.rotations import GRAVITY_M_S2
from rider_model.symbolic import Compiled, Expr, vector

TURNS = ("world_R_sensor0", "world_R_sensor1", "world_R_camera")
NUMBERS = {
    "bias0": 3,  # rad/s
    "bias1": 3,
    "velocity0": 3,  # of the sensor, in the world, m/s
    "velocity1": 3,
    "lever0": 3,  # from the sensor to the knee, in its axes, m
    "lever1": 3,
    "segment0": 3,  # from the lower to the upper joint, in the sensor's axes, m
    "segment1": 3,
    "flesh0": 3,  # the passing turn of the bone against its sensor, rad
    "flesh1": 3,
    "position": 3,  # of the thigh's sensor, in the optical frame, m
    "delay": 1,  # on top of the clock offset, s
    "area_scale": 3,  # each marker's depth by area over its true depth
    "north": 1,  # the magnetic field's heading in the world, rad
}
KNEE, HINGE, ACCEL, SPEED, STILL, HEADING = (slice(a, b) for a, b in itertools.pairwise((0, 3, 6, 12, 15, 21, 23)))


def _slices(turn_size: int) -> dict[str, slice]:
    sizes = dict.fromkeys(TURNS, turn_size) | NUMBERS
    ends = itertools.accumulate(sizes.values())
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}


STATE, ERROR = _slices(4), _slices(3)
STATE_SIZE, ERROR_SIZE = STATE["north"].stop, ERROR["north"].stop


@dataclass(frozen=True)
class Model:
    correct: Compiled  # state, error -> state
    advance: Compiled  # state, mean gyros (6), mean accelerometers (6), step -> state, transition
    inertial: Compiled  # state, gyros, accelerometers, magnetometers, axes -> residuals, Jacobian
    markers: Compiled  # state, gyros, how much later the picture is -> x/z, y/z and depth by area of each, Jacobian
    pose: Compiled  # state, axes -> knee angle, world_R_segment twice, joints, camera_R_world


class _Leg:
    def __init__(self, state: Expr) -> None:
        self.part = {name: state[where] for name, where in STATE.items()}
        self.world_R_sensor = [_matrix(self.part[name]) for name in TURNS[:2]]
        self.camera_R_world = _matrix(self.part["world_R_camera"]).T

    def spin(self, gyros: Expr, i: int) -> Expr:
        return _half(gyros, i) - self.part[f"bias{i}"]

    def velocity(self, gyros: Expr, i: int, local_m: Expr) -> Expr:
        return self.part[f"velocity{i}"] + self.world_R_sensor[i] @ ca.cross(self.spin(gyros, i), local_m)

    def segment(self, i: int) -> Expr:
        return _matrix(symbolic.unit(vector(self.part[f"flesh{i}"] / 2, 1))) @ self.part[f"segment{i}"]

    def joints(self) -> list[Expr]:
        thigh, shank = (self.camera_R_world @ turn for turn in self.world_R_sensor)
        knee = self.part["position"] + thigh @ self.part["lever0"]
        return [knee + thigh @ self.segment(0), knee, knee - shank @ self.segment(1)]


@cache
def build() -> Model:
    state, error, time = ca.SX.sym("state", STATE_SIZE), ca.SX.sym("error", ERROR_SIZE), ca.SX.sym("time")
    gyros, accels, fields, axes = (ca.SX.sym(name, 6) for name in ("gyros", "accels", "fields", "axes"))
    # How the state changes with its error, at zero error. Its transpose, scaled, is the way back.
    tangent = ca.substitute(ca.jacobian(_corrected(state, error, normalise=False), error), error, 0 * error)
    scale = ca.diag(vector(*[4] * 9, *[1] * (ERROR_SIZE - 9)))

    def slope(values: Expr) -> Expr:
        return ca.jacobian(values, state) @ tangent

    leg = _Leg(state)
    later = _advanced(leg, gyros, accels, time)
    transition = scale @ ca.substitute(tangent, state, later).T @ slope(later)
    residuals, markers = _inertial_residuals(leg, gyros, accels, fields, axes), _markers(leg, gyros, time)
    return Model(
        Compiled([state, error], [_corrected(state, error)]),
        Compiled([state, gyros, accels, time], [later, transition]),
        Compiled([state, gyros, accels, fields, axes], [residuals, -slope(residuals)]),
        Compiled([state, gyros, time], [markers, slope(markers)]),
        Compiled([state, axes], _pose(leg, axes)),
    )


def _corrected(state: Expr, error: Expr, normalise: bool = True) -> Expr:
    turns = [_product(vector(error[ERROR[name]] / 2, 1), state[STATE[name]]) for name in TURNS]
    return ca.vertcat(*(symbolic.unit(turn) if normalise else turn for turn in turns), state[12:] + error[9:])


def _advanced(leg: _Leg, gyros: Expr, accels: Expr, step_s: Expr) -> Expr:
    part = dict(leg.part)
    for i, name in enumerate(TURNS[:2]):
        half_turn = leg.spin(gyros, i) * step_s / 2
        part[name] = _product(part[name], symbolic.unit(vector(half_turn * (1 + ca.sumsqr(half_turn) / 3), 1)))
        part[f"flesh{i}"] = part[f"flesh{i}"] * ca.exp(-step_s / tuning.FLESH_TIME_S)
        force = _half(accels, i) + ca.cross(half_turn, _half(accels, i))
        part[f"velocity{i}"] = part[f"velocity{i}"] + (leg.world_R_sensor[i] @ force - _UP * GRAVITY_M_S2) * step_s
    part["position"] = part["position"] + leg.camera_R_world @ (leg.part["velocity0"] + part["velocity0"]) * step_s / 2
    return ca.vertcat(*part.values())


def _inertial_residuals(leg: _Leg, gyros: Expr, accels: Expr, fields: Expr, axes: Expr) -> Expr:
    """Each should be zero. In the order of KNEE, HINGE, ACCEL, SPEED, STILL and HEADING."""
    turn = leg.world_R_sensor
    knee = [leg.velocity(gyros, i, leg.part[f"lever{i}"]) for i in (0, 1)]
    field = [symbolic.exp(-_UP * leg.part["north"]) @ turn[i] @ _half(fields, i) for i in (0, 1)]
    return ca.vertcat(
        turn[0].T @ (knee[0] - knee[1]),  # the knee has one velocity
        turn[0].T @ turn[1] @ _half(axes, 1) - _half(axes, 0),  # and one axis
        *(_half(accels, i) - turn[i].T @ _UP * GRAVITY_M_S2 for i in (0, 1)),  # a slow sensor feels gravity alone
        turn[0].T @ knee[0],  # people do not keep gathering speed
        *(leg.spin(gyros, i) for i in (0, 1)),  # a still gyro reads its bias
        *(ca.atan2(field[i][1], field[i][0]) for i in (0, 1)),  # the field points north
    )


def _markers(leg: _Leg, gyros: Expr, later_s: Expr) -> Expr:
    part = leg.part
    places = (0, part["lever0"] + part["segment0"]), (0, part["lever0"]), (1, part["lever1"] - part["segment1"])
    rows = []
    for index, (joint, place) in enumerate(zip(leg.joints(), places, strict=True)):
        point = joint + leg.camera_R_world @ leg.velocity(gyros, *place) * (later_s + part["delay"])
        rows += [point[:2] / point[2], point[2] * part["area_scale"][index]]
    return ca.vertcat(*rows)


def _pose(leg: _Leg, axes: Expr) -> list[Expr]:
    ups = [symbolic.unit(leg.world_R_sensor[i] @ leg.segment(i)) for i in (0, 1)]
    lefts = [leg.world_R_sensor[i] @ _half(axes, i) for i in (0, 1)]
    axis = symbolic.unit(lefts[0] + lefts[1])
    along = ca.dot(axis, ups[0]) * ca.dot(axis, ups[1])
    knee = ca.atan2(ca.dot(axis, ca.cross(*ups)), ca.dot(*ups) - along)
    fronts = [symbolic.unit(ca.cross(left, up)) for left, up in zip(lefts, ups, strict=True)]
    frames = [ca.horzcat(front, ca.cross(up, front), up) for front, up in zip(fronts, ups, strict=True)]
    return [knee, ca.vertcat(*frames), ca.horzcat(*leg.joints()).T, leg.camera_R_world]


_UP = ca.DM([0, 0, 1])


def _half(both: Expr, i: int) -> Expr:
    return both[3 * i : 3 * i + 3]


def _product(p: Expr, q: Expr) -> Expr:
    return vector(p[3] * q[:3] + q[3] * p[:3] + ca.cross(p[:3], q[:3]), p[3] * q[3] - ca.dot(p[:3], q[:3]))


def _matrix(q: Expr) -> Expr:
    cross = ca.skew(q[:3])
    return ca.SX.eye(3) + 2 * q[3] * cross + 2 * cross @ cross
