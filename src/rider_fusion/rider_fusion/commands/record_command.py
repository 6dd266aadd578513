"""`rider-fusion record`: the recorder node on its own."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rig", type=Path, required=True, help="the rig file, which names the topics")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the new folder that becomes the bag")
    parser.add_argument("--results", action="store_true", help="also record the live poses and seat loads")
    parser.epilog = "Ctrl-C ends the recording. The exit status is 1 if messages were lost to the disk."


def run(arguments: argparse.Namespace) -> int:
    from rider_io.output import require_free_folder
    from rider_model.rig_file import load_rig
    from rider_ros.environment import require_ros

    load_rig(arguments.rig)
    require_free_folder(arguments.out)
    require_ros()

    from rclpy.parameter import Parameter

    from rider_fusion.live.recorder_node import Recorder
    from rider_ros.node import spin

    nodes: list[Recorder] = []

    def start() -> Recorder:
        values = {"rig": str(arguments.rig), "out": str(arguments.out), "results": arguments.results}
        nodes.append(Recorder(parameter_overrides=[Parameter(name, value=value) for name, value in values.items()]))
        return nodes[0]

    spin(start, ros_arguments=[])
    return 1 if nodes[0].outcome and nodes[0].outcome.level else 0
