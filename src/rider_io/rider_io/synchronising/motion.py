"""The shift of each file against the others, from the motion that each kind of sensor shares with the IMUs."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from rider_io.synchronising.matching import Shift, Signal, match
from rider_io.synchronising.signals import band, fundamental, pooled, whitened
from rider_io.tables.loads import Series
from rider_model.pose import SEGMENTS
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.samples import IMUS
from rider_model.segments import named

VIDEO = "video"
JOLTS_HZ = (1.0, 40.0)  # below this band, one part of the body follows another at its own pace
SWAY_HZ = (0.1, 7.0)  # what pictures show
TURNS_HZ = (0.05, 0.7)
CADENCE_HZ = (0.5, 2.5)
NOTHING = Signal(0.0, np.zeros((0, 0)))
LEGS = named("thigh", "shank", "foot")
SHARP_S = 0.03  # a less certain match of jolts rests on slow ones, which the body delays
POOLED = 6  # the most IMUs that a file is matched with at once
# How far one signal may lead the other by nature, in widths of the match's peak: for one frequency, radians.
THROUGH_THE_BODY = 1.0  # about what synchronised IMUs on real cyclists show
AROUND_THE_CRANK = math.radians(6)  # the crank's zero, the use of the ankle, and one leg against the other
IN_A_BEND = 0.1
PICTURES_TO_GYROS = 0.2

_Way = Callable[[str, Mapping[str, Shift]], Shift | None]


@dataclass(frozen=True)
class Link:
    """Files in one group are tied closely, and the groups of a set only loosely."""

    shift: Shift  # to the clock of the set's first IMU; its deviation is that within the group
    group: str  # the name of its first file
    group_sd_s: float = 0.0

    def sd_from(self, other: "Link") -> float:
        loose_s = math.hypot(self.group_sd_s, other.group_sd_s) * (self.group != other.group)
        return math.hypot(max(self.shift.sd_s, other.shift.sd_s), loose_s)


def linked_sets(rig: Rig, series: Mapping[str, Series]) -> list[dict[str, Link]]:
    """Sets of files that their motion ties together. A file that is tied to no IMU is in none.

    Under VIDEO, `series` may hold the pictures' optical flow.
    """
    motion, left, sets = _Motion(rig, series), list(series), []

    def first_found(ways: Iterable[_Way], links: Mapping[str, Link]) -> tuple[str, Shift] | None:
        shifts = {name: link.shift for name, link in links.items()}
        for way, name in product(ways, left):
            if shift := way(name, shifts):
                left.remove(name)
                return name, shift
        return None

    while seed := next((name for name in left if name in IMUS), None):
        left.remove(seed)
        links: dict[str, Link] = {}
        loose: tuple[str, Shift] | None = seed, Shift(float(series[seed].time_s[0]))
        while loose:
            first, shift = loose
            sd_s = math.hypot(shift.sd_s, max((link.group_sd_s for link in links.values()), default=0.0))
            group = {first: Link(replace(shift, sd_s=0.0), first, sd_s)}
            # Each file that is placed adds to what the others can be matched with.
            while first != VIDEO and (close := first_found((motion.by_sharp_jolts, motion.by_strokes), group)):
                group[close[0]] = Link(close[1], first, sd_s)
            links |= group
            loose = first_found((motion.by_jolts, motion.by_turns, motion.by_pictures), links)
        sets.append(links)
    return sets


class _Motion:
    """Each `by_` method gives a file's shift to the clock that the files in `shifts` are put on, or None."""

    def __init__(self, rig: Rig, series: Mapping[str, Series]) -> None:
        self._rig, self._series = rig, series
        self._jolts, self._strokes = cache(self._jolts_of), cache(self._strokes_of)
        self._match_jolts = cache(self._pooled_jolts)
        self._match_strokes, self._match_turns = cache(self._paired_strokes), cache(self._paired_turns)

    def by_sharp_jolts(self, name: str, shifts: Mapping[str, Shift]) -> Shift | None:
        found = self.by_jolts(name, shifts)
        return found if found and found.sd_s < SHARP_S else None

    def by_jolts(self, name: str, shifts: Mapping[str, Shift]) -> Shift | None:
        """The road and every uneven push shake the whole body and the bicycle at once."""
        if name in ("encoders", VIDEO):
            return None
        partners = [other for other in IMUS if other in shifts][:POOLED]
        partners += [other for other in shifts if other not in (*IMUS, "encoders", VIDEO)]
        return self._match_jolts(name, tuple((other, shifts[other]) for other in partners)) if partners else None

    def by_strokes(self, name: str, shifts: Mapping[str, Shift]) -> Shift | None:
        """Legs and crank turn together, and changes of cadence tell one stroke from the next."""
        if name not in (*LEGS, "encoders"):
            return None
        each = ((self._match_strokes(name, other), shifts[other]) for other in shifts if other in (*LEGS, "encoders"))
        return _mean(found.then(shift) for found, shift in each if found)

    def by_turns(self, name: str, shifts: Mapping[str, Shift]) -> Shift | None:
        """Everything on the bicycle goes round its bends."""
        others = [other for other in shifts if "bicycle" in (name, other) and {name, other} <= {*IMUS, "encoders"}]
        each = ((self._match_turns(name, other), shifts[other]) for other in others)
        return _mean(found.then(shift) for found, shift in each if found)

    def by_pictures(self, name: str, shifts: Mapping[str, Shift]) -> Shift | None:
        if name != VIDEO:
            return None
        imus = [other for other in IMUS if other in shifts][:POOLED]
        gyros = [(whitened(*self._gyro(other), SWAY_HZ), shifts[other]) for other in imus]
        flow = whitened(self._series[name].time_s, self._series[name].values, SWAY_HZ, most=20)
        return match(flow, pooled(gyros), PICTURES_TO_GYROS)

    def _pooled_jolts(self, name: str, partners: tuple[tuple[str, Shift], ...]) -> Shift | None:
        return match(self._jolts(name), pooled([(self._jolts(n), shift) for n, shift in partners]), THROUGH_THE_BODY)

    def _paired_strokes(self, name: str, other: str) -> Shift | None:
        return match(self._strokes(name), self._strokes(other), AROUND_THE_CRANK)

    def _paired_turns(self, name: str, other: str) -> Shift | None:
        return match(self._turns_of(name), self._turns_of(other), IN_A_BEND)

    def _turns_of(self, name: str) -> Signal:
        """The rate of yaw, up to scale."""
        if name == "encoders":
            (steering_s, steering_rad), (time_s, wheel_rad) = self._encoder(1), self._encoder(2)
            if min(len(time_s), len(steering_s)) < 2:
                return NOTHING
            yaw = np.gradient(wheel_rad, time_s) * np.sin(np.interp(time_s, steering_s, steering_rad))
        else:
            time_s, (gyro, accel) = self._series[name].time_s, np.hsplit(self._series[name].values, 2)
            yaw = gyro @ np.nan_to_num(accel).mean(axis=0)
        return band(time_s, yaw[:, None], TURNS_HZ)

    def _jolts_of(self, name: str) -> Signal:
        return whitened(self._series[name].time_s, self._series[name].values, JOLTS_HZ)

    def _strokes_of(self, name: str) -> Signal:
        """The rate of the cosine of the crank's angle, up to sign and scale."""
        if name == "encoders":
            time_s, crank_rad = self._encoder(0)
            if len(time_s) < 2:
                return NOTHING
            zero_rad = math.radians(self._rig.encoders.crank_offset_deg if self._rig.encoders else 0.0)
            return fundamental(time_s, np.gradient(np.cos(crank_rad + zero_rad), time_s)[:, None], CADENCE_HZ, 0.0)
        from rider_model.skeleton import nominal_rotations

        turn_rad = np.linspace(0, math.tau, 36, endpoint=False)
        bike_R_segment = np.array([nominal_rotations(self._rig, angle)[SEGMENTS.index(name)] for angle in turn_rad])
        pitch_rad = np.unwrap(np.arctan2(bike_R_segment[:, 0, 2], bike_R_segment[:, 2, 2]))
        return fundamental(*self._gyro(name), CADENCE_HZ, float(np.angle(np.fft.rfft(pitch_rad)[1])))

    def _gyro(self, name: str) -> tuple[Array, Array]:
        return self._series[name].time_s, self._series[name].values[:, :3]

    def _encoder(self, column: int) -> tuple[Array, Array]:
        time_s, angle_rad = self._series["encoders"].time_s, self._series["encoders"].values[:, column]
        known = np.isfinite(angle_rad)
        return time_s[known], np.unwrap(angle_rad[known])


def _mean(shifts: Iterable[Shift]) -> Shift | None:
    """None if they disagree. They share their errors, so their mean is no surer than one of them."""
    found = list(shifts)
    if not found:
        return None
    surest = min(found, key=lambda shift: shift.sd_s)
    offsets_s = [float(shift.of(surest.at_s)) for shift in found]
    if np.ptp(offsets_s) > 8 * max(shift.sd_s for shift in found):
        return None
    return replace(surest, offset_s=float(np.mean(offsets_s)), drift=float(np.mean([shift.drift for shift in found])))
