"""Smooth functions of the simulation's time."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from rider_model.rotations import Array

STEP_S = 0.002  # between the points of a simulated path


def smooth(values: Array, sd_s: float) -> Array:
    return gaussian_filter1d(values, sd_s / STEP_S, axis=0, mode="nearest")


def wander(random: np.random.Generator, time_s: Array, sd: float, fastest_hz: float) -> Array:
    """A sum of sines at random frequencies."""
    waves = np.outer(time_s, random.uniform(0.02, fastest_hz, 8)) + random.uniform(0, 1, 8)
    return sd / 2 * np.sin(2 * np.pi * waves).sum(axis=1)
