"""A graph as a description for `ros2 launch`.

`ros2` runs under the system's Python, which lacks the workspace's dependencies. So this module imports only what a
stock installation has, and leaves reading rig files and bags to the `plan` executable, which runs as the nodes do.
"""

import json
import os
import subprocess
import time
from typing import Any

from ament_index_python import get_package_prefix
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown, TimerAction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from rider_fusion.live.options import OPTIONS
from rider_fusion.live.process import DRAIN_S, RESPAWN_DELAY_S, Exits, Process, Role, Value
from rider_fusion.live.scratch import scratch_folder
from rider_model.errors import InputError
from rider_ros import environment, shared_memory


def describe(graph: str, **defaults: Value | None) -> LaunchDescription:
    """`graph` names a function of graph.py. A launch argument has its default's type; None means required text."""

    def start(context: LaunchContext) -> list[Node]:
        given = context.launch_configurations
        processes = _planned(graph, {name: _parsed(name, default, given[name]) for name, default in defaults.items()})
        settings = environment.settings(os.environ)
        shared_memory.keep_releasing()
        exits = Exits(processes, time.monotonic())
        return [_node(process, settings, exits) for process in processes]

    return LaunchDescription([*map(_declared, defaults, defaults.values()), OpaqueFunction(function=start)])


def _declared(name: str, default: Value | None) -> DeclareLaunchArgument:
    text = None if default is None else str(default).lower()
    return DeclareLaunchArgument(name, default_value=text, description=OPTIONS[name])


def _parsed(name: str, default: Value | None, text: str) -> Value:
    try:
        if isinstance(default, bool):
            return {"true": True, "1": True, "false": False, "0": False}[text.lower()]
        return text if default is None else type(default)(text)
    except (KeyError, ValueError):
        wanted = "true or false" if isinstance(default, bool) else "a number"
        raise InputError(f"{name}:={text} is not understood. Give {wanted}.") from None


def _planned(graph: str, options: dict[str, Value]) -> list[Process]:
    folder = str(scratch_folder("launch"))
    command = [os.path.join(get_package_prefix("rider_fusion"), "lib/rider_fusion/plan"), graph, json.dumps(options)]
    done = subprocess.run(command, env=os.environ | {"TMPDIR": folder}, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(done.stderr.strip())
    *printed, plan = done.stdout.splitlines()
    print(*(f"{line}\n" for line in [*printed, *done.stderr.splitlines()]), sep="", end="", flush=True)
    return [Process(**fields | {"role": Role[fields["role"]]}) for fields in json.loads(plan)]


def _node(process: Process, settings: dict[str, str], exits: Exits) -> Node:
    def on_exit(event: Any, context: LaunchContext) -> Any:
        if context.is_shutdown or exits.status is not None:
            return None
        text = exits.add(process, event.returncode, time.monotonic())
        actions = [LogInfo(msg=text)] if text else []
        if exits.status is not None:
            stop = Shutdown(reason=f"{process.executable} ended with status {event.returncode}")
            # At once after a worker, or it would be respawned.
            actions.append(stop if process.role is Role.WORKER else TimerAction(period=DRAIN_S, actions=[stop]))
        return actions

    typed = {name: ParameterValue(value, value_type=type(value)) for name, value in process.parameters.items()}
    return Node(
        package=process.package,
        executable=process.executable,
        arguments=list(process.arguments),
        parameters=[typed] if typed else None,
        additional_env=settings,
        output="screen",
        respawn=process.role is Role.WORKER,
        respawn_delay=RESPAWN_DELAY_S,
        on_exit=on_exit,
    )
