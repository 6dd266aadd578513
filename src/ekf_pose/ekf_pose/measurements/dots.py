"""Where the camera sees each dot, and how large, which tells how far away it is.

`filtering.pictures` compares each picture with the skeleton at its own exposure, and moves the dots to the step's time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene, only_if
from ekf_pose.model.variables import present
from rider_model import symbolic
from rider_model.camera import to_pixels
from rider_model.rotations import from_rpy_deg
from rider_model.samples import DOTS
from rider_model.segments import TABLE
from rider_model.skeleton import Frame
from rider_model.symbolic import Expr, vector


@dataclass(frozen=True)
class Projection:
    uv_px: Expr
    px_per_m: Expr  # at the dot's depth
    diameter_px: Expr  # the long axis of its ellipse
    facing: Expr  # the cosine between the card's normal and the line of sight


def projections(scene: Scene) -> dict[str, Projection]:
    rig, state, body, frozen = scene.rig, scene.state, scene.body, scene.frozen
    if not rig.camera:
        return {}
    mount_rad = [math.radians(tuning.CAMERA_MOUNT_SHARE * rig.measured_to.angle_deg)] * 3
    bike_R_camera = state.need("camera.rpy_deg", mount_rad, mean=from_rpy_deg(rig.camera.rpy_deg))
    bike_R_camera += ca.skew(state.wander("camera.boom", tuning.BOOM, 3)) @ bike_R_camera
    camera = Frame(bike_R_camera, body.measured("camera.xyz", rig.camera.xyz))
    seen, intrinsics = ca.SX.sym("seen", 3), ca.vertsplit(scene.readings["intrinsics"])
    pixels = vector(*to_pixels(seen[0] / seen[2], seen[1] / seen[2], intrinsics))
    lens = ca.horzcat(pixels, ca.jacobian(pixels, seen))
    found = {}
    for name, card in rig.dots.items():
        segment, frame = TABLE[name], body.frames[name]
        point_m = frame.point(body.measured(f"dots.{name}.xyz", card.xyz, segment.part))
        # Muscle moves the card with each stroke; only what the camera sees of that matters.
        tissue_m = body.cycle(f"{name}.dot.tissue", tuning.DOT_CYCLE_M.get(segment.kind, ()), 2, segment.part)
        seen_m = camera.local(point_m) + vector(tissue_m, 0)
        here = frozen(ca.substitute(lens, seen, seen_m))  # spares the Jacobians the lens's polynomials
        normal = frame.bike_R_segment @ symbolic.unit(vector(*card.normal))
        found[name] = Projection(
            uv_px=here[:, 0] + here[:, 1:] @ (seen_m - frozen(seen_m)),
            px_per_m=intrinsics[0] / seen_m[2],
            diameter_px=rig.camera.dot_diameter * _longest(here[:, 1:], bike_R_camera.T @ normal),
            facing=ca.dot(normal, symbolic.unit(camera.origin_m - point_m)),
        )
    return found


def rows(scene: Scene) -> Iterator[Rows]:
    readings, state, written_s = scene.readings, scene.state, scene.rig.camera.delay if scene.rig.camera else 0.0
    for name, projection in projections(scene).items():
        found, part = readings["dots"][5 * DOTS.index(name) :][:5], TABLE[name].part
        delay_s = state.need("camera.delay", tuning.DELAY_S, mean=written_s)
        below_centre = (found[1] / readings["intrinsics"][3] - 1) / 2
        early_s = delay_s - readings["delay_s"] - state.need("shutter.readout", tuning.READOUT_S) * below_centre
        error_px = projection.uv_px - found[3:] * early_s - found[:2]
        error_share = ca.log(projection.px_per_m) - state.need("dot_size.scale", tuning.PRINT_SHARE) - found[2]
        variance_m2 = tuning.CLOTH_M**2
        if TABLE[name].limb == "leg":  # an unsure delay is allowed for by its speed, but not its acceleration
            variance_m2 += (tuning.THIGH_ACCELERATION_M_S2 * readings["delay_variance_s2"]) ** 2
        variance_px2 = (tuning.CENTRE_PX**2 + variance_m2 * projection.px_per_m**2) * ca.SX.ones(2)
        variance = vector(only_if(present(found[0]), variance_px2), only_if(present(found[2]), tuning.CARD_SHARE**2))
        yield Rows(f"dots.{name}", part, vector(error_px, error_share), variance)


def _longest(projection: Expr, normal: Expr) -> Expr:
    """The most that `projection` stretches any direction in a plane."""
    shape = projection @ projection.T - (projection @ normal) @ (projection @ normal).T
    return ca.sqrt((shape[0, 0] + shape[1, 1]) / 2 + ca.sqrt(((shape[0, 0] - shape[1, 1]) / 2) ** 2 + shape[0, 1] ** 2))
