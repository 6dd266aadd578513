"""The extended Kalman filter itself: a state, its covariance, and one step forward."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ekf_pose import tuning
from ekf_pose.filtering.changes import ChangeDetector, Found, Innovation
from ekf_pose.filtering.pictures import moved_to_step
from ekf_pose.filtering.process_noise import ProcessNoise
from ekf_pose.filtering.skeleton_solver import SkeletonSolver
from ekf_pose.filtering.timeline import Step
from ekf_pose.measurements.scene import OFF
from ekf_pose.model.compiled import Model
from rider_model import kalman
from rider_model.rotations import Array
from rider_model.samples import IMUS, TICK_S, DotArray


@dataclass(frozen=True)
class Moved:
    """A propagation or a restart, for the smoother: the Jacobian's first rows, and its diagonal for the rest."""

    rows: Array
    fading: Array


@dataclass(frozen=True)
class Fused:
    """An update, for the smoother."""

    jacobian: Array
    cross: Array
    innovation: Array
    residual: Array
    is_news: bool = True  # False where the prior is given back, which the smoother must not count a second time


class Ekf:
    def __init__(self, model: Model) -> None:
        self.model, state = model, model.state
        self.prior_x, self.prior_sd = state.means(), state.each("sd")
        self.x, self.covariance = self.prior_x.copy(), np.diag(self.prior_sd**2)
        self.skeleton = SkeletonSolver(
            model, np.concatenate([[], *(p.mean for p in model.coordinates.priors.values())])
        )
        self.noise, self.detector = ProcessNoise(model), ChangeDetector(model)
        self.increments = model.blank_increments.copy()  # empty, at the time of `x`
        self.last_increments = self.increments  # of the step that led there
        self.readings = np.full(model.readings.size, math.nan)
        for name in ("in_use", "off", "moving", "doubt"):
            self.reading(name)[:] = 0
        self.slack: Array = np.zeros(2 * model.tick_rows)  # see `Model._compile_solver`
        self.time_s = self.forgot_s = self.born_s = math.nan
        self.memory_share, self.rough_s = 1.0, math.inf  # it forgets sooner for so long after it began to learn
        self.changes: list[Found] = []  # of the last step
        self.active_groups = np.zeros(len(model.groups), bool)
        self.trace: list[Moved | Fused] | None = None  # set it to a list to have every change noted
        self._tick_jacobian = np.zeros((model.tick_rows, model.size))
        lasting = np.concatenate([np.full(len(p.sd), p.lasting) for p in state.priors.values()])
        self._constants = np.flatnonzero(lasting & (state.each("tau_s") > tuning.CONSTANT_TAU_S))
        self._has_delay = "camera.delay" in state

    def value(self, name: str) -> Array:
        """A view of a state's values."""
        return self.x[self.model.state.values.at[name]]

    def reading(self, name: str) -> Array:
        return self.readings[self.model.readings.at[name]]

    def covariance_of(self, name: str) -> Array:
        place = self.model.state.errors.at[name]
        return self.covariance[place, place]

    def uses(self, imu: str) -> bool:
        return bool(self.reading("in_use")[IMUS.index(imu)])

    @property
    def has_crank_encoder(self) -> bool:
        return bool(self.increments[self.model.increments.at["encoder_silence_s"].start] < tuning.COAST_S)

    @property
    def delay_s(self) -> float:
        return float(self.value("camera.delay")[0]) if self._has_delay else 0.0

    def carried(self, ticks: list[Array], light: Array | None = None) -> Array:
        """The light part of the increments, `ticks` later."""
        light = self.increments[: self.model.increments.light_size] if light is None else light
        for tick in ticks:
            light = self.model.advance_light(self.x, light, tick)[0]
        return light.copy()

    def step(self, step: Step, surprises: dict[str, float], ignored: Collection[str] = ()) -> list[DotArray]:
        """Move to the end of `step`, fuse all that it holds but the `ignored` dots, and return the dots offered.

        `surprises` is as for `ChangeDetector.explain`.
        """
        self.forget_if_due()
        lights, increments = [self.carried([])], self.increments
        for tick in step.ticks:
            increments = self.model.advance(self.x, increments, tick)[0]
            lights.append(increments[: len(lights[0])].copy())
        self.last_increments = increments.copy()
        offered = self._look(step, lights, ignored)
        self.reading("load")[:] = step.load
        self._propagate(len(step.ticks) * TICK_S)
        self.time_s, self.increments = step.time_s, self.model.empty(self.last_increments)[0].copy()
        self._fuse(len(step.ticks) * TICK_S, surprises)
        return offered

    def forget_if_due(self) -> None:
        """Each step begins with this. It may be done ahead, to spread the load."""
        age_s, memory_s = self.time_s - self.born_s, tuning.MEMORY_S * self.memory_share
        interval_s = tuning.FORGET_EVERY_S * self.memory_share
        if age_s < self.rough_s:
            memory_s = min(memory_s, max(age_s**2 / tuning.YOUTH_S, tuning.FORGET_FIRST_S / 2))
            interval_s = min(interval_s, max(age_s / 2, tuning.FORGET_FIRST_S))
        if self.time_s - self.forgot_s >= interval_s:
            self._forget(memory_s)

    def settle_skeleton(self, x: Array | None = None) -> None:
        """Solve for the skeleton at the state's own time."""
        light, at = self.carried([]), self.model.increments.at
        for imu in self.model.worn_imus:
            for place in (at[f"{imu}.lost_s"], at[f"{imu}.accel_lost_s"]):
                light[place] = self.last_increments[place]
        self.skeleton.solve(self.x if x is None else x, light, self.readings, self.slack)

    def renew_slack(self, linearise: bool = False) -> None:
        """Call this once the contacts have been judged."""
        if linearise:
            self._linearised(self.x)
        self.slack = (self.noise.growth(self.covariance) @ np.square(self._tick_jacobian).T).ravel()

    def reset(self, names: Collection[str]) -> None:
        """Give these states their priors back."""
        state, chosen = self.model.state, np.zeros(self.model.size, bool)
        for name in names:
            chosen[state.errors.at[name]] = True
            self.value(name)[:] = self.prior_x[state.values.at[name]]
        self.covariance[chosen] = 0
        self.covariance[:, chosen] = 0
        self.covariance[chosen, chosen] = self.prior_sd[chosen] ** 2
        if self.trace is not None:
            self.trace.append(Moved(np.zeros((0, 0)), 1.0 - chosen))

    def doubt(self, name: str, sd: float) -> None:
        """From now on, the rig file's value for a state is no surer than `sd`."""
        if place := self.model.state.errors.at.get(name):
            self.prior_sd[place] = np.maximum(self.prior_sd[place], sd)

    def pull(self, states: NDArray[np.intp], residual: Array, variance: Array, is_news: bool = True) -> None:
        """Fuse a direct measurement of some states."""
        cross, jacobian = self.covariance[states], np.zeros((len(states), self.model.size))
        jacobian[np.arange(len(states)), states] = 1
        self._update(Fused(jacobian, cross, cross[:, states] + np.diag(variance), residual, is_news))

    def _look(self, step: Step, lights: list[Array], ignored: Collection[str]) -> list[DotArray]:
        """Place the skeleton at each exposure and at the step's end, and read the dots against it."""
        model, end, delay_s = self.model, len(step.ticks), self.delay_s
        if not step.exposures:
            self.skeleton.solve(self.x, lights[end], self.readings, self.slack)
            self.reading("dots").reshape(-1, 5)[:] = [math.nan] * 3 + [0] * 2
            return []
        for tick in step.ticks_ahead:
            lights.append(self.carried([tick], lights[-1]))
        moments = [(exposure.dots.time_s - delay_s - self.time_s) / TICK_S for exposure in step.exposures]
        projected, solved = {}, self.skeleton.q
        # A moment beside the step's end gives the dots' speeds, if no exposure does.
        apart = [] if max(abs(moment - end) for moment in moments) > 1.5 else [end - 2]
        for moment in sorted({*moments, *apart, end}):
            before = min(max(math.floor(moment), 0), len(lights) - 2)
            light = lights[before] + (lights[before + 1] - lights[before]) * (moment - before)
            self.skeleton.solve(self.x, light, self.readings, self.slack)
            projected[moment] = np.atleast_2d(model.project(self.x, self.skeleton.q, self.readings)[0].copy())
            solved = self.skeleton.q if moment == end else solved
        self.skeleton.q, first, last = solved, min(projected), max(projected)
        speeds_px_s = (projected[last] - projected[first])[:, :2] / ((last - first) * TICK_S)
        seen = [(exposure.dots, projected[moment]) for exposure, moment in zip(step.exposures, moments, strict=True)]
        self.reading("dots")[:], offered = moved_to_step(seen, projected[end], speeds_px_s, model.seen_dots, ignored)
        self.reading("delay_s")[:], self.reading("delay_variance_s2")[:] = delay_s, self.covariance_of("camera.delay")
        return offered

    def _forget(self, memory_s: float) -> None:
        """Trade a share of what is known of the constants for the same share of their prior (Kulhavy and Zarrop, 1993).

        No model of a body is exact, and its errors repeat with every stroke. Summed over a long ride they would
        outweigh any prior, and drag the constants wherever fits best. This holds the evidence to MEMORY_S.
        """
        kept = math.exp((self.forgot_s - self.time_s) / memory_s)
        constants = self._constants
        cross = self.covariance[constants]
        kalman.add_outer(self.covariance, 1 / kept - 1, kalman.whitener(cross[:, constants]) @ cross)
        to_prior = self.model.change(self.prior_x, self.x)[0][constants]
        self.pull(constants, to_prior, self.prior_sd[constants] ** 2 / (1 - kept), is_news=False)
        self.forgot_s = self.time_s

    def _propagate(self, elapsed_s: float) -> None:
        model, covariance = self.model, self.covariance
        moving, driving = model.moving, model.driving
        carried, transition, gain = model.transition(self.x, self.last_increments, self.readings)
        fading, added = self.noise.over(elapsed_s)
        wandering = self.noise.wandering
        self.x = carried.copy()
        self.x[self.noise.wandering_values] *= fading[wandering]
        rows = transition @ covariance[:driving]
        corner = rows[:, :driving] @ transition.T + gain @ gain.T
        rows *= fading
        covariance[moving:] *= fading
        covariance[wandering] *= fading[wandering, None]
        covariance[:moving], covariance[:, :moving] = rows, rows.T
        covariance[:moving, :moving] = (corner + corner.T) / 2
        covariance.flat[:: model.size + 1] += added
        if self.trace is not None:
            self.trace.append(Moved(transition.copy(), fading))

    def _linearised(self, x: Array) -> tuple[Array, Array, Array]:
        error, variance, jacobian = self.model.linearise(x, self.skeleton.q, self.last_increments, self.readings)
        jacobian = np.atleast_2d(jacobian)
        self._tick_jacobian = jacobian[: self.model.tick_rows, -self.model.size :].copy()
        return error, variance, jacobian

    def _fuse(self, elapsed_s: float, surprises: dict[str, float]) -> None:
        model, x, change = self.model, self.x, np.zeros(self.model.size)
        for iteration in range(tuning.UPDATE_ITERATIONS):
            innovation, sd = self._innovation(x, change)
            if not len(innovation.residual):
                return
            self.changes = self.detector.explain(innovation, sd, elapsed_s, surprises)
            if iteration == tuning.UPDATE_ITERATIONS - 1 or not (
                self.changes or self.reading("doubt").max() > tuning.STARTING_DOUBT
            ):
                break
            weights = lapack.dposv(innovation.covariance, innovation.residual)[1]
            change, before = weights @ innovation.cross, self.skeleton.q
            x = model.moved(self.x, change)[0].copy()
            self.settle_skeleton(x)
            if np.abs(self.skeleton.q - before).max(initial=0) < tuning.FAR_FROM_LINEAR:
                break
        self.detector.accept()
        for found in self.changes:
            self.covariance[found.states, found.states] += found.variance
        self._update(Fused(innovation.jacobian, innovation.cross, innovation.covariance, innovation.residual))

    def _innovation(self, x: Array, change: Array) -> tuple[Innovation, Array]:
        """Linearised at `x`, which is `change` away from the state. The skeleton's coordinates have no prior, so
        only the combinations of rows that do not depend on them say anything about the state."""
        error, variance, jacobian = self._linearised(x)
        size, active = self.model.coordinates.errors.size, (variance < OFF / 2) & np.isfinite(error)
        self.active_groups = np.bincount(self.model.group_of_row, active) > 0
        rows = np.flatnonzero(active)
        sd, jacobian = np.sqrt(np.where(active, variance, 0)), jacobian[rows]
        free = np.linalg.qr(jacobian[:, :size] / sd[rows, None], "complete")[0][:, size:].T / sd[rows]
        projection = np.zeros((len(free), len(error)))
        projection[:, rows] = free
        projected = free @ jacobian[:, size:]
        cross = projected @ self.covariance
        covariance = cross @ projected.T
        covariance.flat[:: len(free) + 1] += 1
        return Innovation(projection, projected, cross, covariance, projected @ change - free @ error[rows]), sd

    def _update(self, fused: Fused) -> None:
        change = kalman.apply_gain(self.covariance, fused.cross, fused.innovation, fused.residual)
        self.x = self.model.moved(self.x, change)[0].copy()
        if self.trace is not None:
            self.trace.append(fused)
