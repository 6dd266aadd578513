"""A rider on a bicycle that fits, and the rig file that someone would write for them."""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from rider_model.camera import CameraModel
from rider_model.rig import DotCard, Imu, MeasuredTo, Rider, Rig, SideLengths
from rider_model.rotations import Array
from rider_model.samples import DOTS, IMUS
from rider_model.segments import SIDE_SIGNS, TABLE
from rider_model.typical_rig import Measurements, typical_rig, usual_imu_place_m
from rider_sim.signals import about, apply, length
from rider_sim.spec import SETUPS, RideSpec
from rider_sim.style import LimbMotion

MOUNTINGS_DEG = ((0, 0, 0), (180, 0, 0), (-90, 0, 180), (90, 0, 90), (0, 0, 90), (0, 0, 180))
LIMBS = ("thigh", "shank", "trunk", "shoulder_width", "upper_arm", "forearm")
GRIP_WIDTHS_M = {"steady": (0.5, 0.6), "lively": (0.37, 0.45)}
SIDE_SD = 0.007  # of a lively rider's lengths, each side from the mean
FIXED_SHARE = 0.3  # parts bolted to the bicycle are aligned better than those strapped to the rider


def make_rigs(spec: RideSpec, motion: LimbMotion) -> tuple[Rig, Rig]:
    """The rig as written, and the true one."""
    random = spec.random("rig")
    length_sd_m, angle_sd_deg = SETUPS[spec.setup]
    plan = replace(
        _fitted_rig(spec, random, motion), measured_to=MeasuredTo(length=length_sd_m, angle_deg=angle_sd_deg)
    )
    by_side = sorted(IMUS[:6], key=lambda name: TABLE[name].side)  # the order of the draws fixes what a seed gives
    imus = {name: replace(plan.imus[name], rpy_deg=_floats(random.choice(MOUNTINGS_DEG))) for name in by_side}
    plan = replace(plan, imus=imus | {"bicycle": replace(imus["bicycle"], rpy_deg=(0.0, 10.0, 0.0))})
    if any(TABLE[name].kind in ("shank", "foot") for name in spec.dots):
        assert plan.camera
        farther_m = (plan.camera.xyz[0] + 0.6, 0.0, plan.bicycle.saddle[2] + 0.3)  # to have the feet in the picture
        plan = replace(plan, camera=replace(plan.camera, xyz=_rounded(farther_m), rpy_deg=(-104.0, 0.0, 90.0)))
    if spec.setup == "exact":
        length_sd_m = angle_sd_deg = 0.0

    def measured(value: Any, mask: Any = 1) -> Any:
        return _floats(np.round(value + mask * random.normal(0, length_sd_m, np.shape(value)), 4))

    def mounted(sensor: Any, share: float = 1.0) -> Any:
        error = Rotation.from_rotvec(random.normal(0, share * angle_sd_deg, 3), degrees=True)
        rpy_deg = (error * Rotation.from_euler("xyz", sensor.rpy_deg, degrees=True)).as_euler("xyz", degrees=True)
        return replace(sensor, xyz=measured(sensor.xyz), rpy_deg=_floats(rpy_deg))

    rider, bicycle = plan.rider, plan.bicycle
    written = replace(
        plan,
        rider=replace(rider, **{name: measured(getattr(rider, name)) for name in (*LIMBS, "foot", "hip")}),
        bicycle=replace(bicycle, grip=measured(bicycle.grip), saddle=measured(bicycle.saddle, np.array([1, 0, 1]))),
    )
    assert plan.encoders
    crank_deg, steering_deg = _floats(random.normal(0, FIXED_SHARE * angle_sd_deg, 2))
    delay_s = random.uniform(0.002, 0.015)
    true = replace(
        plan,
        imus={name: mounted(imu, FIXED_SHARE / 2 if name == "bicycle" else 1) for name, imu in plan.imus.items()},
        dots={name: replace(card, xyz=measured(card.xyz)) for name, card in plan.dots.items()},
        camera=replace(
            mounted(plan.camera, FIXED_SHARE), delay=delay_s if spec.picture_delay_s is None else spec.picture_delay_s
        ),
        encoders=replace(plan.encoders, crank_offset_deg=crank_deg, steering_offset_deg=steering_deg),
    )
    # Every other sensor is drawn whether chosen or not, so that the choice changes none of them.
    for name in IMUS:
        if name not in plan.imus:
            place_m, rpy_deg = _rounded(usual_imu_place_m(rider, name)), _floats(random.choice(MOUNTINGS_DEG))
            imu = Imu(topic=f"/imu/{name}", xyz=place_m, rpy_deg=rpy_deg)
            written, true = (
                replace(written, imus=written.imus | {name: imu}),
                replace(true, imus=true.imus | {name: mounted(imu)}),
            )
    for name in DOTS:
        if name not in plan.dots:
            card = _rounded(_usual_card(rider, name))
            written = replace(written, dots=written.dots | {name: card})
            true = replace(true, dots=true.dots | {name: replace(card, xyz=measured(card.xyz))})
    if spec.unevenness:
        true = replace(true, rider=_uneven(rider, spec))
        written = replace(written, rider=true.rider) if spec.setup == "exact" else written
    if not spec.mountings:
        strapped = {name: _strapped_anyhow(true.rider, name, spec) for name in IMUS if TABLE[name].parent}
        true = replace(true, imus=true.imus | strapped)
        written = replace(written, imus=written.imus | {name: Imu(topic=imu.topic) for name, imu in strapped.items()})
    post_m = np.subtract(bicycle.saddle, bicycle.bottom_bracket)
    raised_m = np.round(spec.saddle_change_m * post_m / length(post_m), 4)
    written, true = (_with_chosen_sensors(_with_saddle_moved(rig, raised_m), spec) for rig in (written, true))
    return written, true


def make_camera(spec: RideSpec) -> CameraModel:
    random = spec.random("lens")
    focal_px, (across_px, down_px) = random.uniform(880, 950), _floats(random.normal(0, 6, 2))
    distortion = _floats([*random.normal((-0.12, 0.05, 0, 0), (0.02, 0.01, 4e-4, 4e-4)), 0, 0, 0, 0])
    return CameraModel(1392, 1040, focal_px, focal_px * 1.001, 695.5 + across_px, 519.5 + down_px, distortion)


def _fitted_rig(spec: RideSpec, random: np.random.Generator, motion: LimbMotion) -> Rig:
    height_m = round(random.uniform(1.58, 1.92), 3)
    given = Measurements(
        height=height_m,
        mass=round(random.uniform(19, 26) * height_m**2, 1),
        saddle_height=0.4 * height_m,
        reach=random.uniform(0.33, 0.36) * height_m,
        drop=random.uniform(-0.09, 0.05),
        grip_width=random.uniform(*GRIP_WIDTHS_M[spec.rider]),
        crank_length=float(random.choice([0.165, 0.17, 0.175])),
        wheelbase=round(0.62 + 0.26 * height_m + random.normal(0, 0.01), 3),
        wheel_radius=round(random.uniform(0.33, 0.35), 3),
        bracket_height=round(random.uniform(0.27, 0.3), 3),
    )
    build = random.normal(1, 0.02, len(LIMBS)).tolist()

    def with_saddle(height_m: float) -> Rig:
        rig = typical_rig(replace(given, saddle_height=height_m))
        limbs = {name: getattr(rig.rider, name) * share for name, share in zip(LIMBS, build, strict=True)}
        return replace(rig, rider=replace(rig.rider, **limbs))

    return _rounded(with_saddle(brentq(lambda height_m: _overreach_m(with_saddle(height_m), motion), 0.3, 1.2)))


def _overreach_m(rig: Rig, motion: LimbMotion) -> float:
    """By how much the pedal gets farther from the hip than the leg reaches at its least flexion."""
    rider, bicycle = rig.rider, rig.bicycle
    pedal_m = bicycle.bottom_bracket + apply(
        about(1, motion.pedal_rad), (0, bicycle.pedal_offset, bicycle.crank_length)
    )
    shank_m = apply(about(1, -motion.ankle_rad), (rider.foot[0], 0, rider.foot[1])) - (0, 0, rider.shank)
    leg_m = apply(about(1, np.array([math.radians(motion.least_knee_deg)])), shank_m) - (0, 0, rider.thigh)
    return float((length(pedal_m - rider.hip - motion.hip_shift_m) - length(leg_m)).max())


def _usual_card(rider: Rider, name: str) -> DotCard:
    return {
        "pelvis": DotCard(xyz=(0.13, 0.0, 0.03), normal=(0.95, 0.0, 0.3)),
        "shank": DotCard(xyz=(0.058, 0.0, -0.35 * rider.shank), normal=(0.8, 0.0, 0.6)),
        "foot": DotCard(xyz=(0.12, 0.0, -0.015), normal=(0.7, 0.0, 0.7)),
    }[TABLE[name].kind]


def _uneven(rider: Rider, spec: RideSpec) -> Rider:
    keys = [key.name for key in fields(SideLengths)]
    shares = dict(zip(keys, spec.random("sides").normal(0, SIDE_SD * spec.unevenness, len(keys)), strict=True))
    sides: dict[str, Any] = {
        side: SideLengths(**{key: _floats(np.multiply(getattr(rider, key), 1 + sign * shares[key])) for key in keys})
        for side, sign in SIDE_SIGNS.items()
    }
    return replace(rider, **_rounded(sides))


def _strapped_anyhow(rider: Rider, name: str, spec: RideSpec) -> Imu:
    """Turned any way, on the front or the outside of a limb, on the back or the chest, or on top of a shoe."""
    random, segment = spec.random(f"{name} strap"), TABLE[name]
    x_m, y_m, z_m = usual_imu_place_m(rider, name)
    if segment.kind in ("foot", "pelvis"):
        place_m = random.normal((x_m, y_m, z_m), (0.015, 0.015, 0.01))
    else:
        round_rad = segment.sign * random.uniform(-0.3, 1.9) if segment.side else random.choice([0, math.pi])
        radius_m = math.hypot(x_m, y_m) * random.uniform(0.85, 1.15)
        place_m = np.array(
            [radius_m * math.cos(round_rad), radius_m * math.sin(round_rad), z_m * random.uniform(0.7, 1.3)]
        )
    rpy_deg = Rotation.from_quat(random.normal(size=4)).as_euler("xyz", degrees=True)
    return Imu(topic=f"/imu/{name}", xyz=_rounded(_floats(place_m)), rpy_deg=_floats(rpy_deg))


def _with_saddle_moved(rig: Rig, shift_m: Array) -> Rig:
    def moved(owner: Any, key: str) -> Any:
        return replace(owner, **{key: _rounded(_floats(getattr(owner, key) + shift_m))})

    return replace(
        rig, bicycle=moved(rig.bicycle, "saddle"), rider=moved(rig.rider, "hip"), seat=moved(rig.seat, "xyz")
    )


def _with_chosen_sensors(rig: Rig, spec: RideSpec) -> Rig:
    rig = replace(
        rig,
        imus={name: imu for name, imu in rig.imus.items() if name in spec.imus},
        dots={name: card for name, card in rig.dots.items() if name in spec.dots},
        encoders=rig.encoders if spec.encoders else None,
    )
    assert rig.camera
    if spec.camera == "raw":
        rig = replace(rig, camera=replace(rig.camera, image_topic="/camera/image_raw"))
    elif spec.camera == "none":
        rig = replace(rig, camera=None, dots={})
    return rig if spec.forces else replace(rig, seat=None, load_cells=None, handlebar=None)


def _floats(values: Any) -> Any:
    return tuple(np.asarray(values, float).tolist()) if np.ndim(values) else float(values)


def _rounded(value: Any) -> Any:
    """Every number to a tenth of a millimetre, as a rig file would give it."""
    if isinstance(value, float | tuple):
        return _floats(np.round(value, 4))
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if hasattr(value, "__dataclass_fields__"):
        return replace(value, **_rounded(vars(value)))
    return value
