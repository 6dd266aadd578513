"""A result as TRC, MOT or C3D."""

from pathlib import Path

import numpy as np

from rider_fusion.results import Result
from rider_fusion.results.columns import parts_behind
from rider_fusion.results.derived import derived_files
from rider_fusion.results.reader import Mask, sample
from rider_io.c3d import write_c3d
from rider_io.mot import write_mot
from rider_io.trc import write_trc
from rider_model.errors import InputError
from rider_model.pose import JOINTS, SIDES
from rider_model.rotations import Array
from rider_model.samples import TICK_S

FORMATS = ("trc", "mot", "c3d")
# OpenSim's name -> our column and its sign. No pelvis is measured apart from the trunk, so the trunk stands in for it,
# and a model's lumbar joint stays at zero.
_LIMBS = {
    "hip_flexion": "hip_flexion",
    "hip_adduction": "hip_adduction",
    "hip_rotation": "hip_rotation",
    "knee_angle": "knee",
    "ankle_angle": "ankle",
    "arm_flex": "shoulder_flexion",
    "arm_add": "shoulder_adduction",
    "arm_rot": "shoulder_rotation",
    "elbow_flex": "elbow",
}
COORDINATES = {
    "pelvis_tilt": ("trunk_flexion_deg", -1),
    "pelvis_list": ("trunk_lateral_deg", 1),
    "pelvis_rotation": ("trunk_rotation_deg", 1),
    "pelvis_tx": ("pelvis_x_m", 1),
    "pelvis_ty": ("pelvis_z_m", 1),
    "pelvis_tz": ("pelvis_y_m", -1),
    **{f"{name}_{side[0]}": (f"{side}_{ours}_deg", 1) for side in SIDES for name, ours in _LIMBS.items()},
    "bicycle_roll": ("roll_deg", 1),
    "steering_angle": ("steering_deg", 1),
    "crank_angle": ("crank_deg", 1),
}


def export(
    result: Result, format: str, out: str | Path | None = None, *, good_only: bool = False, force: bool = False
) -> Path:
    """Write pose.trc, pose.mot or pose.c3d into the folder `out`, by default the result's own.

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
        if format == "mot":
            write_mot(scratch / name, time_s, resampled(_coordinates(result)))
        elif format == "trc":
            write_trc(scratch / name, time_s, resampled(_markers(result)))
        else:
            write_c3d(scratch / name, 1 / TICK_S, resampled(_markers(result)))
    return folder / name


def _coordinates(result: Result) -> dict[str, tuple[Array, Mask]]:
    series = {}
    for name, (column, sign) in COORDINATES.items():
        values = sign * result.pose[column]
        if name == "crank_angle":  # OpenSim fits splines, which a wrap would throw
            known = np.isfinite(values)
            values[known] = np.unwrap(values[known], period=360)
        series[name] = (values, result.healthy(*parts_behind(column)))
    return series


def _markers(result: Result) -> dict[str, tuple[Array, Mask]]:
    return {name: (result.joint_m(name), result.healthy(*parts_behind(f"{name}_x_m"))) for name in JOINTS}
