"""What to simulate."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from rider_model.errors import InputError
from rider_model.samples import DOTS, IMUS
from rider_model.segments import BODY
from rider_sim.habits import Spell, check_spells, varied_spells
from rider_sim.style import LimbMotion

COURSES = ("road", "circle", "straight", "trainer")
SETUPS = {"surveyed": (0.002, 1.0), "tape": (0.008, 5.0), "exact": (0.0001, 0.01)}  # `measured_to`
CAMERAS = ("jpeg", "raw", "dots", "none")
RIDERS = ("steady", "lively")
STILL_S = 2.0  # seated, before the first stroke
SPEED_UP_S = 4.0
WALKING_S = (6, 600)
LIMITS = {
    "seed": (0, 2**32 - 1),
    "noise_seed": (0, 2**32 - 1),
    "imu_rate_hz": (20, 400),
    "saddle_change_m": (-0.04, 0.04),
    "duration_s": (0.1, 86_400),
    "start_lean_deg": (-35, 35),
    "picture_delay_s": (-2, 2),
    "picture_loss": (0, 1),
    "packet_loss": (0, 1),
    "liveliness": (0, 3),
    "sensor_errors": (0, 5),
    "start_s": (5, 2e9),
}
Spells = tuple[tuple[float, float], ...]  # from and to, in seconds after the start


@dataclass(frozen=True, kw_only=True)
class RideSpec:
    """`seed` chooses the rider, the bicycle and the rig file's errors. `noise_seed` makes another ride of the same."""

    seed: int = 0
    noise_seed: int | None = None
    duration_s: float = 30.0
    course: str = "road"
    setup: str = "surveyed"
    camera: str = "jpeg"  # "dots" hands over DotArray events in place of pictures
    forces: bool = True
    encoders: bool = True
    imus: tuple[str, ...] = IMUS[:6]
    dots: tuple[str, ...] = DOTS[:7]
    mountings: bool = True  # False: body IMUs are strapped on anyhow, and the rig file does not say how
    imu_rate_hz: float = 100.0
    rider: str = "steady"
    saddle_change_m: float = 0.0  # up the seat post; the rig file follows
    habits: tuple[Spell, ...] | Literal["varied"] = ()
    slips: tuple[tuple[str, float, float], ...] = ()  # an IMU, when its strap slips, and by how many degrees
    walking_s: float = 0.0  # the rider walks about and gets on, and is seated at this time
    moving_start: bool = False
    start_lean_deg: float = 0.0
    coasting: Spells = ()
    standing: Spells = ()
    picture_delay_s: float | None = None  # stamps later than exposures; None for a few milliseconds, by the seed
    picture_loss: float = 0.0
    packet_loss: float = 0.005  # of the body-worn IMUs
    liveliness: float = 1.0  # scales all that a rigid skeleton on a fixed seat leaves out
    sensor_errors: float = 1.0  # scales bias, scale error, noise and vibration
    start_s: float = 1.79e9
    limb_motion: LimbMotion | None = None

    def __post_init__(self) -> None:
        for name, choices in (("course", COURSES), ("setup", SETUPS), ("camera", CAMERAS), ("rider", RIDERS)):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} is '{getattr(self, name)}'. Choose from {', '.join(choices)}.")
        for name, (low, high) in LIMITS.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} is {value}. Give a number from {low:.10g} to {high:.10g}.")
        self._check_sensors()
        self._check_riding()

    def _check_sensors(self) -> None:
        for name, choices in (("imus", IMUS), ("dots", DOTS)):
            chosen = getattr(self, name)
            if not chosen or len(set(chosen) & set(choices)) < len(chosen):
                raise InputError(f"{name} is '{' '.join(chosen)}'. Choose from {', '.join(choices)}, each once.")
        for name, at_s, angle_deg in self.slips:
            if name not in self.imus or name not in BODY:
                raise InputError(f"slips names '{name}', which is no IMU on this rider. Choose another, or add it.")
            if not (0 <= at_s < self.duration_s and abs(angle_deg) <= 180):
                raise InputError(f"slips of {name} needs a time within the ride, then an angle of up to 180 degrees.")

    def _check_riding(self) -> None:
        if self.course == "trainer" and self.start_lean_deg:
            raise InputError("a trainer holds the bicycle upright. Leave out the lean, or choose another course.")
        if self.walking_s and not WALKING_S[0] <= self.walking_s <= WALKING_S[1]:
            raise InputError(f"walking_s is {self.walking_s}. Give a number from {WALKING_S[0]} to {WALKING_S[1]}.")
        if self.walking_s and (self.course != "trainer" or self.camera != "none" or self.moving_start):
            raise InputError("walking_s needs the course trainer, the camera none, and no moving start.")
        if isinstance(self.habits, str) and self.habits != "varied":
            raise InputError(f"habits is '{self.habits}'. Give 'varied', or spells such as (('drops', 10, 15),).")
        check_spells(self.spells, 2 * LIMITS["duration_s"][1])
        for name, begin_s, _ in self.spells:
            if self.walking_s and begin_s < self.walking_s + 1:
                raise InputError(f"{name} from {begin_s:g} s comes before the rider is seated. Start it later.")

    @cached_property
    def spells(self) -> tuple[Spell, ...]:
        """Every habit of the ride."""
        given = tuple((name, a_s, b_s) for name in ("coasting", "standing") for a_s, b_s in getattr(self, name))
        if not isinstance(self.habits, str):
            return given + tuple(self.habits)
        begin_s = max([self.walking_s + STILL_S + SPEED_UP_S, *(end_s for _, _, end_s in given)]) + 3
        return given + varied_spells(self.random("spells"), begin_s, self.duration_s)

    @property
    def unevenness(self) -> float:
        """Scales what only a lively rider does."""
        return self.liveliness * (self.rider == "lively")

    @property
    def looseness(self) -> float:
        """Scales soft tissue and the wandering of joints, which every rider has."""
        return self.liveliness + 0.8 * self.unevenness

    def random(self, purpose: str) -> np.random.Generator:
        """A generator of its own for each purpose, so that one option leaves the rest of the ride as it was."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode()), 0])

    def noise(self, purpose: str, block: int = 0) -> np.random.Generator:
        """As `random`, for what differs between two rides of one rider."""
        other = () if self.noise_seed is None else (1, self.noise_seed)
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode()), block, *other])
