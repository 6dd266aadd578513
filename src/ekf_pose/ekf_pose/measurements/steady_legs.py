"""The legs at which the rows are linearised: as the state alone predicts them, before this step's measurements.

With no IMU on the foot, the solved ankle soaks up each step's noise. A Jacobian taken there would share that noise
with the residual, and their product does not average to zero. Where the ride says little, as between a longer shank
and a lower heel, it pushes the calibration degrees away.
"""

import casadi as ca

from ekf_pose import tuning
from ekf_pose.measurements.contacts import place_m
from ekf_pose.measurements.posture import habitual_ankle_rad
from ekf_pose.measurements.scene import Scene
from rider_model import skeleton
from rider_model.segments import TABLE, chain
from rider_model.skeleton import Frame, down
from rider_model.symbolic import Expr, rot_y


def coordinates(scene: Scene) -> dict[str, Expr]:
    body, steady = scene.body, dict[str, Expr]()
    feet = [foot for foot in body.contacts.values() if foot.kind == "foot" and foot.name not in scene.rig.imus]
    for foot in feet:
        thigh, shank, _ = chain(foot.part)
        ahead_rad = ca.sin(scene.state["crank"][0] - body.crank_rad) * (1 - scene.increments.has("crank"))
        crank_rad = body.crank_rad + ca.fmin(ca.fmax(ahead_rad, -tuning.STEADY_LEG_RAD / 2), tuning.STEADY_LEG_RAD / 2)
        hip_m = body.joints_m[thigh.joint] - body.joints_m["pelvis"] + place_m(scene, TABLE["pelvis"])
        pedal_m, ankle_rad = place_m(scene, foot, crank_rad), habitual_ankle_rad(scene, foot)
        ankle_rad += scene.state[f"habit.{foot.joint}"] + scene.state[f"posture.{foot.joint}"]
        link_m = down(body.lengths_m[shank.name])
        link_m += rot_y(-ankle_rad) @ skeleton.far_end(foot.kind, body.lengths_m[foot.name])
        front = ca.cross(body.frames[thigh.name].bike_R_segment[:, 1], hip_m - pedal_m)
        closing = skeleton.reach(hip_m, pedal_m, body.lengths_m[thigh.name], ca.norm_2(link_m), front, 1)
        wanted_m = Frame(closing, hip_m).local(pedal_m) - down(body.lengths_m[thigh.name])
        knee_rad = skeleton.swing(wanted_m) - skeleton.swing(link_m)
        usual = ca.logic_and(
            1 - scene.off(foot.contact), ca.fabs(knee_rad - body.hinges[shank.joint]) < tuning.STEADY_LEG_RAD
        )
        leg = {thigh.name: closing, shank.joint: knee_rad, foot.joint: ankle_rad, "crank": crank_rad}
        steady |= {name: ca.if_else(usual, value, body.coordinates[name]) for name, value in leg.items()}
    return steady
