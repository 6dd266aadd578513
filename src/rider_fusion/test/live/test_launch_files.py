"""The launch files, as the system's Python sees them. test_graph_description.py runs them where `ros2` is installed."""

import ast
import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from rider_fusion.live import graph
from rider_fusion.live.options import OPTIONS
from rider_model.pose import METHODS
from rider_model.rig_file import load_rig

ROOT = Path(__file__).resolve().parents[4]
FILES = sorted(ROOT.glob("src/*/launch/*.launch.py"))
# Imports a launch file with no site-packages at all. Upstream's modules are only named: none of them is called.
IMPORT_ON_A_STOCK_PYTHON = """
import runpy, sys
from unittest.mock import MagicMock
_, file, *sys.path[:0] = sys.argv
for name in ("ament_index_python", "launch", "launch.actions", "launch.launch_context", "launch.launch_description",
             "launch.substitutions", "launch_ros", "launch_ros.actions", "launch_ros.parameter_descriptions"):
    sys.modules[name] = MagicMock()
print(*runpy.run_path(file))
"""


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_a_launch_file_imports_only_the_standard_library_and_launch(file):
    sources = [path.parent for path in ROOT.glob("src/*/setup.py")]
    command = [sys.executable, "-I", "-S", "-c", IMPORT_ON_A_STOCK_PYTHON, file, *sources]
    assert "generate_launch_description" in subprocess.check_output(command, text=True).split()


@pytest.mark.parametrize("name", ["bike", "replay", "sim"])
def test_a_launch_file_offers_the_options_of_its_graph_with_the_same_defaults(name):
    (call,) = (n for n in ast.walk(ast.parse((ROOT / f"launch/{name}.launch.py").read_text())) if type(n) is ast.Call)
    offered = {keyword.arg: repr(ast.literal_eval(keyword.value)) for keyword in call.keywords}
    options = [one for one in inspect.signature(getattr(graph, name)).parameters.values() if one.name in OPTIONS]
    assert offered == {one.name: repr(None if one.default is one.empty else one.default) for one in options}
    assert ast.literal_eval(call.args[0]) == name
    assert OPTIONS["method"].endswith(", ".join(METHODS))


def test_the_plan_keeps_its_files_for_the_nodes_and_refuses_bad_input_in_one_line(tmp_path):
    def plan(name, **options):
        command = [sys.executable, "-m", "rider_ros.executables", "rider_fusion.live.plan", name, json.dumps(options)]
        env = os.environ | {"TMPDIR": str(tmp_path)}
        return subprocess.run(command, env=env, capture_output=True, text=True, check=False)

    processes = {process["executable"]: process for process in json.loads(plan("sim", seconds=3).stdout)}
    assert (processes["rider_sim"]["role"], processes["rider_sim"]["parameters"]["seconds"]) == ("SOURCE", 3)
    rig = Path(processes["ekf_pose"]["parameters"]["rig"])
    assert tmp_path in rig.parents and load_rig(rig).imus
    refused = plan("bike", rig=str(tmp_path / "absent.yaml"))
    (line,) = refused.stderr.splitlines()
    assert refused.returncode == 2 and "absent.yaml" in line
