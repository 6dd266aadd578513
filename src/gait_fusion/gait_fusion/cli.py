"""The `gait-fusion` program."""

from collections.abc import Sequence

from rider_io.command_line import dispatch

COMMANDS = {
    "leg": "One leg from thigh and shank IMUs and a side camera.",
    "walk": "Feet and head from foot IMUs, a head IMU and a head camera.",
    "dynamics": "Keypoints and IMUs fused through a planar dynamic model.",
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("gait-fusion", "gait_fusion.commands", COMMANDS, argv)
