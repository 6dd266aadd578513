"""Judge a converged motion: blank what nothing observed, say where it fits badly, and refuse nonsense."""

import numpy as np

from gait_fusion.dynamics import costs, tuning
from gait_fusion.dynamics.body import POINTS, SEGMENTS, SHANKS, THIGHS, Body, Mask, spans_m
from gait_fusion.dynamics.collocation import SolveError
from gait_fusion.dynamics.recording import Noise, Recording, distance_s, listed, rms, smooth
from gait_fusion.dynamics.trajectory import Motion
from rider_model.rotations import GRAVITY_M_S2, Array


def review(
    method: str, body: Body, recording: Recording, noise: Noise, motion: Motion
) -> tuple[Motion, dict[str, float], list[str]]:
    """The motion with NaN for what was not observed, the RMS misfits, and notes for the user."""
    fit: dict[str, float] = {}
    notes: list[str] = []
    if method != "imu-only":
        miss_m = np.abs(body.points_m(motion.pose) - recording.keypoints_m)
        fit["keypoint_m"] = float(rms(miss_m.ravel()))
        notes += _misfits(recording, miss_m / noise.keypoint_m, POINTS, "keypoint", "--keypoint-noise")
    if method != "vision-only":
        miss_rad_s = np.abs(motion.velocity[:, 2:] - recording.gyro_rad_s)
        fit["gyro_rad_s"] = float(rms(miss_rad_s.ravel()))
        if method != "imu-only":  # where cycles are meant to differ from their mean
            allowed = np.hypot(noise.imu_sd(recording)[0], 2 * tuning.SENSOR_SD["gyro_bias_rad_s"])
            notes += _misfits(recording, miss_rad_s / allowed, SEGMENTS, "gyro", "--imu-snr")

    known = _observed(method, recording, motion)
    motion = _blanked(motion, known)
    upturned = (np.abs(motion.pose[:, 2:]) > np.pi).any(axis=1)
    if upturned.any() and method != "vision-only":
        raise SolveError(
            f"{recording.source}: a segment turns right round from {listed(recording.time_s, upturned)}. "
            "Check the measurements there, or leave that stretch out with --start and --end."
        )
    gaps = ~known[:, 1:].all(axis=1)
    if gaps.any():
        cause = "the gait is not steady" if method == "imu-only" else "a leg was not measured"
        notes.append(f"Some values are empty from {listed(recording.time_s, gaps)}, where {cause}.")
    if not known[:, 0].any():
        notes.append("Trunk and hip angles are empty: no keypoint shows the neck or the shoulders.")
    if motion.controls.size:
        residual = np.linalg.norm(motion.controls[:, costs.RESIDUALS][:, :2], axis=1) / GRAVITY_M_S2
        fit["residual_body_weights"] = share = float(rms(residual))
        if share > tuning.RESIDUAL_LIMIT:
            notes.append(f"The residual force is {share:.0%} of body weight: do not trust the torques and forces.")
    notes += _anatomy(body, recording, motion)
    return motion, fit, notes


def _misfits(recording: Recording, miss_sd: Array, names: tuple[str, ...], sensor: str, option: str) -> list[str]:
    notes = []
    for name, column in zip(names, miss_sd.T, strict=True):
        seen = np.isfinite(column)
        if seen.any() and np.median(column[seen]) > tuning.WRONG_SD:
            raise SolveError(
                f"{recording.source}: the best motion misses the {name} {sensor} by {np.median(column[seen]):.0f} "
                f"times its stated noise. Check names, signs, units and clocks, or state the true noise ({option})."
            )
        poor = smooth(np.nan_to_num(column)[:, None], 0.2 / recording.step_s, "even")[:, 0] > tuning.SUSPECT_SD
        if poor.any():
            notes.append(f"The {name} {sensor} disagrees with the other data from {listed(recording.time_s, poor)}.")
    return notes


def _observed(method: str, recording: Recording, motion: Motion) -> Mask:
    """(n, SEGMENTS): where a segment's angle rests on measurements."""
    time_s, seen = recording.time_s, np.isfinite(spans_m(recording.keypoints_m))
    if method == "vision-only":
        return seen
    felt = np.isfinite(recording.gyro_rad_s)
    if method == "imu-only":
        calibrated = np.array([recording.has_trunk or not recording.accel_on_body] + [True] * (len(SEGMENTS) - 1))
        return np.isfinite(motion.pose[:, 2:]) & felt.any(axis=0) & calibrated
    known = [
        (distance_s(time_s, time_s[by_eye]) <= tuning.UNSEEN_S)
        & (distance_s(time_s, time_s[by_eye | by_gyro]) <= tuning.UNMEASURED_S)
        for by_eye, by_gyro in zip(seen.T, felt.T, strict=True)
    ]
    return np.column_stack(known)


def _blanked(motion: Motion, known: Mask) -> Motion:
    """The hip's place needs any segment that meets it, and the loads need both legs."""
    coordinates = np.column_stack([known[:, [0, *THIGHS]].any(axis=1)] * 2 + [known])
    pose, velocity = (np.where(coordinates, values, np.nan) for values in (motion.pose, motion.velocity))
    return Motion(pose, velocity, np.where(known[:, 1:].all(axis=1, keepdims=True), motion.controls, np.nan))


def _anatomy(body: Body, recording: Recording, motion: Motion) -> list[str]:
    notes = []
    angles_deg = np.degrees(motion.pose[:, 2:])
    backwards_deg = smooth(angles_deg[:, SHANKS] - angles_deg[:, THIGHS], 0.05 / recording.step_s, "even")
    overstretched = (backwards_deg > tuning.OVERSTRETCHED_DEG).any(axis=1)
    if overstretched.any():
        notes.append(f"A knee bends backwards from {listed(recording.time_s, overstretched)}. Check the keypoints.")
    if recording.toe_drop_rad is None:
        left, right = np.degrees(body.toe_drop_rad)
        usual = (
            tuning.TOE_DROP_DEG[0] < min(left, right)
            and max(left, right) < tuning.TOE_DROP_DEG[1]
            and abs(left - right) < 10
        )
        notes.append(
            f"Ankle angles take the feet to be flat in mid-stance, where the line from ankle to toe points {left:.0f} "
            f"(left) and {right:.0f} deg (right) down. "
            + ("" if usual else "That is unusual. ")
            + "For a walker who stays on the toes, give --toe-drop."
        )
    return notes
