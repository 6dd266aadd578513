"""Which processes make up the graph. The launch files, `rider-fusion run`, the demo and the tests all start these.

Input is checked here, before anything starts, so that a mistake gets one message and not one from each node.
"""

import shutil
from pathlib import Path

from dot_tracker.camera_controls import CONTROLS
from ekf_pose.methods import rig_for
from rider_fusion.live.process import Process, Role, Value
from rider_fusion.live.rviz_config import scratch_config
from rider_fusion.live.scratch import scratch_folder
from rider_fusion.live.web.address import LOOPBACK, parse_address
from rider_io.bags.bag import Bag
from rider_io.output import require_free_folder
from rider_io.replay import require_rate
from rider_io.topics import match_topics, stored_rig
from rider_model.errors import InputError
from rider_model.pose import METHODS
from rider_model.rig_file import dump_rig, load_rig


def bike(
    rig: str,
    record: str = "",
    rviz: bool = False,
    method: str = METHODS[0],
    web: bool = False,
    web_address: str = LOOPBACK,
    results: bool = False,
) -> list[Process]:
    """The sensors of the rig file, live."""
    shared: dict[str, Value] = {"rig": _absolute(rig)}
    graph = _estimation(shared, method, drivers=True) + _recorder(shared, record, results)
    camera = load_rig(rig).camera
    if camera and camera.source:
        graph.append(Process("dot_tracker", "camera", "dot_tracker.camera_node", shared))
    elif camera and (keys := [control.key for control in CONTROLS if getattr(camera, control.key) is not None]):
        raise InputError(
            f"{rig}: camera.{keys[0]} has no use without camera.source. Set it in the camera's ROS driver."
        )
    return graph + _web(shared, web, web_address) + _viewer(rviz, _tracks_dots(graph))


def replay(
    bag: str,
    rig: str = "",
    rate: float = 1.0,
    loop: bool = False,
    record: str = "",
    rviz: bool = False,
    method: str = METHODS[0],
    web: bool = False,
    web_address: str = LOOPBACK,
    results: bool = False,
) -> list[Process]:
    """The sensor topics of a bag, on the bag's clock. The rig file defaults to the one stored with the bag."""
    require_rate(rate)
    bag = _absolute(bag)
    rig = _absolute(rig or stored_rig(bag))
    shared: dict[str, Value] = {"rig": rig, "use_sim_time": True}
    graph = _estimation(shared, method, drivers=False) + _recorder(shared, record, results)
    with Bag(bag, warn=lambda _: None) as opened:  # the player gives the warnings
        match_topics(opened, rig_for(load_rig(rig), method))
    playing: dict[str, Value] = {"rig": rig, "bag": bag, "rate": float(rate), "loop": loop, "wait_for": _names(graph)}
    player = Process("rider_fusion", "player", "rider_fusion.live.player_node", playing, Role.SOURCE)
    viewer = _viewer(rviz, _tracks_dots(graph), use_sim_time=True, role=Role.LASTING_VIEWER)
    return [*graph, player, *_web(shared, web, web_address), *viewer]


def sim(
    seconds: float = 0.0,
    record: str = "",
    rviz: bool = False,
    method: str = METHODS[0],
    raw: bool = False,
    truth_folder: str = "",
    web: bool = False,
    web_address: str = LOOPBACK,
    results: bool = False,
    all_imus: bool = False,
    paced: bool = False,
) -> list[Process]:
    """A simulated ride, without end if `seconds` is 0. If `paced`, a slow machine slows the ride down."""
    from rider_sim.demo import demo_rig, demo_spec

    demo_spec(raw, seconds)  # refuses a bad length
    rig = scratch_folder("sim") / "rig.yaml"
    rig.write_text(dump_rig(demo_rig(raw, all_imus)), encoding="utf-8")
    shared: dict[str, Value] = {"rig": str(rig), "use_sim_time": paced}
    graph = _estimation(shared, method, drivers=False) + _recorder(shared, record, results)
    riding: dict[str, Value] = {"seconds": float(seconds), "raw": raw, "out": truth_folder, "wait_for": _names(graph)}
    riding |= {"all_imus": all_imus, "paced": paced}
    source = Process("rider_sim", "rider_sim", "rider_sim.node", riding, Role.SOURCE)
    return [*graph, source, *_web(shared, web, web_address), *_viewer(rviz, _tracks_dots(graph), paced)]


def view(rviz: bool = False) -> list[Process]:
    """A base station, or a second terminal: it watches a graph that runs elsewhere."""
    return [Process("rider_fusion", "monitor", "rider_fusion.live.monitor_node", {"rviz": rviz}), *_viewer(rviz)]


def rviz_program() -> str | None:
    return shutil.which("rviz2")


def _estimation(shared: dict[str, Value], method: str, drivers: bool) -> list[Process]:
    rig = load_rig(str(shared["rig"]))
    used = rig_for(rig, method)
    nodes: dict[str, dict[str, Value] | None] = {
        "ekf_pose": {"method": method},
        "gyro_bridge": {"drivers": drivers},
        "dot_tracker": {} if used.camera else None,
        # Whatever the method, since its drivers are the only source of the forces for a recording.
        "force_seat": {"drivers": drivers} if rig.seat else None,
    }
    return [Process(name, name, f"{name}.node", shared | own) for name, own in nodes.items() if own is not None]


def _recorder(shared: dict[str, Value], record: str, results: bool) -> list[Process]:
    if not record:
        return []
    require_free_folder(Path(_absolute(record)))
    own: dict[str, Value] = {"out": _absolute(record), "resume": True, "results": results}
    return [Process("rider_fusion", "recorder", "rider_fusion.live.recorder_node", shared | own)]


def _web(shared: dict[str, Value], web: bool, address: str) -> list[Process]:
    if not web:
        return []
    parse_address(address)
    own: dict[str, Value] = {"rig": shared["rig"], "address": address, "replay": shared.get("use_sim_time", False)}
    own["link_folder"] = str(scratch_folder("web"))
    return [Process("rider_fusion", "web", "rider_fusion.live.web.node", own)]


def _viewer(rviz: bool, picture: bool = True, use_sim_time: bool = False, role: Role = Role.VIEWER) -> list[Process]:
    if not rviz:
        return []
    if not rviz_program():
        raise InputError("rviz2 is not installed. It comes with ROS 2 Jazzy: sudo apt install ros-jazzy-rviz2")
    arguments = "-d", str(scratch_config(picture))
    return [Process("rviz2", "rviz2", None, {"use_sim_time": use_sim_time}, role, arguments)]


def _tracks_dots(graph: list[Process]) -> bool:
    return any(process.executable == "dot_tracker" for process in graph)


def _names(graph: list[Process]) -> str:
    return " ".join(process.executable for process in graph)


def _absolute(path: str | Path) -> str:
    """A shell leaves the tilde of `rig:=~/rig.yaml` alone."""
    return str(Path(path).expanduser().absolute())
