"""The filter's result: the rider's skeleton on the bicycle at one moment."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from rider_model.rotations import Array
from rider_model.segments import BODY, CONTACTS, SIDES, TABLE, leading_with, named
from rider_model.segments import PARTS as PARTS

SEGMENTS = leading_with(named("trunk", "thigh", "shank", "foot", "upper_arm", "forearm"), BODY)
# A "pedal" joint is the point of the foot that belongs on the axle.
JOINTS = leading_with(
    tuple(dict.fromkeys(TABLE[name].joint for name in SEGMENTS)),
    tuple(TABLE[name].end for name in named("forearm", "foot", "trunk")),
)
HINGES = ("roll", *(segment.joint for segment in TABLE.values() if segment.hinge))
BALL_SEGMENTS = named("trunk", "thigh", "forearm")  # with the hinges, they give every limb's orientation
SCORED_ANGLES = (*HINGES, *(f"{segment}_{axis}" for segment in BALL_SEGMENTS for axis in "xyz"))
ANGLES = (*SCORED_ANGLES, *(f"pelvis_{axis}" for axis in "xyz"))
METHODS = ("fused", "visual-inertial", "force-inertial", "gyro-only")


class Health(IntEnum):
    UNOBSERVED = 0  # the rig or the method has no sensor for this part; its values are NaN
    STARTING = 1  # still converging, after the start or a restart
    GOOD = 2
    DEGRADED = 3  # a sensor is silent or disagrees


@dataclass(frozen=True)
class RiderPose:
    """Positions and orientations are in the bicycle frame. What nothing observes is NaN."""

    time_s: float
    hinges_rad: Array  # (7,), in the order of HINGES
    quaternions: Array  # (12, 4), xyzw, in the order of SEGMENTS
    joints_m: Array  # (16, 3), in the order of JOINTS
    covariance_rad2: Array  # (25, 25), in the order of ANGLES; a segment's errors are about its own axes
    pitch_rad: float  # of the bicycle, positive nose down
    crank_rad: float  # in [0, 2 pi)
    steering_rad: float
    cadence_rad_s: float
    speed_m_s: float
    yaw_rate_rad_s: float
    health: tuple[Health, ...]  # in the order of PARTS
    dots_used: int  # in the newest picture; 0 once that is a second old
    standing: bool
    # The probability that each of CONTACTS has let go.
    contacts_off: Array = field(default_factory=lambda: np.full(len(CONTACTS), np.nan))
    # (2, 3): where the left and the right wrist would be with the bar straight. NaN for a hand that is off the bar.
    grips_m: Array = field(default_factory=lambda: np.full((len(SIDES), 3), np.nan))
