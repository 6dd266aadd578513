"""One foot by itself: when it rests, a first path by dead reckoning, its swings and how the sensor sits on it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from gait_fusion.walk import tuning
from gait_fusion.walk.body import BALL, FOOT_SENSOR, HEEL
from gait_fusion.walk.inertial import Stillness, find_stillness, resting_bias
from gait_fusion.walk.motion import UP, Imu, Indices, Mask, Path, flat, integrate, interpolate, level, spans
from rider_model.errors import InputError
from rider_model.rotations import GRAVITY_M_S2, Array, integrate_gyro, rotate, unit

DRIFT_MEND = "Check --rate and --gyro-unit, that both use the same right-handed axes, and that the sensor is tight."
LOOSE_END_S = 1.0  # how far the path is carried before the first rest and after the last


@dataclass(frozen=True)
class Foot:
    """Indices count the samples of `imu`. Swing k leads from stance k to stance k + 1."""

    imu: Imu
    stillness: list[Stillness]
    rests: Indices  # moments at which the foot is taken not to move
    activity_rad_s: Array
    stances: Indices  # the quietest moment of each stance, among `rests`
    swings: Indices  # (n, 2): from the end of one rest to the start of the next
    sensor_R_foot: Array  # the foot's x is the way it walks, and its z is up when it stands
    guess: Path
    drift: float  # the velocity that integration is off by after a typical swing, against the swing's speed

    @property
    def stance_s(self) -> Array:
        return self.imu.time_s[self.stances]

    @property
    def node_s(self) -> Array:
        """The times at which the batch holds this foot's state: its rests, and the two ends."""
        rest_s, ends_s = self.imu.time_s[self.rests], self.guess.time_s[[0, -1]]
        return np.union1d(rest_s, ends_s[np.abs(ends_s - rest_s[[0, -1]]) > tuning.REST_SPACING_S / 3])

    @property
    def doubtful(self) -> Mask:
        """The swings that have doubtful samples in them, or are too long to be one swing."""
        count = np.cumsum(self.imu.doubtful)[self.swings]
        long = np.diff(self.swings)[:, 0] * self.imu.period_s > tuning.LONGEST_SWING_S
        return long | (count[:, 1] > count[:, 0])

    def notes(self) -> list[str]:
        notes = []
        if self.drift > tuning.DRIFT_WARNING:
            notes.append(
                f"{self.imu.name}: gyro and accelerometer agree poorly, so the strides may be off. {DRIFT_MEND}"
            )
        if self.doubtful.any():
            notes.append(
                f"{self.imu.name}: {self.doubtful.sum()} of {len(self.swings)} strides are doubtful, the first at "
                f"{self.stance_s[np.argmax(self.doubtful)]:.1f} s: samples are missing, the sensor reached the end of "
                "its range, or the foot did not come to rest. The path may be off from there on."
            )
        return notes


def study_foot(imu: Imu) -> Foot:
    stillness = find_stillness(imu)
    gyro = imu.gyro_rad_s - resting_bias(stillness)
    effort = (np.linalg.norm(imu.accel_m_s2, axis=1) - GRAVITY_M_S2) / tuning.M_S2_PER_RAD_S
    activity = np.sqrt(imu.smooth(np.sum(gyro**2, axis=1) + effort**2, 0.025))
    peak = maximum_filter1d(activity, round(1.5 / imu.period_s))
    quiet = spans((activity < np.clip(tuning.REST_SHARE * peak, *tuning.REST_RAD_S)) & ~imu.doubtful)
    if len(quiet) < 2:
        raise _no_steps(
            imu, "never leaves the ground" if np.median(activity) < tuning.REST_RAD_S[0] else "never comes to rest"
        )
    rests = [_rests(activity, first, last, imu.period_s) for first, last in quiet]
    rotations, positions, drift_m_s = _dead_reckon(imu, gyro, np.concatenate(rests))

    moves = np.column_stack([quiet[:-1, 1], quiet[1:, 0]])
    travel_m = np.abs(flat(positions[moves[:, 1]] - positions[moves[:, 0]]))
    is_swing = (travel_m > tuning.LEAST_SWING_M) & (np.diff(moves)[:, 0] * imu.period_s > tuning.LEAST_SWING_S)
    if not is_swing.any():
        raise _no_steps(imu, f"never moves by {tuning.LEAST_SWING_M} m from one rest to the next")
    swings, all_rests = moves[is_swing], np.concatenate(rests)
    drift = _drift(imu, swings, travel_m[is_swing], drift_m_s)
    by_stance = np.split(all_rests, np.searchsorted(all_rests, swings[:, 1]))
    stances = np.array([part[np.argmin(activity[part])] for part in by_stance])

    sensor_R_world = rotations[stances[:-1]].transpose(0, 2, 1)
    up = unit(np.median(sensor_R_world[:, :, 2], axis=0))
    forward = np.median(rotate(sensor_R_world, np.diff(positions[stances], axis=0)), axis=0)
    left = unit(np.cross(up, forward))
    start_s, end_s = imu.time_s[all_rests[[0, -1]]]
    kept = (imu.time_s >= start_s - LOOSE_END_S) & (imu.time_s <= end_s + LOOSE_END_S)
    guess = Path(imu.time_s[kept], rotations[kept], positions[kept] - positions[stances[0]])
    sensor_R_foot = np.column_stack([np.cross(left, up), left, up])
    return Foot(imu, stillness, all_rests, activity, stances, swings, sensor_R_foot, guess, drift)


def sensor_on_foot(foot: Foot, height_m: float) -> Array:
    """Where the sensor is, from the floor under the ankle. As the heel rises, it circles the ball of the foot."""
    time_s, chords, turns = foot.imu.time_s, [], []
    for first, last in foot.swings:
        swing = foot.guess.between(time_s[first], time_s[last])
        world_R_foot = swing.world_R_sensor @ foot.sensor_R_foot
        rest_R_foot = world_R_foot[0].T @ world_R_foot
        rise = -rest_R_foot[: len(rest_R_foot) // 2 + 1, 2, 0]
        # At half its steepest, the foot has not yet left the floor.
        if risen := np.argmax(rise > np.clip(rise.max() / 2, *tuning.HEEL_RISE)):
            chords.append((swing.position_m[risen] - swing.position_m[0]) @ world_R_foot[0])
            turns.append(rest_R_foot[risen] - np.eye(3))
    if len(chords) < 3:
        return FOOT_SENSOR * height_m
    ahead, above = np.median(np.linalg.solve(np.array(turns)[:, ::2, ::2], np.array(chords)[:, ::2, None]), axis=0)[
        :, 0
    ]
    return np.clip(BALL * height_m + [ahead, 0, above], HEEL * height_m, [BALL[0] * height_m, 0, 0.12])


def _rests(activity: Array, first: int, last: int, period_s: float) -> Indices:
    """The quietest sample of each piece of a quiet span."""
    length_s = (last - first) * period_s
    pieces = max(1, min(round(length_s / tuning.REST_SPACING_S), 4 + round(length_s / tuning.LONG_REST_SPACING_S)))
    parts = np.array_split(np.arange(first, last + 1), pieces)
    best = np.array([part[np.argmin(activity[part])] for part in parts])
    # Neighbouring pieces may both choose the samples at their common border.
    return best[np.diff(best, prepend=-np.inf) * period_s > tuning.REST_SPACING_S / 3]


def _dead_reckon(imu: Imu, gyro_rad_s: Array, rests: Indices) -> tuple[Array, Array, Array]:
    """Rotations and positions, with tilt and velocity put right at each rest, and the velocity taken away."""
    time_s = imu.time_s
    start_R_sensor = integrate_gyro(np.diff(time_s), gyro_rad_s)
    start_accel = rotate(start_R_sensor, imu.accel_m_s2)
    rotations = level(start_R_sensor, interpolate(time_s, time_s[rests], imu.smooth(start_accel, 0.03)[rests]))
    velocity = integrate(time_s, rotate(rotations, imu.accel_m_s2) - GRAVITY_M_S2 * UP)
    drift_m_s = interpolate(time_s, time_s[rests], velocity[rests])
    return rotations, integrate(time_s, velocity - drift_m_s), drift_m_s


def _drift(imu: Imu, swings: Indices, travel_m: Array, drift_m_s: Array) -> float:
    first, last = swings.T
    speed_m_s = travel_m / ((last - first) * imu.period_s)
    drifts = np.linalg.norm(drift_m_s[last] - drift_m_s[first], axis=1) / (speed_m_s + tuning.DRIFT_FLOOR_M_S)
    doubts = np.cumsum(imu.doubtful)
    sound = drifts[doubts[first] == doubts[last]]
    drift = float(np.median(sound)) if len(sound) else 0.0
    if drift > tuning.DRIFT_LIMIT:
        raise InputError(f"{imu.name}: gyro and accelerometer do not agree on how the foot moves. {DRIFT_MEND}")
    return drift


def _no_steps(imu: Imu, reason: str) -> InputError:
    return InputError(
        f"{imu.name}: no steps were found: the sensor {reason}. Give a recording of walking from an IMU that is "
        "fixed to a shoe, and check its units and rate."
    )
