"""Finds the sudden change that best explains a step's innovations: a contact that moves, a strap that slips, a gyro
that glitches, or rows that are plain outliers.

Each is a generalised likelihood ratio test (Willsky and Jones, 1976), and they compete, so that a new grip is not
taken for a slipped strap. A state that is found to have jumped gains that much variance before the update.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ekf_pose import tuning
from ekf_pose.model.compiled import Model
from rider_model import kalman
from rider_model.rotations import Array

SCALES = np.array([0.5, 2.0, 8.0])[:, None, None]  # of a change's usual size


@dataclass(frozen=True)
class Found:
    kind: str  # "shift", "slip", "glitch" or "outlier"
    name: str  # of the contact, the IMU, or the rows
    states: NDArray[np.intp]  # empty for an outlier
    variance: Array  # that each of them gains


@dataclass
class Innovation:
    """A linearised update with the skeleton's coordinates eliminated."""

    projection: Array  # from the rows to the combinations that do not depend on the coordinates
    jacobian: Array
    cross: Array
    covariance: Array
    residual: Array


class ChangeDetector:
    def __init__(self, model: Model) -> None:
        at = {name: list(range(place.start, place.stop)) for name, place in model.state.errors.at.items()}
        # Each moves three states, in these proportions.
        alike, around = (1.0, 1.0, 1.0), (1.0, tuning.LIMB_RADIUS_M, tuning.LIMB_RADIUS_M)
        jumps = [("shift", contact, at[f"{contact}.place"], tuning.SHIFT, alike) for contact in model.contacts]
        for imu in model.worn_imus:
            mounting = at[f"imus.{imu}.rpy_deg"]
            jumps.append(("slip", imu, mounting, tuning.SLIP, alike))
            jumps.append(("slip", imu, mounting[2:] + at[f"imus.{imu}.xyz"][:2], tuning.SLIP, around))
            jumps.append(("glitch", imu, at[f"{imu}.orientation"], tuning.GLITCH, alike))
        self._states = np.array([jump[2] for jump in jumps], np.intp).reshape(-1, 3)
        self._shares = np.array([jump[4] for jump in jumps]).reshape(-1, 3)
        self._labels = [jump[:2] for jump in jumps] + [("outlier", group.name) for group in model.groups]
        outliers = [tuning.SKELETON_OUTLIER if group.every_tick else tuning.OUTLIER for group in model.groups]
        self._sizes, self._surprises, evidence_s = np.array([jump[3] for jump in jumps] + outliers).reshape(-1, 3).T
        self._evidence_s, self._contacts = evidence_s[: len(jumps), None], list(model.contacts)
        # Three columns for each group; a smaller group is filled up with a column of zeros.
        self._rows = np.full((len(model.groups), 3), len(model.group_of_row))
        for group, rows in enumerate(self._rows):
            members = np.flatnonzero(model.group_of_row == group)
            rows[: len(members)] = members
        self._score: Array = np.zeros(self._states.shape)
        self._information: Array = np.zeros((len(self._states), 3, 3))
        self._pending: tuple[Array, Array] = self._score, self._information

    def explain(self, innovation: Innovation, sd: Array, elapsed_s: float, surprises: dict[str, float]) -> list[Found]:
        """Widen `innovation` by each change that is more likely than not. `sd` is of each row, and `surprises` holds
        the log odds against a shift of the contacts for which they are not the usual ones."""
        self._surprises[: len(self._contacts)] = [surprises.get(c, tuning.SHIFT.surprise) for c in self._contacts]
        count, size = len(self._states), len(innovation.residual)
        rows = np.column_stack([innovation.projection * sd, np.zeros(size)])
        jumps = innovation.jacobian[:, self._states.ravel()] * self._shares.ravel()
        columns = np.column_stack([jumps, rows[:, self._rows.ravel()]])
        found: list[Found] = []
        kept = np.exp(-elapsed_s / self._evidence_s)
        while len(found) < tuning.MOST_CHANGES:
            inverse = kalman.whitener(innovation.covariance)
            whitened = (columns.T @ inverse.T).reshape(-1, 3, size)
            score, information = whitened @ (inverse @ innovation.residual), whitened @ whitened.transpose(0, 2, 1)
            # A slow change hides in each step's noise, but pulls the same way in every step.
            gathered = kept[:, :, None] ** 2 * self._information + information[:count]
            self._pending = kept * self._score + score[:count], gathered
            if found:
                self._pending = 0 * self._score, 0 * self._information
            best = self._best(np.vstack([score, self._pending[0]]), np.vstack([information, self._pending[1]]))
            if best is None:
                break
            index, variance = best
            column = columns[:, 3 * index : 3 * index + 3]
            innovation.covariance += variance * column @ column.T
            states = self._states[index] if index < count else np.empty(0, np.intp)
            shares = self._shares[index] if index < count else np.empty(0)
            innovation.cross[:, states] += variance * shares * column[:, : len(states)]
            found.append(Found(*self._labels[index], states, variance * shares**2))
        return found

    def accept(self) -> None:
        """Keep the evidence of the last call of `explain`."""
        self._score, self._information = self._pending

    def _best(self, score: Array, information: Array) -> tuple[int, float] | None:
        notable = score**2 > tuning.WORTH_TESTING_SD**2 * information.diagonal(axis1=1, axis2=2) + 1e-12
        if not notable.any():
            return None
        tested = np.flatnonzero(notable.any(axis=1))
        changes, (strengths, axes) = tested % len(self._labels), np.linalg.eigh(information[tested])
        variances = (SCALES * self._sizes[changes, None]) ** 2
        along, gain = (score[tested, None] @ axes)[:, 0], variances * np.maximum(strengths, 0)
        log_odds = (along**2 * variances / (1 + gain) - np.log1p(gain)).sum(axis=2) / 2
        log_odds -= self._surprises[changes]
        scale, place = np.unravel_index(log_odds.argmax(), log_odds.shape)
        return (int(changes[place]), float(variances[scale, place, 0])) if log_odds[scale, place] > 0 else None
