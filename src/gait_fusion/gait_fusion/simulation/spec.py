"""Who walks, how, and where."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

# Shares of the height. They are near the methods' own proportions and not the same, as a person's are.
THIGH, SHANK, ANKLE, HIP_HALF_WIDTH, TRUNK = 0.244, 0.236, 0.04, 0.051, 0.3
HEAD_PIVOT = 0.35  # above the hips
TOE = np.array([0.087, 0.0, -0.027])  # from the ankle


@dataclass(frozen=True)
class WalkSpec:
    seed: int = 0
    length_m: float = 30.0
    height_m: float = 1.75
    stride_m: float = 1.35
    cycle_s: float = 1.1
    stance_share: float = 0.62  # under a half, this is a run
    limp: float = 0.0  # the left step is longer, and the right shorter, by this share
    climb: float = 0.0  # metres up for each metre along
    rate_hz: float = 100.0
    foot_sensor_m: tuple[float, float, float] = (0.06, 0.0, 0.07)  # from the floor under the ankle
    course: Literal["oval", "straight", "treadmill"] = "oval"
    standing_s: float = 2.0  # before and after
    unevenness: float = 0.02  # the standard deviation of a step's duration, as a share
    sideways: float = 1.0  # scales all motion out of the sagittal plane
    wobble_rad: float = 0.0  # of the IMUs on the flesh of thigh and shank, while the body moves

    def random(self, purpose: str) -> np.random.Generator:
        """Each purpose has its own stream, so that what is asked for first changes nothing."""
        return np.random.default_rng([self.seed, *purpose.encode()])
