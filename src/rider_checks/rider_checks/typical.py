"""What an IMU on each segment would read on a typical rider, in the segment's axes, and how real riders differ."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from rider_checks import tuning
from rider_model import skeleton
from rider_model.pose import JOINTS, SEGMENTS
from rider_model.rig import Rig
from rider_model.rotations import GRAVITY_M_S2, Array, axial, exp, from_rpy_deg
from rider_model.segments import BODY, TABLE, named
from rider_model.typical_rig import usual_imu_place_m

FORWARD, LEFT, UP = np.eye(3)
CRANK_RAD = np.linspace(0, math.tau, 12, endpoint=False)
SWINGING_SEGMENTS = named("thigh", "shank")  # how far a foot swings is the rider's choice
STEER_RAD = 0.1


class Clue(IntEnum):
    """The vectors that an IMU measures. Those that repeat with the crank are complex: Re(c exp(i crank))."""

    GRAVITY = 0  # a unit vector
    SWING = 1  # rate of turn over the crank's rate
    SHAKE = 2  # specific force in g
    ROLL = 3  # rate of turn over the bicycle's rate of roll
    YAW = 4
    STEERING = 5
    SURGE = 6  # specific force over the bicycle's acceleration


CYCLIC = [Clue.SWING, Clue.SHAKE]


def region(name: str) -> str:
    """The segment's part without its side: "roll" (the bicycle), "trunk", "leg" or "arm"."""
    return TABLE[name].part.removeprefix(f"{TABLE[name].side}_")


def frame_mount(rig: Rig) -> Array:
    """`bike_R_sensor`; NaN with no IMU on the frame."""
    return np.full((3, 3), np.nan) if (mount := written_mount(rig, "bicycle")) is None else mount


def written_mount(rig: Rig, name: str) -> Array | None:
    """`segment_R_sensor`, if the rig file gives it."""
    rpy_deg = rig.imus[name].rpy_deg if name in rig.imus else None
    return None if rpy_deg is None else from_rpy_deg(rpy_deg)


@dataclass(frozen=True)
class Expectation:
    clues: NDArray  # (postures, clues, 3); the first posture is the rig file's
    sd: Array  # (clues, 3)
    odds: Array  # (postures,)


class TypicalRider:
    def __init__(self, rig: Rig) -> None:
        self._mount_sd_rad = math.radians(rig.measured_to.angle_deg)
        rotations = np.array([skeleton.nominal_rotations(rig, crank_rad) for crank_rad in CRANK_RAD])
        joints_m = np.array([skeleton.nominal_joints(rig, crank_rad) for crank_rad in CRANK_RAD])
        steered = [skeleton.nominal_rotations(rig, 0.0, sign * STEER_RAD) for sign in (-1, 1)]
        still = np.zeros((1, len(Clue), 3), complex)
        frame = still.copy()
        frame[0, [Clue.GRAVITY, Clue.ROLL, Clue.SURGE]] = UP, FORWARD, FORWARD
        # For each segment: the clues at no cadence, and what is added for each (rad/s)^2 of it.
        self._clues: dict[str, tuple[NDArray, NDArray]] = {"bicycle": (frame, still)}
        for name in BODY:
            row = SEGMENTS.index(name)
            bike_R_segment = rotations[:, row]
            place_m = (rig.imus[name].xyz if name in rig.imus else None) or usual_imu_place_m(rig.rider, name)
            path_m = joints_m[:, JOINTS.index(TABLE[name].joint)] + bike_R_segment @ place_m
            felt_g = np.einsum("cij,ci->cj", bike_R_segment, _derivative(_derivative(path_m))) / GRAVITY_M_S2
            swing = axial(bike_R_segment.transpose(0, 2, 1) @ _derivative(bike_R_segment))
            pitch_deg = math.degrees(np.arctan2(bike_R_segment[:, 0, 2], bike_R_segment[:, 2, 2]).mean())
            pitches_deg = [pitch_deg, *(pitch for pitch, _ in tuning.POSTURES.get(TABLE[name].kind, ()))]
            slow, fast = np.repeat(still, len(pitches_deg), axis=0), still.copy()
            for clues, other_deg in zip(slow, pitches_deg, strict=True):
                pitched = exp(math.radians(other_deg - pitch_deg) * LEFT) @ bike_R_segment
                clues[[Clue.ROLL, Clue.YAW, Clue.GRAVITY]] = pitched.mean(axis=0)[[0, 2, 2]]
                clues[CYCLIC] = _harmonic(swing), _harmonic(pitched[:, 2])
            slow[:, Clue.STEERING] = axial(steered[0][row].T @ steered[1][row]) / (2 * STEER_RAD)
            fast[0, [Clue.GRAVITY, Clue.SHAKE]] = felt_g.mean(axis=0), _harmonic(felt_g)
            self._clues[name] = slow, fast
        trunk_up = rotations[0, SEGMENTS.index("trunk"), :, 2]
        self.lean_rad = math.atan2(trunk_up[0], trunk_up[2])

    def swing(self, name: str) -> complex:
        """About the segment's y."""
        return complex(self._clues[name][0][0, Clue.SWING, 1])

    def expect(self, name: str, cadence_rad_s: float, in_position: bool) -> Expectation:
        """`in_position` says that the segment is known to be where riding puts it."""
        (slow, fast), kind, part = self._clues[name], TABLE[name].kind, region(name)
        clues = slow + cadence_rad_s**2 * fast
        clues[:, Clue.GRAVITY] /= np.linalg.norm(clues[:, Clue.GRAVITY], axis=-1, keepdims=True)
        size = np.linalg.norm(clues[0], axis=-1, keepdims=True)
        sd = np.empty((len(Clue), 3))
        sd[Clue.GRAVITY] = tuning.GRAVITY_SD[kind] if in_position else tuning.AT_REST_SD[part]
        for clue, shares, least in (
            (Clue.SWING, tuning.SWING_SHARE_SD, tuning.SWING_SD_RAD),
            (Clue.SHAKE, tuning.SHAKE_SHARE_SD, tuning.SHAKE_SD_G),
        ):
            sd[clue] = np.hypot(size[clue] * shares.get(kind, 0.0), least[part])
        loose = 1 if in_position else 2
        sd[[Clue.ROLL, Clue.YAW]] = loose * tuning.TURNING_SD[part]
        sd[Clue.STEERING] = tuning.STEERING_SD if kind == "forearm" and in_position else np.inf
        sd[Clue.SURGE] = tuning.SURGE_SD
        odds = np.array([0.0, *(odds for _, odds in tuning.POSTURES.get(kind, ()))])
        return Expectation(clues, np.hypot(sd, self._mount_sd_rad * size), odds * in_position)


def _derivative(values: Array) -> Array:
    """By the crank's angle, of values at CRANK_RAD."""
    spectrum = np.fft.rfft(values, axis=0)
    return np.fft.irfft((spectrum.T * 1j * np.arange(len(spectrum))).T, axis=0)


def _harmonic(values: Array) -> NDArray:
    return 2 * np.exp(-1j * CRANK_RAD) @ values / len(CRANK_RAD)
