"""Accuracy of `gait-fusion dynamics` on the public recordings in ../shared/data. Prints the tables of the docs.

Usage: python benchmarks/dynamics_accuracy.py [sample] [noise] [walker] [loads]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.signal import butter, filtfilt, lfilter

from gait_fusion.dynamics.body import FEET, PROXIMAL, SEGMENTS, SHANKS, SIDES, THIGHS, Body, spans_m
from gait_fusion.dynamics.keypoints import to_recording
from gait_fusion.dynamics.mat_file import read_mat
from gait_fusion.dynamics.methods import METHODS, Gait, solve_gait
from gait_fusion.dynamics.mounting import Imu, add_imus
from gait_fusion.dynamics.outputs import columns
from gait_fusion.dynamics.recording import Noise, Recording, resample, rms, upright_angles
from rider_io.markers import Markers
from rider_model.rotations import GRAVITY_M_S2, Array

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SAMPLE = DATA / "pearl2023" / "SampleExperimentalData.mat"
SAMPLE_BODY = Body((0.614, *(0.3752, 0.1905, 0.0601) * 2))
CENTRES = [0, 2, 3, 5, 6]  # hip, knees and ankles
HEADING = "| Method | Thigh | Knee | Ankle | Mean (deg) | Joint centres (cm) |\n|---|---|---|---|---|---|"


def leg_angles_deg(segments_rad: Array) -> Array:
    """(n, thigh knee ankle, sides)."""
    thigh, shank, foot = (segments_rad[:, places] for places in (THIGHS, SHANKS, FEET))
    return np.degrees(np.stack([thigh, thigh - shank, foot - shank], axis=1))


def errors(segments_rad: Array, points_m: np.ndarray, truth_m: np.ndarray) -> Array:
    """RMS of thigh, knee, ankle and all six in degrees, and of the joint centres in cm. No offset is removed."""
    angles = rms(leg_angles_deg(segments_rad) - leg_angles_deg(upright_angles(spans_m(truth_m)))).mean(axis=1)
    return np.array([*angles, angles.mean(), 100 * rms((points_m - truth_m)[:, CENTRES]).mean()])


def gait_errors(gait: Gait, truth_m: np.ndarray) -> Array:
    return errors(gait.motion.pose[:, 2:], gait.body.points_m(gait.motion.pose), truth_m)


def method_errors(recording: Recording, truth_m: np.ndarray) -> dict[str, Array]:
    raw = errors(upright_angles(spans_m(recording.keypoints_m)), recording.keypoints_m, truth_m)
    return {"keypoints as given": raw} | {name: gait_errors(solve_gait(recording, name), truth_m) for name in METHODS}


def show(rows: dict[str, Array]) -> None:
    print(HEADING)
    for name, row in rows.items():
        print(f"| {name} | {row[0]:.1f} | {row[1]:.1f} | {row[2]:.1f} | {row[3]:.2f} | {row[4]:.1f} |", flush=True)


def sample_truth() -> Array:
    entries = {name.removesuffix("_cycle"): np.ravel(values) for name, values in loadmat(SAMPLE).items()}
    legs = [np.cumsum([entries[f"q{side}{joint}"] for joint in "hka"], axis=0) for side in "lr"]
    return np.column_stack([entries["x"], entries["y"], entries["qt"], *legs[0], *legs[1]])


def exact_imus(body: Body, pose: Array, along: Array, step_s: float) -> tuple[Array, np.ndarray]:
    """Rates, and accelerations in the world's frame without gravity."""
    points = body.points_m(pose)
    places = (1 - along) * points[:, list(PROXIMAL)] + along * points[:, 1:]
    speeds = np.gradient(places, step_s, axis=0, edge_order=2)
    return np.gradient(pose[:, 2:], step_s, axis=0, edge_order=2), np.gradient(speeds, step_s, axis=0, edge_order=2)


def sample() -> None:
    print("\nReal: the sample of Pearl et al.")
    show(method_errors(read_mat(SAMPLE), SAMPLE_BODY.points_m(sample_truth())))


def noisier_sample(keypoint_m: float, snr_db: float) -> Recording:
    """Section 2.7 of the paper: the real errors, scaled by one factor for each kind of sensor."""
    real, pose = read_mat(SAMPLE), sample_truth()
    points = SAMPLE_BODY.points_m(pose)
    gyro, accel = exact_imus(SAMPLE_BODY, pose, np.array(real.imu_along), real.step_s)
    channels = [(gyro, real.gyro_rad_s), (accel.real, real.accel_m_s2.real), (accel.imag, real.accel_m_s2.imag)]
    real_db = np.mean([20 * np.log10(rms(exact) / rms(read - exact)) for exact, read in channels])
    scale = 10 ** ((real_db - snr_db) / 20)
    return replace(
        real,
        keypoints_m=points + (real.keypoints_m - points) * keypoint_m / rms(real.keypoints_m - points).mean(),
        gyro_rad_s=gyro + scale * (real.gyro_rad_s - gyro),
        accel_m_s2=accel + scale * (real.accel_m_s2 - accel),
    )


def noise() -> None:
    print("\nThe sample with its real errors scaled, and stated. Mean angle error in deg / joint centres in cm.")
    print("| Keypoints | IMUs | " + " | ".join(METHODS) + " |\n" + "|---" * 6 + "|")
    truth_m = SAMPLE_BODY.points_m(sample_truth())
    for keypoint_m in (0.01, 0.035, 0.06):
        for snr_db in (10, 17.5, 25):
            recording = noisier_sample(keypoint_m, snr_db)
            rows = [gait_errors(solve_gait(recording, name, Noise(keypoint_m, snr_db)), truth_m) for name in METHODS]
            cells = " | ".join(f"{row[3]:.1f} / {row[4]:.1f}" for row in rows)
            print(f"| {100 * keypoint_m:g} cm | {snr_db:g} dB | {cells} |", flush=True)


def keypoint_noise_m(random: np.random.Generator, shape: tuple[int, ...], rate_hz: float) -> Array:
    """2.5 cm on each axis, so 3.5 cm in the plane. Half its variance is white, and half lasts 0.2 s."""
    keep = np.exp(-1 / (0.2 * rate_hz))
    slow = lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=(shape[0] + 200, *shape[1:])), axis=0)[200:]
    return 0.025 * (slow + random.normal(size=shape)) / np.sqrt(2)


def neura(seed: int, start_s: float, end_s: float) -> tuple[Recording, np.ndarray]:
    """Real IMUs with keypoints made from Vicon, and Vicon's own points in the plane."""
    folder, trial = DATA / "neura_walk", "S02-Trial-Walk-1"
    vicon = np.genfromtxt(folder / "vicon" / f"{trial}.csv", delimiter=",", skip_header=5, names=True)
    names = [side + part for side in "LR" for part in ("FEP", "FEO", "TIO", "TOE")]
    exact = {name: np.column_stack([vicon[f"{name}_{axis}"] for axis in "123"]) for name in names}
    time_s, random = np.arange(len(vicon)) / 100, np.random.default_rng(seed)
    noisy = {name: values + keypoint_noise_m(random, values.shape, 100) for name, values in exact.items()}
    imus = {}
    places = ["Pelvis", *(f"{side}_{part}" for side in "LR" for part in ("UpLeg", "LowLeg", "Foot"))]
    for segment, place in zip(SEGMENTS, places, strict=True):
        table = np.loadtxt(folder / "imu" / f"{trial}-{place}.csv", delimiter=",", skiprows=5)
        imus[segment] = Imu(place, time_s, table[:, 7:10], table[:, 4:7])
    recording = add_imus(to_recording(trial, Markers(time_s, noisy), start_s, end_s), imus)
    truth_m = to_recording(trial, Markers(time_s, exact), start_s, end_s).keypoints_m
    # Each has its own origin along the path.
    return recording, truth_m + np.nanmean((recording.keypoints_m - truth_m).real)


def walker() -> None:
    for title, start_s, end_s in (("the straight way back", 5.2, 8.7), ("the whole walk, with its turn", 0.0, 9.54)):
        print(f"\nReal IMUs, keypoints from Vicon plus noise: Sy et al., {title}. Mean of three draws.")
        draws = [method_errors(*neura(seed, start_s, end_s)) for seed in range(3)]
        show({name: np.mean([draw[name] for draw in draws], axis=0) for name in draws[0]})


def opensim_table(name: str, time_s: Array) -> dict[str, Array]:
    lines = (DATA / "pearl2023" / name).read_text().partition("endheader")[2].strip().splitlines()
    table = np.loadtxt(lines[1:])
    return dict(zip(lines[0].split()[1:], resample(table[:, 0], table[:, 1:], time_s).T, strict=True))


def treadmill(seed: int) -> tuple[Recording, np.ndarray, dict[str, Array]]:
    """OpenSim's sample walk with made-up sensors, its true points, and its measured loads per kg."""
    time_s, random = np.arange(150) / 60, np.random.default_rng(seed)
    ik, plates, torques = (opensim_table(f"9dof_{name}", time_s) for name in ("ik.mot", "grf.mot", "id.sto"))
    joints = ("hip_flexion", "knee_angle", "ankle_angle")
    legs = [ik["pelvis_tilt"] + np.cumsum([ik[f"{joint}_{side}"] for joint in joints], axis=0) for side in "lr"]
    angles = np.radians(np.column_stack([ik["pelvis_tilt"] + ik["lumbar_extension"], *legs[0], *legs[1]]))
    angles[:, FEET] -= 0.3
    hip = ik["pelvis_tx"] + 1j * ik["pelvis_ty"] - (0.07 + 0.07j) * np.exp(1j * np.radians(ik["pelvis_tilt"]))
    pose = filtfilt(*butter(2, 6, fs=60), np.column_stack([hip.real, hip.imag, angles]), axis=0)
    body = Body((0.55, *(0.45, 0.43, 0.15) * 2))
    points = body.points_m(pose)
    gyro, accel = exact_imus(body, pose, np.array(Recording.imu_along), 1 / 60)
    accel = (accel + 1j * GRAVITY_M_S2) * np.exp(-1j * pose[:, 2:])
    share = 10 ** (-Noise.imu_snr_db / 20)
    gyro += share * gyro.std(axis=0) * random.normal(size=gyro.shape)
    accel += share * accel.std(axis=0) * (random.normal(size=(*accel.shape, 2)) @ [1, 1j]) / np.sqrt(2)
    keypoints = points + keypoint_noise_m(random, (*points.shape, 2), 60) @ [1, 1j]
    measured = {}
    for side, plate in zip(SIDES, ("1_", ""), strict=True):
        measured[f"{side}_force_z_n"], measured[f"{side}_force_x_n"] = (
            plates[f"{plate}ground_force_v{a}"] for a in "yx"
        )
        for joint, name, sign in zip(("hip", "knee", "ankle"), joints, (1, -1, 1), strict=True):
            measured[f"{side}_{joint}_torque_nm"] = sign * torques[f"{name}_{side[0]}_moment"]
    mass_kg = np.mean(measured["left_force_z_n"] + measured["right_force_z_n"]) / GRAVITY_M_S2
    return Recording("treadmill", time_s, keypoints, gyro, accel), points, {k: v / mass_kg for k, v in measured.items()}


def loads() -> None:
    print("\nSynthetic sensors on OpenSim's treadmill walk, against its real force plates and inverse dynamics.")
    draws = [treadmill(seed) for seed in range(3)]
    gaits = [solve_gait(recording) for recording, _, _ in draws]
    show({"constrained": np.mean([gait_errors(gait, draws[0][1]) for gait in gaits], axis=0)})
    print("\n| Load per kg | RMS error | Range | Correlation |\n|---|---|---|---|")
    for load in ("force_z_n", "force_x_n", "hip_torque_nm", "knee_torque_nm", "ankle_torque_nm"):
        found = np.concatenate([columns(gait)[f"{side}_{load}_per_kg"] for gait in gaits for side in SIDES])
        true = np.concatenate([measured[f"{side}_{load}"] for _, _, measured in draws for side in SIDES])
        print(f"| {load} | {rms(found - true):.2f} | {np.ptp(true):.1f} | {np.corrcoef(found, true)[0, 1]:.2f} |")


if __name__ == "__main__":
    if not SAMPLE.exists():
        sys.exit("The public recordings (../shared/data) are not beside this checkout.")
    studies = {study.__name__: study for study in (sample, noise, walker, loads)}
    for chosen in sys.argv[1:] or studies:
        studies.get(chosen, lambda: sys.exit(__doc__))()
