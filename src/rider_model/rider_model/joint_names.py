"""Find encoders and load cells among the names that people give them, such as `bike/crank_joint`."""

import re
from functools import lru_cache

# For each: a pattern that its name holds, and the words that make it something else.
_NAMES = {
    "crank": (r"crank( ?(set|shaft|arm))?", {"left", "l"}),  # the left crank is half a turn off
    "steering": (r"steer(ing|er)?", set()),
    "rear_wheel": (r"(rear|back)?wheel", {"front", "f", "steering", "steer", "fly"}),
    "front": ("front", {"left", "right"}),
    "left": ("left", {"front"}),
    "right": ("right", {"front"}),
}
_OTHER_QUANTITIES = {"velocity", "vel", "rate", "speed", "rpm", "torque", "effort", "power", "radius", "length", "time"}


@lru_cache(maxsize=64)
def places_of(wanted: tuple[str, ...], names: tuple[str, ...]) -> tuple[int | None, ...]:
    """For each of `wanted`, the index of its own name, or else of the only name that can mean it."""
    words = [re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()) for name in names]
    fitting = []
    for name in wanted:
        pattern, others = _NAMES[name]
        found = [
            index
            for index, own in enumerate(words)
            if re.search(rf"\b({pattern})\b", " ".join(own)) and (others | _OTHER_QUANTITIES).isdisjoint(own)
        ]
        fitting.append([names.index(name)] if name in names else found)
    return tuple(found[0] if len(found) == 1 and fitting.count(found) == 1 else None for found in fitting)
