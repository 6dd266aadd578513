"""Inverse kinematics: the skeleton that best fits the IMUs, the contacts and the posture at one moment.

The coordinates have no prior and no memory of their own. All that is known of them comes through those rows from the
state, so this solution is their conditional mean, and the state's covariance gives theirs.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ekf_pose import tuning
from ekf_pose.model.compiled import Model
from rider_model.rotations import Array
from rider_model.segments import TABLE


class SkeletonSolver:
    """It starts from its last solution."""

    def __init__(self, model: Model, q: Array) -> None:
        self._model, self.q = model, q.copy()
        self._still = self._lead = np.zeros(model.coordinates.errors.size)

    def solve(self, x: Array, light: Array, readings: Array, slack: Array, next_tick: bool = False) -> Array:
        """Returns the pose's FIELDS. With `next_tick`, the skeleton is first moved on as it moved last time."""
        lead = self._lead if next_tick else self._still
        q, stride, longest, fields = self._model.solve(x, self.q, lead, light, readings, slack)
        self._lead = lead + stride if next_tick and longest[0] < 4 * tuning.CLOSE_ENOUGH else self._still
        for _ in range(tuning.SOLVER_ITERATIONS):
            if not longest[0] > tuning.CLOSE_ENOUGH:
                break
            q, stride, longest, fields = self._model.solve(x, q, self._still, light, readings, slack)
        if longest[0] == longest[0]:
            self.q = q.copy()
        return fields

    def contorted_parts(self) -> set[str]:
        """Those in a false solution: with a hinge past its limit, or a thigh or trunk turned round."""
        parts, q = set(), self.q.tolist()
        for name in self._model.scene.body.frames:
            segment, at = TABLE[name], self._model.coordinates.values.at
            if segment.hinge:
                least_deg, most_deg = segment.hinge.limits_deg
                wrong = (
                    not least_deg - tuning.PAST_LIMIT_DEG
                    < math.degrees(q[at[segment.joint].start])
                    < most_deg + tuning.PAST_LIMIT_DEG
                )
            else:
                wrong = segment.kind != "upper_arm" and q[at[name].start + 4] < 0  # its y axis points to the right
            if wrong:
                parts.add(segment.part)
        return parts

    def sensitivity(self, x: Array, light: Array, readings: Array, slack: Array, count: int) -> tuple[Array, Array]:
        """For the first `count` outputs of `Model.sensitivity`: their Jacobian against the state through the
        solution, and the covariance that the rows' own noise gives them."""
        variance, rows, outputs = self._model.sensitivity(x, self.q, light, readings)
        size, outputs = len(self._still), outputs[:count]
        if not size:
            return outputs.copy(), np.zeros((count, count))
        rows = np.atleast_2d(rows)
        growth = slack.reshape(2, -1)
        weighted = rows[:, :size].T / (variance + light[0] * (growth[0] + light[0] * growth[1]))
        normal = weighted @ rows[:, :size]
        normal.flat[:: size + 1] += tuning.DAMPING
        gain = lapack.dposv(normal, outputs[:, :size].T)[1].T
        return outputs[:, size:] - (gain @ weighted) @ rows[:, size:], gain @ outputs[:, :size].T
