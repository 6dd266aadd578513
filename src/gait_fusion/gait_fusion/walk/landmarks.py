"""Cameras and landmarks in the batch: the camera's mounting and delay, triangulation and reprojection."""

from collections.abc import Sequence

import gtsam
import numpy as np

from gait_fusion.walk import tuning
from gait_fusion.walk.batch import Batch, Model, noise
from gait_fusion.walk.features import Sightings
from gait_fusion.walk.motion import Mask
from rider_model.rotations import Array, rotate, unit

DEPTH_M = (0.3, 30.0)  # for the first guess
LEAST_SIGHTINGS = 3
FIRST_PASS_SLACK, FIRST_PASS_THINNING, FIRST_PASS_SIGHTINGS = 4.0, 4, 15


def add_cameras(batch: Batch, bodies: Sequence[int], twists: Array, mounting: int, delay: int) -> list[int]:
    """A camera pose for each body pose. `twists` (n, 6) are the body's turn rate and velocity, in its own axes."""
    cameras = []
    for body, twist in zip(bodies, twists, strict=True):
        cameras.append(batch.unknown(batch.values.atPose3(body).compose(batch.values.atPose3(mounting))))
        keys = [cameras[-1], body, mounting, delay]
        batch.add_term(carried(keys, twist), keys, noise(tuning.LINK_SD))
    return cameras


def carried(keys: Sequence[int], twist: Array) -> Model:
    """How far a camera is from where its mounting puts it, at the body's time plus the delay."""

    def model(values: gtsam.Values) -> tuple[Array, list[Array]]:
        camera, body, mounting = (values.atPose3(key) for key in keys[:3])
        carry = gtsam.Pose3.Expmap(twist * values.atVector(keys[3])[0]).compose(mounting)
        miss = camera.between(body.compose(carry))
        slope = gtsam.Pose3.LogmapDerivative(miss)
        by_delay = slope @ mounting.inverse().AdjointMap() @ twist[:, None]
        by_camera, by_body = -slope @ miss.inverse().AdjointMap(), slope @ carry.inverse().AdjointMap()
        return gtsam.Pose3.Logmap(miss), [by_camera, by_body, slope, by_delay]

    return model


def triangulate(world_R_camera: Array, camera_m: Array, seen: Sightings) -> Array:
    """Each landmark, on its first ray at the inverse depth that best fits the others. Any parallax will do."""
    rays = rotate(world_R_camera[seen.picture], unit(np.column_stack([seen.xy, np.ones(len(seen.xy))])))
    origins = camera_m[seen.picture]
    first = np.unique(seen.landmark, return_index=True)[1]
    # The point origin + ray / q lies on another ray r if r x ray + q r x baseline = 0.
    fixed = np.cross(rays, rays[first][seen.landmark])
    moving = np.cross(rays, origins[first][seen.landmark] - origins)
    weak, usual = 1e-5, 0.2
    top = np.bincount(seen.landmark, -np.sum(fixed * moving, axis=1)) + weak * usual
    inverse_depth = top / (np.bincount(seen.landmark, np.sum(moving**2, axis=1)) + weak)
    return origins[first] + rays[first] / np.clip(inverse_depth, 1 / DEPTH_M[1], 1 / DEPTH_M[0])[:, None]


class Landmarks:
    """The points that cameras saw. `sd` is the error of a sighting at unit depth, across and down."""

    def __init__(self, batch: Batch, cameras: Sequence[int], seen: Sightings, sd: Array) -> None:
        self._batch, self._cameras, self._sd = batch, cameras, sd
        self.seen = _select(seen, np.ones(len(seen.xy), bool))
        self.points_m: Array = np.empty((0, 3))

    def adjust(self) -> None:
        """Solve the batch with the landmarks in it: first forgivingly with some, then with all but the outliers."""
        everything = self.seen
        every = max(1, min(FIRST_PASS_THINNING, len(everything.xy) // (FIRST_PASS_SIGHTINGS * len(self._cameras))))
        for seen, slack in (
            (_select(everything, everything.landmark % every == 0), FIRST_PASS_SLACK),
            (everything, 1.0),
        ):
            self.seen, self.points_m = seen, triangulate(*self._batch.poses(self._cameras), seen)
            self._keep(np.linalg.norm(self.misses() / self._sd, axis=1) < 2 * tuning.OUTLIER_SD * slack**2)
            self._solve(slack)
        self._keep(np.linalg.norm(self.misses() / self._sd, axis=1) < tuning.OUTLIER_SD)

    def misses(self) -> Array:
        """Reprojection errors (n, 2) at unit depth; infinite for a point behind its camera."""
        rotations, positions = (part[self.seen.picture] for part in self._batch.poses(self._cameras))
        local = rotate(rotations.transpose(0, 2, 1), self.points_m[self.seen.landmark] - positions)
        ahead = local[:, 2:] > DEPTH_M[0] / 3
        return np.where(ahead, local[:, :2] / np.where(ahead, local[:, 2:], 1.0) - self.seen.xy, np.inf)

    def _keep(self, good: Mask) -> None:
        counts = np.bincount(self.seen.landmark[good], minlength=len(self.points_m))
        self.points_m, self.seen = self.points_m[counts >= LEAST_SIGHTINGS], _select(self.seen, good)

    def _solve(self, slack: float) -> None:
        batch, lens = self._batch, gtsam.Cal3_S2()
        points = [batch.point(point_m) for point_m in self.points_m]
        # A point straight ahead shows no parallax. This keeps it from running away or behind the camera. It is tied to
        # the camera that saw it last: tied to the world, hundreds of poor first guesses would drag the walker along.
        last = np.zeros(len(points), int)
        np.maximum.at(last, self.seen.landmark, self.seen.picture)
        ranges_m = np.linalg.norm(self.points_m - batch.poses(self._cameras)[1][last], axis=1)
        factors: list[gtsam.NonlinearFactor] = [
            gtsam.RangeFactor3D(self._cameras[picture], key, range_m, noise([range_m / slack]))
            for picture, key, range_m in zip(last, points, ranges_m, strict=True)
        ]
        errors = noise(slack * self._sd, tuning.SIGHTING_ROBUST_SD)
        for picture, landmark, xy in zip(self.seen.picture, self.seen.landmark, self.seen.xy, strict=True):
            factors.append(
                gtsam.GenericProjectionFactorCal3_S2(xy, errors, self._cameras[picture], points[landmark], lens)
            )
        batch.solve(factors, tolerance=5e-3, damping=10.0 if slack > 1 else 1e-5)
        self.points_m = np.reshape([batch.values.atPoint3(key) for key in points], (-1, 3))
        for key in points:
            batch.values.erase(key)


def _select(seen: Sightings, good: Mask) -> Sightings:
    """The good sightings of landmarks that have enough of them, with the landmarks numbered afresh."""
    good = good & (np.bincount(seen.landmark, good)[seen.landmark] >= LEAST_SIGHTINGS)
    return Sightings(seen.picture[good], np.unique(seen.landmark[good], return_inverse=True)[1], seen.xy[good])
