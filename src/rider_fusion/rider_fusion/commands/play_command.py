"""`rider-fusion play`: the player node on its own."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a rosbag2 folder, or a .mcap, .db3 or .bag file")
    parser.add_argument("--rig", type=Path, help="the rig file; by default, the one stored with the bag")
    parser.add_argument("--rate", type=float, default=1.0, help="the speed of the replay; 1 is real time")
    parser.add_argument("--loop", action="store_true", help="start again at the end of the bag")


def run(arguments: argparse.Namespace) -> int:
    from rider_ros.environment import require_ros

    require_ros()

    from rclpy.parameter import Parameter

    from rider_fusion.live.player_node import Player
    from rider_ros.node import spin

    values = {
        "bag": str(arguments.bag),
        "rig": str(arguments.rig or ""),
        "rate": arguments.rate,
        "loop": arguments.loop,
    }
    overrides = [Parameter(name, value=value) for name, value in values.items()]
    spin(lambda: Player(parameter_overrides=overrides), ros_arguments=[])
    return 0
