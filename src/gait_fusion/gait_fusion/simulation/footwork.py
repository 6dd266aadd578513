"""Where the feet and the pelvis go: from footprint to footprint, or on pedals and a saddle.

A walker's angles resemble the norms of `walk.profiles`, with a knee that stays more bent in stance.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import minimum_filter1d
from scipy.spatial.transform import Rotation

from gait_fusion.simulation.signals import STEP_S, smooth, wander
from gait_fusion.simulation.spec import ANKLE, HIP_HALF_WIDTH, SHANK, THIGH, WalkSpec
from gait_fusion.walk.body import SIDES
from gait_fusion.walk.motion import UP, Mask, Path, flat, interpolate
from rider_model.rotations import Array, about_z, rotate, unit

STRAIGHT_M, RADIUS_M = 10.0, 2.0  # of the oval
STEP_GAIN_M = 0.55  # from rest, each step is longer than the last by at most this
STRAIGHTEST_KNEE_RAD = np.radians(7)  # while stepping
BALL_M, HEEL_M = 0.14, -0.05  # ahead of the ankle
CRANK_M, BOTTOM_BRACKET_M = 0.17, 0.23 - 0.745j  # x + iz from the hip of a rider of 1.75 m


@dataclass(frozen=True)
class Footwork:
    """Frames have x forward and z up in a standing body."""

    pelvis: Path  # between the hips
    feet: Mapping[str, Path]  # at the ankles
    effort: Array  # 0 at rest, 1 under way
    phase_rad: Array  # of the left leg's cycle
    toe_off_s: Mapping[str, Array] = field(default_factory=dict)
    contact_s: Mapping[str, Array] = field(default_factory=dict)


def step(spec: WalkSpec) -> Footwork:
    """Stand, walk or run the spec's length, and stand again."""
    random, count = spec.random("steps"), round(2 * spec.length_m / spec.stride_m + 0.4) + 1
    steps_m = spec.stride_m / 2 * (1 + spec.limp * (-1) ** np.arange(count) + 0.03 * random.standard_normal(count))
    steps_m = np.minimum(steps_m, STEP_GAIN_M * np.minimum(1 + np.arange(count), np.arange(count)[::-1]))
    along_m = np.cumsum(steps_m) * spec.length_m / steps_m.sum()
    contact_s = spec.standing_s + np.cumsum(spec.cycle_s / 2 * (1 + spec.unevenness * random.standard_normal(count)))
    toe_off_s = contact_s - (1 - spec.stance_share) * spec.cycle_s
    time_s = np.arange(0, contact_s[-1] + spec.standing_s, STEP_S)
    lifts, lands = ({"left": times[::2], "right": times[1::2]} for times in (toe_off_s, contact_s))
    feet = {
        side: _foot(spec, side, time_s, np.r_[0, along_m[first::2]], lifts[side], lands[side])
        for first, side in enumerate(SIDES)
    }

    # In the middle of double support, or of flight, the pelvis is between two footprints.
    between_s = np.r_[spec.standing_s - 0.2, contact_s + (spec.stance_share - 0.5) / 2 * spec.cycle_s]
    travel_m = smooth(np.interp(time_s, between_s, np.r_[0, (along_m + np.r_[0, along_m[:-1]]) / 2]), 0.2)
    phase_rad = np.pi * smooth(np.interp(time_s, between_s, np.arange(len(between_s)) - 1.0), 0.1)
    effort = smooth(((time_s > between_s[0]) & (time_s < between_s[-1])).astype(float), 0.2)

    def standing(side: str, after_share: float, before_share: float) -> Mask:
        """From a share of the stance after each contact until one before each toe-off."""
        stance_s = spec.stance_share * spec.cycle_s
        edges_s = np.c_[lifts[side] - before_share * stance_s, lands[side] + after_share * stance_s]
        return np.searchsorted(edges_s.ravel(), time_s) % 2 == 0

    loaded = {side: standing(side, 0.03, 0) for side in SIDES}
    pelvis = _lowered(spec, _pelvis(spec, time_s, travel_m, phase_rad, effort), feet, loaded, effort)
    feet = {side: _drawn_in(spec, hip_m(spec, pelvis, side), feet[side], standing(side, 0.14, 0.25)) for side in SIDES}
    if spec.course == "treadmill":
        belt_m = np.outer(travel_m + effort * wander(random, time_s, 0.12, 0.25), [1, 0, spec.climb])
        pelvis, *moved = (Path(time_s, p.world_R_sensor, p.position_m - belt_m) for p in (pelvis, *feet.values()))
        feet = dict(zip(feet, moved, strict=True))
    return Footwork(pelvis, feet, effort, phase_rad, lifts, lands)


def pedal(spec: WalkSpec, duration_s: float, seated: bool) -> Footwork:
    """Pedal on a trainer, after resting `seated` with the right pedal down, or else standing."""
    random, time_s = spec.random("pedals"), np.arange(0, duration_s, STEP_S)
    effort = smooth((time_s > spec.standing_s + 0.5).astype(float), 0.15)
    cadence_hz = effort * (1 + wander(random, time_s, spec.unevenness, 0.5)) / spec.cycle_s
    phase_rad = 2 * np.pi * STEP_S * np.cumsum(cadence_hz)
    rocking = spec.sideways * effort * np.sin(phase_rad)
    rotations = Rotation.from_euler("ZX", np.outer(rocking, [0.015, 0.02])).as_matrix()
    sway_m = effort[:, None] * np.column_stack([wander(random, time_s, sd_m, 0.3) for sd_m in (0.02, 0.015, 0.001)])
    pelvis = Path(time_s, rotations, sway_m + spec.height_m * (THIGH + SHANK + ANKLE) * UP)
    mounted, feet = np.ones_like(effort) if seated else effort**2, {}
    for side, sign in SIDES.items():
        crank_rad = phase_rad + np.pi * (side == "right")
        pitch_rad = np.radians(25 - 8 * np.sin(crank_rad - 0.2))
        foot_m = 0.16 * np.exp(-1j * (pitch_rad + np.radians(25)))
        ankle_m = spec.height_m / 1.75 * (BOTTOM_BRACKET_M + 1j * CRANK_M * np.exp(-1j * crank_rad) - foot_m)
        ankle_m = mounted * ankle_m - 1j * (1 - mounted) * spec.height_m * (THIGH + SHANK)
        left_m = sign * (HIP_HALF_WIDTH * spec.height_m + spec.sideways * mounted * (0.02 + 0.04 * np.sin(crank_rad)))
        places_m = pelvis.position_m + np.c_[ankle_m.real, left_m, ankle_m.imag]
        feet[side] = Path(time_s, Rotation.from_euler("Y", (mounted * pitch_rad)[:, None]).as_matrix(), places_m)
    return Footwork(pelvis, feet, effort, phase_rad)


def hip_m(spec: WalkSpec, pelvis: Path, side: str) -> Array:
    return pelvis.position_m + pelvis.world_R_sensor[:, :, 1] * SIDES[side] * HIP_HALF_WIDTH * spec.height_m


def _course(spec: WalkSpec, along_m: Array, left_m: Array) -> tuple[Array, Array]:
    """Places and headings on a course that starts along x. The oval turns left."""
    if spec.course != "oval":
        return np.column_stack([along_m, left_m, spec.climb * along_m]), np.zeros_like(along_m)
    halves, rest_m = np.divmod(np.maximum(along_m, 0), STRAIGHT_M + np.pi * RADIUS_M)
    bend = np.maximum(rest_m - STRAIGHT_M, 0) / RADIUS_M
    from_middle = np.minimum(rest_m, STRAIGHT_M) - STRAIGHT_M / 2 - 1j * (RADIUS_M - left_m) * np.exp(1j * bend)
    place = from_middle * (-1.0) ** halves + STRAIGHT_M / 2 + 1j * RADIUS_M
    return np.column_stack([place.real, place.imag, spec.climb * along_m]), halves * np.pi + bend


def _foot(spec: WalkSpec, side: str, time_s: Array, along_m: Array, lifts_s: Array, lands_s: Array) -> Path:
    """A foot that rolls from heel to toe on each print. The first is under the hip, so that both knees are straight."""
    random, sign, stepped = spec.random(f"{side} prints"), SIDES[side], np.arange(len(along_m)) > 0
    inward_m = spec.sideways * stepped * (random.uniform(-0.01, 0.04) + random.normal(0, 0.015, len(along_m)))
    prints, headings = _course(spec, along_m, sign * (HIP_HALF_WIDTH * spec.height_m - inward_m))
    prints[:, 2] += stepped * random.normal(0, 0.002, len(prints))
    headings += spec.sideways * (sign * 0.12 + random.normal(0, 0.03, len(headings)))
    stride, share = np.divmod(
        np.interp(time_s, np.c_[lifts_s, lands_s].ravel(), np.repeat(np.arange(len(lifts_s) + 1), 2)[1:-1]), 1
    )
    eased, arch = share**2 * (2 - share) ** 2, np.sin(np.pi * share) ** 2
    places = interpolate(stride + eased, np.arange(len(prints), dtype=float), prints)
    places[:, 2] += (0.12 if spec.stance_share > 0.5 else 0.2) * spec.stride_m * arch * (1 - share)
    yaw = np.interp(stride + eased, np.arange(len(prints)), headings)

    size, stance_s = np.minimum(np.diff(along_m) / 1.35, 1.15), min(spec.stance_share, 0.62) * spec.cycle_s
    knots_s = np.c_[
        lifts_s[:, None] + stance_s * np.array([-0.32, -0.145, 0, 0.065]), lands_s, lands_s + 0.145 * stance_s
    ]
    knots_deg = np.c_[np.ones(len(size)), np.outer(size, [13, 58, 64, -22]), -np.ones(len(size))]
    knots_deg[0, 0] = 0
    pitch = np.radians(
        PchipInterpolator(knots_s.ravel(), knots_deg.ravel())(np.clip(time_s, knots_s.min(), knots_s.max()))
    )
    angles = smooth(np.c_[yaw, pitch, spec.sideways * sign * 0.12 * arch], 0.01)
    rotations = Rotation.from_euler("ZYX", angles).as_matrix()
    # The foot rocks on its ball until toe-off, and on its heel from contact.
    pivots_m = np.tile([BALL_M, BALL_M, HEEL_M, HEEL_M], len(size))
    pivot = np.outer(np.interp(time_s, knots_s[:, [0, 2, 4, 5]].ravel(), pivots_m), [1, 0, 0])
    places += rotate(about_z(angles[:, 0]), pivot) + rotate(rotations, ANKLE * spec.height_m * UP - pivot)
    return Path(time_s, rotations, smooth(places, 0.008))


def _pelvis(spec: WalkSpec, time_s: Array, travel_m: Array, phase_rad: Array, effort: Array) -> Path:
    """Its height is not yet fitted to the legs. A walker is highest, and a runner lowest, in mid-stance."""
    random, sway = spec.random("pelvis"), effort * np.sin(phase_rad)
    bob_m = 0.01 * spec.stride_m**2 if spec.stance_share > 0.5 else -0.02
    ahead_m = effort * (0.046 * spec.stride_m + 0.012 * np.sin(2 * phase_rad))
    left_m = spec.sideways * (0.025 * sway + effort * wander(random, time_s, 0.015, 0.3))
    places, heading = _course(spec, travel_m + ahead_m, left_m)
    places[:, 2] -= bob_m * effort * np.cos(2 * phase_rad + 0.2)
    angles = np.c_[
        smooth(heading, 0.3) - spec.sideways * 0.07 * effort * np.cos(phase_rad), spec.sideways * 0.03 * sway
    ]
    # The oval's curvature jumps where a bend begins, and a body's cannot.
    return Path(time_s, Rotation.from_euler("ZX", angles).as_matrix(), smooth(places, 0.03))


def _lowered(spec: WalkSpec, pelvis: Path, feet: Mapping[str, Path], loaded: Mapping[str, Mask], effort: Array) -> Path:
    """The pelvis as high as lets each leg reach its foot throughout its stance."""
    reach_m, room_m = _reach_m(spec, STRAIGHTEST_KNEE_RAD * effort), np.full(len(effort), np.inf)
    for side, down in loaded.items():
        leg_m = (feet[side].position_m - hip_m(spec, pelvis, side))[down]
        room_m[down] = np.minimum(room_m[down], leg_m[:, 2] + np.sqrt(reach_m[down] ** 2 - np.abs(flat(leg_m)) ** 2))
    # The smoothing reaches no further than the minimum does, so the result is never above `room_m`.
    least_m = minimum_filter1d(room_m, round(spec.cycle_s / 2 / STEP_S) + 3, mode="nearest")
    rise_m = smooth(least_m, spec.cycle_s / 16)
    return Path(pelvis.time_s, pelvis.world_R_sensor, pelvis.position_m + np.outer(rise_m, UP))


def _drawn_in(spec: WalkSpec, hip: Array, foot: Path, resting: Mask) -> Path:
    """A foot that is not `resting` gives along its leg, so that the knee neither locks nor jerks."""
    leg_m, thigh_m, shank_m = foot.position_m - hip, THIGH * spec.height_m, SHANK * spec.height_m
    cosine = (np.sum(leg_m**2, axis=1) - thigh_m**2 - shank_m**2) / (2 * thigh_m * shank_m)
    knee_rad = np.arccos(np.minimum(cosine, 1))
    knee_rad += smooth(1.0 - resting, 0.015) * (smooth(knee_rad, 0.03 * spec.cycle_s) - knee_rad)
    return Path(foot.time_s, foot.world_R_sensor, hip + unit(leg_m) * _reach_m(spec, knee_rad)[:, None])


def _reach_m(spec: WalkSpec, knee_rad: Array) -> Array:
    return spec.height_m * np.abs(THIGH + SHANK * np.exp(1j * knee_rad))
