"""Power, heart rate and slope from a FIT file, lined up with a result by their cadences."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from rider_fusion.analysis.comparison.alignment import POOR_MISFIT, align
from rider_fusion.analysis.comparison.reference import Paired
from rider_fusion.results.reader import Mask, Result, sample
from rider_model.errors import InputError, Level
from rider_model.rotations import Array
from rider_model.samples import TICK_S

EFFORT_COLUMNS = ("power_w", "heart_rate_bpm", "slope_percent")
SOURCE = "FIT file"
LONGEST_RECORD_GAP_S = 10.0  # "smart" recording leaves several seconds between records; a longer gap is a pause
SLOPE_BASE_M = 50.0
CLOCK_DOUBT_S = 10.0  # between a computer's clock and a GPS clock, with the cadence sensor's lag
MOST_CADENCE_DIFFERENCE_RPM = 5.0  # the median
SURE_OVERLAP_S, CLOSE_MISFIT = 180.0, 0.03  # a minute of cadence loosely matches somewhere in many a long ride
BAND_W, MOST_BANDS = 50, 8
POWER_MEAN_S = 3.0
MEND = "Give --fit-offset, the seconds from the first pose to the file's first record."


def with_effort(result: Result, fit_file: str | Path, *, offset_s: float | None = None) -> Result:
    """The result, with those of EFFORT_COLUMNS that the file has added to `pose`, and a notice of how they lie.

    `offset_s` is the time from the ride's first pose to the file's first record. By default the cadences decide.
    """
    from rider_io.fit_file import read_fit

    if not math.isfinite(offset_s or 0):
        raise InputError("--fit-offset must be finite. Give it in seconds.")
    activity = read_fit(fit_file)
    record_s, columns = activity.time_s - activity.time_s[0], dict(activity.columns)
    if "slope_percent" not in columns and {"altitude_m", "distance_m"} <= set(columns):
        columns["slope_percent"] = _slope_percent(columns["distance_m"], columns["altitude_m"])

    def at(name: str, time_s: Array) -> Array:
        known = np.isfinite(columns.get(name, record_s * math.nan))
        if known.sum() < 2:
            return time_s * math.nan
        return sample(record_s[known], columns[name][known], time_s, LONGEST_RECORD_GAP_S)

    if not any(np.isfinite(at(name, record_s)).any() for name in EFFORT_COLUMNS):
        raise InputError(f"{fit_file}: it has no power, heart rate or slope. Leave out --fit, or give another file.")
    ours_rpm = _moving_mean(np.maximum(result.pose["cadence_rpm"], 0), 1.0)  # as a cadence sensor counts
    notices = [(Level.WARN, note) for note in activity.notes]
    if offset_s is None:
        seconds = np.arange(record_s[-1] + 1)
        paired = Paired(seconds, {"cadence": at("cadence_rpm", seconds)}, {"cadence": ours_rpm})
        clock_s = float(activity.time_s[0] - result.pose["time"][0] + result.elapsed_s[0])
        offset_s, notice = _offset(result.elapsed_s, paired, clock_s, fit_file)
        notices.append(notice)
        most_difference_rpm = MOST_CADENCE_DIFFERENCE_RPM
    else:
        most_difference_rpm = math.inf
    difference_rpm = np.abs(at("cadence_rpm", result.elapsed_s - offset_s) - ours_rpm)
    usual_rpm = float(np.nanmedian(difference_rpm)) if np.isfinite(difference_rpm).any() else 0.0
    mismatch = f"Its cadence differs from the ride's by {usual_rpm:.0f} rpm. Is it the same ride?"
    if usual_rpm > most_difference_rpm:
        raise InputError(f"{fit_file}: no offset fits. {mismatch} {MEND}")
    if usual_rpm > MOST_CADENCE_DIFFERENCE_RPM:
        notices.append((Level.WARN, mismatch))
    added = {name: at(name, result.elapsed_s - offset_s) for name in EFFORT_COLUMNS}
    added = {name: values for name, values in added.items() if np.isfinite(values).any()}
    if not added:
        raise InputError(f"{fit_file}: with an offset of {offset_s:g} s it lies outside the ride. {MEND}")
    covered = np.isfinite([*added.values()]).any(axis=0).mean()
    notices.append((Level.OK, f"Its first record lies at {offset_s:.1f} s, and it covers {covered:.0%} of the ride."))
    entries = [{"level": n[0].name, "source": SOURCE, "message": n[1], "time": None, "count": 1} for n in notices]
    return replace(result, pose=result.pose | added, run=result.run | {"notices": [*result.run["notices"], *entries]})


def power_bands(result: Result) -> dict[tuple[float, float], Mask]:
    """The rows of each band that occurs. Bands are 50 W wide, or a multiple if there would be too many."""
    if not np.isfinite(result.pose.get("power_w", math.nan)).any():
        return {}
    power_w = _moving_mean(result.pose["power_w"], POWER_MEAN_S).round(3)
    width_w = BAND_W * max(1, math.ceil(np.ptp(np.nanpercentile(power_w, [1, 99])) / BAND_W / MOST_BANDS))
    lows_w = width_w * np.floor(power_w / width_w)
    return {(low, low + width_w): lows_w == low for low in np.unique(lows_w[np.isfinite(lows_w)]).tolist()}


def _offset(elapsed_s: Array, paired: Paired, clock_s: float, path: str | Path) -> tuple[float, tuple[Level, str]]:
    """By cadence. Where that is too even to tell, by the clocks, if they say that the recordings overlap."""
    same_clock = -paired.time_s[-1] < clock_s - elapsed_s[0] and clock_s < elapsed_s[-1]
    by_clock = (Level.WARN, f"The cadence could not line it up, so the two clocks were trusted. If they differ: {MEND}")
    try:
        best = align(elapsed_s, paired, step_s=1.0, biased=False)
    except InputError:
        if same_clock:
            return clock_s, by_clock
        raise InputError(f"{path}: it and the ride share no changing cadence to line them up by. {MEND}") from None
    agreed = same_clock and abs(best.offset_s - clock_s) <= CLOCK_DOUBT_S
    if best.misfit <= POOR_MISFIT and (agreed or best.rival_s is None):
        shared_s = min(elapsed_s[-1], best.offset_s + paired.time_s[-1]) - max(elapsed_s[0], best.offset_s)
        if not agreed and shared_s < SURE_OVERLAP_S and best.misfit > CLOSE_MISFIT:
            return best.offset_s, (Level.WARN, f"Only {shared_s:.0f} s of cadence line it up, which may be chance.")
        return best.offset_s, (Level.OK, "It was lined up by cadence.")
    if same_clock:
        return clock_s, by_clock
    raise InputError(
        f"{path}: its cadence matches the ride's at no single offset (best: {best.offset_s:.0f} s), and the clocks "
        f"differ. Is it the same ride? {MEND} A short pause in pedalling settles it."
    )


def _moving_mean(values: Array, width_s: float) -> Array:
    known, window = np.isfinite(values), np.ones(min(round(width_s / TICK_S) | 1, len(values)))
    total, count = (np.convolve(each, window, "same") for each in (np.where(known, values, 0), known))
    return np.where(known, total / np.maximum(count, 1), np.nan)


def _slope_percent(distance_m: Array, altitude_m: Array) -> Array:
    known = np.isfinite(distance_m + altitude_m)
    along_m = np.maximum.accumulate(distance_m[known])
    if not known.any() or np.ptp(along_m) < SLOPE_BASE_M:
        return distance_m * math.nan
    ends_m = np.clip(distance_m + np.array([[-0.5], [0.5]]) * SLOPE_BASE_M, along_m[0], along_m[-1])
    rise_m = np.diff(np.interp(ends_m, along_m, altitude_m[known]), axis=0)[0]
    return np.where(known, 100 * rise_m / np.maximum(ends_m[1] - ends_m[0], SLOPE_BASE_M / 2), np.nan)
