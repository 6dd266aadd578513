"""What walking says about the sensors: resting feet, a level floor, feet side by side, the head between them."""

from collections.abc import Mapping, Sequence

import gtsam
import numpy as np

from gait_fusion.walk import tuning
from gait_fusion.walk.batch import Batch, Model, noise
from gait_fusion.walk.events import Events
from gait_fusion.walk.foot import Foot
from gait_fusion.walk.inertial import InertialChain, resting_bias
from gait_fusion.walk.motion import flat
from rider_model.rotations import Array, about_z, skew

FREE = 1e4


def add_zero_velocity(batch: Batch, foot: Foot, chain: InertialChain) -> None:
    """The sole rests. The sensor above it still moves a little as the foot rolls, by a lever that is solved for."""
    lever = batch.unknown(tuning.LEVER_M * foot.sensor_R_foot[:, 2])
    batch.add(gtsam.PriorFactorVector(lever, batch.values.atVector(lever), noise([tuning.LEVER_SD_M] * 3)))
    rates = foot.imu.smooth(foot.imu.gyro_rad_s, 0.005) - resting_bias(foot.stillness)
    for rest, node in zip(foot.rests, chain.nearest(foot.imu.time_s[foot.rests]), strict=True):
        keys = [chain.poses[node], chain.velocities[node], lever]
        sd = np.hypot(tuning.REST_SD_M_S, tuning.PIVOT_SD_M * foot.activity_rad_s[rest])
        batch.add_term(rolling(keys, rates[rest]), keys, noise([sd] * 3, tuning.GAIT_ROBUST_SD))


def rolling(keys: Sequence[int], rate_rad_s: Array) -> Model:
    """The sole's velocity in the sensor's axes: R' v - rate x lever."""
    spin = skew(rate_rad_s)

    def model(values: gtsam.Values) -> tuple[Array, list[Array]]:
        sensor_R_world = values.atPose3(keys[0]).rotation().matrix().T
        velocity = sensor_R_world @ values.atVector(keys[1])
        by_pose = np.hstack([skew(velocity), np.zeros((3, 3))])
        return velocity - spin @ values.atVector(keys[2]), [by_pose, sensor_R_world, -spin]

    return model


def add_level_floor(batch: Batch, foot: Foot, chain: InertialChain) -> None:
    errors = noise([FREE, FREE, tuning.FLOOR_SD_M], tuning.GAIT_ROBUST_SD)
    for node in chain.nearest(foot.stance_s):
        key = chain.poses[node]
        batch.add(gtsam.GPSFactor(key, batch.values.atPose3(key).translation() * [1, 1, 0], errors))


def add_origin(batch: Batch, key: int) -> None:
    """Hold the position and heading of one pose, which no measurement gives."""
    start = batch.values.atPose3(key)
    up = start.rotation().matrix()[2]
    information = np.diag([1.0, 1.0, 1.0, 1e6, 1e6, 1e6])
    information[:3, :3] += 1e6 * np.outer(up, up)
    batch.add(gtsam.PriorFactorPose3(key, start, gtsam.noiseModel.Gaussian.Information(information)))


def add_feet_together(
    batch: Batch, feet: Mapping[str, Foot], events: Mapping[str, Events], chains: Mapping[str, InertialChain]
) -> None:
    """Each footprint lies beside the middle of the stride that the other foot takes meanwhile.

    It is loose, so that a limp keeps its shape. Its use is that the two feet share one heading.
    """
    for side, other, sign in (("left", "right", 1), ("right", "left", -1)):
        prints = [_footprints(feet[name], chains[name]) for name in (side, other)]
        middle_s = (events[other].toe_off_s + events[other].contact_s) / 2
        for k, stance in enumerate(events[side].stance_at(middle_s)):
            if stance >= 0:
                keys = [prints[0][stance], *prints[1][k : k + 2]]
                heading = _heading(batch, [(keys[0], feet[side])])
                # In a first or a closing step the foot does not pass the other, but starts or ends beside it.
                sd = np.multiply(tuning.BESIDE_SD_M, [1 if 0 < k < len(middle_s) - 1 else 3, 1, 1])
                batch.add_term(
                    between(keys, heading, np.array([0, sign * tuning.STEP_WIDTH_M, 0])),
                    keys,
                    noise(sd, tuning.GAIT_ROBUST_SD),
                )


def add_head_between_feet(
    batch: Batch,
    head: InertialChain,
    feet: Mapping[str, Foot],
    events: Mapping[str, Events],
    chains: Mapping[str, InertialChain],
    support_s: Array,
    usual_m: Array,
) -> None:
    """While both feet are down, the head is above their middle, by `usual_m` and an offset of the walker's own."""
    offset = batch.unknown(np.zeros(3))
    batch.add(gtsam.PriorFactorVector(offset, np.zeros(3), noise(tuning.HEAD_OFFSET_SD_M)))
    prints = [np.array(_footprints(feet[side], chains[side]))[events[side].stance_at(support_s)] for side in feet]
    for node, *under in zip(head.nearest(support_s), *prints, strict=True):
        keys = [head.poses[node], *under, offset]
        heading = _heading(batch, list(zip(under, feet.values(), strict=True)))
        batch.add_term(between(keys, heading, usual_m), keys, noise(tuning.HEAD_SD_M, tuning.GAIT_ROBUST_SD))


def between(keys: Sequence[int], world_R_heading: Array, usual_m: Array) -> Model:
    """The first pose's place less the middle of the next two, less `usual_m` and a fourth unknown, if there is one."""

    def model(values: gtsam.Values) -> tuple[Array, list[Array]]:
        residual, jacobians = -usual_m, []
        for key, weight in zip(keys, (1.0, -0.5, -0.5), strict=False):
            world_T_sensor = weight * world_R_heading.T @ values.atPose3(key).matrix()[:3]
            residual = residual + world_T_sensor[:, 3]
            jacobians.append(np.hstack([np.zeros((3, 3)), world_T_sensor[:, :3]]))
        if len(keys) > 3:
            return residual - values.atVector(keys[3]), [*jacobians, -np.eye(3)]
        return residual, jacobians

    return model


def _footprints(foot: Foot, chain: InertialChain) -> list[int]:
    return [chain.poses[node] for node in chain.nearest(foot.stance_s)]


def _heading(batch: Batch, prints: Sequence[tuple[int, Foot]]) -> Array:
    forward = [batch.values.atPose3(key).rotation().matrix() @ foot.sensor_R_foot[:, 0] for key, foot in prints]
    return about_z(np.angle(flat(np.sum(forward, axis=0))))
