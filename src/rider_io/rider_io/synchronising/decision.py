"""Which files to move, and what to tell the user of each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rider_io.synchronising.matching import LEAST_OVERLAP_S, Shift
from rider_io.synchronising.motion import VIDEO, Link, linked_sets
from rider_io.tables.loads import Series
from rider_model.rig import Rig

CLOCKS = ("auto", "shared", "separate")
SURELY_APART = 3.0  # standard deviations
ALIKE = 1.0  # files that must move by as nearly the same as this were on one clock, and stay so
# A crank's wrong zero looks like a small offset, and the filter finds a camera's small delay itself.
LEAST_MOVE_S = {"encoders": 0.25, VIDEO: 0.15}
LEAST_HZ = 4.0  # on average: a file that is mostly gaps is not matched
SAME_ROWS_MOVE_S = 0.25  # tables with the very same times most likely come from one logger


@dataclass
class Timing:
    reference: str = ""  # the file whose clock the others are put on
    shifts: dict[str, Shift] = field(default_factory=dict)  # of the files that move
    unconfirmed: list[str] = field(default_factory=list)  # the files that no motion ties to the reference
    remarks: dict[str, str] = field(default_factory=dict)  # on the files that stay
    warnings: list[str] = field(default_factory=list)


def decide(rig: Rig, series: Mapping[str, Series], placed: Collection[str], separate: bool) -> Timing:
    """`placed` names the files whose start the user gave. With `separate`, every shift that is found is made."""
    spans_s = {name: np.ptp(s.time_s) for name, s in series.items() if len(s.time_s)}
    usable = {
        n: series[n] for n, span_s in spans_s.items() if LEAST_OVERLAP_S <= span_s <= len(series[n].time_s) / LEAST_HZ
    }
    sets = sorted(linked_sets(rig, usable) if len(usable) > 1 else [], key=len, reverse=True)
    timing = Timing(next(iter(series)))
    for links in reversed(sets):
        timing.reference = _decide_set(timing, links, series, placed, separate)
    tied = sets[0] if sets else [timing.reference]
    timing.unconfirmed = [name for name in series if name not in tied]
    for name in timing.unconfirmed:
        timing.remarks[name] = f"no shared motion confirms that it is on the clock of {timing.reference}"
    return timing


def _decide_set(
    timing: Timing, links: dict[str, Link], series: Mapping[str, Series], placed: Collection[str], separate: bool
) -> str:
    """Returns the file whose clock stays."""

    def apart_s(name: str, other: str) -> float:
        ends_s = series[name].time_s[[0, -1]]
        return float(np.abs(links[name].shift.of(ends_s) - links[other].shift.of(ends_s)).max())

    def agree(name: str, other: str) -> bool:
        if separate or any(one == VIDEO and not series[one].stamped for one in (name, other)):
            return name == other
        least_s = SAME_ROWS_MOVE_S * np.array_equal(series[name].time_s, series[other].time_s)
        least_s = max(least_s, LEAST_MOVE_S.get(name, 0.0), LEAST_MOVE_S.get(other, 0.0))
        return apart_s(name, other) <= max(SURELY_APART * links[name].sd_from(links[other]), least_s)

    def leading(names: list[str]) -> str:
        """The first, unless most agree with another."""
        return next((name for name in names if 2 * sum(agree(name, other) for other in names) > len(names)), names[0])

    # If no motion ties the first IMU to this set, a file that starts and ends with it likely comes from its logger.
    first_s = next(iter(series.values())).time_s[[0, -1]]
    beside = [name for name in links if np.allclose(series[name].time_s[[0, -1]], first_s, rtol=0, atol=0.1)]
    reference = leading(beside if beside and next(iter(series)) not in links else list(links))
    for name in (name for name in links if name != reference):
        # A loose tie says too little to move a file by, where a close one leads to a file that stays.
        group = [other for other in links if links[other].group == links[name].group]
        staying = [other for other in group if agree(other, reference)]
        anchor = reference if reference in group or not staying or leading(staying) == name else leading(staying)
        own, theirs = links[name].shift, links[anchor].shift
        sd_s, drift_sd = links[name].sd_from(links[anchor]), max(own.drift_sd, theirs.drift_sd)
        shift = replace(own.then(theirs.reversed()), sd_s=sd_s, drift_sd=drift_sd)
        for other in (other for other in group if other in timing.shifts and not separate):
            if apart_s(name, other) <= ALIKE * links[name].sd_from(links[other]):
                shift = timing.shifts[other]
        if agree(name, anchor):
            timing.remarks[name] = f"agrees with {anchor}: {shift.offset_s * 1e3:+.0f} +- {sd_s * 1e3:.0f} ms"
        elif not separate and name in placed:
            timing.warnings.append(
                f"{name} keeps the start that was given, but its motion matches that of {anchor} if it is moved by "
                f"{_described(shift, series[name])}. To move it: --clocks separate."
            )
        else:
            timing.shifts[name] = shift
            timing.warnings.append(
                f"{name} is on a clock of its own. To match the motion of {anchor}, it is moved by "
                f"{_described(shift, series[name])}. To keep the files' times: --clocks shared."
            )
    return reference


def _described(shift: Shift, series: Series) -> str:
    drift = f"{shift.drift * 1e6:+.0f} +- {shift.drift_sd * 1e6:.0f} ppm"
    return f"{shift.of(series.time_s[0]):+.3f} +- {shift.sd_s:.3f} s at its start, with a drift of {drift}"
