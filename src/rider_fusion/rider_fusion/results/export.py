"""A result as TRC, MOT or C3D, or its skeleton as an OpenSim model."""

from pathlib import Path

import numpy as np

from rider_fusion.results import Result
from rider_fusion.results.columns import parts_behind
from rider_fusion.results.derived import derived_files
from rider_fusion.results.opensim_coordinates import links
from rider_fusion.results.opensim_model import write_osim
from rider_fusion.results.reader import Mask, sample
from rider_io.c3d import write_c3d
from rider_io.mot import write_mot
from rider_io.trc import write_trc
from rider_model.errors import InputError
from rider_model.pose import JOINTS
from rider_model.rotations import Array
from rider_model.samples import TICK_S
from rider_model.segments import SIDES, TABLE, leading_with

FORMATS = ("trc", "mot", "c3d", "osim")
BICYCLE_COORDINATES = {"bicycle_roll": "roll_deg", "steering_angle": "steering_deg", "crank_angle": "crank_deg"}
_LIMBS = "hip_flexion hip_adduction hip_rotation knee_angle ankle_angle arm_flex arm_add arm_rot elbow_flex"
FIRST_COORDINATES = (  # these keep their places in the file
    *(f"pelvis_{name}" for name in ("tilt", "list", "rotation", "tx", "ty", "tz")),
    *(f"{name}_{side[0]}" for side in SIDES for name in _LIMBS.split()),
    *BICYCLE_COORDINATES,
)


def export(
    result: Result, format: str, out: str | Path | None = None, *, good_only: bool = False, force: bool = False
) -> Path:
    """Write pose.trc, pose.mot, pose.c3d or pose.osim into the folder `out`, by default the result's own.

    Rows come at an even 100 Hz from time 0. With `good_only`, a value is blank unless its parts are healthy.
    """
    if format not in FORMATS:
        raise InputError(f"There is no format '{format}'. Choose one of {', '.join(FORMATS)}.")
    elapsed_s = result.elapsed_s - result.elapsed_s[0]
    time_s = TICK_S * np.arange(round(elapsed_s[-1] / TICK_S) + 1)

    def resampled(series: dict[str, tuple[Array, Mask]]) -> dict[str, Array]:
        for values, good in series.values():
            values[~good & good_only] = np.nan
        kept = {name: sample(elapsed_s, values, time_s) for name, (values, _) in series.items()}
        if kept := {name: values for name, values in kept.items() if np.isfinite(values).any()}:
            return kept
        raise InputError(f"{result.folder}: it has no {'good ' * good_only}values for a {format} file. See its report.")

    folder, name = Path(out or result.folder), f"pose.{format}"
    with derived_files(folder, force) as scratch:
        if format == "osim":
            write_osim(scratch / name, result)
        elif format == "mot":
            write_mot(scratch / name, time_s, resampled(_coordinates(result)))
        elif format == "trc":
            write_trc(scratch / name, time_s, resampled(_markers(result)))
        else:
            write_c3d(scratch / name, 1 / TICK_S, resampled(_markers(result)))
    return folder / name


def _coordinates(result: Result) -> dict[str, tuple[Array, Mask]]:
    series: dict[str, tuple[Array, Mask]] = {}
    for link in links(result).values():
        segment = link.segment
        parts = [each.part for each in (segment, TABLE.get(segment.parent)) if each and each.parent]
        series |= {name: (values, result.healthy(*parts)) for name, values in (link.turns_deg | link.slides_m).items()}
    for name, column in BICYCLE_COORDINATES.items():
        values, known = result.pose[column].copy(), np.isfinite(result.pose[column])
        values[known] = np.unwrap(values[known], period=360)  # OpenSim fits splines, which a wrap would throw
        series[name] = (values, result.healthy(*parts_behind(column)))
    return {name: series[name] for name in leading_with(FIRST_COORDINATES, tuple(series)) if name in series}


def _markers(result: Result) -> dict[str, tuple[Array, Mask]]:
    return {name: (result.joint_m(name), result.healthy(*parts_behind(f"{name}_x_m"))) for name in JOINTS}
