"""The knee of a real rider on a trainer: `rider-fusion analyse` on a thigh and a shank IMU, against Qualisys.

The trial is in the repository ObradovicSasa/Diplomska-naloga- (commit cbfb920). It has no licence: fetch it yourself.
The optical knee has no anatomical zero and a clock of its own, so a constant and a lag of up to 0.1 s are removed.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from rider_fusion.results import load_result
from rider_model.rotations import Array

# The folders' numbers are crossed: these two are one trial.
OPTICAL_FILE, IMU_FOLDER = "14042022Trenazer01/14042022_Trenazer01.mat", "14042022Trenazer02"
OPTICAL_START_S = 1649955215.684
IMU_FILES = {"right_thigh": "8_*.csv", "right_shank": "7_*.csv"}
LAGS_S = np.linspace(-0.1, 0.1, 201)


def optical_knee(path: Path) -> tuple[Array, Array]:
    """Times, and the shank's turn on the thigh about their main axis, in degrees and of either sign."""
    (trial,) = (value for key, value in loadmat(path, simplify_cells=True).items() if not key.startswith("__"))
    bodies = dict(
        zip((name[:3] for name in trial["RigidBodies"]["Name"]), trial["RigidBodies"]["Rotations"], strict=True)
    )
    lab_R_thigh, lab_R_shank = (bodies[name].T.reshape(-1, 3, 3).transpose(0, 2, 1) for name in ("Z1_", "S2_"))
    thigh_R_shank = lab_R_thigh.transpose(0, 2, 1) @ lab_R_shank
    seen = np.isfinite(thigh_R_shank).all(axis=(1, 2))
    turns = Rotation.from_matrix(thigh_R_shank[seen])
    turns_deg = (turns.mean().inv() * turns).as_rotvec(degrees=True)
    main_axis = np.linalg.eigh(np.cov(turns_deg.T))[1][:, -1]
    return OPTICAL_START_S + np.flatnonzero(seen) / trial["FrameRate"], turns_deg @ main_axis


def score(pose_s: Array, knee_deg: Array, time_s: Array, true_deg: Array) -> str:
    lagged_deg = [np.interp(time_s + lag_s, pose_s, knee_deg, np.nan, np.nan) for lag_s in LAGS_S]
    if not np.isfinite(lagged_deg).any(axis=1).all():
        return "none"
    sd_deg, best = min((np.nanstd(knee - sign * true_deg), i) for i, knee in enumerate(lagged_deg) for sign in (1, -1))
    knee_deg = lagged_deg[best]
    return (
        f"{np.isfinite(knee_deg).mean():6.1%} of the time: error SD {sd_deg:.2f} deg at a lag of "
        f"{1000 * LAGS_S[best]:.0f} ms, knee from {np.nanmin(knee_deg):.1f} to {np.nanmax(knee_deg):.1f} deg"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Further options, such as --height, go to `analyse`.")
    parser.add_argument("folder", type=Path, help="that repository's matlab_library_2/data/042022")
    options, further = parser.parse_known_args()
    files = [(name, path) for name, glob in IMU_FILES.items() for path in (options.folder / IMU_FOLDER).glob(glob)]
    if len(files) != 4 or not (options.folder / OPTICAL_FILE).is_file():
        parser.error(f"{options.folder} needs {OPTICAL_FILE}, and four CSV files in {IMU_FOLDER}.")
    time_s, true_deg = optical_knee(options.folder / OPTICAL_FILE)
    print(f"Real: {np.ptp(time_s):.0f} s of optical truth, in which the knee spans {np.ptp(true_deg):.1f} deg.")
    for kind, flag in (("smoothed", "--smooth"), ("live", "--no-smooth")):
        with tempfile.TemporaryDirectory() as scratch:
            words = [sys.executable, "-m", "rider_fusion", "analyse", flag, "--out", f"{scratch}/result", *further]
            if subprocess.run([*words, *(f"--imu={n}={p}" for n, p in files)], stdout=subprocess.DEVNULL).returncode:
                raise SystemExit("`rider-fusion analyse` failed.")
            result = load_result(f"{scratch}/result")
        pose_s, knee_deg = result.pose["time"], result.pose["right_knee_deg"]
        good_deg = np.where(result.healthy("right_leg"), knee_deg, np.nan)
        for rows, values_deg in (("all rows", knee_deg), ("good rows", good_deg)):
            print(f"{kind:10}{rows:11}{score(pose_s, values_deg, time_s, true_deg)}", flush=True)


if __name__ == "__main__":
    main()
