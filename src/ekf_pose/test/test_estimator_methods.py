"""What each method and each rig gives, and what the ride teaches about the rig."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from ekf_pose.pictures import Exposure
from ekf_pose.timeline import Step
from ekf_pose.watch import Watch
from scipy.spatial.transform import Rotation

from ekf_pose.calibration import refined
from ekf_pose.estimator import Estimator
from ekf_pose.methods import rig_for
from rider_model.errors import InputError
from rider_model.notice_log import NoticeLog
from rider_model.pose import ANGLES, JOINTS, Health
from rider_model.rotations import from_rpy_deg
from rider_model.samples import DOTS, IMUS, Dot, DotArray
from rider_model.skeleton import grips_m, nominal_dots, nominal_rotations, pedals_m
from rider_sim.scoring import errors


def test_the_fused_pose_is_accurate_and_honest(clean):
    settled = clean.errors.between(5)
    assert len(settled.rms_deg) == 22
    assert settled.mean_rms_deg < 1.3
    assert settled.within_2sd > 0.85
    assert np.median(settled.sd_deg) < 1.2
    assert clean.poses[0].health == (Health.STARTING,) * 6
    assert not clean.notices
    assert np.linalg.eigvalsh(clean.poses[-1].covariance_rad2).min() > 0


def test_feet_are_on_the_pedals_and_hands_on_the_bar(road, clean):
    for pose in clean.poses[500::50]:
        feet_m, hands_m = (pose.joints_m[JOINTS.index(f"left_{name}") :][:2] for name in ("pedal", "wrist"))
        np.testing.assert_allclose(feet_m, pedals_m(road.rig, pose.crank_rad), atol=0.015)
        np.testing.assert_allclose(hands_m, grips_m(road.rig, pose.steering_rad), atol=0.015)


def test_smoothing_is_better_and_surer_above_all_at_the_start(road, clean):
    poses = list(clean.estimator.smoothed())
    np.testing.assert_allclose(np.diff([pose.time_s for pose in poses]), 0.01, atol=1e-6)
    smoothed = errors(poses, road.truth, 0)
    assert smoothed.between(0, 2).mean_rms_deg < 0.7 * clean.errors.between(0, 2).mean_rms_deg
    assert smoothed.between(5).mean_rms_deg < clean.errors.between(5).mean_rms_deg
    assert smoothed.sd_deg.mean() < clean.errors.sd_deg.mean()


def test_gyro_only_drifts_and_says_so(road):
    outcome = road.run(method="gyro-only")
    assert outcome.errors.between(12).mean_rms_deg > 4
    assert outcome.errors.between(12).sd_deg.mean() > 10
    assert outcome.health("trunk", 3) == {Health.DEGRADED}


def test_force_inertial_leaves_the_limbs_empty_and_converges_from_30_deg_off(road):
    estimator = Estimator(road.rig, "force-inertial")
    turn = estimator.model.state.at["trunk.turn"]

    def knock(call, sample, time_s):
        if call == "add_frame" and round(time_s, 2) == 0.16:
            estimator.core.x[turn] += np.radians([20, -16, 16])
        return sample

    outcome = road.run(knock, estimator=estimator)
    assert np.linalg.norm(outcome.errors.between(0.16).error_deg[0, 7:10]) > 25
    unknocked_deg = road.run(method="force-inertial").errors.between(6).error_deg
    assert np.abs(outcome.errors.between(6).error_deg - unknocked_deg)[:, 7:10].max() < 1
    assert max(outcome.errors.between(6).rms_deg.values()) < 4
    assert set(outcome.errors.rms_deg) == {"roll", "trunk_x", "trunk_y", "trunk_z"}
    assert outcome.health("left_leg", 0) == {Health.UNOBSERVED}
    assert np.isnan(outcome.poses[-1].covariance_rad2[1]).all()


def test_the_start_takes_the_trunk_from_the_static_force_balance(recording):
    still = recording(seed=1, duration_s=1, moving_start=False, camera="none")
    # With a bar that is written too far away, a typical rider would lean much further than this one does.
    x_m, y_m, z_m = still.rig.bicycle.grip
    rig = replace(still.rig, bicycle=replace(still.rig.bicycle, grip=(x_m + 0.25, y_m, z_m - 0.15)))
    lean = ANGLES.index("trunk_y")
    assert still.run(rig=rig, method="gyro-only").errors.error_deg[0, lean] > 20
    assert abs(still.run(rig=rig, method="force-inertial").errors.error_deg[0, lean]) < 10


@pytest.mark.parametrize(
    ("imus", "encoders", "angles"),
    [
        (("bicycle", "left_thigh"), True, {"roll", "left_knee", "left_ankle", "left_thigh"}),
        (("bicycle", "right_forearm"), True, {"roll", "right_elbow", "right_forearm"}),
        (("bicycle", "trunk", "left_thigh"), False, {"roll", "trunk", "left_thigh"}),
    ],
)
def test_what_a_smaller_rig_cannot_observe_stays_empty(road, imus, encoders, angles):
    rig = replace(road.rig, imus={name: road.rig.imus[name] for name in imus})

    def without(call, sample, time_s):
        if call != "add_frame":
            return sample
        kept = np.where(np.isin(IMUS, imus), 1, math.nan)[:, None]
        revised = tuple(without(call, old, time_s) for old in sample.revised)
        readings = sample.encoders_rad * (1 if encoders else math.nan)
        return type(sample)(sample.time_s, sample.gyro_rad_s * kept, sample.accel_m_s2 * kept, readings, revised)

    settled = road.run(without, rig if encoders else replace(rig, encoders=None)).errors.between(6)
    assert {name[:-2] if name[-2] == "_" else name for name in settled.rms_deg} == angles
    assert settled.mean_rms_deg < 2.5
    assert settled.within_2sd > 0.85


def test_a_method_names_the_section_that_it_needs(road):
    with pytest.raises(InputError, match="needs `seat`"):
        rig_for(replace(road.rig, seat=None), "force-inertial")
    with pytest.raises(InputError, match=r"imus\.bicycle is missing"):
        rig_for(replace(road.rig, imus={"trunk": road.rig.imus["trunk"]}), "fused")


def test_calibration_finds_the_mountings_and_leaves_alone_what_it_cannot_see(recording):
    ride = recording(seed=5, duration_s=16, setup="tape")
    found = ride.run().estimator.calibration()

    def mounting_errors_deg(rig):
        pairs = ((rig.imus[name].rpy_deg, ride.ride.true_rig.imus[name].rpy_deg) for name in IMUS[1:])
        return np.degrees([Rotation.from_matrix(from_rpy_deg(a).T @ from_rpy_deg(b)).magnitude() for a, b in pairs])

    new = refined(ride.rig, found)
    assert mounting_errors_deg(new).mean() < 0.4 * mounting_errors_deg(ride.rig).mean()
    assert new.encoders.steering_offset_deg == pytest.approx(ride.ride.true_rig.encoders.steering_offset_deg, abs=0.3)
    assert not next(number for number in found if number.key == "rider.shank").revealed
    assert new.rider.shank == ride.rig.rider.shank


def test_ten_minutes_without_a_camera_show_no_drift(recording):
    long = recording.__wrapped__(seed=8, duration_s=600, camera="none", packet_loss=0)
    found = long.run(method="force-inertial").errors
    first, last = found.between(10, 120).rms_deg, found.between(480).rms_deg
    for name, limit_deg in {"roll": 0.7, "trunk_x": 2.5, "trunk_y": 2.5, "trunk_z": 4}.items():
        assert last[name] < min(limit_deg, first[name] + 0.7)


def test_an_hour_of_exact_measurements_keeps_the_covariance_positive_and_the_memory_flat(road):
    """A rider who sits still is the worst case: the same tight rows again and again, and much never revealed."""
    rig = replace(road.rig, imus={name: road.rig.imus[name] for name in ("bicycle", "left_thigh")}, seat=None)
    estimator, camera = Estimator(rig), road.ride.camera
    estimator.set_camera(camera)
    tick = np.zeros(39)
    for place, name, bike_R_segment in ((18, "bicycle", np.eye(3)), (24, "left_thigh", nominal_rotations(rig)[1])):
        tick[place : place + 3] = 9.81 * (bike_R_segment @ from_rpy_deg(rig.imus[name].rpy_deg))[2]
    point_m = nominal_dots(rig)[0][DOTS.index("left_thigh")] - rig.camera.xyz
    dots = (Dot("left_thigh", *camera.project(point_m @ from_rpy_deg(rig.camera.rpy_deg)), math.nan),)
    nothing = np.full(9, math.nan)
    steps = (
        Step([tick] * 12, 0.12 * n, [Exposure(12, DotArray(0.12 * n, dots))], [], nothing, False) for n in range(30_000)
    )
    core, notices = estimator.core, NoticeLog()
    core.start(next(steps))
    watch = Watch(core, notices)
    for number, step in enumerate(steps):
        if number == 29_500:
            tracemalloc.start()
        watch.step(step)
    kept_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept_bytes < 30_000
    assert not notices.take()
    scale = np.sqrt(core.covariance.diagonal())
    assert np.linalg.eigvalsh(core.covariance / scale / scale[:, None]).min() > 1e-6
    np.testing.assert_allclose(core.covariance, core.covariance.T, atol=1e-12)
