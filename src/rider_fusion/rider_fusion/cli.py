"""The `rider-fusion` program."""

from collections.abc import Sequence

from rider_io.command_line import dispatch

COMMANDS = {
    "analyse": "Turn sensor tables, and a video if there is one, into a result folder with its report.",
    "init": "Write a rig file and a sheet of dot cards from a few measurements.",
    "check": "Check the set-up on a bag or live; exit 1 with the causes if it is not sound.",
    "run": "Start the ROS 2 graph without ros2 launch.",
    "record": "Record the rig's topics into a bag.",
    "play": "Replay the sensor topics of a bag.",
    "import": "Turn sensor tables and a video into a bag.",
    "process": "Estimate the pose from bags.",
    "calibrate": "Refine a rig file from a ride.",
    "report": "Write report.html and the bike-fit table for a result, or compare several.",
    "export": "Write a result as TRC, MOT, C3D or an OpenSim model.",
    "compare": "Compare a result with optical capture or a truth table.",
    "simulate": "Write a simulated ride with its truth.",
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("rider-fusion", "rider_fusion.commands", COMMANDS, argv)
