"""Accuracy on public recordings, measured by the code of the accuracy study."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from gait_fusion.walk.profiles import profile_rad


@pytest.fixture(scope="module")
def study():
    return runpy.run_path(str(Path(__file__).resolve().parents[3] / "benchmarks" / "walk_accuracy.py"))


def test_gaitmap_strides(shared, study):
    figures = study["gaitmap"](shared / "data", "imu_sample_not_rotated.csv")
    assert figures["strides found"] == 57
    assert figures["length, mean absolute (cm)"] < 1.45
    assert figures["toe-off, median (ms)"] < 4
    assert figures["path RMS (m)"] < 0.083


def test_the_loop_closes(shared, study):
    figures = study["loop"](shared / "data" / "xio_foot_loop" / "short_walk.csv")
    assert figures["walked (m)"] > 20
    assert figures["closes within (m)"] < 0.05


def test_the_body_is_near_vicon(shared, study):
    figures = study["neura"](shared / "data")
    assert figures["knee RMS (deg)"] < 6.8
    assert figures["joints RMS (m)"] < 0.078


def test_the_camera_beats_dead_reckoning(shared, study):
    figures = study["starry_night"](shared / "data")
    assert figures["with the camera (m)"] < 0.078 < figures["dead reckoning (m)"]
    assert figures["with the camera (deg)"] < 5.1 < figures["dead reckoning (deg)"]


def test_the_profiles_fit_the_norms(shared):
    norms = json.loads((shared / "data/gait_norms/schwartz2008/Schwartz2008.json").read_text())["Schwartz2008"]["Free"]
    names = {
        "Pelvis": ("pelvis_tilt", "pelvis_obliquity", "pelvis_rotation"),
        "Hip": ("hip_flexion", "hip_adduction", "hip_rotation"),
        "Knee": ("knee",),
        "Ankle": ("ankle",),
    }
    for joint, angles in names.items():
        for axis, name in zip("XYZ", angles, strict=False):
            percent, lower, upper = np.transpose(norms[f"{joint}Angles"][axis])
            misses = np.degrees(profile_rad(name, percent / 100)) - (lower + upper) / 2
            assert np.sqrt(np.mean(misses**2)) < 1.3, name
