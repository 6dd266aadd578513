"""A first guess of how the camera is turned against the head IMU, and of its clock, from the turns that both felt."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import correlate, correlation_lags

from gait_fusion.walk import tuning
from gait_fusion.walk.features import Tracks
from gait_fusion.walk.motion import Imu, interpolate
from rider_model.errors import InputError
from rider_model.rotations import Array, best_rotation

STEP_S = 0.01
LARGEST_DELAY_S = 2.0  # for a video whose start is given


@dataclass(frozen=True)
class CameraMatch:
    imu_R_camera: Array
    delay_s: float  # added to the video's times, it gives the IMU's


def match_camera(tracks: Tracks, head: Imu) -> CameraMatch:
    """Try every delay, each with its best rotation, and take the one at which the turn rates are most alike."""
    frame_s = tracks.frame_s
    video_s, imu_s = np.arange(frame_s[0], frame_s[-1], STEP_S), np.arange(head.time_s[0], head.time_s[-1], STEP_S)
    seen = interpolate(video_s, (frame_s[1:] + frame_s[:-1]) / 2, tracks.turns_rad / np.diff(frame_s)[:, None])
    known = np.isfinite(seen[:, 0]).astype(float)
    seen = np.nan_to_num(seen)
    felt = interpolate(imu_s, head.time_s, head.smooth(head.gyro_rad_s, float(np.median(np.diff(frame_s))) / 2))
    # Walking makes the scene flow steadily, which looks like a steady turn, as does the gyro's bias.
    seen, felt = (seen - seen.sum(axis=0) / max(known.sum(), 1)) * known[:, None], felt - felt.mean(axis=0)

    def slide(of_imu: Array, of_video: Array) -> Array:
        return correlate(of_imu, of_video, method="fft")

    delay_s = imu_s[0] - video_s[0] + STEP_S * correlation_lags(len(imu_s), len(video_s))
    overlap = slide(np.ones(len(imu_s)), known)
    tried = overlap >= tuning.LEAST_OVERLAP * overlap.max()
    if tracks.start_known:
        tried = (np.abs(delay_s) <= LARGEST_DELAY_S) & (overlap * STEP_S > LARGEST_DELAY_S)
    if not tried.any():
        raise InputError(
            f"{tracks.name} runs from {frame_s[0]:.2f} to {frame_s[-1]:.2f} s and {head.name} from {imu_s[0]:.2f} to "
            f"{imu_s[-1]:.2f} s: they share too little. Correct the video's start, or leave it out to have it found."
        )
    products = np.array([[slide(a, b)[tried] for b in seen.T] for a in felt.T]).transpose(2, 0, 1)
    power = slide(np.sum(felt**2, axis=1), known) * slide(np.ones(len(imu_s)), np.sum(seen**2, axis=1))
    rotations = best_rotation(products)
    likeness = np.sum(rotations * products, axis=(1, 2)) / np.sqrt(np.maximum(power[tried], 1e-12))
    best = np.argmax(likeness)
    if likeness[best] < tuning.LEAST_LIKENESS:
        raise InputError(
            f"{tracks.name} does not turn as {head.name} does (correlation {likeness[best]:.2f} at best). Check that "
            "they are one recording from a camera fixed to that IMU, with the right frame rate and start, and with "
            "stabilisation off."
        )
    return CameraMatch(rotations[best], float(delay_s[tried][best]))
