"""Which processes a rig gets, and what ends a graph."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from rider_fusion.live import graph
from rider_fusion.live.process import Exits, Role
from rider_fusion.live.supervisor import Supervisor
from rider_io.bags.bag import Bag
from rider_model.errors import InputError
from rider_model.rig_file import dump_rig
from rider_model.typical_rig import Measurements, typical_rig
from rider_ros import names

RIG = typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0))
NO_FORCES = {"seat": None, "load_cells": None, "handlebar": None}
CORE = {"gyro_bridge", "ekf_pose"}


def written(folder, rig=RIG, name="rig.yaml"):
    (folder / name).write_text(dump_rig(rig))
    return str(folder / name)


@pytest.mark.parametrize(
    ("changes", "method", "nodes"),
    [
        ({}, "fused", {"dot_tracker", "force_seat"}),
        ({}, "force-inertial", {"force_seat"}),
        (NO_FORCES, "fused", {"dot_tracker"}),
        ({"camera": None, "dots": {}, **NO_FORCES}, "fused", set()),
        ({"camera": replace(RIG.camera, source="0"), **NO_FORCES}, "fused", {"dot_tracker", "camera"}),
    ],
)
def test_only_the_nodes_that_the_rig_needs_start(tmp_path, changes, method, nodes):
    processes = graph.bike(written(tmp_path, replace(RIG, **changes)), method=method)
    assert {process.executable for process in processes} == CORE | nodes


def test_mistakes_are_refused_before_anything_starts(tmp_path):
    rig = written(tmp_path)
    for describe, words in (
        (lambda: graph.bike(str(tmp_path / "absent.yaml")), "absent.yaml"),
        (lambda: graph.bike(rig, record=str(tmp_path)), "nothing is overwritten"),
        (lambda: graph.bike(rig, method="magic"), "no method 'magic'"),
        (lambda: graph.replay(str(tmp_path / "absent"), rig), "absent"),
        (lambda: graph.replay(str(tmp_path), rig, rate=float("nan")), "rate is nan"),
        (lambda: graph.sim(seconds=-1), "is -1"),
    ):
        with pytest.raises(InputError, match=words):
            describe()


def test_rviz_is_set_to_the_graphs_topics_and_root_frame():
    manager = yaml.safe_load((Path(__file__).parents[2] / "rviz/rider.rviz").read_text())["Visualization Manager"]
    topics = {display["Topic"]["Value"] for display in manager["Displays"] if "Topic" in display}
    assert topics == {f"/{topic}" for name, topic in vars(names).items() if name.startswith("VIEW_")}
    assert {display["Topic"]["Depth"] for display in manager["Displays"] if "Topic" in display} == {1}
    assert manager["Global Options"]["Fixed Frame"] == names.LEVEL_FRAME


@pytest.mark.ros
def test_a_node_that_refuses_its_input_ends_the_graph_with_its_one_message(tmp_path, listening):
    awkward = "1: [a b] 'é' \"#.yaml"
    path = written(tmp_path, replace(RIG, **NO_FORCES), awkward)
    node = graph.Process("force_seat", "force_seat", "force_seat.node", {"rig": path})
    with open(tmp_path / "log", "w") as log, listening() as listener, Supervisor([node], log) as running:
        listener.until(lambda: running.poll() is not None)
        assert running.poll() == 2
    (line,) = (tmp_path / "log").read_text().splitlines()
    assert "seat" in line and awkward not in line


@pytest.mark.parametrize(
    ("exits", "status"),
    [
        ([("worker", 1, 2), ("worker", -11, 4), ("worker", 1, 6)], 1),
        ([("worker", -9, time_s) for time_s in range(9)] + [("worker", 2, 9)], 2),
        ([("worker", 1, time_s) for time_s in range(60, 69)], None),  # in the middle of a ride
        ([("viewer", 2, 1), ("lasting_viewer", 0, 2), ("source", 0, 3)], 0),
        ([("source", 0, 1), ("worker", -9, 2), ("lasting_viewer", 1, 3)], 0),
        ([("source", -9, 1)], 1),
    ],
)
def test_only_the_last_of_these_exits_may_end_the_graph(exits, status):
    processes = {role.name.lower(): graph.Process("", role.name, None, role=role) for role in Role}
    judged = Exits(list(processes.values()), 0.0)
    for name, code, time_s in exits:
        assert judged.status is None
        judged.add(processes[name], code, time_s)
    assert judged.status == status


@pytest.mark.ros
def test_a_node_that_crashes_at_every_start_ends_the_graph(tmp_path, listening):
    node = graph.Process("", "false", None)
    with open(tmp_path / "log", "w") as log, listening() as listener, Supervisor([node], log) as running:
        listener.until(lambda: running.poll() is not None)
        assert running.poll() == 1
    *restarts, last = (tmp_path / "log").read_text().splitlines()
    assert len(restarts) == 2 and "false has failed to start 3 times" in last


@pytest.mark.ros
def test_a_killed_web_node_comes_back_at_the_same_link(tmp_path, listening):
    def links():
        running.poll()
        return re.findall(r"Live view: (\S+)\n", (tmp_path / "log").read_text())

    web = graph.bike(written(tmp_path), web=True)[-1]
    with open(tmp_path / "log", "w") as log, listening() as listener, Supervisor([web], log) as running:
        listener.until(links)
        running.running["web"].kill()
        listener.until(lambda: len(links()) == 2)
        assert len(set(links())) == 1


@pytest.mark.ros
def test_every_process_is_an_installed_executable(tmp_path):
    from ament_index_python import get_package_prefix

    rig = written(tmp_path, replace(RIG, camera=replace(RIG.camera, source="0")))
    for process in [*graph.bike(rig, record=str(tmp_path / "bag")), *graph.sim(), *graph.view()]:
        assert Path(get_package_prefix(process.package), "lib", process.package, process.executable).is_file()


@pytest.mark.ros
@pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 launch comes only with a system's ROS")
def test_the_sim_and_replay_launch_files_run_to_their_end(tmp_path):
    def launch(*words):
        done = subprocess.run(["ros2", "launch", "rider_fusion", *words], capture_output=True, text=True, timeout=200)
        assert done.returncode == 0 and "process has died" not in done.stdout, done.stdout

    launch("sim.launch.py", "seconds:=3", f"record:={tmp_path / 'first'}")
    launch(
        "replay.launch.py", f"bag:={tmp_path / 'first'}", "rate:=0.5", f"record:={tmp_path / 'second'}", "results:=true"
    )
    with Bag(tmp_path / "second", pytest.fail) as bag:
        assert bag.topics[f"/{names.POSE}"].count > 250


def test_controls_for_a_camera_that_another_driver_opens_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"camera\.exposure_ms has no use without camera\.source"):
        graph.bike(written(tmp_path, replace(RIG, camera=replace(RIG.camera, source=None, exposure_ms=1.0))))
