"""What a measurement model is given, and what it gives back."""

from dataclasses import dataclass

import casadi as ca

from ekf_pose.body import Body
from ekf_pose.motion import Motion
from ekf_pose.sight import Sight
from ekf_pose.slots import Slots, State
from ekf_pose.sweep import Sweep
from rider_model.camera import INTRINSICS
from rider_model.pose import PARTS
from rider_model.rig import Rig
from rider_model.rotations import GRAVITY_M_S2
from rider_model.samples import DOTS
from rider_model.symbolic import Expr, vector

OFF = 1e30  # the variance of a row that has nothing to say in this step


def readings() -> Slots:
    """What a step knows besides the sweep. What is absent is NaN."""
    return Slots(
        dot_errors=3 * len(DOTS),  # expected minus seen: u, v and the logarithm of the diameter
        delay_variance_s2=1,
        intrinsics=INTRINSICS,
        load=9,  # the step's mean seat force, seat torque and bar force
        seldom_s=1,  # the time since the seldom rows last had their turn, or 0 if it is not their turn
        standing=1,
        doubt=len(PARTS),  # 1 when a part starts, fading to 0
    )


@dataclass(frozen=True)
class Rows:
    """Quantities that would be zero if the state were right. They are gated together."""

    name: str
    part: str
    error: Expr
    variance: Expr
    slope: Expr = None  # what to differentiate, if not `error`
    droppable: bool = False  # an outlier is left out, rather than given less weight


@dataclass(frozen=True)
class Scene:
    rig: Rig
    state: State
    sweep: Sweep
    readings: Slots
    motion: Motion
    body: Body
    sights: dict[str, Sight]

    def doubt(self, part: str) -> Expr:
        """Far from the truth, a linearised row is wrong, and must not be trusted with the calibration."""
        return self.readings["doubt"][PARTS.index(part)]

    def slow(self, sd: Expr, lasting_s: float) -> Expr:
        """The variance of a white noise that tells as much as an error of `sd` that lasts for `lasting_s`."""
        return sd**2 * 2 * lasting_s / self.sweep["elapsed_s"]

    def seldom(self, sd: Expr, lasting_s: float) -> Expr:
        """As `slow`, for a row that is fused only every few steps, to save time."""
        return only_if(self.readings["seldom_s"] > 0, sd**2 * 2 * lasting_s / self.readings["seldom_s"])

    def speed_m_s(self, wheel_rate_rad_s: Expr | None = None) -> Expr:
        rate = self.sweep["encoder_rates"][2] if wheel_rate_rad_s is None else wheel_rate_rad_s
        return rate * self.rig.bicycle.wheel_radius * (1 + self.state.need("wheel.scale", 0.01, "roll"))

    def frame_heard(self) -> Expr:
        """Whether the frame's gyro and the wheel both reported all through the step."""
        whole = self.sweep["bicycle.gyro_heard_s"] > self.sweep["elapsed_s"] - 1e-6
        return ca.logic_and(whole, self.sweep.has("rear_wheel"))

    def specific_force(self, point_m: Expr) -> Expr:
        """What an accelerometer fixed to the bicycle at `point_m` would read on average over the step."""
        sweep, motion = self.sweep, self.motion
        speed, speed_before = self.speed_m_s(), self.speed_m_s(sweep["wheel_rate_before"])
        rate = motion.mean_frame_rate()
        change = vector(speed - speed_before, 0, 0)
        change += ca.cross(motion.rate("bicycle") - motion.rate("bicycle", "rate_before"), point_m)
        velocity = vector((speed + speed_before) / 2, 0, 0) + ca.cross(rate, point_m)
        mean_up = motion.up + ca.cross(rate, motion.up) * sweep["elapsed_s"] / 2
        return motion.held(change) / sweep["elapsed_s"] + ca.cross(rate, velocity) + GRAVITY_M_S2 * mean_up


def only_if(condition: Expr, variance: Expr) -> Expr:
    return ca.if_else(condition, variance, OFF * ca.SX.ones(ca.SX(variance).shape))
