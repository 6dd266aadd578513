"""The simulated body that all three methods are tested on."""

from dataclasses import replace

import numpy as np
import pytest

from gait_fusion.simulation.footwork import pedal
from gait_fusion.simulation.leg import RUN, WALK
from gait_fusion.simulation.signals import STEP_S
from gait_fusion.simulation.spec import SHANK, THIGH, WalkSpec
from gait_fusion.simulation.walker import Walker, simulate_walker
from gait_fusion.walk.profiles import profile_rad


def bones_m(walker, side):
    return np.diff([walker.joints_m(side)[name] for name in ("hip", "knee", "ankle")], axis=0)


@pytest.mark.parametrize(
    "make",
    [
        lambda: simulate_walker(WalkSpec(1, 16, 1.9, limp=0.15)),
        lambda: simulate_walker(replace(WALK, length_m=6)),
        lambda: simulate_walker(replace(RUN, length_m=10)),
        lambda: Walker(RUN, pedal(RUN, 7, seated=False)),
    ],
    ids=["into a bend", "treadmill", "running", "pedalling"],
)
def test_bones_keep_their_length_and_point_as_their_frames_say(make):
    walker = make()
    for side in ("left", "right"):
        for bone_m, name, share in zip(bones_m(walker, side), ("thigh", "shank"), (THIGH, SHANK), strict=True):
            up = walker.segments[f"{side}_{name}"].world_R_sensor[:, :, 2]
            assert np.abs(bone_m + share * walker.spec.height_m * up).max() < 1e-6


def test_a_walker_plants_each_foot_and_bends_the_knee_much_as_people_do():
    walker = simulate_walker(WalkSpec(length_m=10))
    for side, contact_s in walker.contact_s.items():
        rows = (walker.time_s > contact_s[1]) & (walker.time_s < contact_s[-3])
        phase = np.interp(walker.time_s[rows], contact_s, np.arange(len(contact_s))) % 1
        toe_m_s = np.linalg.norm(np.gradient(walker.joints_m(side)["toe"][rows], STEP_S, axis=0), axis=1)
        assert toe_m_s[(phase > 0.15) & (phase < 0.35)].max() < 0.03
        thigh, shank = bones_m(walker, side)[:, rows]
        knee_rad = np.arctan2(np.linalg.norm(np.cross(thigh, shank), axis=1), np.sum(thigh * shank, axis=1))
        assert np.degrees(np.sqrt(np.mean((knee_rad - profile_rad("knee", phase, np.ones(len(phase)))) ** 2))) < 8.8
