"""The least-squares problem: a GTSAM factor graph, solved by its sparse Levenberg-Marquardt."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import gtsam
import numpy as np
from numpy.typing import ArrayLike

from rider_model.rotations import Array

# Residual and Jacobians from the present values. A pose steps by (turn, shift), both in its own axes.
Model = Callable[[gtsam.Values], tuple[Array, Sequence[Array]]]
MOST_ITERATIONS = 30
SLIGHT_DAMPING = 2e-4


class Batch:
    """Unknowns, under whole-number keys, and the terms that tie them."""

    def __init__(self) -> None:
        self.values: Any = gtsam.Values()
        self.graph = gtsam.NonlinearFactorGraph()
        self._terms: list[tuple[Model, list[int], gtsam.noiseModel.Base]] = []
        self._keys = itertools.count()

    def unknown(self, first_guess: Any) -> int:
        key = next(self._keys)
        self.values.insert(key, first_guess)
        return key

    def point(self, first_guess_m: Array) -> int:
        key = next(self._keys)
        insert = getattr(self.values, "insertPoint3", None) or self.values.insert_point3  # its name in GTSAM 4.2
        insert(key, first_guess_m)
        return key

    def add(self, factor: gtsam.NonlinearFactor) -> None:
        self.graph.add(factor)

    def add_term(self, model: Model, keys: Sequence[int], errors: gtsam.noiseModel.Base) -> None:
        """A term that GTSAM lacks. `model` gives one Jacobian for each key."""
        self._terms.append((model, list(keys), errors))

    def poses(self, keys: Sequence[int]) -> tuple[Array, Array]:
        """Rotations (n, 3, 3) and positions (n, 3)."""
        matrices = np.array([self.values.atPose3(key).matrix() for key in keys])
        return matrices[:, :3, :3], matrices[:, :3, 3]

    def solve(
        self, passing: Sequence[gtsam.NonlinearFactor] = (), tolerance: float = 1e-4, damping: float = 1e-5
    ) -> None:
        """Move the unknowns to the minimum. The `passing` terms count in this call only."""
        settings = gtsam.LevenbergMarquardtParams()
        settings.setlambdaUpperBound(1e9)
        fixed = gtsam.NonlinearFactorGraph(self.graph)
        for factor in passing:
            fixed.add(factor)
        for _ in range(MOST_ITERATIONS):
            graph = gtsam.NonlinearFactorGraph(fixed)
            graph.push_back(self.linear_terms())
            settings.setlambdaInitial(damping)
            solver = gtsam.LevenbergMarquardtOptimizer(graph, self.values, settings)
            before = solver.error()
            solver.iterate()
            self.values, damping = solver.values(), solver.lambda_()
            # A damped step gains little even far from the minimum, so it must gain less to be the last.
            if before - solver.error() <= tolerance * max(before, 1.0) * (0.1 if damping > SLIGHT_DAMPING else 1):
                break

    def linear_terms(self) -> gtsam.NonlinearFactorGraph:
        """Our own terms, linearised at the present values.

        GTSAM copies all unknowns for each call of a Python term, which would make the time grow with the square of the
        walk's length. So these terms are linearised here, once an iteration, and read the unknowns in place.
        """
        graph, nothing = gtsam.NonlinearFactorGraph(), gtsam.Values()
        for model, keys, errors in self._terms:
            factor = gtsam.CustomFactor(errors, keys, functools.partial(_hand_over, *model(self.values)))
            graph.add(gtsam.LinearContainerFactor(factor.linearize(nothing), self.values))
        return graph


def _hand_over(residual: Array, jacobians: Sequence[Array], _factor: Any, _values: Any, wanted: Any) -> Any:
    for index, jacobian in enumerate(jacobians):
        wanted[index] = jacobian
    return residual


def pose(rotation: Array, position_m: Array) -> gtsam.Pose3:
    return gtsam.Pose3(gtsam.Rot3(rotation), position_m)


def noise(sd: ArrayLike, robust_sd: float | None = None) -> gtsam.noiseModel.Base:
    """Independent errors. With `robust_sd` the loss is Cauchy's: a residual of that many deviations counts half."""
    model = gtsam.noiseModel.Diagonal.Sigmas(np.array(sd, float))
    if robust_sd is None:
        return model
    return gtsam.noiseModel.Robust.Create(gtsam.noiseModel.mEstimator.Cauchy.Create(robust_sd), model)
