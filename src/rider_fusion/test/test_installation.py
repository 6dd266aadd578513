"""The project as `pip` and `rosdep` see it."""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from xml.etree import ElementTree

import pytest

from rider_fusion.cli import COMMANDS
from rider_model import __version__
from rider_model.dependencies import PYPI_NAMES, explain_missing

ROOT = Path(__file__).resolve().parents[3]
PACKAGES = sorted(path.parent.name for path in ROOT.glob("src/*/setup.py"))
# By PyPI name. rosdep's keys for pip are no use: Ubuntu 24.04 refuses to install into its own Python.
ROSDEP_KEYS = {name: f"python3-{name}" for name in ("matplotlib", "numpy", "openpyxl", "qrcode", "scipy", "tqdm")} | {
    "opencv-python-headless": "python3-opencv",
    "pillow": "python3-pil",
    "pyserial": "python3-serial",
    "pyyaml": "python3-yaml",
}
ROS_PACKAGE = re.compile(r"rclpy|launch(_ros)?|ament_index_python|cv_bridge|\w+_(msgs|srvs|interfaces)")
# Runs an entry point where only the standard library and the project can be imported.
WITHOUT_DEPENDENCIES = """
import pkgutil, sys
class Absent:
    def find_spec(name, *_):
        if name.partition(".")[0] not in sys.stdlib_module_names | set(packages):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
_, entry_point, *packages = sys.argv
sys.meta_path.insert(0, Absent)
sys.argv[1:] = ["process" if "rider" in entry_point else "leg"]
sys.exit(pkgutil.resolve_name(entry_point)())
"""
# Each command's module, imported where any use of ROS fails.
IMPORT_COMMANDS = """
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys(["rclpy", "rider_fusion_msgs", "sensor_msgs", "std_msgs", "ament_index_python"]))
for name in ("rider_fusion.commands", "gait_fusion.commands"):
    for found in pkgutil.iter_modules(importlib.import_module(name).__path__):
        print(importlib.import_module(f"{name}.{found.name}").__file__)
"""


def imports_of(package, folder=None):
    for path in (ROOT / "src" / package / (folder or package)).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


@pytest.mark.parametrize("package", PACKAGES)
def test_the_manifest_lists_all_that_the_package_imports(package):
    manifest = ElementTree.parse(ROOT / "src" / package / "package.xml")
    imported = set(imports_of(package)) - sys.stdlib_module_names - {package}
    from_ros = {name for name in imported if name in PACKAGES or ROS_PACKAGE.fullmatch(name)}
    from_pypi = {PYPI_NAMES.get(name, name) for name in imported - from_ros}
    keys = from_ros | {ROSDEP_KEYS[name] for name in from_pypi & ROSDEP_KEYS.keys()}
    declared = {key.text for key in manifest.iterfind("exec_depend")}
    assert keys <= declared and not any(key.endswith("-pip") for key in declared)
    assert from_pypi - ROSDEP_KEYS.keys() == {key.text for key in manifest.iterfind("export/pypi_depend")}
    listed = (ROOT / "pyproject.toml").read_text().partition("\ndependencies = [")[2].partition("\n]")[0]
    assert from_pypi <= set(re.findall(r'^ +"([\w-]+)', listed, re.MULTILINE))
    assert manifest.findtext("version") == __version__


@pytest.mark.parametrize("package", PACKAGES)
def test_the_manifest_lists_what_its_tests_import_and_rosdep_can_install(package):
    manifest = ElementTree.parse(ROOT / "src" / package / "package.xml")
    imported = {PYPI_NAMES.get(name, name) for name in imports_of(package, "test")} - {package}
    keys = {name for name in imported if name in PACKAGES or ROS_PACKAGE.fullmatch(name)}
    keys |= {ROSDEP_KEYS[name] for name in imported & ROSDEP_KEYS.keys()}
    keys |= {f"python3-{name}" for name in imported & {"hypothesis", "psutil", "pytest"}}
    assert keys <= {key.text for kind in ("exec_depend", "test_depend") for key in manifest.iterfind(kind)}


@pytest.mark.parametrize(
    "entry_point",
    [
        found
        for path in sorted(ROOT.glob("src/*/setup.py"))
        for found in re.findall(r" = ([\w.]+:\w+)", path.read_text())
    ],
)
def test_every_executable_says_how_to_install_what_it_lacks(entry_point):
    command = [sys.executable, "-c", WITHOUT_DEPENDENCIES, entry_point, *PACKAGES]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and " is missing" in line and "make build" in line


@pytest.mark.parametrize(
    ("module", "command"),
    [("cv2", "pip install opencv-python-headless"), ("tf2_msgs.msg", "apt install ros-jazzy-tf2-msgs")],
)
def test_a_missing_module_is_named_as_its_installer_knows_it(module, command):
    assert explain_missing(ModuleNotFoundError(name=module)).endswith(command)


def test_every_progress_bar_is_silent_without_a_terminal():
    """That is what tqdm makes of `disable=None`."""
    calls = {
        f"{path.name}:{node.lineno}": ast.unparse(node)
        for package in PACKAGES
        for path in (ROOT / "src" / package / package).rglob("*.py")
        if "tqdm(" in (text := path.read_text())
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("tqdm", "tqdm.tqdm")
    }
    assert calls and not [place for place, call in calls.items() if "disable=None" not in call]


def test_the_node_packages_do_not_import_each_other_and_rider_model_imports_none():
    nodes = {"dot_tracker", "gyro_bridge", "force_seat", "ekf_pose"}
    for package in nodes:
        assert nodes & set(imports_of(package)) == {package}
    assert set(PACKAGES) & set(imports_of("rider_model")) == {"rider_model"}


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_pip_installs_both_programs_from_a_git_url_and_they_work_without_ros(tmp_path):
    """pip builds a wheel and installs that. The dependencies are borrowed, so that no network is needed."""
    source, target = tmp_path / "source", tmp_path / "venv"
    for package in PACKAGES:
        inside = Path("src", package, package)
        shutil.copytree(ROOT / inside, source / inside, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    env = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "AMENT", "GIT_"))}

    def run(*command, status=0):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@invalid", "-c", "commit.gpgsign=false"
    for words in (["init"], ["add", "."], ["commit", "--message=test"]):
        run(*git, *words)
    venv.create(target, system_site_packages=True, symlinks=True)
    (site,) = target.glob("lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--ignore-installed"
    run(target / "bin/python", "-m", "pip", "install", *offline, f"git+{source.as_uri()}")

    for package in PACKAGES:
        wanted = {path.relative_to(source / "src" / package) for path in source.glob(f"src/{package}/**/*.*")}
        assert wanted <= {path.relative_to(site) for path in site.glob(f"{package}/**/*.*")}
    shutil.rmtree(source)
    modules = run(target / "bin/python", "-c", IMPORT_COMMANDS).splitlines()
    assert len(modules) > len(COMMANDS) and all(module.startswith(str(site)) for module in modules)
    assert __version__ in run(target / "bin/gait-fusion", "--version")
    program = target / "bin/rider-fusion"
    run(program, "simulate", "--out", "ride", "--seconds", "1", "--camera", "none")
    run(program, "process", "ride/bag", "--rig", "ride/rig.yaml", "--out", "result", "--method", "gyro-only")
    assert (tmp_path / "result/pose.csv").read_text().count("\n") > 50
    assert "needs ROS 2" in run(program, "run", "sim", status=2)
