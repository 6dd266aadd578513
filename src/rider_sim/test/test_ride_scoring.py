"""The score of poses whose errors are known."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rider_io.csv_writer import write_csv
from rider_model.pose import ANGLES, BALL_SEGMENTS, HINGES, JOINTS, SCORED_ANGLES, SEGMENTS, Health, RiderPose
from rider_model.segments import CONTACTS, PARTS
from rider_sim.ride import RideSpec, simulate
from rider_sim.scoring import contact_column, errors, orientation

TRUTH = simulate(RideSpec(duration_s=17, camera="none", habits=(("drinking", 8, 12),), start_s=100)).truth()
ROWS = len(TRUTH["time"])


def posed(error_deg, sd_deg=1.0, health=Health.GOOD):
    """Poses with these errors (rows, SCORED_ANGLES), and the true contacts."""
    hinges_rad = np.radians(np.column_stack([TRUTH[f"{name}_deg"] for name in HINGES]) + error_deg[:, :7])
    quaternions = np.full((ROWS, len(SEGMENTS), 4), np.nan)
    for name, about_deg in zip(BALL_SEGMENTS, np.hsplit(error_deg[:, 7:], 5), strict=True):
        true = orientation(TRUTH, name)
        quaternions[:, SEGMENTS.index(name)] = (true * Rotation.from_rotvec(about_deg, degrees=True)).as_quat()
    off = np.column_stack([TRUTH[contact_column(name)] for name in CONTACTS])
    healths = np.broadcast_to(health, (ROWS, len(PARTS)))
    rest = np.zeros((len(JOINTS), 3)), np.eye(len(ANGLES)) * np.radians(sd_deg) ** 2, *[0.0] * 6
    return [
        RiderPose(time_s, hinges_rad[row], quaternions[row], *rest, tuple(healths[row]), 0, False, off[row])
        for row, time_s in enumerate(TRUTH["time"])
    ]


@pytest.mark.parametrize("field", ["hinges_rad", "quaternions"])
def test_losing_the_worst_angle_makes_every_measure_worse(field):
    error_deg = np.ones((ROWS, 22))
    error_deg[:, [1, 7]] = 4
    poses = posed(error_deg, sd_deg=2.5)
    kept = errors(poses, TRUTH)
    for pose in poses[900:1000]:
        getattr(pose, field)[1 if field == "hinges_rad" else 0] = np.nan
    lost = errors(poses, TRUTH)
    assert kept.mean_rms_deg == pytest.approx(28 / 22) and kept.misleading == 0
    assert list(lost.rms_deg) == list(SCORED_ANGLES)
    assert lost.mean_rms_deg > 3 and lost.worst_4s_deg > lost.mean_rms_deg and lost.misleading > 0
    assert (lost.within_2sd < kept.within_2sd) == (field == "hinges_rad")
    assert lost.between(10).mean_rms_deg == pytest.approx(kept.mean_rms_deg)
    assert lost.only("right_leg", "left_elbow").rms_deg == pytest.approx(
        dict.fromkeys(("right_knee", "right_ankle", "left_elbow", "right_thigh_x", "right_thigh_y", "right_thigh_z"), 1)
    )


def test_missing_poses_lower_the_coverage():
    poses = posed(np.zeros((ROWS, 22)))
    found = errors(poses[:1000] + poses[1300:], TRUTH)
    assert (found.coverage, found.between(13).coverage) == (0.75, 1)


def test_contacts_are_scored_while_on_and_while_off():
    poses = posed(np.zeros((ROWS, 22)))
    right = errors(poses, TRUTH).contacts_right
    assert right == dict.fromkeys([*((name, "on") for name in CONTACTS), ("right_hand", "off")], 1)
    poses[1000:] = [replace(pose, contacts_off=np.array([np.nan, 0, 0, 0, 0])) for pose in poses[1000:]]
    wrong = {("right_hand", "off"): 0.5, ("saddle", "on"): 5 / 12}
    assert errors(poses, TRUTH).contacts_right == pytest.approx(right | wrong, abs=0.01)


def test_the_measures_are_those_of_the_reference_scorer(shared, tmp_path):
    random = np.random.default_rng(0)
    health = random.choice([Health.GOOD, Health.DEGRADED], (ROWS, len(PARTS)), p=(0.7, 0.3))
    poses = posed(random.normal(0, np.outer(np.linspace(1, 3, ROWS), np.linspace(0.5, 2, 22))), 2.0, health)
    table = {"time": TRUTH["time"]} | {f"{name}_sd_deg": np.full(ROWS, 2.0) for name in SCORED_ANGLES}
    table |= {f"{name}_deg": np.degrees([pose.hinges_rad[i] for pose in poses]) for i, name in enumerate(HINGES)}
    table |= {f"{part}_health": health[:, index] for index, part in enumerate(PARTS)}
    for name in BALL_SEGMENTS:
        quaternions = np.array([pose.quaternions[SEGMENTS.index(name)] for pose in poses])
        table |= {f"{name}_q{axis}": column for axis, column in zip("xyzw", quaternions.T, strict=True)}
    write_csv(tmp_path / "pose.csv", table)
    write_csv(tmp_path / "truth.csv", TRUTH)
    command = [sys.executable, shared / "tools/score_ride.py", tmp_path / "pose.csv", tmp_path / "truth.csv", "--json"]
    theirs = json.loads(subprocess.check_output(command))
    ours = errors(poses, np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True))
    assert (ours.mean_rms_deg, ours.worst_4s_deg, ours.good, ours.misleading, ours.within_2sd) == pytest.approx(
        [theirs[name] for name in ("mean", "worst_spell", "good", "misleading", "within_2sd")], rel=1e-3
    )
