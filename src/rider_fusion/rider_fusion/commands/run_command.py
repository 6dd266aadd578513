"""`rider-fusion run`: the graphs of the launch files, where `ros2 launch` is absent."""

import argparse
import inspect

from rider_fusion.live import graph
from rider_fusion.live.options import OPTIONS
from rider_fusion.live.supervisor import run_graph
from rider_ros.environment import require_ros

GRAPHS = {
    "bike": "Estimate the pose from the sensors of a rig, live.",
    "replay": "Estimate the pose from the sensor topics of a bag.",
    "sim": "Estimate the pose on a simulated ride.",
    "view": "Watch a graph that is already running, here or on the machines of ROS_STATIC_PEERS.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choices = parser.add_subparsers(dest="graph", required=True, metavar="GRAPH")
    for name, summary in GRAPHS.items():
        command = choices.add_parser(name, help=summary, description=summary)
        for option in inspect.signature(getattr(graph, name)).parameters.values():
            if option.name == "bag":
                command.add_argument("bag", help=OPTIONS["bag"])
            elif option.name in OPTIONS:
                kind = {"action": "store_true"} if option.annotation is bool else {"type": option.annotation}
                needed = {"required": True} if option.default is option.empty else {"default": option.default}
                command.add_argument(f"--{option.name.replace('_', '-')}", help=OPTIONS[option.name], **kind, **needed)


def run(arguments: argparse.Namespace) -> int:
    require_ros()
    chosen = {name: value for name, value in vars(arguments).items() if name in OPTIONS}
    return run_graph(getattr(graph, arguments.graph)(**chosen))
