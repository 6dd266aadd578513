"""What each method gives, what the ride teaches about the rig, and how the filter bears a long run."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ekf_pose.calibration import refined
from ekf_pose.estimator import Estimator
from ekf_pose.filtering.pictures import Exposure
from ekf_pose.filtering.supervisor import Supervisor
from ekf_pose.filtering.timeline import NO_LOAD, Step, tick_values
from ekf_pose.methods import rig_for
from ekf_pose.startup.pedalling import PedallingFit
from rider_model.errors import InputError
from rider_model.notice_log import NoticeLog
from rider_model.pose import ANGLES, JOINTS, PARTS, SEGMENTS, Health
from rider_model.rig import Tuning
from rider_model.rotations import GRAVITY_M_S2, exp, from_rpy_deg
from rider_model.samples import DOTS, IMUS, Dot, DotArray, InertialFrame
from rider_model.skeleton import grips_m, nominal_dots, nominal_rotations, pedals_m


def test_a_pose_is_handed_on_before_the_filter_steps_or_forgets_and_those_never_share_a_tick(road):
    estimator, sent, events = Estimator(road.rig), [], set()

    def progress():
        return estimator.ekf.time_s, estimator.ekf.forgot_s

    for call, sample in road.calls[:700]:
        before = progress()
        if call != "add_frame":
            getattr(estimator, call)(sample)
        elif estimator.add_frame(sample, lambda _: sent.append(progress())) and len(sent) > 1:
            assert sent[-1] == before
            events.add(tuple(np.not_equal(progress(), before)))
    assert events == {(False, False), (True, False), (False, True)}


def test_the_fused_pose_is_accurate_and_honest(clean, within_limits):
    assert len(clean.errors.angles) == 22
    assert clean.poses[0].health == (Health.STARTING,) * 6
    assert not clean.notices
    assert np.linalg.eigvalsh(clean.poses[-1].covariance_rad2[:22, :22]).min() > 0
    within_limits("road", median_sd_deg=np.median(clean.errors.between(5).sd_deg), **clean.figures())


def test_feet_are_on_the_pedals_and_hands_on_the_bar(road, clean):
    for pose in clean.poses[500::50]:
        feet_m, hands_m = (pose.joints_m[JOINTS.index(f"left_{name}") :][:2] for name in ("pedal", "wrist"))
        np.testing.assert_allclose(feet_m, pedals_m(road.rig, pose.crank_rad), atol=0.015)
        np.testing.assert_allclose(hands_m, grips_m(road.rig, pose.steering_rad), atol=0.015)


def test_smoothing_is_better_and_surer_and_has_settled_the_start(clean, within_limits):
    smoothed = clean.smoothed()
    np.testing.assert_allclose(np.diff([pose.time_s for pose in smoothed.poses]), 0.01, atol=1e-6)
    assert smoothed.errors.between(0, 2).mean_rms_deg < 0.7 * clean.errors.between(0, 2).mean_rms_deg
    assert smoothed.errors.between(5).mean_rms_deg < clean.errors.between(5).mean_rms_deg
    assert smoothed.errors.sd_deg.mean() < clean.errors.sd_deg.mean()
    assert all(clean.health(part, 0.4, 2) == {Health.STARTING} for part in PARTS)
    assert all(smoothed.health(part, 0.4) == {Health.GOOD} for part in PARTS)
    within_limits("road_smoothed", **smoothed.figures(0.4))


def test_gyro_only_drifts_and_says_so(road, clean):
    outcome = road.run(method="gyro-only")
    late = outcome.errors.between(12)
    assert late.mean_rms_deg > 2 * clean.errors.between(12).mean_rms_deg
    assert late.sd_deg.mean() > late.mean_rms_deg
    assert outcome.health("trunk", 3) == {Health.DEGRADED}


def test_force_inertial_leaves_the_limbs_empty_and_converges_from_30_deg_off(road, within_limits):
    estimator = Estimator(road.rig, "force-inertial")

    def knock(call, sample, time_s):
        if call == "add_frame" and round(time_s, 2) == 0.16:
            worn = estimator.ekf.value("trunk.orientation")
            worn[:] = (exp(np.radians([20, -16, 16])) @ worn.reshape(3, 3)).ravel()
        return sample

    outcome = road.run(knock, estimator=estimator)
    assert np.linalg.norm(outcome.errors.only("trunk").between(0.16).error_deg[0]) > 25
    known = np.isfinite(outcome.poses[-1].covariance_rad2.diagonal())
    assert set(np.array(ANGLES)[known]) == {"roll", "trunk_x", "trunk_y", "trunk_z"}
    assert np.isnan(outcome.poses[-1].hinges_rad[1:]).all()
    assert outcome.health("left_leg", 0) == {Health.UNOBSERVED}
    within_limits("knocked_trunk", **outcome.figures(6))


def test_the_start_takes_the_trunk_from_its_sensors_and_not_from_a_typical_rider(recording):
    still = recording(seed=1, duration_s=1, moving_start=False, camera="none", imus=("bicycle", "trunk"))
    # With a bar that is written too far away, a typical rider would lean much further than this one does.
    x_m, y_m, z_m = still.rig.bicycle.grip
    rig = replace(still.rig, bicycle=replace(still.rig.bicycle, grip=(x_m + 0.25, y_m, z_m - 0.15)))
    true = Rotation.from_quat([still.truth[f"trunk_q{axis}"][0] for axis in "xyzw"])
    typical = Rotation.from_matrix(nominal_rotations(rig)[SEGMENTS.index("trunk")])
    assert (true.inv() * typical).magnitude() > math.radians(20)
    assert abs(still.run(rig=rig, method="force-inertial").errors.only("trunk_y").error_deg[0, 0]) < 10


def test_a_method_names_the_section_that_it_needs(road):
    with pytest.raises(InputError, match="needs `seat`"):
        rig_for(replace(road.rig, seat=None), "force-inertial")
    with pytest.raises(InputError, match=r"needs `imus\.bicycle`"):
        rig_for(replace(road.rig, imus={"trunk": road.rig.imus["trunk"]}), "force-inertial")


def test_calibration_finds_the_mountings_and_leaves_alone_what_it_cannot_see(recording, within_limits):
    ride = recording(seed=5, duration_s=16, setup="tape")
    found, true = ride.run().estimator.calibration(), ride.ride.true_rig

    def mounting_error_deg(rig):
        pairs = ((rig.imus[name].rpy_deg, true.imus[name].rpy_deg) for name in IMUS[1:6])
        turns = Rotation.from_matrix([from_rpy_deg(a).T @ from_rpy_deg(b) for a, b in pairs])
        return np.degrees(turns.magnitude()).mean()

    new = refined(ride.rig, found)
    assert not next(number for number in found if number.key == "rider.shank").revealed
    assert new.rider.shank == ride.rig.rider.shank
    assert new.encoders.steering_offset_deg == pytest.approx(true.encoders.steering_offset_deg, abs=0.3)
    assert mounting_error_deg(ride.rig) > 6
    within_limits("calibration", mountings_deg=mounting_error_deg(new))


@pytest.mark.parametrize(
    ("key", "low", "high"),
    [("gyro_noise", 0.0005, 0.03), ("gyro_bias", 0.001, 0.1), ("accel_bias", 0.01, 1), ("soft_tissue", 0.3, 4)],
)
def test_a_larger_value_under_tuning_widens_the_uncertainty(recording, key, low, high):
    ride = recording(seed=1, duration_s=4, course="trainer", imus=("left_thigh",), imus_alone=True)
    sure_deg, unsure_deg = (
        ride.run(rig=replace(ride.rig, tuning=Tuning(**{key: value}))).errors.only("left_thigh_y").between(2).sd_deg
        for value in (low, high)
    )
    assert unsure_deg.mean() > 1.05 * sure_deg.mean()


def test_three_minutes_without_a_camera_show_no_drift(recording, within_limits):
    long = recording.__wrapped__(seed=8, duration_s=180, camera="none", packet_loss=0, imus=("bicycle", "trunk"))
    found = long.run(method="force-inertial").errors
    first, last = found.between(10, 60).rms_deg, found.between(120).rms_deg
    assert all(last[name] < first[name] + 0.7 for name in first)
    within_limits("third_minute", **{f"{name}_deg": rms_deg for name, rms_deg in last.items()})


def test_a_long_run_of_exact_measurements_keeps_the_covariance_positive_and_the_memory_flat(road):
    """A rider who sits still is the worst case: the same tight rows again and again, and much never revealed."""
    rig = replace(road.rig, imus={name: road.rig.imus[name] for name in ("bicycle", "left_thigh")}, seat=None)
    rig = replace(rig, dots={"left_thigh": rig.dots["left_thigh"]})
    estimator, camera, accel_m_s2 = Estimator(rig), road.ride.camera, np.zeros((len(IMUS), 3))
    estimator.set_camera(camera)
    thigh = nominal_rotations(rig)[SEGMENTS.index("left_thigh")]
    for name, bike_R_segment in (("bicycle", np.eye(3)), ("left_thigh", thigh)):
        accel_m_s2[IMUS.index(name)] = GRAVITY_M_S2 * (bike_R_segment @ from_rpy_deg(rig.imus[name].rpy_deg))[2]
    ticks = [tick_values(InertialFrame(0.0, 0 * accel_m_s2, accel_m_s2, np.zeros(3)))] * 12
    point_m = nominal_dots(rig)[0][DOTS.index("left_thigh")] - rig.camera.xyz
    dots = (Dot("left_thigh", *camera.project(point_m @ from_rpy_deg(rig.camera.rpy_deg)), math.nan),)
    count = 2500  # five minutes, and ten times the filter's memory
    steps = (Step(ticks, 0.12 * n, [Exposure(12, DotArray(0.12 * n, dots))], [], NO_LOAD, None) for n in range(count))
    ekf, notices = estimator.ekf, NoticeLog()
    supervisor = Supervisor(ekf, PedallingFit(rig), notices, next(steps), True)
    kept_bytes = []
    for number, step in enumerate(steps):
        if number == count - 400:
            tracemalloc.start()
        accepted = supervisor.step(step)
        if number in (count - 300, count - 2):
            kept_bytes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert kept_bytes[1] - kept_bytes[0] < 3000
    assert accepted[0].dots
    assert not notices.take()
    scale = np.sqrt(ekf.covariance.diagonal())
    assert np.linalg.eigvalsh(ekf.covariance / scale / scale[:, None]).min() > 1e-6
    np.testing.assert_allclose(ekf.covariance, ekf.covariance.T, atol=1e-12)
