"""The moment that saddle and bar exert on the upper body is what turns and carries it.

The upper body is one rigid mass on the pelvis. Euler's law is taken about the pelvis, in the bicycle's axes, and
averaged over the step, so that no gyro is differentiated sample by sample.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene, only_if
from ekf_pose.model.variables import present
from rider_model.rig import Rider, Rig
from rider_model.rotations import GRAVITY_M_S2
from rider_model.samples import IMUS
from rider_model.symbolic import Expr, vector

# Head, arms and trunk, after Winter, Biomechanics and Motor Control of Human Movement, table 4.1.
MASS_SHARE, CENTRE_SHARE, GYRATION_SHARE = 0.678, 0.626, 0.496


@dataclass(frozen=True)
class UpperBody:
    mass_kg: float
    centre_m: float  # up the trunk from the pelvis
    inertia_kg_m2: tuple[float, float, float]  # about that centre, in the trunk's axes

    @classmethod
    def of(cls, rider: Rider) -> "UpperBody":
        mass_kg = MASS_SHARE * rider.mass
        across = mass_kg * (GYRATION_SHARE * rider.trunk) ** 2
        return cls(mass_kg, CENTRE_SHARE * rider.trunk, (across, across, mass_kg * (rider.shoulder_width / 2.5) ** 2))

    def moment_nm(self, bike_R_trunk: Expr, rate: Expr, rate_change: Expr, pelvis_force: Expr) -> Expr:
        """The moment about the pelvis that gives the trunk this angular velocity and acceleration in the world,
        while an accelerometer at the pelvis reads `pelvis_force`. All in the bicycle's axes."""
        arm_m = bike_R_trunk[:, 2] * self.centre_m
        inertia = bike_R_trunk @ ca.diag(ca.DM(self.inertia_kg_m2)) @ bike_R_trunk.T
        centre_force = pelvis_force + ca.cross(rate_change, arm_m) + ca.cross(rate, ca.cross(rate, arm_m))
        return inertia @ rate_change + ca.cross(rate, inertia @ rate) + self.mass_kg * ca.cross(arm_m, centre_force)


def rows(scene: Scene) -> Iterator[Rows]:
    rig, state, motion, load = scene.rig, scene.state, scene.motion, scene.readings["load"]
    if not (rig.seat and rig.encoders and {"bicycle", "trunk"} <= rig.imus.keys()):
        return
    rate, before = motion.rate("trunk"), motion.rate("trunk", "gyro_before")
    pelvis_force = scene.specific_force(vector(rig.rider.hip[0], 0, rig.rider.hip[2]))
    upper, bike_R_trunk = UpperBody.of(rig.rider), scene.body.frames["trunk"].bike_R_segment
    rate_change = (rate - before) / scene.increments["elapsed_s"]
    needed_nm = upper.moment_nm(bike_R_trunk, (rate + before) / 2, rate_change, pelvis_force)
    # Only the weight is differentiated. The accelerations are noisy, and a Jacobian that shares noise with its
    # residual would tip the trunk over.
    weight_nm = upper.mass_kg * upper.centre_m * GRAVITY_M_S2 * ca.cross(bike_R_trunk[:, 2], vector(0, 0, 1))
    needed_nm = weight_nm + scene.frozen(needed_nm - weight_nm)
    # The legs pass the unmeasured pedal forces to the pelvis. Their mean moment follows the rider's effort, and what
    # changes within a stroke is noise.
    error_nm = (needed_nm - _support_nm(rig, load))[:2] - state.need("seat.offset", tuning.LEGS_OFFSET_NM, "trunk")
    error_nm -= state.wander("seat.legs", tuning.LEGS_EFFORT, 2, "trunk")

    heard = ca.logic_and(scene.frame_heard(), scene.increments["trunk.lost_s"] == 0)
    usable = ca.logic_and(present(load[:6]), heard) * scene.readings["in_use"][IMUS.index("trunk")]
    variance = scene.as_white(tuning.LEGS_STROKE)
    # Without the bar's force, most of the moment about y is unknown.
    both = vector(only_if(usable, variance[0]), only_if(ca.logic_and(usable, present(load[6:])), variance[1]))
    yield Rows("trunk_dynamics", "trunk", error_nm, both)


def _support_nm(rig: Rig, load: Expr) -> Expr:
    """The moment of saddle and bar on the rider, about the pelvis. `load` is what the rider applies to them."""
    pelvis_m = vector(rig.rider.hip[0], 0, rig.rider.hip[2])
    moment_nm = load[3:6] + ca.cross(ca.DM(rig.bicycle.saddle) - pelvis_m, load[:3])
    if rig.handlebar:
        bar_nm = ca.cross(ca.DM(rig.handlebar.xyz) - pelvis_m, load[6:])
        moment_nm += ca.if_else(present(load[6:]), bar_nm, ca.SX.zeros(3))
    return -moment_nm
