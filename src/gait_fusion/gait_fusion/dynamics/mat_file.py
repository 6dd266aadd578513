"""The MATLAB layout of Pearl et al. (2023). Only `t`, `*_imu` and `*_keypoint` entries are read."""

from pathlib import Path

import numpy as np

from gait_fusion.dynamics.leg_swaps import swap_back_points
from gait_fusion.dynamics.recording import Recording, chosen_rows, even_grid_s, resample
from rider_model.errors import InputError
from rider_model.rotations import GRAVITY_M_S2, Array

# The authors' names, in the order of POINTS and SEGMENTS.
POINT_NAMES = (
    "hipjoint",
    "proxtorso",
    *(side + name for side in "lr" for name in ("kneejoint", "anklejoint", "distfoot")),
)
SEGMENT_NAMES = ("torso", *(side + name for side in "lr" for name in ("thigh", "shank", "foot")))
IMU_ALONG = (1 / 16, *(1 / 3, 2 / 3, 1 / 2) * 2)


def read_mat(path: Path, start_s: float | None = None, end_s: float | None = None) -> Recording:
    entries = _load(path)

    def column(name: str, count: int | None = None) -> Array:
        found = entries.get(f"{name}_cycle", entries.get(name))
        if found is None:
            raise InputError(f"{path}: has no entry '{name}_cycle'. See docs/gait-dynamics.md for the layout.")
        values = np.squeeze(found)
        if values.dtype.kind not in "fiu" or values.ndim != 1 or count not in (None, len(values)):
            raise InputError(f"{path}: '{name}_cycle' must be a vector of real numbers, one for each time in 't'.")
        return np.where(np.isfinite(values), values, np.nan).astype(float)

    time_s = column("t")
    count = len(time_s)
    keypoints = np.full((count, len(POINT_NAMES)), np.nan, complex)
    for i, name in enumerate(POINT_NAMES):
        if any(key.startswith(f"{name}_") for key in entries):
            keypoints[:, i] = column(f"{name}_x_keypoint", count) + 1j * column(f"{name}_y_keypoint", count)
    keypoints[keypoints == 0] = np.nan  # detectors write 0, 0 for what they did not find
    gyro, accel = np.full((count, len(SEGMENT_NAMES)), np.nan), np.full((count, len(SEGMENT_NAMES)), np.nan, complex)
    for i, name in enumerate(SEGMENT_NAMES):
        if any(key.startswith(f"{name}_") for key in entries):
            gyro[:, i] = column(f"{name}_wz_imu", count)
            accel[:, i] = column(f"{name}_ax_imu", count) + 1j * column(f"{name}_ay_imu", count)
            _check_units(path, name, gyro[:, i], accel[:, i].imag)
    rows = chosen_rows(str(path), time_s, start_s, end_s)
    grid_s = even_grid_s(time_s[rows])
    mended_m, swaps = swap_back_points(time_s[rows], np.stack([keypoints.real, keypoints.imag], axis=2)[rows])
    keypoints[rows] = mended_m @ (1, 1j)
    points, gyro, accel = (resample(time_s[rows], values[rows], grid_s) for values in (keypoints, gyro, accel))
    ahead = (points[:, [4, 7]] - points[:, [3, 6]]).real
    if np.nansum(ahead) < 0:
        raise InputError(f"{path}: the toes point towards -x. Turn the data so that the walker faces +x.")
    return Recording(str(path), grid_s, points, gyro, accel, False, IMU_ALONG, toe_drop_rad=0.0, notes=tuple(swaps))


def _load(path: Path) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, whosmat

    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    with path.open("rb") as file:
        try:
            names = [name for name, _, _ in whosmat(file)]
            wanted = [
                n for n in names if n in ("t", "t_cycle") or n.removesuffix("_cycle").endswith(("_imu", "_keypoint"))
            ]
            file.seek(0)
            entries = loadmat(file, variable_names=wanted)
        except Exception as error:  # SciPy raises a dozen kinds of error for a damaged file
            raise InputError(f"{path}: not a readable MATLAB file ({error}). Save it with save(..., '-v7').") from None
    return {name: np.asarray(entries[name]) for name in wanted if name in entries}


def _check_units(path: Path, name: str, gyro_rad_s: Array, upward_m_s2: Array) -> None:
    rates, upward = np.abs(gyro_rad_s[np.isfinite(gyro_rad_s)]), upward_m_s2[np.isfinite(upward_m_s2)]
    if len(rates) and np.percentile(rates, 90) > 15:
        raise InputError(f"{path}: '{name}_wz_imu_cycle' looks like deg/s. Convert it to rad/s.")
    if len(upward) and abs(upward.mean()) > GRAVITY_M_S2 / 2:
        raise InputError(f"{path}: '{name}_ay_imu_cycle' seems to include gravity. Remove it, in the world's frame.")
