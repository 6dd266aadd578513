"""A whole rig from a rider's height and a few tape measurements, with the sensors where docs/setup.md puts them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from rider_model import rig
from rider_model.rig import Rig, Vector
from rider_model.segments import TABLE, named

HIP_FROM_SADDLE_M = (0.02, 0.07)  # forward, up
SEAT_TUBE_RAD = math.radians(73)
DOT_DIAMETER_M = 0.024
CARD_PER_DOT = 2.2  # a card's side, in dot diameters

TYPICAL_HEIGHT_M, HEIGHT_SD_M = 1.73, 0.095  # adults of both sexes
TYPICAL_BODY_MASS_INDEX = 23.5
TYPICAL_REACH_PER_HEIGHT = 0.345
LEAST_KNEE_RAD = math.radians(35)  # fitters aim at 30 to 40 deg while pedalling
# The standard deviation of each length among adults of one height.
LENGTH_SD_M = {
    "thigh": 0.018,
    "shank": 0.015,
    "foot": 0.015,
    "trunk": 0.025,
    "shoulder_width": 0.02,
    "upper_arm": 0.014,
    "forearm": 0.012,
}
SEATED_SD_M = 0.02  # of the hip from the saddle, and of a wrist from where it was measured
# The standard deviation of each fit among riders of one height, from racing to exercise bicycles.
FIT_SD_M = {"saddle_height": 0.03, "setback": 0.03, "reach": 0.07, "drop": 0.09, "crank_length": 0.005}


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """Metres and kilograms."""

    height: float
    mass: float
    saddle_height: float  # from the bottom bracket's centre to the saddle's surface, along the seat post
    reach: float  # level, from that point of the saddle forward to the wrists
    drop: float  # from the saddle down to the wrists
    grip_width: float = 0.56  # between the wrist centres
    setback: float | None = None  # level, from the bottom bracket back to the saddle; None for a usual seat tube
    crank_length: float = 0.17
    wheelbase: float = 1.08
    wheel_radius: float = 0.335
    chainstay: float = 0.43  # level, from the rear axle to the bottom bracket
    bracket_height: float = 0.28


def typical_rider(height_m: float, mass_kg: float, saddle_m: Vector) -> rig.Rider:
    """Usual shares of body height, between joint centres."""
    return rig.Rider(
        mass=mass_kg,
        height=height_m,
        thigh=0.245 * height_m,
        shank=0.246 * height_m,
        foot=(0.075 * height_m, -0.045 * height_m),
        trunk=0.288 * height_m,
        shoulder_width=0.205 * height_m,
        upper_arm=0.18 * height_m,
        forearm=0.15 * height_m,
        hip=(saddle_m[0] + HIP_FROM_SADDLE_M[0], 0.049 * height_m, saddle_m[2] + HIP_FROM_SADDLE_M[1]),
    )


def completed(given: Mapping[str, float]) -> Measurements:
    """With typical values for the fields not given. Saddle and legs fit each other, whichever of the two is known."""
    rider = typical_rider(1.0, 1.0, (0.0, 0.0, 0.0))
    below_knee = complex(rider.shank - rider.foot[1], -rider.foot[0])  # with the foot square to the shank
    leg_per_height = abs(rider.thigh + below_knee * complex(math.cos(LEAST_KNEE_RAD), math.sin(LEAST_KNEE_RAD)))
    hip_m = HIP_FROM_SADDLE_M[1] * math.sin(SEAT_TUBE_RAD) - HIP_FROM_SADDLE_M[0] * math.cos(SEAT_TUBE_RAD)
    leg_less_saddle_m = hip_m + given.get("crank_length", Measurements.crank_length)
    height_m = given.get("height", TYPICAL_HEIGHT_M)
    if "height" not in given and "saddle_height" in given:
        height_m = (given["saddle_height"] + leg_less_saddle_m) / leg_per_height
    typical = {
        "height": height_m,
        "mass": round(TYPICAL_BODY_MASS_INDEX * height_m**2, 1),
        "saddle_height": leg_per_height * height_m - leg_less_saddle_m,
        "reach": TYPICAL_REACH_PER_HEIGHT * height_m,
        "drop": 0.0,
    }
    return Measurements(**(typical | dict(given)))


def typical_spread(given: Iterable[str]) -> dict[str, float]:
    """`measured_to.keys` for a rig from `completed`, by the names of the measurements that were given."""
    known = set(given)
    sd_m = {name: 0.0 if name in known else sd_m for name, sd_m in FIT_SD_M.items()}
    # A saddle's height tells its rider's to about half the spread among all people.
    height_sd_m = 0.0 if "height" in known else HEIGHT_SD_M / (2 if "saddle_height" in known else 1)
    by_height_m = typical_rider(height_sd_m, 1.0, (0.0, 0.0, 0.0))
    keys = {
        f"rider.{key}": math.hypot(own_m, *(shared_m if isinstance(shared_m, tuple) else [shared_m]))
        for key, own_m in LENGTH_SD_M.items()
        for shared_m in [getattr(by_height_m, key)]
    }
    if "saddle_height" not in known:
        sd_m["saddle_height"] = math.hypot(sd_m["saddle_height"], by_height_m.thigh + by_height_m.shank)
    # One figure stands for all three axes of a point, so it is that of the least certain.
    keys["rider.hip"] = math.hypot(SEATED_SD_M, max(sd_m["saddle_height"], sd_m["setback"]))
    keys["bicycle.grip"] = math.hypot(keys["rider.hip"], max(sd_m["reach"], sd_m["drop"]))
    keys["bicycle.crank_length"] = max(sd_m["crank_length"], 0.001)
    return {key: round(value_m, 3) for key, value_m in keys.items()}


def usual_imu_place_m(rider: rig.Rider, name: str) -> Vector:
    """Where docs/setup.md puts the IMU of a body segment, in that segment's frame."""
    segment = TABLE[name]
    own = rider.on_side(segment.side)
    return {
        "pelvis": (-0.11, 0.0, 0.08),
        "trunk": (-0.1, 0.0, 0.7 * own.trunk),
        "thigh": (0.085, 0.0, -0.68 * own.thigh),
        "shank": (0.045, 0.0, -0.55 * own.shank),
        "foot": (0.075, 0.0, -0.02),
        "upper_arm": (0.0, 0.05 * segment.sign, -0.55 * own.upper_arm),
        "forearm": (0.052, 0.0, -0.55 * own.forearm),
    }[segment.kind]


def typical_rig(given: Measurements) -> Rig:
    setback_m = given.saddle_height * math.cos(SEAT_TUBE_RAD) if given.setback is None else given.setback
    saddle = (given.chainstay - setback_m, 0.0, given.bracket_height + math.sqrt(given.saddle_height**2 - setback_m**2))
    grip = (saddle[0] + given.reach, given.grip_width / 2, saddle[2] - given.drop)
    tilt_deg, trail_m, head_m = 17.0, 0.06, grip[2] - 0.09
    bicycle = rig.Bicycle(
        wheelbase=given.wheelbase,
        wheel_radius=given.wheel_radius,
        bottom_bracket=(given.chainstay, 0.0, given.bracket_height),
        crank_length=given.crank_length,
        pedal_offset=0.13,
        saddle=saddle,
        steering_point=(given.wheelbase + trail_m - head_m * math.tan(math.radians(tilt_deg)), 0.0, head_m),
        steering_tilt_deg=tilt_deg,
        grip=grip,
    )
    rider = typical_rider(given.height, given.mass, saddle)
    post = (setback_m / given.saddle_height, (given.bracket_height - saddle[2]) / given.saddle_height)
    places = {"bicycle": (saddle[0] + 0.3 * post[0], 0.0, saddle[2] + 0.3 * post[1])}
    places |= {name: usual_imu_place_m(rider, name) for name in named("trunk", "thigh", "forearm")}
    dots = {"trunk": rig.DotCard(xyz=(0.135, 0.0, 0.69 * rider.trunk), normal=(0.87, 0.0, 0.5))}
    for side, sign in (("left", 1), ("right", -1)):
        thigh_m, forearm_m = -0.68 * rider.thigh, -0.55 * rider.forearm
        dots[f"{side}_thigh"] = rig.DotCard(xyz=(0.097, 0.0, thigh_m), normal=(0.94, 0.0, -0.34))
        dots[f"{side}_forearm"] = rig.DotCard(xyz=(0.064, 0.0, forearm_m), normal=(0.77, 0.2 * sign, -0.6))
        upper_arm = (0.055, 0.015 * sign, -0.45 * rider.upper_arm)
        dots[f"{side}_upper_arm"] = rig.DotCard(xyz=upper_arm, normal=(0.9, 0.42 * sign, 0.0))
    square = (0.0, 0.0, 0.0)
    return Rig(
        measured_to=rig.MeasuredTo(length=0.008, angle_deg=5.0),
        bicycle=bicycle,
        rider=rider,
        imus={name: rig.Imu(topic=f"/imu/{name}", xyz=xyz, rpy_deg=square) for name, xyz in places.items()},
        camera=rig.Camera(
            image_topic="/camera/image_raw/compressed",
            info_topic="/camera/camera_info",
            dot_diameter=DOT_DIAMETER_M,
            xyz=(grip[0] + 0.72, 0.0, grip[2] + 0.3),
            rpy_deg=(-103.0, 0.0, 90.0),
        ),
        dots=dots,
        encoders=rig.Encoders(topic="/encoders"),
        seat=rig.Seat(
            topic="/seat/wrench",
            xyz=(saddle[0] + 0.13 * post[0], 0.0, saddle[2] + 0.13 * post[1]),
            rpy_deg=(0.0, -math.degrees(math.asin(post[0])), 0.0),
        ),
        load_cells=rig.LoadCells(topic="/seat/load_cells", length=0.2, width=0.12, rear_offset=0.043),
        handlebar=rig.Handlebar(topic="/handlebar/wrench", xyz=(grip[0], 0.0, grip[2]), rpy_deg=square),
    )
