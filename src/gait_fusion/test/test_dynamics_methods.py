"""The four methods on a made-up walker and on the authors' sample."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from gait_fusion.dynamics import contact, trajectory
from gait_fusion.dynamics.body import FEET
from gait_fusion.dynamics.collocation import SolveError
from gait_fusion.dynamics.mat_file import read_mat
from gait_fusion.dynamics.methods import solve_gait
from gait_fusion.dynamics.outputs import columns
from gait_fusion.dynamics.recording import rms
from gait_fusion.simulation.planar import BODY, CYCLE_S, SimulatedWalk
from rider_model.errors import InputError

WALK = SimulatedWalk(2 * CYCLE_S, heading_rad=2.0)


@pytest.fixture(scope="module")
def recording():
    return WALK.recording()


@pytest.fixture(scope="module")
def constrained(recording):
    """Solved in two windows."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trajectory, "WINDOW_S", 1.5)
        stages = []
        gait = solve_gait(recording, progress=lambda *report: stages.append(report))
    assert stages == [(stage, done, 2) for stage in ("kinematics", "dynamics") for done in range(3)]
    return gait


def errors_deg(gait, walk=WALK):
    return np.degrees(gait.motion.pose - walk.pose(gait.time_s))[:, 2:]


def test_fusion_beats_vision_and_windows_leave_no_seam(recording, constrained):
    vision = solve_gait(recording, "vision-only")
    assert rms(errors_deg(constrained)).mean() < 0.68
    assert 3 < rms(errors_deg(vision)).mean() < 4.6
    jumps_deg = np.abs(np.diff(errors_deg(constrained), axis=0)).max(axis=0)
    assert np.delete(jumps_deg, FEET).max() < 0.27
    assert jumps_deg.max() < 0.72  # a foot's flick at toe-off, with or without a seam
    assert np.isnan(columns(vision, 70.0)["left_knee_torque_nm"]).all()


def test_the_ground_only_pushes_and_only_on_a_standing_foot(constrained):
    table = columns(constrained, 80.0)
    for side in ("left", "right"):
        own = WALK.phase(constrained.time_s, side)
        up, swing = table[f"{side}_force_z_n"], (own > 0.68) & (own < 0.84)
        assert (up >= 0).all()
        assert (np.abs(table[f"{side}_force_x_n"]) <= 0.8 * up + 1e-9).all()
        assert not up[table[f"{side}_contact"] == 0].any()
        assert not table[f"{side}_contact"][swing].any()
        assert up[(own > 0.15) & (own < 0.35)].min() > 400
        assert table[f"{side}_ankle_torque_nm"].min() < -60  # the calf pushes off
    assert np.mean(table["left_force_z_n"] + table["right_force_z_n"]) == pytest.approx(80 * 9.81, rel=0.03)


def test_angles_have_the_documented_signs_and_zeros(constrained):
    table = columns(constrained)
    assert table["left_thigh_deg"][0] == pytest.approx(26, abs=2)  # heel strike
    assert table["left_knee_deg"].max() == pytest.approx(61, abs=2)
    assert table["left_ankle_deg"].min() == pytest.approx(-20, abs=2)  # toe-off
    assert table["trunk_deg"].mean() == pytest.approx(2.3, abs=1)
    np.testing.assert_allclose(table["right_hip_deg"], table["right_thigh_deg"] + table["trunk_deg"])


def test_gaps_are_bridged_by_the_other_sensor_or_left_empty(recording):
    keypoints, gyro, accel = recording.keypoints_m.copy(), recording.gyro_rad_s.copy(), recording.accel_m_s2.copy()
    keypoints[20:50] = np.nan
    gyro[60:80] = accel[60:80] = np.nan
    keypoints[95:120, 4] = gyro[95:120, 3] = accel[95:120, 3] = np.nan  # nothing of the left foot
    keypoints[85:90, 2:] = keypoints[85:90, [5, 6, 7, 2, 3, 4]]  # the detector swaps the legs
    gait = solve_gait(replace(recording, keypoints_m=keypoints, gyro_rad_s=gyro, accel_m_s2=accel), "unconstrained")
    errors = errors_deg(gait)
    assert np.isnan(errors[100:115, 3]).all()
    assert np.isfinite(errors[:95]).all()
    assert rms(errors).mean() < 1.05
    assert any("empty from" in note for note in gait.notes)


def test_a_walker_out_of_view_leaves_a_gap(recording, monkeypatch):
    monkeypatch.setattr(trajectory, "WINDOW_S", 1.3)
    keypoints = recording.keypoints_m.copy()
    keypoints[:80] = np.nan
    errors = errors_deg(solve_gait(replace(recording, keypoints_m=keypoints, toe_drop_rad=0.3)))
    assert np.isnan(errors[:15]).all()
    assert np.abs(errors[80:]).max() < 2.3


def test_without_a_neck_the_trunk_stays_empty(recording):
    keypoints = recording.keypoints_m.copy()
    keypoints[:, 1] = np.nan
    gait = solve_gait(replace(recording, keypoints_m=keypoints).cut(slice(70)), lengths_m={"shank": 0.41})
    table = columns(gait)
    assert np.isnan(table["trunk_deg"]).all()
    assert np.isnan(table["left_hip_deg"]).all()
    assert np.isfinite(table["left_knee_torque_nm_per_kg"]).all()
    assert gait.body.lengths_m[2] == 0.41
    assert rms(errors_deg(gait)[:, 1:]).mean() < 0.8


def test_imus_alone_follow_repeated_cycles_and_ignore_where_the_keypoints_go():
    walk = SimulatedWalk(4 * CYCLE_S)
    recording = walk.recording()
    drifting = recording.keypoints_m + 0.5 * recording.time_s[:, None]
    gait = solve_gait(replace(recording, keypoints_m=drifting), "imu-only")
    assert np.isfinite(gait.motion.pose).all()
    assert rms(errors_deg(gait, walk)).mean() < 2.2
    assert np.ptp(gait.motion.pose[:, 0]) == pytest.approx(np.ptp(walk.pose(gait.time_s)[:, 0]), rel=0.1)


def test_imus_alone_need_a_whole_cycle_and_both_legs(recording):
    with pytest.raises(InputError, match="no whole gait cycle"):
        solve_gait(recording.cut(slice(45)), "imu-only")
    gyro = recording.gyro_rad_s.copy()
    gyro[:, 6] = np.nan
    with pytest.raises(InputError, match="right_foot"):
        solve_gait(replace(recording, gyro_rad_s=gyro), "imu-only")


def test_sensors_that_contradict_each_other_give_no_result(recording):
    backwards = replace(recording, gyro_rad_s=-recording.gyro_rad_s).cut(slice(66))
    with pytest.raises(SolveError, match="times its stated noise"):
        solve_gait(backwards, "unconstrained")


@pytest.mark.parametrize("kind", ["ground", "treadmill", "backwards"])
def test_stance_is_found_whatever_the_ground_does(kind):
    time_s, walk = np.arange(330) / 100, SimulatedWalk(3.3)
    pose, phase = walk.pose(time_s), walk.phase(time_s, "left")
    pose[:, 0] *= kind != "treadmill"
    order = slice(None, None, -1 if kind == "backwards" else 1)
    left = contact.stance(BODY, pose[order], 0.01)[order, 0]
    assert left[(phase > 0.05) & (phase < 0.5)].all()
    assert not left[(phase > 0.68) & (phase < 0.9)].any()


@given(st.integers(30, 200_000), st.sampled_from([50, 60, 100]))
def test_windows_cover_everything_and_overlap(count, rate_hz):
    parts = trajectory.windows(count, 1 / rate_hz)
    starts, stops = np.array([(part.start, part.stop) for part in parts]).T
    assert (starts[0], stops[-1]) == (0, count)
    assert set(stops - starts) == {stops[0]}
    assert stops[0] <= trajectory.WINDOW_S * rate_hz
    assert (stops[:-1] - starts[1:] >= round(trajectory.OVERLAP_S * rate_hz)).all()


def test_the_authors_sample_against_its_motion_capture(shared):
    path = shared / "data/pearl2023/SampleExperimentalData.mat"
    truth, table = loadmat(path), columns(solve_gait(read_mat(path)))
    errors = [
        rms(table[f"{side}_{name}_deg"] - sign * np.degrees(truth[f"q{side[0]}{joint}_cycle"].ravel()))
        for side in ("left", "right")
        for name, joint, sign in (("thigh", "h", 1), ("knee", "k", -1), ("ankle", "a", 1))
    ]
    assert np.mean(errors) < 3.25
