"""The dots of a step's pictures, each compared with the skeleton at its own moment of exposure."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ekf_pose import tuning
from rider_model.rotations import Array
from rider_model.samples import DOTS, Dot, DotArray


@dataclass(frozen=True)
class Exposure:
    tick: int  # counted from the start of the step
    dots: DotArray


def moved_to_step(
    seen: Sequence[tuple[DotArray, Array]],
    now: Array,
    speeds_px_s: Array,
    names: Sequence[str],
    ignored: Collection[str],
) -> tuple[Array, list[DotArray]]:
    """The `dots` reading, NaN where unseen; and the dots that went into it.

    With each picture comes `Model.project` of `names` at its exposure, and `now` is that at the step's time.
    """
    found: dict[str, list[tuple[float, float, float, float, int, Dot]]] = {}
    for number, (picture, expected) in enumerate(seen):
        rows = dict(zip(names, expected.tolist(), strict=True))
        for dot in picture.dots:
            if dot.name in rows and dot.name not in ignored:
                u_px, v_px, diameter_px = rows[dot.name][:3]
                u_px, v_px = u_px - dot.u_px, v_px - dot.v_px
                if math.isfinite(u_px + v_px + diameter_px):
                    size = math.log(diameter_px / dot.diameter_px) if 0 < dot.diameter_px < math.inf else math.nan
                    off = math.hypot(u_px, v_px) / diameter_px
                    found.setdefault(dot.name, []).append((off, u_px, v_px, size, number, dot))
    reading = [[math.nan] * 3 + [0.0] * 2] * len(DOTS)
    used: list[list[Dot]] = [[] for _ in seen]
    for name, (u_px, v_px, _, _, px_per_m), speed in zip(names, now.tolist(), speeds_px_s.tolist(), strict=True):
        if name in found and math.isfinite(px_per_m + sum(speed)):
            limit = min(entry[0] for entry in found[name]) + tuning.APART_DIAMETERS
            kept = [entry for entry in found[name] if entry[0] <= limit]
            errors = [sum(column) / len(kept) for column in zip(*(entry[1:4] for entry in kept), strict=True)]
            reading[DOTS.index(name)] = [u_px - errors[0], v_px - errors[1], math.log(px_per_m) - errors[2], *speed]
            for *_, number, dot in kept:
                used[number].append(dot)
    return np.ravel(reading), [DotArray(p.time_s, tuple(dots)) for (p, _), dots in zip(seen, used, strict=True)]
