"""A stretch of motion as one decision vector, and long recordings as overlapping stretches.

The decision vector is: the coefficients of a cubic B-spline (9 a knot, one knot a node), the sensors' constants,
for a periodic motion the stride length, and the controls (17 a node). Pose, velocity and acceleration at the nodes
are linear in the coefficients, so the kinematic defects of collocation vanish by construction, and the equations
of motion at each node are the only constraints.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from gait_fusion.dynamics import costs, tuning
from gait_fusion.dynamics.body import COORDINATES, Body, Mask
from gait_fusion.dynamics.collocation import Program, SolveError
from gait_fusion.dynamics.recording import Noise, Recording
from rider_model.rotations import GRAVITY_M_S2, Array, wrap

WINDOW_S, OVERLAP_S = 5.0, 0.8

Progress = Callable[[str, int, int], None]  # stage, windows done, windows in all


@dataclass(frozen=True)
class Motion:
    """A row for each node. `controls` has no columns if the dynamics were left out."""

    pose: Array
    velocity: Array
    controls: Array
    solutions: dict[int, Array] = field(default_factory=dict)  # by window, to start again from


class Stretch:
    """The program for a given number of nodes; it can be solved again and again with other measurements."""

    def __init__(self, body: Body, recording: Recording, noise: Noise, terms: costs.Terms, count: int) -> None:
        self._count = count
        self._terms = terms
        self._padding = int(terms.imus and not terms.periodic)
        self._constants = terms.constants
        self._controls = costs.CONTROLS * terms.dynamics
        self._first_constant = (count + 2 * self._padding) * COORDINATES
        self._first_control = self._first_constant + self._constants + terms.periodic
        self._size = self._first_control + count * self._controls

        step_s, nodes = recording.step_s, np.arange(count)
        if terms.imus:
            before, here, after = (self._knots(nodes + shift) for shift in (-1, 0, 1))
            parts = [(before + 4 * here + after) / 6, (after - before) / (2 * step_s)]
            parts.append((before - 2 * here + after) / step_s**2)
        else:  # every frame stands alone
            parts = [self._knots(nodes) * factor for factor in (1, 0, 0)]
        constants = self._first_constant + np.arange(self._constants)
        parts.append(self._pick(np.tile(constants, count)))
        parts.append(self._pick(self._first_control + np.arange(count * self._controls)))
        starts = np.cumsum([0] + [part.shape[0] for part in parts])
        order = np.hstack([np.arange(starts[i], starts[i + 1]).reshape(count, -1) for i in range(len(parts))])
        self._to_nodes = sparse.vstack(parts, "csr")[order.ravel()]

        change = sparse.eye(count, k=1) - sparse.eye(count) + sparse.eye(count, k=1 - count)
        change = change.tocsr()[: count - (not terms.periodic)] / math.sqrt(step_s * tuning.CORRELATION_S)
        prior = [self._pick(constants), sparse.kron(change, sparse.diags(1 / tuning.JERK_SD)) @ parts[2]]
        if terms.dynamics:
            pushes = np.eye(costs.CONTROLS)[costs.PUSHES] / tuning.PUSH_RATE_SD_N_KG_S
            prior.append(sparse.kron(change, pushes) @ parts[4])
        self.program = Program(costs.build_node(body, recording, noise, terms), self._to_nodes, sparse.vstack(prior))

    def solve(
        self, recording: Recording, guess: Array, warm: Array | None, touching: Mask, flat: Mask
    ) -> tuple[Array, Array]:
        """Pose, velocity and controls at each node, and the decision vector without its controls.

        `warm` is such a vector from an earlier solve, if there was one. Its constants are kept.
        `touching` (n, 2 sides, 2 sole points) says where the ground may push; `flat` (n, 2) marks mid-stance.
        """
        start, lower, upper = np.zeros(self._size), np.full(self._size, -np.inf), np.full(self._size, np.inf)
        if warm is None:
            knots = np.pad(guess, ((self._padding,) * 2, (0, 0)), "reflect", reflect_type="odd")
            start[: self._first_constant] = knots.ravel()
            start[self._first_constant + self._constants : self._first_control] = guess[-1, 0] - guess[0, 0]
        else:
            start[: self._first_control] = warm
            # The wish for small loads must not recalibrate the sensors.
            constants = slice(self._first_constant, self._first_constant + self._constants)
            lower[constants] = upper[constants] = warm[constants]
        if self._terms.dynamics:
            controls = self._first_control + np.arange(self._count * self._controls).reshape(self._count, -1)
            pushes, free = controls[:, costs.PUSHES], np.repeat(touching.reshape(self._count, -1), 2, axis=1)
            lower[pushes], upper[pushes] = 0.0, np.where(free, np.inf, 0.0)
            start[pushes] = free * GRAVITY_M_S2 / np.maximum(free.sum(axis=1, keepdims=True), 1)
        best = self.program.solve(start, costs.node_data(recording, guess, flat.astype(float)), lower, upper)
        nodes = (self._to_nodes @ best).reshape(self._count, -1)
        if not self._terms.imus:  # nothing ties a frame to its neighbours, so it may have gone a whole turn round
            nodes[:, 2:COORDINATES] = guess[:, 2:] + wrap(nodes[:, 2:COORDINATES] - guess[:, 2:])
        values = np.hstack([nodes[:, : 2 * COORDINATES], nodes[:, 3 * COORDINATES + self._constants :]])
        return values, best[: self._first_control]

    def _pick(self, columns: np.ndarray) -> sparse.csr_matrix:
        rows = np.arange(len(columns))
        return sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), (len(rows), self._size))

    def _knots(self, nodes: np.ndarray) -> sparse.csr_matrix:
        """The coefficients at these nodes. A periodic motion wraps round, one stride further on."""
        laps, knots = np.divmod(nodes + self._padding, self._count + 2 * self._padding)
        picked = self._pick((knots[:, None] * COORDINATES + np.arange(COORDINATES)).ravel())
        stride = (np.arange(len(nodes)) * COORDINATES, np.full(len(nodes), self._first_control - 1))
        return picked + sparse.csr_matrix((laps.astype(float), stride), picked.shape)


def windows(count: int, step_s: float) -> list[slice]:
    """Stretches of equal length that cover `count` nodes and overlap by at least OVERLAP_S."""
    longest, overlap = round(WINDOW_S / step_s), round(OVERLAP_S / step_s)
    number = max(1, math.ceil((count - overlap) / (longest - overlap)))
    length = math.ceil((count + (number - 1) * overlap) / number)
    return [slice(start, start + length) for start in np.linspace(0, count - length, number).round().astype(int)]


def solve(
    body: Body,
    recording: Recording,
    noise: Noise,
    terms: costs.Terms,
    start: Array | Motion,
    touching: Mask | None = None,
    flat: Mask | None = None,
    progress: Progress | None = None,
) -> Motion:
    """Solve window by window, and fade from each into the next. Start from poses, or from an earlier result."""
    guess, earlier = (start.pose, start.solutions) if isinstance(start, Motion) else (start, {})
    count = len(recording.time_s)
    touching = np.zeros((count, 2, 2), bool) if touching is None else touching
    flat = np.zeros((count, 2), bool) if flat is None else flat
    parts = [slice(0, count)] if terms.periodic else windows(count, recording.step_s)
    stretch = Stretch(body, recording, noise, terms, parts[0].stop)
    total, weights = np.zeros((count, 2 * COORDINATES + costs.CONTROLS * terms.dynamics)), np.zeros((count, 1))
    stage = "dynamics" if terms.dynamics else "kinematics"
    solutions = {}
    for done, rows in enumerate(parts):
        if progress:
            progress(stage, done, len(parts))
        part = recording.cut(rows)
        if terms.keypoints and np.isnan(part.keypoints_m).all():  # the walker is out of view
            continue
        try:
            values, solutions[done] = stretch.solve(part, guess[rows], earlier.get(done), touching[rows], flat[rows])
        except SolveError as error:
            raise SolveError(
                f"{recording.source}: the {stage} from {part.time_s[0]:.2f} to {part.time_s[-1]:.2f} s could not be "
                f"solved ({error}). Check the measurements there and the stated noise, or leave that stretch out "
                "with --start and --end."
            ) from None
        from_edge_s = np.minimum(part.time_s - part.time_s[0], part.time_s[-1] - part.time_s) + part.step_s
        weight = np.minimum(from_edge_s / OVERLAP_S, 1.0)[:, None] ** 2
        total[rows] += weight * values
        weights[rows] += weight
    if progress:
        progress(stage, len(parts), len(parts))
    pose, velocity, controls = np.split(
        total / np.where(weights > 0, weights, np.nan), [COORDINATES, 2 * COORDINATES], axis=1
    )
    return Motion(pose, velocity, controls, solutions)
