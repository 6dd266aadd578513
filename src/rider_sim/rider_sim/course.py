"""How the bicycle moves: speed, cadence, slope, turns, and the lean that balances them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline

from rider_model.rig import Bicycle
from rider_model.rotations import GRAVITY_M_S2, Array
from rider_model.segments import SIDE_SIGNS
from rider_sim.habits import STOPS, Timetable
from rider_sim.signals import Wander, about, ramp
from rider_sim.spec import SPEED_UP_S, STILL_S, RideSpec

KNOT_S = 0.2
MARGIN_S = 6.0  # the ride is defined this far beyond both ends, for delayed pictures and whole blocks
MASS_HEIGHT_M = 1.0
BACK_PEDALLING = 0.6  # of the cadence


@dataclass(frozen=True)
class Travel:
    """Every field has one value for each time."""

    speed_m_s: Array
    yaw_rate_rad_s: Array
    pitch_rad: Array
    roll_rad: Array
    steering_rad: Array
    crank_rad: Array
    wheel_rad: Array
    effort: Array  # 1 when pedalling, 0 at rest and when coasting
    habits: dict[str, Array]  # 1 while the rider has each of HABITS


class Course:
    def __init__(self, spec: RideSpec, bicycle: Bicycle, cadence_rpm: float) -> None:
        self._spec, self._bicycle = spec, bicycle
        self._timetable = Timetable(spec.spells)
        random, kind, rough = spec.noise("course"), spec.course, 1 + 2 * spec.unevenness
        circle, road, self._free = kind == "circle", kind == "road", float(kind != "trainer")
        cruise_m_s = random.uniform(1.3, 1.7) if circle else random.uniform(4, 6.5) * self._free
        self._circle_per_m = circle * random.choice([-1, 1]) / random.uniform(2.5, 3.2)
        self._turn_m_s2 = Wander(random, 1.1 * road, 0.03, 0.12)
        self._slope_rad = Wander(random, math.radians(2.2 if road else 0.5 * (kind == "straight")), 0.008, 0.05)
        self._sway_rad = Wander(random, math.radians(0.12 if circle else 0.4), 0.15, 0.6)
        self._off_balance_rad = Wander(random, math.radians(0.25), 0.03, 0.2)
        self._bumps_rad = Wander(random, np.radians([0.02, 0.02]) * (0.2 if circle else rough), 2, 7)
        self._rock_rad = math.radians(random.uniform(0.12, 0.35) * (0.4 if circle else 1))
        self._first_crank_rad = random.uniform(0, math.tau)

        knots_s = np.arange(-MARGIN_S, spec.duration_s + MARGIN_S, KNOT_S)
        centres_s = knots_s[2:-2]
        speed = cruise_m_s * self._under_way(centres_s) * (1 + Wander(random, 0.08, 0.01, 0.1)(centres_s))
        cadence = cadence_rpm * (0.55 if circle else 1) * (1 + Wander(random, 0.04, 0.02, 0.25)(centres_s))
        self._stop_lean_rad = self._free * math.radians(random.uniform(3, 8))
        habits = self._timetable.weights(centres_s)
        cadence *= 1 - 0.15 * min(spec.unevenness, 1) * habits["standing"]
        turning = self._effort(centres_s, habits) - BACK_PEDALLING * habits["back_pedalling"]
        self._speed_m_s = BSpline(knots_s, speed, 3)
        self._distance_m = self._speed_m_s.antiderivative()
        self._crank_rad = BSpline(knots_s, cadence * turning * math.tau / 60, 3).antiderivative()

    def at(self, time_s: Array) -> Travel:
        spec, bicycle = self._spec, self._bicycle
        habits = self._timetable.weights(time_s)
        speed_m_s, effort = self._speed_m_s(time_s), self._effort(time_s, habits)
        rolling = self._free * self._under_way(time_s)
        crank_rad = self._first_crank_rad + self._crank_rad(time_s) - self._crank_rad(0)
        crank_rad += 0.015 * effort * np.sin(2 * crank_rad)  # slower through the dead centres

        # An inverted pendulum: the path curves so as to hold the lean, and to give it its acceleration.
        step_s = 0.02
        before, lean_rad, after = (self._lean_rad(time_s + shift_s) for shift_s in (-step_s, 0, step_s))
        falling_m_s2 = MASS_HEIGHT_M * (before - 2 * lean_rad + after) / step_s**2 / np.cos(lean_rad)
        circling_m_s2 = self._circle_per_m * speed_m_s**2
        balancing_m_s2 = falling_m_s2 - GRAVITY_M_S2 * np.tan(lean_rad) - circling_m_s2
        # At a crawl the rider balances with a foot or the body, and steers no harder.
        curvature_per_m = self._circle_per_m + rolling * balancing_m_s2 / np.sqrt(
            speed_m_s**4 + 4 * (1 - rolling) + 1e-9
        )

        bumps_rad = self._bumps_rad(time_s) * rolling[:, None]
        rock_rad = (self._rock_rad + math.radians(3) * habits["standing"]) * effort * np.sin(crank_rad + 2.6)
        roll_rad = lean_rad + rolling * (rock_rad + self._off_balance_rad(time_s)) + bumps_rad[:, 0]
        roll_rad -= self._stop_lean_rad * sum(sign * habits[STOPS[side]] for side, sign in SIDE_SIGNS.items())
        if not spec.moving_start:
            roll_rad += math.radians(spec.start_lean_deg) * (1 - ramp(time_s, STILL_S - 0.5, 1.5))
        tilt_rad = math.radians(bicycle.steering_tilt_deg)
        distance_m = self._distance_m(time_s) - self._distance_m(0)
        return Travel(
            speed_m_s=speed_m_s,
            yaw_rate_rad_s=speed_m_s * curvature_per_m,
            pitch_rad=self._slope_rad(distance_m / 5) + bumps_rad[:, 1],
            roll_rad=roll_rad,
            steering_rad=np.arctan(bicycle.wheelbase * curvature_per_m * np.cos(roll_rad) / math.cos(tilt_rad)),
            crank_rad=crank_rad,
            wheel_rad=distance_m / bicycle.wheel_radius,
            effort=effort,
            habits=habits,
        )

    def _under_way(self, time_s: Array) -> Array:
        started = 1 if self._spec.moving_start else ramp(time_s, self._spec.walking_s + STILL_S, SPEED_UP_S)
        return started * (1 - self._timetable.halted(time_s))

    def _effort(self, time_s: Array, habits: dict[str, Array]) -> Array:
        return self._under_way(time_s) * (1 - habits["coasting"]) * (1 - habits["back_pedalling"])

    def _lean_rad(self, time_s: Array) -> Array:
        """The part of the roll that steering balances."""
        rolling = self._free * self._under_way(time_s)
        inward_m_s2 = self._circle_per_m * self._speed_m_s(time_s) ** 2 + rolling**3 * self._turn_m_s2(time_s)
        lean_rad = rolling**3 * self._sway_rad(time_s) - np.arctan(inward_m_s2 / GRAVITY_M_S2)
        if self._spec.moving_start and self._spec.start_lean_deg:
            lean_rad += (math.radians(self._spec.start_lean_deg) - lean_rad) * (1 - ramp(time_s, 1.0, 4.0))
        return lean_rad


def world_path(travel: Travel, time_s: Array) -> tuple[Array, Array]:
    """`world_R_bike` and the rear wheel's contact point, in a world whose origin and heading are those at first."""
    yaw_rad = cumulative_trapezoid(travel.yaw_rate_rad_s, time_s, initial=0)
    world_R_bike = about(2, yaw_rad) @ about(1, travel.pitch_rad) @ about(0, travel.roll_rad)
    velocity_m_s = world_R_bike[:, :, 0] * travel.speed_m_s[:, None]
    return world_R_bike, cumulative_trapezoid(velocity_m_s, time_s, axis=0, initial=0)
