"""A stretch of the ride on a fine grid, from which rates and accelerations follow by differences."""

from dataclasses import dataclass

import numpy as np

from rider_model.rotations import GRAVITY_M_S2, Array
from rider_sim.body import Body, Posture
from rider_sim.course import Course, Travel, world_path
from rider_sim.signals import Frame, inverse

STEP_S = 0.005
PADDING = 8  # steps beyond each end, where differences and splines are poor


@dataclass(frozen=True)
class Stretch:
    time_s: Array
    travel: Travel
    posture: Posture
    bicycle: Frame  # in the world


def stretch(course: Course, body: Body, begin_s: float, end_s: float) -> Stretch:
    time_s = np.arange(round(begin_s / STEP_S) - PADDING, round(end_s / STEP_S) + PADDING + 1) * STEP_S
    travel = course.at(time_s)
    return Stretch(time_s, travel, body.at(time_s, travel), Frame(*world_path(travel, time_s)))


def derivative(values: Array) -> Array:
    """To fourth order, but for the two rows at each end."""
    slope = np.gradient(values, STEP_S, axis=0)
    slope[2:-2] = (8 * (values[3:-1] - values[1:-3]) - values[4:] + values[:-4]) / (12 * STEP_S)
    return slope


def body_rate_rad_s(world_R_frame: Array) -> Array:
    """Angular velocity in the frame's own axes."""
    spin = inverse(world_R_frame) @ derivative(world_R_frame)
    return np.column_stack([spin[:, 2, 1], spin[:, 0, 2], spin[:, 1, 0]])


def specific_force_m_s2(world_point_m: Array) -> Array:
    """Acceleration less gravity, in the world's axes."""
    return derivative(derivative(world_point_m)) + np.array([0, 0, GRAVITY_M_S2])
