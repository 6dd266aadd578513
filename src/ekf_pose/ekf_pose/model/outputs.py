"""From the state and the skeleton to a `RiderPose`."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ekf_pose import tuning
from ekf_pose.measurements.contacts import place_m
from ekf_pose.measurements.joint_limits import within_limits
from ekf_pose.measurements.scene import Scene
from ekf_pose.measurements.steering import yaw_rate_rad_s
from ekf_pose.model.variables import Layout
from rider_model import symbolic
from rider_model.pose import ANGLES, HINGES, JOINTS, SEGMENTS, Health, RiderPose
from rider_model.rotations import Array
from rider_model.segments import BODY, CONTACTS, TABLE, chain, named
from rider_model.symbolic import Expr, vector

FIELDS = Layout(hinges=len(HINGES), quaternions=4 * len(SEGMENTS), joints=3 * len(JOINTS), bicycle=6, grips=6)
_HINGES, _QUATERNIONS, _JOINTS, _BICYCLE, _GRIPS = FIELDS.at.values()
_HINGED = {"roll": "bicycle"} | {segment.joint: name for name, segment in TABLE.items() if segment.hinge}
_SEGMENT_OF_ANGLE = [_HINGED.get(name, name[:-2]) for name in ANGLES]
_PART_OF_ANGLE = np.array([TABLE[name].part for name in _SEGMENT_OF_ANGLE])
_HANDS = [TABLE[name] for name in named("forearm")]


@dataclass(frozen=True)
class Status:
    """What a pose says besides its numbers."""

    health: tuple[Health, ...]
    fields_known: Array  # 1 or NaN for each of FIELDS
    angles_known: Array  # and of ANGLES
    discordant: frozenset[str]
    contacts_off: Array
    standing: bool


def fields(scene: Scene) -> Expr:
    """FIELDS, with NaN for what the model lacks."""
    body, increments, motion = scene.body, scene.increments, scene.motion

    def listed(values: dict[str, Expr], names: Collection[str], size: int) -> Expr:
        return ca.vertcat(*(values.get(name, ca.SX.ones(size) * math.nan) for name in names))

    def encoded(encoder: str, value: Expr, otherwise: Expr = math.nan) -> Expr:
        return ca.if_else(increments.has(encoder), value, otherwise)

    hinges = {"roll": motion.tilt_rad[0]}
    hinges |= {
        s.joint: within_limits(body.hinges[s.joint], s.hinge) for s in map(TABLE.__getitem__, body.frames) if s.hinge
    }
    crank_rad = cadence_rad_s = steering_rad = speed_m_s = math.nan
    if body.crank_rad is not None:
        crank_rad = body.crank_rad - math.tau * ca.floor(body.crank_rad / math.tau)
        cadence_rad_s = encoded("crank", increments["encoder_rates"][0], scene.state["crank"][1])
    if scene.rig.encoders:
        steering_rad = encoded("steering", scene.encoder_rad("steering", 1))
        speed_m_s = encoded("rear_wheel", scene.speed_m_s())
    yaw_rate = yaw_rate_rad_s(motion.rate("bicycle"), motion.up)
    quaternions = {name: symbolic.quaternion(frame.bike_R_segment) for name, frame in body.frames.items()}
    grips = {hand.name: place_m(scene, hand) for hand in _HANDS if hand.name in body.frames}
    return FIELDS.pack(
        {
            "hinges": listed(hinges, HINGES, 1),
            "quaternions": listed(quaternions, SEGMENTS, 4),
            "joints": listed(body.joints_m, JOINTS, 3),
            "bicycle": vector(motion.tilt_rad[1], crank_rad, steering_rad, cadence_rad_s, speed_m_s, yaw_rate),
            "grips": listed(grips, [hand.name for hand in _HANDS], 3),
        }
    )


def angles(scene: Scene) -> Expr:
    """ANGLES, for their Jacobian: a segment's are its turns, about its own axes, away from its present value."""
    hinges, frames = {"roll": scene.motion.tilt_rad[0]} | scene.body.hinges, scene.body.frames
    values = [hinges.get(name, 0) for name in HINGES]
    for name in _SEGMENT_OF_ANGLE[len(HINGES) :: 3]:
        bike_R_segment = frames[name].bike_R_segment if name in frames else ca.SX.eye(3)
        values.append(symbolic.small_log(scene.frozen(bike_R_segment).T @ bike_R_segment))
    return vector(*values)


def known(observed: Collection[str], crank: bool, contacts_off: Array) -> tuple[Array, Array]:
    """`Status.fields_known` and `angles_known`, given the segments whose orientation is observed."""
    limbs = {TABLE[name].part for name in observed if TABLE[name].side}
    placed = [TABLE[name] for name in BODY if name in observed] + [segment for limb in limbs for segment in chain(limb)]
    joints = {joint for segment in placed for joint in (segment.joint, segment.end, "pelvis")}
    framed = "bicycle" in observed
    flags: list[ArrayLike] = [
        [_HINGED[name] in observed for name in HINGES],
        np.repeat([name in observed for name in SEGMENTS], 4),
        np.repeat([name in joints for name in JOINTS], 3),
        [framed, crank, True, crank, True, framed],
        np.repeat([contacts_off[CONTACTS.index(hand.contact)] <= 0.5 for hand in _HANDS], 3),
    ]
    angles_known = [name in observed for name in _SEGMENT_OF_ANGLE]
    return np.where(np.concatenate(flags), 1.0, math.nan), np.where(angles_known, 1.0, math.nan)


def published(covariance_rad2: Array, status: Status) -> Array:
    """The covariance of ANGLES, widened where the model has failed, and NaN where there is no angle."""
    for part in status.discordant:
        covariance_rad2 = covariance_rad2 + np.diag((part == _PART_OF_ANGLE) * tuning.DISCORD_RAD**2)
    return covariance_rad2 * status.angles_known * status.angles_known[:, None]


def to_pose(time_s: float, values: Array, covariance_rad2: Array, status: Status, dots_used: int) -> RiderPose:
    values = values * status.fields_known
    pitch_rad, crank_rad, steering_rad, cadence_rad_s, speed_m_s, yaw_rate_rad_s = values[_BICYCLE].tolist()
    return RiderPose(
        time_s,
        values[_HINGES],
        values[_QUATERNIONS].reshape(-1, 4),
        values[_JOINTS].reshape(-1, 3),
        covariance_rad2,
        pitch_rad,
        crank_rad,
        steering_rad,
        cadence_rad_s,
        speed_m_s,
        yaw_rate_rad_s,
        status.health,
        dots_used,
        status.standing,
        status.contacts_off,
        values[_GRIPS].reshape(-1, 3),
    )
