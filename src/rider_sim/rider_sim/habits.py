"""What riders do besides pedalling on the hoods, as timed spells, and how far each has gone at a given time."""

from dataclasses import dataclass

import numpy as np

from rider_model.errors import InputError
from rider_model.rotations import Array
from rider_model.segments import SIDES
from rider_sim.signals import during

Spell = tuple[str, float, float]  # a habit, from and to, in seconds after the start
BRAKING_S = 3.5  # before a foot goes down, and as long again to pull away


@dataclass(frozen=True)
class Habit:
    uses: tuple[str, ...]  # two habits that use the same thing cannot overlap
    frees: tuple[str, ...] = ()  # the contacts that let go
    change_s: float = 1.3  # to take it up or to leave it, centred on the spell's ends


HABITS = {
    "drops": Habit(("grip",)),
    "tops": Habit(("grip",)),
    "aero": Habit(("grip",)),
    "standing": Habit(("seat",), ("saddle",), 1.0),
    "slide_forward": Habit(("seat",)),
    "slide_back": Habit(("seat",)),
    "left_hand_off": Habit(("free hand",), ("left_hand",)),
    "right_hand_off": Habit(("free hand",), ("right_hand",)),
    "drinking": Habit(("free hand",), ("right_hand",)),
    "no_hands": Habit(("free hand", "seat"), ("left_hand", "right_hand"), 1.6),
    "coasting": Habit(("crank",), (), 1.0),
    "back_pedalling": Habit(("crank",), (), 1.0),
    "left_foot_down": Habit(("seat", "crank"), ("saddle", "left_foot")),
    "right_foot_down": Habit(("seat", "crank"), ("saddle", "right_foot")),
}
STOPS = {side: f"{side}_foot_down" for side in SIDES}


def check_spells(spells: tuple[Spell, ...], last_s: float) -> None:
    latest: dict[str, Spell] = {}
    for name, begin_s, end_s in sorted(spells, key=lambda spell: spell[1]):
        if name not in HABITS:
            raise InputError(f"'{name}' is no habit. Choose from {', '.join(HABITS)}.")
        if not 0 <= begin_s < end_s <= last_s:
            raise InputError(f"{name} from {begin_s:g} to {end_s:g} s is no spell. Give a start, then an end.")
        for thing in HABITS[name].uses:
            other, _, until_s = latest.get(thing, (name, 0, 0))
            if other != name and begin_s < until_s:
                raise InputError(
                    f"{name} from {begin_s:g} s cannot go with {other}. Start it at {until_s:g} s or later."
                )
            if end_s > until_s:
                latest[thing] = name, begin_s, end_s


def varied_spells(random: np.random.Generator, begin_s: float, end_s: float) -> tuple[Spell, ...]:
    """Every habit once in a random order, then again in another, with the hoods in between."""
    spells: list[Spell] = []
    while begin_s < end_s:
        for name in random.permutation(list(HABITS)).tolist():
            braking_s = BRAKING_S * (name in STOPS.values())
            length_s = random.uniform(2.5, 4) if "crank" in HABITS[name].uses else random.uniform(4.5, 7)
            spells.append((name, round(begin_s + braking_s, 1), round(begin_s + braking_s + length_s, 1)))
            begin_s += length_s + 2 * braking_s + random.uniform(2.5, 4)
    return tuple(spell for spell in spells if spell[1] < end_s)


class Timetable:
    def __init__(self, spells: tuple[Spell, ...]) -> None:
        self._spans_s = {
            name: np.reshape([span for habit, *span in spells if habit == name], (-1, 2)) for name in HABITS
        }

    def weights(self, time_s: Array) -> dict[str, Array]:
        """For each habit, 1 while the rider has it and 0 otherwise."""
        return {name: during(time_s, self._spans_s[name], habit.change_s) for name, habit in HABITS.items()}

    def halted(self, time_s: Array) -> Array:
        """1 at a stop, which the bicycle reaches as the foot leaves the pedal."""
        stops_s = np.concatenate([self._spans_s[name] for name in STOPS.values()])
        return during(time_s, stops_s + np.array([-1, 1]) * (BRAKING_S + 1) / 2, BRAKING_S)


def let_go(weights: dict[str, Array], contact: str) -> Array:
    """1 while one of CONTACTS has let go."""
    return np.minimum(sum(weights[name] for name, habit in HABITS.items() if contact in habit.frees), 1)
