"""IMUs that are turned, exchanged, on another segment or of reversed sign, and the mounting that fits.

Each such account of the readings has a misfit for every direction and phase of the crank. All IMUs share those two, so
one leg's IMUs vouch for each other with no encoder.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations, product

import numpy as np

from rider_checks import tuning
from rider_checks.evidence import PHASES_RAD, Evidence
from rider_checks.finding import REVERSED_MEND, Finding, reversed_accelerometer, yaml_list
from rider_checks.typical import SWINGING_SEGMENTS, Clue, Expectation, region
from rider_model.rotations import Array
from rider_model.segments import TABLE

_SQUARE = (np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3))
TURNS = np.array([turn for turn in _SQUARE if np.linalg.det(turn) > 0])  # 24; the first is no turn at all
TURN_ODDS = np.where((TURNS.diagonal(axis1=1, axis2=2) == 1).any(axis=1), tuning.ONE_SLIP_ODDS, tuning.TWO_SLIPS_ODDS)
TURN_ODDS[0] = 0.0


def crank_odds(counted: bool) -> Array:
    """(direction, phase)."""
    if not counted:
        return np.outer([0, tuning.BACK_PEDALLING_ODDS], np.ones(len(PHASES_RAD)))
    off = np.abs(PHASES_RAD)
    odds = np.where(off > math.pi - tuning.CRANK_ZERO_RAD, tuning.HALF_TURN_ODDS, tuning.CRANK_ZERO_ODDS)
    return np.array([np.where(off < tuning.CRANK_ZERO_RAD, off / tuning.CRANK_ZERO_RAD, odds), off + np.inf])


@dataclass
class Worn:
    """One IMU of the rig file. Misfits are (direction, phase)."""

    evidence: Evidence
    expected: Expectation
    mount: Array | None
    once_fitted: bool = False  # then a strap that sits askew has slipped, which the filter follows

    def misfit_as(self, expected: Expectation, mount: Array | None) -> Array:
        return self.evidence.free_misfit(expected) if mount is None else self.evidence.misfit(expected, mount[None])[0]

    @cached_property
    def turned(self) -> Array:
        """For each of TURNS; only the first with no mounting to turn."""
        if self.mount is None:
            return self.evidence.free_misfit(self.expected)[None]
        return self.evidence.misfit(self.expected, TURNS @ self.mount)

    @cached_property
    def negated(self) -> Array:
        return Worn(self.evidence.negated(), self.expected, self.mount).misfit_as(self.expected, self.mount)

    @property
    def written(self) -> Array:
        return self.turned[0]

    @cached_property
    def alone(self) -> Array:
        """The best account that involves no other segment, with the odds against it."""
        turned = (self.turned + TURN_ODDS[: len(self.turned), None, None]).min(axis=0)
        return np.minimum(turned, self.negated + tuning.ONE_SLIP_ODDS)

    @cached_property
    def vote(self) -> Array:
        """Its say in the crank's phase, which a faulty IMU must not decide."""
        return np.minimum(np.minimum(self.written, self.alone + tuning.FAULT_ODDS), 2 * tuning.UNEXPLAINED)


@dataclass(frozen=True)
class _Move:
    names: tuple[str, ...]  # two IMUs that are exchanged, or one that is on a bare segment
    place: str  # the second of the two, or that segment
    misfit: Array
    total: float  # with all the other IMUs


class Mountings:
    """One round. Run `moves`, and then `turns`. `bare` holds the segments that have no IMU."""

    def __init__(self, worn: dict[str, Worn], bare: dict[str, Expectation], crank_counted: bool) -> None:
        self.worn, self._bare, self._counted = dict(worn), dict(bare), crank_counted
        self._odds = crank_odds(crank_counted)

    @property
    def crank(self) -> tuple[int, ...]:
        """The indices of the direction and the phase that fit best."""
        total = self._without()
        return tuple(map(int, np.unravel_index(total.argmin(), total.shape)))

    def moves(self) -> Iterator[list[Finding]]:
        """In short steps. Takes the IMUs that it names out of `worn`."""
        while True:
            moves = []
            for names, place in self._candidates():
                moves += self._try(names, place)
                yield []
            if not moves:
                return
            best, *others = sorted(moves, key=lambda move: move.total)
            for name in best.names:
                del self.worn[name]
            self._odds = self._odds + best.misfit
            rivals = [move for move in others if move.total < best.total + tuning.AS_GOOD]
            # A rival that still fits afterwards is a second fault.
            rivals = [m for m in rivals if not (set(m.names) <= set(self.worn) and self._try(m.names, m.place))]
            yield list(self._moved(best, rivals))

    def turns(self, reversed_elsewhere: bool) -> Iterator[Finding]:
        at = self.crank
        wrong = {
            n: w for n, w in self.worn.items() if w.written[at] > w.alone[at] + tuning.WRONG - tuning.ONE_SLIP_ODDS
        }
        fitting = [n for n, w in wrong.items() if w.negated[at] < min(w.alone[at] + tuning.AS_GOOD, tuning.UNEXPLAINED)]
        # One driver serves many sensors, and nobody turns them all alike.
        all_reversed = len(fitting) + reversed_elsewhere > max(1, len(self.worn) / 2)
        for name, worn in self.worn.items():
            expected_swing = np.linalg.norm(worn.expected.clues[0, Clue.SWING])
            swing = np.linalg.norm(worn.evidence.clues[Clue.SWING]) if worn.evidence.error[Clue.SWING] == 0 else np.inf
            if name in SWINGING_SEGMENTS and swing < tuning.SWINGING * expected_swing:
                message = f"it does not swing with the crank as a {TABLE[name].kind} would."
                yield Finding(f"imus.{name}", "mounting still", f"{message} Check its topic, strap and gyro unit.")
            elif name in fitting and (
                all_reversed or worn.turned[:, at[0], at[1]].min() > worn.negated[at] + tuning.AS_GOOD
            ):
                yield reversed_accelerometer(name)
            elif worn.mount is not None:
                yield from _turned(name, worn, worn.mount, at, name in fitting)

    def _without(self, *names: str) -> Array:
        return sum((worn.vote for name, worn in self.worn.items() if name not in names), self._odds)

    def _candidates(self) -> Iterator[tuple[tuple[str, ...], str]]:
        at = self.crank
        # What the crank's odds hide counts too: exchanged legs fit perfectly, half a turn on.
        doubt = {name: worn.written[at] + self._counted * self._odds[at] for name, worn in self.worn.items()}
        if max(doubt.values(), default=0) < tuning.WRONG / 2:
            return
        if not self._counted:  # the phase that fits best may be that of the faulty IMUs
            doubt |= {name: tuning.WRONG for name in doubt if region(name) == "leg"}
        for a, b in combinations(self.worn, 2):
            twins = TABLE[a].kind == TABLE[b].kind
            # Posture alone tells other segments apart too poorly.
            if (twins or "leg" in (region(a), region(b))) and (max if twins else min)(
                doubt[a], doubt[b]
            ) > tuning.WRONG / 2:
                yield (a, b), b
        for name, place in product(self.worn, self._bare):
            if (
                doubt[name] >= tuning.WRONG
                and region(place) == "leg"
                and self.worn[name].evidence.error[Clue.SWING] == 0
            ):
                yield (name,), place

    def _try(self, names: tuple[str, ...], place: str) -> list[_Move]:
        worn, others = [self.worn[name] for name in names], self._without(*names)
        if len(worn) == 1:
            misfit, odds = worn[0].misfit_as(self._bare[place], worn[0].mount), tuning.TWO_SLIPS_ODDS
        else:
            # Either the topics are crossed and each sensor sits as its own entry says, or each took the other's place.
            a, b = worn
            crossed = a.misfit_as(b.expected, b.mount) + b.misfit_as(a.expected, a.mount)
            same = a.mount is None and b.mount is None
            moved = crossed if same else a.misfit_as(b.expected, a.mount) + b.misfit_as(a.expected, b.mount)
            misfit, odds = np.minimum(crossed, moved), 0.0
        total = others + misfit + odds
        written, alone = (others + sum(getattr(one, key) for one in worn) for key in ("written", "alone"))
        limit = min(written.min() - tuning.WRONG, alone.min() + tuning.AS_GOOD, self._without().min() + tuning.AS_GOOD)
        if total.min() < limit and misfit.flat[total.argmin()] < len(worn) * tuning.UNEXPLAINED:
            return [_Move(names, place, misfit, float(total.min()))]
        return []

    def _moved(self, move: _Move, rivals: list[_Move]) -> Iterator[Finding]:
        name, kind = move.names[0], TABLE[move.names[0]].kind
        if len(move.names) == 1:
            message = f"it moves as the {move.place.replace('_', ' ')} does. Move it, or name it imus.{move.place}."
        elif kind == TABLE[move.place].kind:
            message = f"left and right are exchanged: it moves as the other {kind.replace('_', ' ')} does."
            message += f" Exchange the topics of imus.{name} and imus.{move.place}, or the sensors."
            if region(name) == "leg" and self._counted and all(region(other) != "leg" for other in self.worn):
                message += " If they are on the right legs, crank is zero with the left pedal on top: zero it again."
        else:
            message = f"imus.{name} and imus.{move.place} are exchanged: each moves as the other's segment does."
            message += " Exchange their topics, or the sensors."
        if rivals:
            rival = rivals[0]
            how = f"and imus.{rival.place} being exchanged" if len(rival.names) > 1 else f"being on the {rival.place}"
            message += f" (imus.{rival.names[0]} {how} would fit too: look at the sensors.)"
        for name in move.names:
            yield Finding(f"imus.{name}", f"mounting {move.place}", message)


def _turned(name: str, worn: Worn, mount: Array, at: tuple[int, ...], or_reversed: bool) -> Iterator[Finding]:
    misfits = worn.turned[:, at[0], at[1]]
    scores = misfits + TURN_ODDS
    order = np.argsort(scores, kind="stable")
    if misfits[0] - misfits[order[0]] > tuning.WRONG and misfits[order[0]] < tuning.UNEXPLAINED:
        best, *others = (index for index in order[:4] if scores[index] < scores[order[0]] + tuning.AS_GOOD)
        angle_deg = _angle_deg(TURNS[best])
        how = "upside down or back to front" if angle_deg == 180 else f"turned by {angle_deg} deg"
        fits = _rpy(TURNS[best] @ mount)
        message = f"it is {how}. Mount it as the rig file says, or write rpy_deg: {fits}"
        if others:
            fits = " or ".join(_rpy(TURNS[index] @ mount) for index in others)
            message += f" ({fits} would fit too: look at the sensor's axes, or check a ride with turns)"
        if or_reversed:
            message += f". If it is mounted rightly, its accelerometer's sign is reversed. {REVERSED_MEND}"
        yield Finding(f"imus.{name}", f"mounting {best} {bool(others)}", message)
    elif misfits[0] > tuning.UNEXPLAINED:
        free = worn.evidence.free_mount(worn.expected, at, mount)
        if misfits[0] - worn.misfit_as(worn.expected, free)[at] > tuning.UNEXPLAINED:
            message = f"it sits about {_angle_deg(free @ mount.T)} deg from where the rig file says."
            message += f" Check its topic and its strap. The readings fit rpy_deg: {_rpy(free)}"
            yield Finding(f"imus.{name}", "mounting askew", message, upsets_angles=not worn.once_fitted)


def _angle_deg(rotation: Array) -> int:
    return round(math.degrees(math.acos(np.clip((np.trace(rotation) - 1) / 2, -1, 1))))


def _rpy(rotation: Array) -> str:
    """Written out, since importing SciPy's rotations would slow the pose node's restart."""
    r = rotation.round(9) + 0.0
    level = math.hypot(r[0, 0], r[1, 0])
    if level < 1e-6:  # roll and yaw turn about the same axis
        roll, yaw = math.atan2(0.0 - r[1, 2], r[1, 1]), 0.0
    else:
        roll, yaw = math.atan2(r[2, 1], r[2, 2]), math.atan2(r[1, 0], r[0, 0])
    return yaml_list(map(math.degrees, (roll, math.atan2(-r[2, 0], level), yaw)))
