"""What a measurement model is given, and what it gives back."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ekf_pose import tuning
from ekf_pose.model.body import Body
from ekf_pose.model.increments import Increments
from ekf_pose.model.motion import Motion
from ekf_pose.model.variables import Frozen, Layout, Variables
from ekf_pose.tuning import Wander
from rider_model.camera import INTRINSICS
from rider_model.rig import Rig
from rider_model.rotations import GRAVITY_M_S2
from rider_model.samples import DOTS, IMUS
from rider_model.segments import CONTACTS, PARTS
from rider_model.symbolic import Expr, vector

OFF = 1e30  # the variance of a row that has nothing to say in this step


def readings() -> Layout:
    """What a step knows besides the increments. What is absent is NaN."""
    return Layout(
        in_use=len(IMUS),  # 1 for an IMU whose mounting is known and whose motion is being followed
        off=len(CONTACTS),  # 1 for a contact that has let go
        doubt=len(PARTS),  # 1 when a part starts, fading to 0
        moving=1,  # 1 while a bicycle with no IMU shows that it is not on a trainer
        intrinsics=INTRINSICS,
        dots=5 * len(DOTS),  # u, v and the logarithm of the scale as if seen at the step's time; their speeds
        delay_s=1,  # by which the exposures were placed
        delay_variance_s2=1,
        load=9,  # the step's mean seat force, seat torque and bar force
    )


@dataclass(frozen=True)
class Rows:
    """Up to three quantities that would be zero if the state were right. They are outliers together."""

    name: str
    part: str
    error: Expr
    variance: Expr
    every_tick: bool = False  # they hold at any moment, and so place the skeleton between steps too
    # A small error that comes back with every stroke does not average out as noise does. This variance is added when
    # the rows teach the state, so that a stroke's worth of them weighs no more than that error allows.
    repeating: Expr = 0.0


@dataclass(frozen=True)
class Scene:
    rig: Rig
    state: Variables
    increments: Increments
    readings: Layout
    frozen: Frozen
    motion: Motion
    body: Body

    def followed(self, imu: str, lost: str = "lost_s") -> Expr:
        """Whether this IMU has carried its state since the last step."""
        return ca.logic_and(self.readings["in_use"][IMUS.index(imu)], self.increments[f"{imu}.{lost}"] < tuning.LOST_S)

    def off(self, contact: str) -> Expr:
        return self.readings["off"][CONTACTS.index(contact)]

    def as_white(self, process: Wander) -> Expr:
        """The variance of a white noise that tells as much as this process, for an error that needs no state."""
        return vector(*np.atleast_1d(process.sd)) ** 2 * 2 * process.tau_s / self.increments["elapsed_s"]

    def encoder_rad(self, name: str, index: int) -> Expr:
        key, sd_deg = f"{name}_offset_deg", tuning.ENCODER_ZERO_SHARE * self.rig.measured_to.angle_deg
        written_rad = getattr(self.rig.encoders, key) * tuning.DEG
        zero_rad = self.state.need(f"encoders.{key}", sd_deg * tuning.DEG, mean=written_rad)
        return self.increments["encoders"][index] + zero_rad

    def speed_m_s(self, wheel_rate_rad_s: Expr | None = None) -> Expr:
        rate = self.increments["encoder_rates"][2] if wheel_rate_rad_s is None else wheel_rate_rad_s
        return rate * self.rig.bicycle.wheel_radius * (1 + self.state.need("wheel.scale", tuning.WHEEL_SCALE, "roll"))

    def frame_heard(self) -> Expr:
        """Whether the frame's gyro and the wheel both reported all through the step."""
        return ca.logic_and(self.increments["bicycle.lost_s"] == 0, self.increments.has("rear_wheel"))

    def specific_force(self, point_m: Expr) -> Expr:
        """What an accelerometer fixed to the bicycle at `point_m` would read on average over the step."""
        increments, motion = self.increments, self.motion
        speed, speed_before = self.speed_m_s(), self.speed_m_s(increments["wheel_rate_before"])
        rate = motion.mean_frame_rate()
        change = vector(speed - speed_before, 0, 0)
        change += ca.cross(motion.rate("bicycle") - motion.rate("bicycle", "gyro_before"), point_m)
        velocity = vector((speed + speed_before) / 2, 0, 0) + ca.cross(rate, point_m)
        mean_up = motion.up + ca.cross(rate, motion.up) * increments["elapsed_s"] / 2
        return self.frozen(change) / increments["elapsed_s"] + ca.cross(rate, velocity) + GRAVITY_M_S2 * mean_up


def only_if(condition: Expr, variance: Expr) -> Expr:
    return ca.if_else(condition, variance, OFF * ca.SX.ones(ca.SX(variance).shape))
