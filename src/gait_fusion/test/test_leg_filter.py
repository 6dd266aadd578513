"""The leg's model, calibration and filter, offline and live."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gait_fusion.leg import analysis, model
from gait_fusion.leg.estimator import LegEstimator, calibrate
from gait_fusion.leg.live import LiveLeg
from gait_fusion.leg.samples import ImuSeries, Sighting
from gait_fusion.leg.side_camera import Markers, SideCamera
from gait_fusion.simulation.leg import seen_from, simulate_leg
from gait_fusion.simulation.side_view import CAMERA, film
from rider_io.tables import TableOptions, read_imu
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.samples import ImuSample


@cache
def trial(gait="run", seed=0, stand_s=2.0):
    return simulate_leg(gait, 14, seed, stand_s)


def sightings(of, offset_s=0.0):
    """What a good camera would report, on a clock that is `offset_s` behind."""
    rng = np.random.default_rng(0)
    points_m = of.joints_m[::3] * rng.normal(1, 0.01, (len(of.joints_m[::3]), 3, 1))
    rows = zip(of.imus.time_s[::3] - offset_s, points_m, strict=True)
    return [Sighting(time_s, points, points[:, 2], np.full(3, 0.04)) for time_s, points in rows]


def rows_of(imus, rows):
    return ImuSeries(imus.time_s[rows], imus.gyro_rad_s[rows], imus.accel_m_s2[rows], imus.magnetic[rows])


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def knee_errors_deg(imus, true_rad):
    return np.degrees(analysis.fuse(imus, calibrate(imus)).knee_rad - true_rad)


def test_jacobians_match_finite_differences():
    rng, built = np.random.default_rng(0), model.build()
    state = rng.normal(0, 0.3, model.STATE_SIZE)
    state[model.STATE["position"]] += (0, 0, 3)
    state = built.correct(state, np.zeros(model.ERROR_SIZE))[0].copy()
    gyros, accels, fields, axes = rng.normal(size=(4, 6))
    nudges = 1e-6 * np.eye(model.ERROR_SIZE)
    nudged = [built.correct(state, nudge)[0].copy() for nudge in nudges]
    for function, given, sign in (
        (built.inertial, (gyros, accels, fields, axes), -1),
        (built.markers, (gyros, 0.02), 1),
    ):
        value, jacobian = (result.copy() for result in function(state, *given))
        numeric = np.column_stack([function(other, *given)[0] - value for other in nudged]) / 1e-6
        assert sign * jacobian == pytest.approx(numeric, abs=1e-3)
    later, transition = (result.copy() for result in built.advance(state, gyros, accels, 0.05))
    for other, nudge in zip(nudged, nudges, strict=True):
        assert built.correct(later, transition @ nudge)[0] == pytest.approx(
            built.advance(other, gyros, accels, 0.05)[0], abs=1e-9, rel=0
        )


@pytest.mark.parametrize(("gait", "seed"), [("walk", 1), ("walk", 2), ("run", 3), ("run", 4)])
def test_any_mounting_gives_the_true_angle_with_no_camera_and_no_magnetometer(gait, seed):
    imus = replace(trial(gait, seed).imus, magnetic=trial(gait, seed).imus.magnetic * np.nan)
    assert calibrate(imus).notes() == []
    assert rms(knee_errors_deg(imus, trial(gait, seed).knee_rad)) < {"walk": 1.0, "run": 1.35}[gait]


def test_with_no_standing_the_user_is_told_of_the_zero():
    walk = trial("walk", 5, 0.0)
    assert "never stands still" in calibrate(walk.imus).notes()[0]
    assert knee_errors_deg(walk.imus, walk.knee_rad).std() < 1


@pytest.mark.parametrize(("seed", "rest_s"), [(0, 2.0), (1, 2.0), (2, 0.0)])
def test_a_rider_who_never_stands_gets_the_zero_from_the_joint_centres(seed, rest_s):
    ride = simulate_leg("pedal", 12, seed, rest_s, seated=True)
    (note,) = calibrate(ride.imus).notes()
    errors_deg = knee_errors_deg(ride.imus, ride.knee_rad)
    assert "joint centres" in note and np.degrees(ride.knee_rad.min()) > 25
    assert abs(errors_deg.mean()) < 4.8
    assert errors_deg.std() < 1.5


def test_a_rider_who_stands_first_gets_the_zero_from_that():
    ride = trial("pedal", 3)
    assert calibrate(ride.imus).notes() == []
    assert rms(knee_errors_deg(ride.imus, ride.knee_rad)) < 1.35


def test_a_fisheye_gives_the_markers_places():
    camera, run = CameraModel(640, 480, 400.0, 400.0, 319.5, 239.5, (0.05, -0.01, 0, 0, 0, 0, 0, 0), True), trial()
    true_m, side = run.joints_m[300:500] + np.array([1.3, 0, -1.0]), SideCamera(camera, Markers())
    pictures = film(run.imus.time_s[:200], true_m, 0, camera=camera)
    seen_m = np.array([side.look(index / 30, picture).points_m for index, picture in enumerate(pictures)])
    assert np.isfinite(seen_m).mean() > 0.9
    assert rms(seen_m[::3] - true_m[::10]) < 0.0075


def test_the_magnetometer_holds_the_heading_and_a_disturbed_one_is_ignored():
    walk = trial("walk", 1)
    calibration = calibrate(walk.imus)

    def last_thigh(gyro_rad_s, magnetic):
        estimator, imus = LegEstimator(calibration), replace(walk.imus, gyro_rad_s=gyro_rad_s, magnetic=magnetic)
        for row in range(len(imus.time_s)):
            estimator.add_pair(imus.pair(row))
        return Rotation.from_matrix(estimator.take_poses(finish=True)[-1].world_R_segments[0])

    moving = (walk.imus.time_s > 2.5)[:, None, None]
    drifting = walk.imus.gyro_rad_s + 0.02 * moving * calibration.mounting.ups
    true = last_thigh(walk.imus.gyro_rad_s, walk.imus.magnetic)
    aided, free = ((true.inv() * last_thigh(drifting, walk.imus.magnetic * kept)).magnitude() for kept in (1, np.nan))
    assert aided < 0.6 * free
    near_steel = np.where(moving, 1.5 * np.roll(walk.imus.magnetic, 1, axis=2), walk.imus.magnetic)
    unseen = np.where(moving, np.nan, walk.imus.magnetic)
    assert (last_thigh(drifting, near_steel).inv() * last_thigh(drifting, unseen)).magnitude() < 1e-6


@pytest.mark.parametrize("offset_s", [0.0, -3.21, 1.79e9])
def test_the_clock_offset_is_found(offset_s):
    alignment = calibrate(trial().imus, sightings(trial(), offset_s)[100:]).alignment
    assert alignment.offset_s == pytest.approx(offset_s, abs=0.011)
    assert alignment.rival_offset_s is None


def test_gaps_in_the_imus_and_in_the_pictures_are_survived():
    run = trial()
    rows = np.r_[:500, 560:800, 803:1400]
    imus, seen = rows_of(run.imus, rows), [one for one in sightings(run) if not 9 < one.time_s < 11.5]
    result = analysis.fuse(imus, calibrate(imus, seen), seen)
    assert rms(np.degrees(result.knee_rad - run.knee_rad[rows])) < 1.35
    assert rms(result.joints_m - run.joints_m[rows]) < 0.0078
    # No position after a restart until the next picture, nor from 0.5 s after the last markers.
    assert rows[np.isnan(result.joints_m[:, 0, 0])].tolist() == [560, *range(950, 1152)]


def test_motion_that_shows_no_knee_is_refused():
    imus = trial().imus
    with pytest.raises(InputError, match="bends too little"):
        calibrate(rows_of(imus, slice(0, 190)))
    twice = [values[:, [0, 0]] for values in (imus.gyro_rad_s, imus.accel_m_s2, imus.magnetic)]
    with pytest.raises(InputError, match="bends too little"):
        calibrate(ImuSeries(imus.time_s, *twice))
    other = trial("walk", 1).imus
    mixed = [np.stack([getattr(imus, f)[:, 0], getattr(other, f)[:, 1]], 1) for f in ("gyro_rad_s", "accel_m_s2")]
    with pytest.raises(InputError, match="as if a knee joined them"):
        calibrate(ImuSeries(imus.time_s, *mixed, imus.magnetic))
    with pytest.raises(InputError, match="at no time"):
        calibrate(imus, sightings(trial("walk", 1))[100:])


def test_live_it_calibrates_itself_and_survives_late_pictures_and_bad_samples():
    run, leg, poses = trial(), LiveLeg(camera=True), []
    pictures = sightings(run, offset_s=-0.05)
    for row, time_s in enumerate(run.imus.time_s):
        while pictures and pictures[0].time_s < time_s - 0.04:
            leg.add_sighting(pictures.pop(0))
        for segment in (0, 1):
            gyro = run.imus.gyro_rad_s[row, segment] * (np.nan if row == 1100 else 1)
            stamp_s = time_s + 1e6 * (row == 1200 and segment == 0)
            poses += leg.add_imu(segment, ImuSample(stamp_s, gyro, run.imus.accel_m_s2[row, segment]))
    rows = np.rint([100 * pose.time_s for pose in poses]).astype(int)
    assert (np.diff(rows) > 0).all() and len(rows) > 600 and rows[-1] >= 1385
    assert rms(np.degrees([pose.knee_rad for pose in poses] - run.knee_rad[rows])) < 1.2
    assert rms(np.array([pose.joints_m for pose in poses]) - run.joints_m[rows]) < 0.007
    assert {notice.source for notice in leg.take_notices()} == {"calibration", "thigh", "shank"}


def position_errors_m(imus, joints_m):
    side = SideCamera(CAMERA, Markers())
    pictures = film(imus.time_s, joints_m, 0, hidden=0.2, start_s=0.2)
    seen = [side.look(index / 30, picture) for index, picture in enumerate(pictures)]
    errors_m = (analysis.fuse(imus, calibrate(imus, seen), seen).joints_m - joints_m)[:, 1:]
    assert np.isfinite(errors_m).mean() > 0.9
    return rms(np.linalg.norm(errors_m[..., :2], axis=2)), rms(errors_m[..., 2])


@pytest.mark.parametrize(("side", "limit_deg"), [("L", 4.45), ("R", 3.35)])
def test_a_real_walk_against_vicon(shared, side, limit_deg):
    folder = shared / "data/neura_walk"
    vicon = np.genfromtxt(folder / "vicon/S02-Trial-Walk-1.csv", delimiter=",", skip_header=5, names=True)

    def columns(name, order="123"):
        return np.column_stack([vicon[f"{name}_{index}"] for index in order])

    files = (folder / f"imu/S02-Trial-Walk-1-{side}_{name}.csv" for name in ("UpLeg", "LowLeg"))
    imus = analysis.pair_tables(*(read_imu(file, TableOptions()) for file in files))
    thigh, shank = (Rotation.from_quat(columns(f"q{side}{name}", "2341")) for name in ("TH", "SK"))
    assert knee_errors_deg(imus, (thigh.inv() * shank).as_euler("YXZ")[:, 0]).std() < limit_deg

    world_m = np.stack([columns(side + name) for name in ("FEP", "FEO", "TIO")], axis=1)
    plane_m, depth_m = position_errors_m(imus, seen_from((4, 0.1, 0.7), (-1, 0, 0), world_m))
    assert plane_m < 0.026 and depth_m < 0.027
