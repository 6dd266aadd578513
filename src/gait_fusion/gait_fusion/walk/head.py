"""The head in the batch: a first path from the feet and the gyro, its inertial chain, and its camera."""

from collections.abc import Mapping
from dataclasses import dataclass

import gtsam
import numpy as np

from gait_fusion.walk import tuning
from gait_fusion.walk.batch import Batch, noise, pose
from gait_fusion.walk.camera_match import CameraMatch, match_camera
from gait_fusion.walk.events import Events
from gait_fusion.walk.features import Sightings, Tracks
from gait_fusion.walk.inertial import InertialChain, find_stillness, resting_bias
from gait_fusion.walk.landmarks import Landmarks, add_cameras
from gait_fusion.walk.motion import UP, Imu, Path, flat, interpolate, level, voted_yaw
from rider_model.errors import InputError
from rider_model.rotations import Array, about_z, integrate_gyro, rotate

NODE_SPACING_S = (0.015, 0.5)
GUESS_SD_RAD = 0.15
LEAST_KEYFRAMES = 5


@dataclass(frozen=True)
class CameraFit:
    """What the batch found out about the camera and the scene."""

    imu_R_camera: Array
    camera_in_imu_m: Array
    delay_s: float
    landmarks_m: Array
    miss_px: float  # RMS, in the pictures as they were tracked
    seeing_s: Array  # the keyframes that hold landmarks, on the IMU's clock


class Head:
    """Adds the head IMU to a batch whose feet are solved, over the time that it shares with them."""

    def __init__(
        self,
        batch: Batch,
        imu: Imu,
        feet: Mapping[str, Path],
        events: Mapping[str, Events],
        support_s: Array,
        height_m: float,
        tracks: Tracks | None,
    ) -> None:
        self._batch, self._imu = batch, imu
        start_s = max(imu.time_s[0], *(path.time_s[0] for path in feet.values()))
        end_s = min(imu.time_s[-1], *(path.time_s[-1] for path in feet.values()))
        self._camera = None if tracks is None else (tracks, match_camera(tracks, imu))
        keyframe_s = np.empty(0) if self._camera is None else self._camera[0].keyframe_s + self._camera[1].delay_s
        self._used = (keyframe_s >= start_s) & (keyframe_s <= end_s)
        node_s = self._keyframe_s = keyframe_s[self._used]
        if tracks is not None and len(node_s) < LEAST_KEYFRAMES:
            raise InputError(
                f"{tracks.name} ends before the feet's recordings or starts after them. Leave out --video."
            )
        filling = np.linspace(start_s, end_s, 2 + int((end_s - start_s) / NODE_SPACING_S[1]))
        for more_s, apart_s in (
            (support_s, NODE_SPACING_S[0]),
            (filling[[0, -1]], 0.005),
            (filling, NODE_SPACING_S[1] / 2),
        ):
            edges = np.concatenate([[-np.inf], node_s, [np.inf]])
            after = np.searchsorted(edges, more_s)
            node_s = np.union1d(node_s, more_s[np.minimum(edges[after] - more_s, more_s - edges[after - 1]) > apart_s])

        self._gyro_bias = resting_bias(find_stillness(imu))
        guess = self._first_path(feet, events, height_m)
        self.chain = InertialChain(batch, imu, node_s, guess, self._gyro_bias, tuning.HEAD_NOISE)

    def settle(self) -> None:
        """Solve without the camera. Little else holds the heading yet, so it is held near the guess."""
        errors, values = noise([GUESS_SD_RAD] * 3), self._batch.values
        priors = [gtsam.PoseRotationPrior3D(key, values.atPose3(key), errors) for key in self.chain.poses]
        self._batch.solve(priors, tolerance=1e-3)

    def add_camera(self) -> CameraFit | None:
        if self._camera is None:
            return None
        (tracks, match), batch, chain = self._camera, self._batch, self.chain
        mounting, delay = batch.unknown(pose(match.imu_R_camera, np.zeros(3))), batch.unknown(np.zeros(1))
        batch.add(gtsam.PriorFactorPose3(mounting, batch.values.atPose3(mounting), noise(tuning.MOUNTING_SD)))
        batch.add(gtsam.PriorFactorVector(delay, np.zeros(1), noise([tuning.DELAY_SD_S])))
        nodes = chain.nearest(self._keyframe_s)
        bodies = [chain.poses[node] for node in nodes]
        velocity = np.array([batch.values.atVector(chain.velocities[node]) for node in nodes])
        rate = interpolate(self._keyframe_s, self._imu.time_s, self._imu.gyro_rad_s) - self._gyro_bias
        twists = np.hstack([rate, rotate(batch.poses(bodies)[0].transpose(0, 2, 1), velocity)])
        cameras = add_cameras(batch, bodies, twists, mounting, delay)

        seen, kept = tracks.sightings, self._used[tracks.sightings.picture]
        seen = Sightings(seen.picture[kept] - np.argmax(self._used), seen.landmark[kept], seen.xy[kept])
        landmarks = Landmarks(batch, cameras, seen, np.full(2, tuning.SIGHTING_SD_PX / tracks.focal_px))
        offered = len(landmarks.seen.xy)
        landmarks.adjust()
        if len(landmarks.seen.xy) <= tuning.LEAST_FITTING * offered:
            raise InputError(
                f"{tracks.name}: only {len(landmarks.seen.xy)} of {offered} sightings of corners fit the walk. Check "
                "the camera file and the frame rate, and switch stabilisation off; or leave out --video."
            )
        (rotation,), (position_m,) = batch.poses([mounting])
        delay_s = match.delay_s + float(batch.values.atVector(delay)[0])
        miss_px = tracks.focal_px * float(np.sqrt(np.mean(landmarks.misses() ** 2)))
        seeing_s = self._keyframe_s[np.unique(landmarks.seen.picture)]
        return CameraFit(rotation, position_m, delay_s, landmarks.points_m, miss_px, seeing_s)

    def _first_path(self, feet: Mapping[str, Path], events: Mapping[str, Events], height_m: float) -> Path:
        """Above the middle of the feet; levelled by the mean acceleration; with the heading that fits the walk."""
        imu, time_s = self._imu, self._imu.time_s
        places = {side: path.positions_at(time_s) for side, path in feet.items()}
        middle = imu.smooth(np.mean(list(places.values()), axis=0), 0.25)
        start_R_imu = integrate_gyro(np.diff(time_s), imu.gyro_rad_s - self._gyro_bias)
        level_R_imu = level(start_R_imu, imu.smooth(rotate(start_R_imu, imu.accel_m_s2), 1.5))
        unturned = Path(time_s, level_R_imu, middle)
        if self._camera is None:
            # Like any inverted pendulum, the body accelerates away from the foot that it stands on.
            away = np.sum([flat(middle - places[side]) * (events[side].stance_at(time_s) >= 0) for side in feet], 0)
            felt = flat(rotate(level_R_imu, imu.accel_m_s2))
            sway = [imu.smooth(part, 0.2) - imu.smooth(part, 1.0) for part in (away, felt)]
            yaw_rad = voted_yaw(time_s, time_s, sway[0] * sway[1].conj(), 4.0)
        else:
            yaw_rad = voted_yaw(time_s, *_camera_votes(unturned, *self._camera), 2.0)
        return Path(time_s, about_z(yaw_rad) @ level_R_imu, middle + height_m * UP)


def _camera_votes(unturned: Path, tracks: Tracks, match: CameraMatch) -> tuple[Array, Array]:
    """At each keyframe, the yaw from the way that the camera saw itself go to the way that the feet went."""
    time_s = tracks.keyframe_s + match.delay_s
    seen = flat(rotate(unturned.rotations_at(time_s) @ match.imu_R_camera, tracks.travel))
    return time_s[1:], np.diff(flat(unturned.positions_at(time_s))) * seen[1:].conj()
