"""What the set-up checks find reaches the pose's health."""

import re
from dataclasses import replace

from ekf_pose.fusion import Fusion
from rider_model.pose import PARTS, Health
from rider_model.samples import DotArray


def mirrored(dots, width_px):
    def other_side(name):
        return re.sub("left|right", lambda side: "left" if side[0] == "right" else "right", name)

    return DotArray(
        dots.time_s, tuple(replace(d, name=other_side(d.name), u_px=width_px - 1 - d.u_px) for d in dots.dots)
    )


def test_no_part_is_good_once_the_pictures_are_known_to_be_mirrored(road):
    poses = []
    fusion = Fusion(road.rig, "fused", poses.append, keep_history=True)
    for call, sample in road.calls:
        getattr(fusion, call)(mirrored(sample, road.ride.camera.width_px) if call == "add_dots" else sample)
    known_s = next(notice.time_s for notice in fusion.take_notices() if "mirrored" in notice.message)
    states = {state for pose in poses if pose.time_s > known_s for state in pose.health}
    assert states - {Health.STARTING} == {Health.DEGRADED}
    assert fusion.reasons()["roll"] == "fault in camera" and set(fusion.reasons()) == set(PARTS)
    assert {state for pose in fusion.smoothed() for state in pose.health} == {Health.DEGRADED}
    fusion.reset()
    assert not fusion.reasons()
