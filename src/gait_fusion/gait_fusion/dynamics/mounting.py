"""IMUs as they really report, put on the keypoints' clock and turned into the planes of their segments.

Nothing needs to be known of the mounting. A limb's sideways axis is the one about which its gyro follows the
keypoints, and the turn about that axis follows from the mean specific force.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from gait_fusion.dynamics import tuning
from gait_fusion.dynamics.body import KINDS, PROXIMAL, SEGMENTS, spans_m
from gait_fusion.dynamics.recording import SLOWEST_HZ, Recording, resample, rms, runs, smooth
from rider_model.errors import InputError
from rider_model.rotations import GRAVITY_M_S2, Array


@dataclass(frozen=True)
class Imu:
    """In the sensor's own axes, with gravity."""

    source: str
    time_s: Array
    gyro_rad_s: Array  # (n, 3)
    accel_m_s2: Array


def add_imus(recording: Recording, imus: Mapping[str, Imu], offset_s: float | None = None) -> Recording:
    """`imus` is keyed by segment. `offset_s` is added to their times; what is left of the lag is found."""
    _check_tables(list(imus.values()))
    notes = list(recording.notes)
    if offset_s is None:
        first_s, last_s = min(imu.time_s[0] for imu in imus.values()), max(imu.time_s[-1] for imu in imus.values())
        offset_s = 0.0
        if first_s > recording.time_s[-1] or last_s < recording.time_s[0]:
            offset_s = float(recording.time_s[0] - first_s)
            notes.append("The IMUs have a clock of their own, and were taken to start with the keypoints.")
    worn = {SEGMENTS.index(name): replace(imu, time_s=imu.time_s + offset_s) for name, imu in imus.items()}
    rates, forces = _seen_motion(recording)
    limbs = {i: imu for i, imu in worn.items() if KINDS[i] != "trunk"}
    lag_s = _lag_s(recording, limbs, rates, offset_s) if limbs else np.zeros(len(recording.time_s))
    if np.abs(lag_s).max() > 0.02:
        notes.append(f"{offset_s + lag_s.mean():+.3f} s was added to the IMUs' times to match the keypoints.")

    readings, blurred = {}, {}
    for i, imu in worn.items():
        time_s = imu.time_s + np.interp(imu.time_s, recording.time_s, lag_s)
        readings[i] = resample(time_s, np.hstack([imu.gyro_rad_s, imu.accel_m_s2]), recording.time_s)
        blurred[i] = _blur(readings[i], recording.step_s)
    turning = {i: _main_rate(blurred[i][:, :3]) for i in limbs}
    _check_order(limbs, turning, rates)
    gyro, accel = recording.gyro_rad_s.copy(), recording.accel_m_s2.copy()
    for i, imu in worn.items():
        both = np.isfinite(blurred[i]).all(axis=1) & np.isfinite(rates[:, i] + forces[:, i])
        up = _mean_force(imu, blurred[i][both, 3:], recording.step_s)
        if i in limbs:
            _check_limb(imu, i, turning[i], rates[:, i])
            right = _level(rates[both, i] @ blurred[i][both, :3], up)
        else:  # the trunk hardly pitches, but it surges at every step
            surge = forces[both, i].real - forces[both, i].real.mean()
            ahead = _level(surge @ blurred[i][both, 3:], up)
            if _match(blurred[i][both, 3:] @ ahead, surge) < tuning.LEAST_MATCH["trunk"]:
                notes.append(f"{imu.source} was left out: the keypoints do not show which way it faces.")
                continue
            right = np.cross(ahead, up)
        # With x ahead and z up, a positive turn is one about the axis that points right.
        in_plane = readings[i][:, 3:] @ (np.cross(up, right) + 1j * up)
        gyro[:, i] = readings[i][:, :3] @ right
        accel[:, i] = in_plane * np.exp(1j * np.angle(forces[both, i].mean() / 1j))
    return replace(recording, gyro_rad_s=gyro, accel_m_s2=accel, notes=tuple(notes))


def _check_tables(imus: list[Imu]) -> None:
    for imu in imus:
        if len(imu.time_s) < 2 or np.median(np.diff(imu.time_s)) > 1.01 / SLOWEST_HZ:
            raise InputError(f"{imu.source}: has under {SLOWEST_HZ:g} samples a second. Check --time-unit or --rate.")
    for one, other in combinations(imus, 2):
        if one.gyro_rad_s.any() and np.array_equal(one.gyro_rad_s, other.gyro_rad_s):
            raise InputError(f"{one.source} and {other.source} hold the same readings. Give each segment its own IMU.")


def _blur(values: np.ndarray, step_s: float) -> np.ndarray:
    """Smoothed, and NaN near the ends and near gaps too long to bridge."""
    width = tuning.BLUR_S / step_s
    blurred, margin = smooth(values, width), round(1.5 * width)
    for column, missing in zip(blurred.T, ~np.isfinite(values.T), strict=True):
        for gap in runs(np.pad(missing, 4 * margin, constant_values=True)):
            if gap.stop - gap.start > 3 * width:
                column[max(gap.start - 5 * margin, 0) : gap.stop - 3 * margin] = np.nan
    return blurred


def _seen_motion(recording: Recording) -> tuple[Array, np.ndarray]:
    """Each segment's rate, and the specific force in its frame, from the keypoints."""
    step_s, points = recording.step_s, _blur(recording.keypoints_m, recording.step_s)
    spans = spans_m(points)
    if not recording.has_trunk:
        spans[:, 0] = 1.0
    # Dividing by the mean length keeps the rate tame where noise brings a foot's two ends together.
    rates = (np.gradient(spans, step_s, axis=0) * spans.conj()).imag / np.maximum(rms(spans), 1e-6) ** 2
    places = (points[:, list(PROXIMAL)] + points[:, 1:]) / 2
    places[:, 0] = points[:, 0]
    accel = np.gradient(np.gradient(places, step_s, axis=0), step_s, axis=0)
    return rates, (accel + 1j * GRAVITY_M_S2) * np.exp(-1j * np.angle(spans))


def _main_rate(gyro: Array) -> Array:
    """The rate about the axis with the most motion, of either sign."""
    known = gyro[np.isfinite(gyro).all(axis=1)]
    return gyro @ np.linalg.eigh(known.T @ known)[1][:, -1]


def _match(one: Array, other: Array) -> float:
    """The squared correlation where both are known."""
    both = np.isfinite(one + other)
    return float((one[both] @ other[both]) ** 2 / ((one[both] @ one[both]) * (other[both] @ other[both]) + 1e-12))


def _lag_s(recording: Recording, limbs: Mapping[int, Imu], rates: Array, offset_s: float) -> Array:
    """What to add to the IMUs' times, at each of the recording's."""
    step_s, count, reach = recording.step_s, len(recording.time_s), round(tuning.PIECE_S / recording.step_s)
    wide_s = recording.time_s[0] + step_s * np.arange(-reach, count + reach)
    turning = {i: _main_rate(_blur(resample(imu.time_s, imu.gyro_rad_s, wide_s), step_s)) for i, imu in limbs.items()}
    lags_s = step_s * np.arange(reach, -reach - 1, -1)
    near = np.flatnonzero(np.abs(lags_s) <= tuning.LAG_S)

    def misfit(rows: np.ndarray) -> Array:
        wide = slice(rows[0], rows[-1] + 1 + 2 * reach)
        return 1 - np.mean([_matches(rate[wide], rates[rows, i]) for i, rate in turning.items()], axis=0)

    whole = misfit(np.arange(count))
    if whole[near].min() > 1.5 * whole.min() + 0.02:
        raise InputError(
            f"{recording.source}: the IMUs follow the keypoints best {lags_s[whole.argmin()]:+.2f} s from where their "
            f"clock puts them. If the clocks differ, give --imu-offset={offset_s + lags_s[whole.argmin()]:.2f}; "
            "if they agree, left and right or two segments are swapped."
        )
    times_s, found_s = [], []
    for rows in np.array_split(np.arange(count), max(1, count // reach)):
        curve = misfit(rows)
        best = near[curve[near].argmin()]
        before, here, after = curve[best - 1 : best + 2]
        if here < min(before, after, 1 - tuning.LEAST_MATCH["thigh"]):
            times_s.append(recording.time_s[rows].mean() - recording.time_s[0])
            found_s.append(lags_s[best] - step_s * (before - after) / (2 * (before - 2 * here + after)))
    if not found_s:
        return np.zeros(count)
    return np.polyval(np.polyfit(times_s, found_s, int(len(found_s) > 1)), recording.time_s - recording.time_s[0])


def _matches(long: Array, short: Array) -> Array:
    """`_match` at every place of `short` within `long`; zero where much of the overlap is lost."""

    def slid(one: np.ndarray, other: np.ndarray) -> Array:
        first, second = (np.fft.rfft(np.nan_to_num(values * 1.0), len(long)) for values in (one, other))
        return np.fft.irfft(first * second.conj(), len(long))[: len(long) - len(short) + 1]

    overlap = slid(np.isfinite(long), np.isfinite(short))
    energies = slid(long**2, np.isfinite(short)) * slid(np.isfinite(long), short**2)
    return np.where(overlap > 0.5 * overlap.max(), slid(long, short) ** 2 / np.maximum(energies, 1e-6), 0.0)


def _mean_force(imu: Imu, accel_m_s2: Array, step_s: float) -> Array:
    """Its direction."""
    if len(accel_m_s2) * step_s < 0.25:
        raise InputError(
            f"{imu.source}: hardly overlaps the keypoints in time. Check the clocks, or give --imu-offset."
        )
    force = accel_m_s2.mean(axis=0)
    size = np.linalg.norm(force)
    if not 0.6 < size / GRAVITY_M_S2 < 2.5:
        raise InputError(
            f"{imu.source}: the mean acceleration is {size:.3g} m/s2, not about 9.8. "
            "Export it with gravity, and check --accel-unit."
        )
    return force / size


def _level(direction: Array, up: Array) -> Array:
    across = direction - (direction @ up) * up
    return across / (np.linalg.norm(across) + 1e-12)


def _check_order(limbs: Mapping[int, Imu], turning: Mapping[int, Array], rates: Array) -> None:
    for i, j in combinations(limbs, 2):
        kept = _match(turning[i], rates[:, i]) + _match(turning[j], rates[:, j])
        if _match(turning[i], rates[:, j]) + _match(turning[j], rates[:, i]) > kept + 0.1:
            raise InputError(
                f"{limbs[i].source} follows the {SEGMENTS[j]}, and {limbs[j].source} the {SEGMENTS[i]}: they seem "
                "to be swapped. Exchange them, or check the clocks (--imu-offset)."
            )


def _check_limb(imu: Imu, segment: int, own: Array, seen_rad_s: Array) -> None:
    name = SEGMENTS[segment]
    if _match(own, seen_rad_s) < tuning.LEAST_MATCH[KINDS[segment]]:
        raise InputError(
            f"{imu.source}: its gyro does not follow the {name}'s keypoints. Check that it was worn there, that the "
            "clocks agree (--imu-offset), and that the stretch holds a few steps."
        )
    both = np.isfinite(own + seen_rad_s)
    ratio = own[both] @ own[both] / abs(own[both] @ seen_rad_s[both])
    if not 0.4 < ratio < 2.5:
        raise InputError(f"{imu.source}: turns {ratio:.3g} times as fast as the {name}'s keypoints. Check --gyro-unit.")
