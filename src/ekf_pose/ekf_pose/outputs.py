"""From the state to a `RiderPose`."""

import math

import casadi as ca
import numpy as np

from ekf_pose.models.scene import Scene
from ekf_pose.models.steering import yaw_rate_rad_s
from ekf_pose.motion import part_of
from ekf_pose.slots import Slots
from rider_model import symbolic
from rider_model.pose import ANGLES, BALL_SEGMENTS, HINGES, JOINTS, SEGMENTS, Health, RiderPose
from rider_model.rotations import Array
from rider_model.segments import SIDES
from rider_model.skeleton import Frame, down
from rider_model.symbolic import Expr, vector

FIELDS = Slots(hinges=len(HINGES), quaternions=4 * len(SEGMENTS), joints=3 * len(JOINTS), bicycle=6)
_HINGES, _QUATERNIONS, _JOINTS, _BICYCLE = FIELDS.at.values()


# The filter's noises are set high, as its white and first-order processes stand in for smoother ones. On simulated
# rides this share of its standard deviation leaves about 95 % of errors within two.
SD_SHARE = 0.85
DISCORD_RAD = math.radians(8)  # what a part's uncertainty gains while it disagrees with its sensors
_LIMBS = {"knee": "thigh", "ankle": "thigh", "elbow": "forearm"}
_PART_OF_ANGLE = np.array(
    ["roll"]
    + [part_of(f"{side}_{_LIMBS[joint]}") for side, joint in (name.split("_") for name in ANGLES[1:7])]
    + [part_of(name[:-2]) for name in ANGLES[7:22]]
    + ["trunk"] * 3
)


def published(covariance_rad2: Array, observed: Array, discordant: set[str], fields: Array) -> Array:
    """The covariance of ANGLES, widened where the model is in doubt, and NaN where there is no angle."""
    covariance_rad2 = covariance_rad2 * SD_SHARE**2
    for part in discordant:
        covariance_rad2 += np.diag((part == _PART_OF_ANGLE) * DISCORD_RAD**2)
    known = observed.copy()
    known[:7] += 0 * fields[:7]
    return covariance_rad2 * known * known[:, None]


def _observed(scene: Scene) -> dict[str, Frame]:
    return {name: frame for name, frame in scene.body.frames.items() if name != "trunk" or name in scene.rig.imus}


def _hinges(scene: Scene) -> dict[str, Expr]:
    return {"roll": scene.motion.tilt_rad[0]} | scene.body.hinges


def pose(scene: Scene) -> Expr:
    """FIELDS, with NaN for what nothing observes."""
    body, sweep, motion, frames = scene.body, scene.sweep, scene.motion, _observed(scene)

    def known(name: str, value: Expr | None, size: int) -> Expr:
        unknown = ca.SX.ones(size) * math.nan
        if value is None:
            return unknown
        needs_crank = name.endswith(("knee", "ankle", "shank", "foot", "pedal"))
        return ca.if_else(sweep.has("crank"), value, unknown) if needs_crank and size != 3 else value

    points = {joint: frames[name].origin_m for joint, name in zip(JOINTS, SEGMENTS, strict=False) if name in frames}
    for side in SIDES:
        points[f"{side}_wrist"] = body.ends_m.get(f"{side}_arm")
        if f"{side}_leg" in body.ends_m:
            for joint, point_m in (("ankle", points[f"{side}_ankle"]), ("pedal", body.ends_m[f"{side}_leg"])):
                points[f"{side}_{joint}"] = point_m * ca.if_else(sweep.has("crank"), 1, math.nan)
    if "trunk" in frames:
        points["neck"] = frames["trunk"].point(-down(body.length("trunk")))
    quaternions = {name: symbolic.quaternion(frame.bike_R_segment) for name, frame in frames.items()}
    encoded = (
        ("crank", body.crank_rad - math.tau * ca.floor(body.crank_rad / math.tau)),
        ("steering", body.steering_rad),
        ("crank", sweep["encoder_rates"][0]),
        ("rear_wheel", scene.speed_m_s()),
    )
    return FIELDS.pack(
        {
            "hinges": ca.vertcat(*(known(name, _hinges(scene).get(name), 1) for name in HINGES)),
            "quaternions": ca.vertcat(*(known(name, quaternions.get(name), 4) for name in SEGMENTS)),
            "joints": ca.vertcat(*(known(name, points.get(name), 3) for name in JOINTS)),
            "bicycle": vector(
                motion.tilt_rad[1],
                *(ca.if_else(sweep.has(encoder), value, math.nan) for encoder, value in encoded),
                yaw_rate_rad_s(motion.rate("bicycle"), motion.up),
            ),
        }
    )


def observed_angles(scene: Scene) -> Array:
    """1 or NaN for each of ANGLES."""
    hinges = [name in _hinges(scene) for name in HINGES]
    return np.where(
        hinges + [name in _observed(scene) for name in (*BALL_SEGMENTS, "pelvis") for _ in "xyz"], 1.0, math.nan
    )


def angles(scene: Scene) -> Expr:
    """ANGLES, for their Jacobian: a segment's are its turns, about its own axes, away from its held value."""
    values = [_hinges(scene).get(name, 0) for name in HINGES]
    for name in (*BALL_SEGMENTS, "pelvis"):
        bike_R_segment = scene.body.frames[name].bike_R_segment if name in scene.body.frames else ca.SX.eye(3)
        values.append(symbolic.small_log(scene.motion.held(bike_R_segment).T @ bike_R_segment))
    return vector(*values)


def to_pose(
    time_s: float, fields: Array, covariance_rad2: Array, health: tuple[Health, ...], dots_used: int, standing: bool
) -> RiderPose:
    fields = fields.copy()
    pitch_rad, crank_rad, steering_rad, cadence_rad_s, speed_m_s, yaw_rate_rad_s = fields[_BICYCLE].tolist()
    return RiderPose(
        time_s,
        fields[_HINGES],
        fields[_QUATERNIONS].reshape(-1, 4),
        fields[_JOINTS].reshape(-1, 3),
        covariance_rad2,
        pitch_rad,
        crank_rad,
        steering_rad,
        cadence_rad_s,
        speed_m_s,
        yaw_rate_rad_s,
        health,
        dots_used,
        standing,
    )
