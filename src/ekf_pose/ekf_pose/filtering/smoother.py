"""Poses from the whole ride: the filter's steps, corrected by all that came later.

The filter runs over the ride again, linearised from the start about the mountings that it went on to find.
The backward pass is the modified Bryson-Frazier form, which inverts no state covariance. It needs each step's
covariance, which would fill gigabytes, so stretches of the ride are run again from checkpoints, last one first.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Fused, Moved
from ekf_pose.filtering.skeleton_solver import SkeletonSolver
from ekf_pose.filtering.supervisor import Learnt, Supervisor
from ekf_pose.filtering.timeline import Step, tick_index
from ekf_pose.model import outputs
from ekf_pose.model.compiled import Model
from rider_model import kalman
from rider_model.pose import ANGLES, RiderPose
from rider_model.rotations import Array
from rider_model.samples import TICK_S

STEPS_PER_CHECKPOINT = 200


class History:
    """An unbroken stretch of riding: the filter at its start, every step's inputs, and what the filter had learnt
    soon after each time that it began to learn."""

    def __init__(self) -> None:
        self.first: Supervisor | None = None
        self.steps: list[Step] = []
        self.learnt: dict[float, Learnt] = {}

    def add(self, supervisor: Supervisor, step: Step) -> None:
        """Call this before `supervisor` takes the step."""
        self.first = self.first or supervisor.copy()
        self.steps.append(step)
        if learnt := supervisor.learnt():
            self.learnt[supervisor.ekf.born_s] = learnt


@dataclass
class _Knot:
    """The filter at the end of one step."""

    step: Step
    x: Array
    q: Array
    spread: Array  # the state's covariance, until the backward pass replaces it with that of ANGLES
    light: Array  # the increments, empty
    readings: Array
    slack: Array
    trace: list[Moved | Fused]
    status: outputs.Status
    dots_used: int
    restarted: bool


class Hindsight:
    """What later steps say about the present state: a pull on it, and the information behind that pull."""

    def __init__(self, size: int) -> None:
        self.pull: Array = np.zeros(size)
        self.information: Array = np.zeros((size, size))

    def correct(self, model: Model, knot: _Knot) -> None:
        knot.x = model.moved(knot.x, knot.spread @ self.pull)[0].copy()
        light = knot.light.copy()
        light[0] = len(knot.step.ticks) * TICK_S / 2
        jacobian, own = SkeletonSolver(model, knot.q).sensitivity(knot.x, light, knot.readings, knot.slack, len(ANGLES))
        cross = jacobian @ knot.spread
        knot.spread = (own + cross @ jacobian.T - cross @ self.information @ cross.T).astype(np.float32)
        self.undo(knot.trace)

    def undo(self, trace: list[Moved | Fused]) -> None:
        """Go back to before these changes, and free them."""
        while trace:
            change = trace.pop()
            if isinstance(change, Fused):
                self._undo_update(change)
            else:
                self.pull = _transposed_times(change, self.pull)
                self.information = _transposed_times(change, _transposed_times(change, self.information).T)

    def _undo_update(self, fused: Fused) -> None:
        stacked, size = np.column_stack([fused.jacobian, fused.cross, fused.residual]), len(self.pull)
        whitened = kalman.whitener(fused.innovation) @ stacked
        rows, gain, residual = whitened[:, :size], whitened[:, size:-1], whitened[:, -1]
        self.pull = self.pull + rows.T @ (residual - gain @ self.pull)
        known = gain @ self.information
        half = rows.T @ ((fused.is_news * np.eye(len(rows)) + known @ gain.T) @ rows / 2 - known)
        self.information += half + half.T


def smooth(history: History) -> Iterator[RiderPose]:
    if history.first is None:
        return
    supervisor, model = history.first.copy(), history.first.ekf.model
    supervisor.foresee(history.learnt)
    stretches = [
        history.steps[n : n + STEPS_PER_CHECKPOINT] for n in range(0, len(history.steps), STEPS_PER_CHECKPOINT)
    ]
    checkpoints = [supervisor.copy()]
    for steps in stretches[:-1]:
        for step in steps:
            supervisor.step(step)
        checkpoints.append(supervisor.copy())
    before = _knot(checkpoints[0], Step([], checkpoints[0].ekf.time_s, [], [], np.empty(0), None))
    hindsight, knots = Hindsight(model.size), []
    while stretches:
        for knot in reversed(list(_run_again(checkpoints.pop(), stretches.pop()))):
            hindsight.correct(model, knot)
            knots.append(knot)
    hindsight.correct(model, before)
    while knots:
        if any(before.status.health):
            yield from _poses(model, before, knots[-1])
        before = knots.pop()


def _run_again(supervisor: Supervisor, steps: list[Step]) -> Iterator[_Knot]:
    for step in steps:
        supervisor.ekf.trace = []
        supervisor.step(step)
        yield _knot(supervisor, step)


def _knot(supervisor: Supervisor, step: Step) -> _Knot:
    ekf, light = supervisor.ekf, supervisor.ekf.carried([])
    status, dots_used = supervisor.status(step.time_s, light, True)[0], supervisor.health.dots_used(step.time_s)
    restarted = bool(step.ticks) and step.time_s in supervisor.health.started_s.values()
    inputs = light, ekf.readings.copy(), ekf.slack * tuning.BRIDGE_SHARE
    return _Knot(
        step,
        ekf.x.copy(),
        ekf.skeleton.q,
        ekf.covariance.copy(),
        *inputs,
        ekf.trace or [],
        status,
        dots_used,
        restarted,
    )


def _transposed_times(moved: Moved, values: Array) -> Array:
    moving, driving = moved.rows.shape
    result = (values.T * moved.fading).T
    result[:moving] = 0
    result[:driving] += moved.rows.T @ values[:moving]
    return result


def _poses(model: Model, before: _Knot, knot: _Knot) -> Iterator[RiderPose]:
    """Between two knots the IMUs carry the earlier state, and the gap to the later one is shared out."""
    lights, light = [], before.light
    for tick in knot.step.ticks:
        light = model.advance_light(before.x, light, tick)[0].copy()
        lights.append(light)
    carried = model.transition(before.x, np.pad(light, (0, model.increments.size - len(light))), before.readings)[0]
    gap = model.change(knot.x, carried)[0].copy()
    for name, place in model.state.errors.at.items():  # the gaps in the places already hold what these would add
        if name.endswith("velocity"):
            gap[place] = 0
        elif name == "crank":
            gap[place.stop - 1] = 0
    change = (model.moved(before.x, gap)[0] - before.x) * (not knot.restarted)
    shown = before if knot.restarted else knot  # a restart owes nothing to the step that led to it
    covariance_rad2 = outputs.published(shown.spread.astype(float), shown.status)
    skeleton, slack = SkeletonSolver(model, before.q), np.maximum(before.slack, knot.slack)
    for number, light in enumerate(lights, 1):
        values = skeleton.solve(before.x + change * (number / len(lights)), light, before.readings, slack, True)
        time_s = (tick_index(knot.step.time_s) - len(lights) + number) / round(1 / TICK_S)
        yield outputs.to_pose(time_s, values, covariance_rad2, shown.status, knot.dots_used)
