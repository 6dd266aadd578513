"""Everything that the filter evaluates, derived and compiled once for a rig."""

import math
from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from ekf_pose import tuning
from ekf_pose.measurements import MODELS, SKELETON, dots, imus, steady_legs
from ekf_pose.measurements.scene import Rows, Scene, readings
from ekf_pose.model import outputs
from ekf_pose.model.body import Body
from ekf_pose.model.increments import TICK_SIZE, Increments
from ekf_pose.model.motion import Motion
from ekf_pose.model.variables import Frozen, Variables
from rider_model import symbolic
from rider_model.rig import Rig
from rider_model.samples import IMUS
from rider_model.segments import PARTS, TABLE
from rider_model.symbolic import Compiled, Expr


class Model:
    """`models` names entries of MODELS.

    In the functions' arguments, `x` is the state's values, `q` the skeleton's coordinates, and `light` the first
    part of the increments. A function of `light` carries the state forward by it first.
    """

    def __init__(self, rig: Rig, models: Sequence[str]) -> None:
        self.rig, self.state, self.readings = rig, Variables(), readings()
        self.increments = Increments(tuple(name for name in IMUS if name in rig.imus))
        pedalling = bool(rig.encoders) or any(TABLE[name].limb == "leg" for name in (*rig.imus, *rig.dots))
        motion, frozen = Motion(rig, self.state, self.increments, pedalling), Frozen()
        body = Body(rig, self.state, frozen)
        self.scene = scene = Scene(rig, self.state, self.increments, self.readings, frozen, motion, body)
        self.coordinates, self.worn_imus, self.contacts = body.coordinates, motion.worn_imus, body.contacts
        self._doubts = dict(zip(PARTS, ca.vertsplit(self.readings["doubt"]), strict=True))
        self.on_trainer = motion.on_trainer
        groups = [rows for make in (*SKELETON.values(), *(MODELS[name] for name in models)) for rows in make(scene)]
        self.groups: list[Rows] = sorted(groups, key=lambda rows: not rows.every_tick)
        self.group_of_row = np.repeat(np.arange(len(groups)), [rows.error.numel() for rows in self.groups])
        self.tick_rows = sum(rows.error.numel() for rows in groups if rows.every_tick)
        self.seen_dots = tuple(rig.dots) if "dots" in models else ()
        fields, self._angles = outputs.fields(scene), outputs.angles(scene)
        worn = {f"{imu}.position": imus.place_m(scene, imu) for imu in self.worn_imus}
        for imu in self.worn_imus:
            worn[f"{imu}.orientation"] = body.frames[imu].bike_R_segment @ imus.mounting(scene, imu)
            worn[f"{imu}.velocity"] = ca.SX.zeros(3)

        # The state is complete only now that every model has asked for its share.
        self.size, self.driving = self.state.errors.size, motion.driving
        self.moving = int(self.state.each("moving").sum())
        self._x, self._q = x, q = self.state.values.vector, self.coordinates.values.vector
        self._errors = ca.vertcat(self.coordinates.errors.vector, self.state.errors.vector)
        increments, inputs = self.increments.vector, self.readings.vector
        self._light = light = increments[: self.increments.light_size]
        self._carried = self._evaluated(self.state.pack(motion.after()))[0]

        tick, change, other = ca.SX.sym("tick", TICK_SIZE), ca.SX.sym("change", self.size), ca.SX.sym("x", x.numel())
        advanced = self._evaluated(motion.advanced(tick))[0]
        self.blank_increments = Compiled([], [self.increments.blank()])()[0].copy()
        self.empty = Compiled([increments], [self.increments.emptied()])
        self.advance = Compiled([x, increments, tick], [advanced])
        self.advance_light = Compiled([x, light, tick], [advanced[: self.increments.light_size]])
        self.moved = Compiled([x, change], [self.state.moved(change)])
        self.change = Compiled([x, other], [self.state.change_from(other)])
        self.on_skeleton = Compiled([x, q], self._evaluated(self.state.pack(worn)))
        self.transition = Compiled([x, increments, inputs], [self._carried, *self._transition(motion)])

        error = ca.vertcat(ca.SX(0, 1), *(rows.error for rows in self.groups))
        variance = ca.vertcat(ca.SX(0, 1), *(rows.variance for rows in self.groups))
        self._rows = self._evaluated(error, variance, self._jacobian(error))
        steady = self._evaluated(self.coordinates.pack(steady_legs.coordinates(scene)))[0] if q.numel() else q
        # Far from the truth a linearised row is wrong, and must not be trusted with the calibration.
        doubt = ca.vertcat(ca.SX(0, 1), *(self._doubts.get(self.groups[group].part, 0) for group in self.group_of_row))
        repeating = ca.vertcat(ca.SX(0, 1), *(ca.SX.ones(g.error.numel()) * g.repeating for g in self.groups))
        doubted = self._rows[1] * (1 + (tuning.START_NOISE * doubt) ** 2) + repeating
        rows = [self._rows[0], doubted, ca.substitute(self._rows[2], q, steady)]
        self.linearise = Compiled([x, q, increments, inputs], rows)
        self._compile_solver(self._evaluated(fields)[0])

    @cached_property
    def sensitivity(self) -> Compiled:
        """The variances and Jacobian of the rows that hold at every tick, and the Jacobian of ANGLES and then of
        each dot's u and v. A Jacobian's columns are the coordinates and then the state."""
        places = [projection.uv_px for projection in self._projections]
        jacobian = self._evaluated(self._jacobian(ca.vertcat(self._angles, *places)))[0]
        rows = [self._rows[1][: self.tick_rows], self._rows[2][: self.tick_rows, :], jacobian]
        inputs = [self._x, self._q, self._light, self.readings.vector]
        return Compiled(inputs, ca.substitute(rows, [self._x], [self._carried]))

    @cached_property
    def project(self) -> Compiled:
        """For each of `seen_dots`: u, v, diameter, facing and pixels per metre. NaN behind the camera."""
        rows = [
            ca.vertcat(seen.uv_px, seen.diameter_px, seen.facing, seen.px_per_m).T
            * ca.if_else(seen.px_per_m > 0, 1, math.nan)
            for seen in self._projections
        ]
        return Compiled([self._x, self._q, self.readings.vector], self._evaluated(ca.vertcat(*rows)))

    @cached_property
    def _projections(self) -> list[dots.Projection]:
        return list(dots.projections(self.scene).values()) if self.seen_dots else []

    def _compile_solver(self, fields: Expr) -> None:
        """One Gauss-Newton step of the coordinates towards the rows that hold at every tick.

        `slack` tells how each row's variance grows with the time since the state's, and with its square.
        """
        count, size, x, q = self.tick_rows, self.coordinates.errors.size, self._x, self._q
        lead, slack = ca.SX.sym("lead", size), ca.SX.sym("slack", 2 * count)
        error, variance, jacobian = self._rows[0][:count], self._rows[1][:count], self._rows[2][:count, :size]
        elapsed_s = self.increments["elapsed_s"]
        stride = ca.SX.zeros(size)
        if size:
            weighted = ca.diag(1 / (variance + elapsed_s * (slack[:count] + elapsed_s * slack[count:]))) @ jacobian
            normal = ca.tril2symm(ca.tril(jacobian.T @ weighted)) + tuning.DAMPING * ca.SX.eye(size)
            stride = -ca.ldl_solve(weighted.T @ error, *ca.ldl(normal, True))
        longest = ca.mmax(ca.vertcat(0, ca.fabs(stride)))
        stride *= ca.fmin(1, tuning.LONGEST_STRIDE / longest)
        start, solved = (self.coordinates.moved(change) if size else q for change in (lead, stride))
        results = [solved, stride, longest, ca.substitute(fields, q, solved)]
        results = ca.substitute(results, [x, q], [self._carried, start])
        inputs = [x, q, lead, self._light, self.readings.vector, slack]
        self.solve = Compiled(inputs, results)

    def _transition(self, motion: Motion) -> list[Expr]:
        """The moving states' Jacobian, and a matrix whose product with its transpose is their process noise."""
        noise, changes = ca.SX.sym("noise", motion.noise_size), []
        for name, after in motion.after(noise).items():
            turning = self.state.priors[name].is_rotation
            changes.append(symbolic.small_log(after @ self.scene.frozen(after).T) if turning else after)
        causes = ca.vertcat(self.state.errors.vector[: self.driving], noise)
        jacobian = self._evaluated(ca.jacobian(ca.vertcat(*changes), causes))[0]
        jacobian = ca.substitute(jacobian, noise, ca.SX.zeros(noise.numel()))
        spread = ca.diag(motion.noise_sd(self.readings["moving"], self._doubts))
        return [jacobian[:, : self.driving], jacobian[:, self.driving :] @ spread]

    def _jacobian(self, values: Expr) -> Expr:
        # Rows are few and states many, so reverse mode gives less than half the operations.
        return ca.jacobian(values, self._errors, {"allow_forward": False})

    def _evaluated(self, *expressions: Expr) -> list[Expr]:
        """With the frozen terms put back, and the errors at zero."""
        released = self.scene.frozen.release(expressions)
        return ca.substitute(released, [self._errors], [ca.SX.zeros(self._errors.numel())])
