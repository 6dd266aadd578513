"""Where the dots of a rig can be in the picture, and how they move together.

A dot is three numbers: u, v and the logarithm of its diameter. All dots of the rig form one Gaussian vector, so that
each dot that is seen narrows down the others: the thighs move against each other, and the arms sway with the trunk.
"""

from dataclasses import dataclass

import numpy as np

from dot_tracker import tuning
from dot_tracker.labels import Indices
from dot_tracker.positions import sample_shifts_m
from rider_model import kalman, rotations, skeleton
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.samples import DOTS
from rider_model.segments import TABLE


@dataclass(frozen=True)
class Layout:
    names: tuple[str, ...]
    mean: Array  # (3n,)
    set_up: Array  # covariance of what stays: this rider and this camera against the rig file
    position: Array  # covariance of what the rider changes now and then
    motion: Array  # covariance of what moves

    @classmethod
    def of(cls, rig: Rig, camera: CameraModel) -> "Layout":
        if rig.camera is None:
            raise InputError("the rig file has no camera. Add one; docs/rig-file.md says how.")
        camera_R_bike = rotations.from_rpy_deg(rig.camera.rpy_deg).T
        cranks = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        poses = [(crank, sign * tuning.STEERING_SD_RAD) for crank in cranks for sign in (-1, 1)]
        bike_m = np.array([skeleton.nominal_dots(rig, *pose)[0] for pose in poses])
        points_m = (bike_m - rig.camera.xyz) @ camera_R_bike.T
        rows = np.flatnonzero((points_m[..., 2] > 0.1).all(axis=0))
        if not len(rows):
            raise InputError("no dot of the rig file is in front of the camera. Check dots, camera.xyz and rpy_deg.")
        names, points_m = tuple(DOTS[row] for row in rows), points_m[:, rows]
        diameter_m = rig.camera.dot_diameter

        def view(camera_m: Array) -> Array:
            sizes_px = diameter_m * camera.px_per_m(camera_m)
            seen = np.concatenate([camera.project(camera_m), np.log(sizes_px)[..., None]], axis=-1)
            return seen.reshape(*camera_m.shape[:-2], -1)

        centre_m = points_m.mean(axis=0)

        def spread(shifts_m: Array) -> Array:
            """The covariance that independent shifts (k, n, 3), each of one SD, give in the picture."""
            change = 100 * (view(centre_m + shifts_m / 100) - view(centre_m))
            return change.T @ change

        each = spread(np.eye(3 * len(names)).reshape(-1, len(names), 3))
        shares = np.array([tuning.SWAY_SHARE[TABLE[name].kind] for name in names])
        sway = spread(tuning.SWAY_SD_M * np.eye(3)[:, None] * shares[:, None])
        length_m, angle_rad = rig.measured_to.length, np.radians(max(rig.measured_to.angle_deg, 2.0))
        mount = spread((tuning.CAMERA_SD_M + length_m) * np.eye(3)[:, None] + 0 * centre_m)
        mount += spread(angle_rad * np.cross(np.eye(3)[:, None], centre_m))
        views = view(points_m)
        set_up = mount + sway + (tuning.PLACE_SD_M**2 + 2 * length_m**2) * each
        legs = np.diag([float(TABLE[name].limb == "leg") for name in names])
        strokes_m = legs[:, None, :, None] * (np.diag(tuning.STROKE_SD_M) @ camera_R_bike.T)[:, None]
        motion = np.cov(views.T) + sway + tuning.WOBBLE_SD_M**2 * each + spread(strokes_m.reshape(-1, len(names), 3))
        moved_m = centre_m + sample_shifts_m(rig)[:, rows] @ camera_R_bike.T
        moved_m[..., 2] = np.maximum(moved_m[..., 2], centre_m[:, 2] / 2)
        changes = view(moved_m) - view(centre_m)
        return cls(names, views.mean(axis=0), set_up, changes.T @ changes / len(changes), motion)

    @property
    def diameters_px(self) -> Array:
        return np.exp(self.mean[2::3])

    @property
    def jitter_variance(self) -> Array:
        return np.tile(np.square(tuning.JITTER_SD), len(self.names))


class Tracks:
    """A Kalman filter on the layout. Its state is set-up, position, motion and its speed, 3n numbers each."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._size = layout, len(layout.mean)
        parts = layout.set_up, layout.position, layout.motion, layout.motion
        self._prior = np.sum([np.kron(np.diag(row), part) for row, part in zip(np.eye(4), parts, strict=True)], axis=0)
        self._observe = np.kron([1.0, 1.0, 1.0, 0.0], np.eye(self._size))
        self._jitter = layout.jitter_variance
        self._state: Array = np.zeros(4 * self._size)
        self._covariance = self._prior.copy()

    def advance(self, elapsed_s: float) -> None:
        """Motion is a critically damped spring, so with no pictures everything returns to the layout."""
        steps = elapsed_s / tuning.MOTION_TIME_S
        change = np.diag(np.exp(-elapsed_s / np.array([tuning.SETTLE_TIME_S, tuning.POSITION_TIME_S, 1, 1])))
        change[2:, 2:] = np.exp(-steps) * np.array([[1 + steps, steps], [-steps, 1 - steps]])

        def carried(rows: Array) -> Array:
            return (change @ rows.reshape(4, -1)).reshape(rows.shape)

        self._state = carried(self._state)
        self._covariance = self._prior + carried(carried(self._covariance - self._prior).T)

    def belief(self) -> tuple[Array, Array]:
        """Mean and covariance of the dots in the present picture."""
        covariance = self._observe @ self._covariance @ self._observe.T + np.diag(self._jitter)
        return self._layout.mean + self._observe @ self._state, covariance

    def update(self, dots: Indices, seen: Array) -> None:
        """Fuse the rows of `seen` (k, 3) as the dots with these indices."""
        if len(dots):
            rows = (3 * dots[:, None] + np.arange(3)).ravel()
            jacobian = self._observe[rows]
            residual = seen.ravel() - self._layout.mean[rows] - jacobian @ self._state
            self._state += kalman.update(self._covariance, jacobian, residual, self._jitter[rows])
