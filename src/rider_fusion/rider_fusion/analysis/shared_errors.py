"""How much of the filter's uncertainty two rides have in common.

That uncertainty is mostly one constant for each ride: the effect of what is still wrong in the calibration. While the
rider and the straps stay the same, so do the true values, and two rides' calibration errors differ by just as much as
their calibrations do. run.json holds those.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rider_fusion.results.calibration import calibrated
from rider_fusion.results.reader import Result
from rider_model.segments import TABLE, chain

INDEPENDENT = math.sqrt(2)  # the difference of two unrelated errors, in their standard deviations
LONGEST_WEARING_S = 4 * 3600.0


def same_ride(first: Result, second: Result) -> bool:
    return first.folder.resolve() == second.folder.resolve()


def independence(first: Result, second: Result) -> str:
    """Why the two share no error, to follow their names in a sentence; empty if they do share some."""
    if same_ride(first, second):
        return ""
    sensors = [
        (set(rig.imus), set(rig.dots), bool(rig.encoders), bool(rig.seat), result.run["options"].get("method"))
        for result, rig in ((first, first.rig), (second, second.rig))
    ]
    reasons = {
        "have riders of different heights": abs(first.rig.rider.height - second.rig.rider.height) > 0.005,
        "use different sensors or methods": sensors[0] != sensors[1],
        "were processed by different versions": first.run["version"] != second.run["version"],
        "do not both list a calibration": not (first.run["calibration"] and second.run["calibration"]),
        "were recorded hours apart": abs(first.pose["time"][0] - second.pose["time"][0]) > LONGEST_WEARING_S,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def unshared_error(first: Result, second: Result, segments: Sequence[str], restrapped: bool) -> float:
    """The difference of their constant errors in a measure of these segments, in the filter's standard deviations."""
    if same_ride(first, second):
        return 0.0
    if restrapped:
        return INDEPENDENT
    limbs = {segment.name: segment for name in segments for segment in chain(TABLE[name].part)}
    # A segment with no IMU follows from the rest of its limb.
    worn = segments if all(name in first.rig.imus for name in segments) else list(limbs)
    mountings = list(_differences(first, second, [f"imus.{name}.rpy_deg" for name in worn]))
    keys = [f"rider.{side}{s.length_key}" for s in limbs.values() if s.length_key for side in ("", f"{s.side}.")]
    lengths = list(_differences(first, second, keys))
    # A mounting that differs by more was moved, and its error is a new one. A true length cannot change.
    # How the filter's variance divides between the two is unknown, so the larger stands for both.
    return max(min(_rms(mountings), INDEPENDENT), _rms(lengths))


def _differences(first: Result, second: Result, keys: Sequence[str]) -> Iterator[float]:
    """Of each of these keys that the calibrations hold, in its standard deviations."""
    olds, news = calibrated(first.run), calibrated(second.run)
    for key in dict.fromkeys(key for key in keys if key in olds or key in news):
        old, new = olds.get(key), news.get(key)
        if not (old and new and len(old.after) == len(new.after)):
            yield INDEPENDENT
            continue
        # run.json leaves an unrevealed value as it was written, which tells nothing of what the filter made of it.
        learnt = (old.after != old.before) & (new.after != new.before)
        distance = np.linalg.norm(old.difference(*np.where(learnt, [old.after, new.after], [old.before, new.before])))
        size = float(distance / max(np.linalg.norm([old.sd, new.sd]) / INDEPENDENT, 1e-9))
        yield size if math.isfinite(size) else INDEPENDENT


def _rms(values: Sequence[float]) -> float:
    return math.sqrt(np.mean(np.square(values))) if values else 0.0
