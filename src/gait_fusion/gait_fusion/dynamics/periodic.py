"""IMUs alone: the mean gait cycle is solved as a periodic motion, then laid over each cycle that was walked."""

from dataclasses import replace

import numpy as np

from gait_fusion.dynamics import contact, trajectory, tuning
from gait_fusion.dynamics.body import FEET, PROXIMAL, SEGMENTS, SHANKS, Body, Mask
from gait_fusion.dynamics.costs import Terms
from gait_fusion.dynamics.recording import Noise, Recording, mean, rms, smooth
from gait_fusion.dynamics.trajectory import Motion, Progress
from rider_model.errors import InputError
from rider_model.rotations import Array

CYCLE_S = (0.5, 3.0)


def solve_periodic(body: Body, recording: Recording, noise: Noise, progress: Progress | None) -> tuple[Motion, Mask]:
    """The motion, NaN outside steady cycles, and where the ground may push."""
    phase = _phase(recording)
    step_s = recording.step_s
    period_s = float(step_s / np.nanmedian(np.diff(phase)))
    count = round(period_s / step_s)
    cycle = _mean_cycle(recording, phase, period_s, count)
    guess = _first_guess(body, cycle)
    flat = contact.mid_stance(_stance(body, guess, cycle.step_s), np.gradient(guess, cycle.step_s, axis=0))
    terms = Terms(keypoints=False, dynamics=False, periodic=True)
    rough = trajectory.solve(body, cycle, noise, terms, guess, None, flat, progress)
    touching = contact.touching(body, rough.pose, _stance(body, rough.pose, cycle.step_s), cycle.step_s)
    best = trajectory.solve(body, cycle, noise, replace(terms, dynamics=True), rough, touching, flat, progress)

    def repeated(values: Array) -> Array:
        return np.column_stack([np.interp(phase, np.arange(count) / count, column, period=1) for column in values.T])

    stride_m = best.velocity[:, 0].mean() * period_s
    pose = best.pose.copy()
    pose[:, 0] -= stride_m * np.arange(count) / count
    pose = repeated(pose)
    pose[:, 0] += stride_m * phase
    # IMUs cannot tell where the walk began. The first sight of the hip, if there is one, places it.
    offsets = recording.keypoints_m[:, 0] - (pose[:, 0] + 1j * pose[:, 1])
    for offset in offsets[np.isfinite(offsets)][:1]:
        pose[:, :2] += offset.real, offset.imag
    motion = Motion(pose, repeated(best.velocity), repeated(best.controls))
    return motion, repeated(touching.reshape(count, -1) * 1.0).reshape(-1, 2, 2) > 0


def _phase(recording: Recording) -> Array:
    """Cycles walked so far at each time, counted by a shank's swings; NaN where the gait is not steady."""
    from scipy.signal import find_peaks  # slow to load, and the other methods do without it

    for name, gyro, accel in zip(SEGMENTS, recording.gyro_rad_s.T, recording.accel_m_s2.T, strict=True):
        if name != "trunk" and np.isfinite(gyro + accel).mean() < 0.5:
            raise InputError(f"{recording.source}: imu-only needs an IMU on the {name} for most of the time. Add it.")
    step_s, rows = recording.step_s, np.arange(len(recording.time_s))
    rates = smooth(recording.gyro_rad_s[:, SHANKS], 0.04 / step_s)
    height = max(tuning.SWING_RAD_S, 0.5 * np.percentile(rates, 98))
    swings = max((find_peaks(rate, height, distance=CYCLE_S[0] / step_s)[0] for rate in rates.T), key=len)
    if len(swings) < 2:
        return _single_cycle(recording, len(swings))
    lengths = np.diff(swings)
    typical = np.percentile(lengths, 50, method="lower")
    if typical * step_s > CYCLE_S[1]:
        raise InputError(f"{recording.source}: imu-only found no steady gait cycles. Choose a stretch of walking.")
    # A cycle more at each end covers the first and the last step, if the legs do move there as in the others.
    bounds = np.concatenate([[swings[0] - lengths[0]], swings, [swings[-1] + lengths[-1]]])
    phase = np.interp(rows, bounds, np.arange(len(bounds)), left=np.nan, right=np.nan)
    phase[np.isin(np.floor(phase), np.flatnonzero(np.abs(np.diff(bounds) / typical - 1) > tuning.IRREGULAR))] = np.nan
    usual = _by_phase(rates, phase, typical)
    expected = np.column_stack([np.interp(phase, np.arange(typical) / typical, rate, period=1) for rate in usual.T])
    for number in range(len(bounds)):
        inside = np.floor(phase) == number
        if rms((rates - expected)[inside].ravel()) > 0.5 * rms(usual.ravel()):
            phase[inside] = np.nan
    if np.isfinite(phase).sum() < typical:
        raise InputError(f"{recording.source}: imu-only found no steady gait cycles. Choose a stretch of walking.")
    return phase


def _single_cycle(recording: Recording, swings: int) -> Array:
    """A recording that was cut to one cycle ends as it began."""
    count = len(recording.time_s)
    rates = smooth(recording.gyro_rad_s[:, 1:], 0.5)
    # The rates alone can agree by chance, half a cycle apart. The angles must come back too.
    size = rms(rates.ravel())
    closed = rms(rates[-1] - rates[0]) < 0.5 * size and rms(rates.mean(axis=0)) < tuning.NET_TURN_SHARE * size
    if not (swings and closed and count * recording.step_s <= CYCLE_S[1]):
        raise InputError(f"{recording.source}: imu-only found no whole gait cycle. Give exactly one, or two or more.")
    return np.arange(count) / count


def _by_phase(values: np.ndarray, phase: Array, count: int) -> np.ndarray:
    """The mean of the cycles, at `count` even phases."""
    steady, rows = np.isfinite(phase), np.arange(len(phase), dtype=float)
    wanted = np.arange(np.floor(phase[steady][0]) * count, (np.floor(phase[steady][-1]) + 1) * count) / count
    places = np.interp(wanted, phase[steady], rows[steady], left=-2, right=len(rows) + 1)
    columns = [np.interp(places, rows, np.where(steady, column, np.nan), np.nan, np.nan) for column in values.T]
    cycles = np.column_stack(columns).reshape(-1, count, values.shape[1])
    return np.where(np.isfinite(cycles).any(axis=0), mean(cycles), np.nan)


def _mean_cycle(recording: Recording, phase: Array, period_s: float, count: int) -> Recording:
    return replace(
        recording,
        time_s=recording.time_s[0] + period_s * np.arange(count) / count,
        keypoints_m=np.full((count, recording.keypoints_m.shape[1]), np.nan, complex),
        gyro_rad_s=_by_phase(recording.gyro_rad_s, phase, count),
        accel_m_s2=_by_phase(recording.accel_m_s2, phase, count),
    )


def _first_guess(body: Body, cycle: Recording) -> Array:
    """Integrated gyros, with the hip carried along by the foot that moves back."""
    rates = np.nan_to_num(cycle.gyro_rad_s - mean(cycle.gyro_rad_s))
    angles = (np.cumsum(rates, axis=0) - rates / 2) * cycle.step_s
    angles -= np.median(angles, axis=0)
    angles[:, FEET] -= body.toe_drop_rad
    pose = np.column_stack([np.zeros((len(angles), 2)), angles])
    ankles = body.points_m(pose)[:, [PROXIMAL[foot] for foot in FEET]]
    speed = -np.median(np.gradient(ankles.real, cycle.step_s, axis=0).min(axis=1))
    pose[:, 0] = speed * (cycle.time_s - cycle.time_s[0])
    pose[:, 1] = -body.soles_m(pose).imag.min(axis=(1, 2)).mean()
    return pose


def _stance(body: Body, pose: Array, step_s: float) -> Mask:
    """Judged on three laps of the cycle, so that it has no ends."""
    laps = np.tile(pose, (3, 1))
    laps[:, 0] = 0.0
    return contact.stance(body, laps, step_s)[len(pose) : 2 * len(pose)]
