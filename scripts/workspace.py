"""Set up and build the workspace. The Makefile calls this; it needs only the standard library.

Each step records a digest of what it was made from, and is skipped while that holds.
"""

from __future__ import annotations

import argparse
import contextlib
import fcntl
import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
REQUIREMENTS = ROOT / "requirements"
VENV = ROOT / ".venv"
OLDEST_VENV = ROOT / ".venv-oldest"
LOCK_VENV = ROOT / ".venv-lock"
CURRENT_LOCK = REQUIREMENTS / "current.lock"
UBUNTU_LOCK = REQUIREMENTS / "ubuntu-24.04.lock"
SOURCE_ONLY = ("empy", "filterpy")
PYTHON_VERSION = "{}.{}".format(*sys.version_info)

TF2_MSGS = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
    "package.xml": """<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The one message of tf2_msgs that rider_fusion needs, where ROS comes from wheels.</description>
  <maintainer email="maintainers@rider-fusion.invalid">rider_fusion maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
""",
}


class SetupError(Exception):
    """The message says what is missing and how to get it."""


def sourced_ros() -> bool:
    distribution = os.environ.get("ROS_DISTRO")
    if distribution and distribution != "jazzy":
        raise SetupError(f"ROS 2 {distribution} is sourced, and rider_fusion is for Jazzy. Source Jazzy, or no ROS.")
    return bool(distribution)


def check_machine(sourced: bool) -> None:
    without_ros = "`pip install .` gives the analysis commands with no ROS."
    if not sourced:
        if (platform.system(), platform.machine(), platform.libc_ver()[0]) != ("Linux", "x86_64", "glibc"):
            raise SetupError(
                f"ROS 2 wheels exist only for x86-64 Linux with glibc, and this is {platform.system()} on "
                f"{platform.machine()}. Install ROS 2 Jazzy and source it first. {without_ros}"
            )
        if not (3, 10) <= sys.version_info[:2] <= (3, 13):
            raise SetupError(
                f"ROS 2 wheels exist for Python 3.10 to 3.13, and this is {PYTHON_VERSION}. "
                f"Name another, as in `make demo PYTHON=python3.12`. {without_ros}"
            )
    if not all(shutil.which(os.environ.get(key, name).split()[0]) for key, name in (("CC", "cc"), ("CXX", "c++"))):
        raise SetupError("the messages need a C and a C++ compiler. Install them: sudo apt install build-essential")
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        raise SetupError("the messages need Python's header files. Install them: sudo apt install python3-dev")


def run(*command: object, failure: str, env: dict[str, str] | None = None) -> None:
    # By default without the paths of a built workspace, in which an installer would find the project already there.
    env = env or {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    if subprocess.run([str(word) for word in command], cwd=ROOT, env=env, check=False).returncode:
        raise SetupError(failure)


def digest(paths: Iterable[Path], *words: object) -> str:
    contents = [(str(path), path.read_bytes()) for path in sorted(paths) if path.is_file()]
    return hashlib.sha256(repr((contents, words)).encode()).hexdigest()


def holds(record: Path, expected: str) -> bool:
    return record.is_file() and record.read_text() == expected


def make_venv(venv: Path, sourced: bool = False) -> None:
    kind = f"{ROOT} {PYTHON_VERSION} {'sourced' if sourced else 'wheels'}"
    if holds(venv / "kind", kind):
        return
    if venv == VENV and (venv / "kind").is_file():
        print("The folder, Python or ROS has changed since the last set-up: starting afresh.", flush=True)
        for built in ("build", "install"):
            shutil.rmtree(ROOT / built, ignore_errors=True)
    options = ["--clear", "--system-site-packages"] if sourced else ["--clear"]
    failure = "cannot make a virtual environment. Install the module: sudo apt install python3-venv"
    run(sys.executable, "-m", "venv", *options, venv, failure=failure)
    (venv / "kind").write_text(kind)


def install(venv: Path, lock: Path, lists: list[str]) -> None:
    """Install the project, editable, with `lists` from requirements/, all at the versions in `lock`."""
    files = [REQUIREMENTS / f"{name}.in" for name in lists]
    record = venv / "-".join(["installed", *lists])
    made_from = digest([lock, ROOT / "pyproject.toml", *files])
    if holds(record, made_from):
        return
    print(f"Installing Python packages into {venv.name}.", flush=True)
    wanted = ["--quiet", f"--constraint={lock.relative_to(ROOT)}", "--editable=."]
    wanted += [f"--requirement={file.relative_to(ROOT)}" for file in files]
    with alone(ROOT / "pyproject.toml"):  # two installs at once would share the project's egg-info
        try:
            run(install_uv(venv), "pip", "install", "--python", venv / "bin/python", *wanted, failure="")
        except SetupError:
            print("uv failed. Trying pip, which is slower but knows the settings in pip.conf.", flush=True)
            pip(venv, *wanted, failure="pip failed, as shown above. If pyproject.toml has changed, run `make lock`.")
    record.write_text(made_from)


def pip(venv: Path, *arguments: object, failure: str) -> None:
    run(venv / "bin/python", "-m", "pip", "install", "--disable-pip-version-check", *arguments, failure=failure)


def install_uv(venv: Path) -> Path:
    if not (venv / "bin/uv").is_file():
        pip(venv, "-qq", f"--constraint={CURRENT_LOCK}", "uv", failure="cannot install uv, as shown above.")
    return venv / "bin/uv"


def lock_for_sourced_ros() -> Path:
    """A system's cv_bridge is compiled against its NumPy, which must therefore stay as it is."""
    try:
        import numpy
        import rclpy  # noqa: F401
    except ImportError as error:
        raise SetupError(
            f"Jazzy is sourced, but {sys.executable} cannot import {error.name}. "
            "Name the Python that ROS was built for, as in `make demo PYTHON=/usr/bin/python3`."
        ) from error
    pin = f"numpy=={numpy.__version__}"
    if pin in UBUNTU_LOCK.read_text().split() and sys.version_info < (3, 13):
        return UBUNTU_LOCK
    (VENV / "numpy.lock").write_text(pin + "\n")
    return VENV / "numpy.lock"


def repair_wheels() -> None:
    """Point the wheels' CMake files at this machine's headers, in place of their build machine's."""
    asked = [str(VENV / "bin/python"), "-c", "import numpy; print(numpy.get_include())"]
    numpy_headers = subprocess.check_output(asked, text=True).strip()
    for path in (VENV / "share").rglob("*.cmake"):
        text = path.read_text()
        repaired = re.sub(r"/opt/python/cp[^;\"]*/numpy/_?core/include", lambda _: numpy_headers, text)
        repaired = re.sub(r"/opt/python/cp[^;\"/]*/include/python[\d.]+", sysconfig.get_path("include"), repaired)
        if repaired != text:
            path.unlink()  # it may be a hard link into an installer's cache
            path.write_text(repaired)


def prefer_own_matplotlib() -> None:
    """Ubuntu's python3-matplotlib claims `mpl_toolkits` as Python starts, and every plot then begins with a warning."""
    (VENV / f"lib/python{PYTHON_VERSION}/site-packages/own_matplotlib.pth").write_text("import mpl_toolkits\n")


def generate_tf2_msgs() -> list[Path]:
    prefixes = [Path(prefix) for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if prefix]
    if any((prefix / "share/tf2_msgs").is_dir() for prefix in prefixes if ROOT not in prefix.parents):
        return []
    folder = VENV / "generated/tf2_msgs"
    for name, text in TF2_MSGS.items():
        if not holds(folder / name, text):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
    return [folder]


def build(sourced: bool) -> None:
    """Python sources are linked, so only a change to a manifest, a message or a launch file needs a new build."""
    patterns = ("src/*/package.xml", "src/*/setup.*", "src/*/CMakeLists.txt", "src/*/msg/*", "src/*/launch/*")
    made_from = digest(
        (path for pattern in (*patterns, "rviz/*", "colcon.meta") for path in ROOT.glob(pattern)), sourced
    )
    record = ROOT / "install/.built"
    if holds(record, made_from):
        return
    env = os.environ | {"PATH": f"{VENV / 'bin'}{os.pathsep}{os.environ['PATH']}", "VIRTUAL_ENV": str(VENV)}
    env["PYTHONWARNINGS"] = "ignore"  # setuptools, about the commands that colcon gives it
    env["MAKEFLAGS"] = f"-j{os.cpu_count()}"  # colcon's own limit on the load average leaves a core idle
    if not sourced:
        repair_wheels()
        env |= {"AMENT_PREFIX_PATH": str(VENV), "CMAKE_PREFIX_PATH": str(VENV)}
        env.pop("PYTHONPATH", None)
    print("Building the workspace with colcon.", flush=True)
    command = [VENV / "bin/python", "-m", "colcon", "build", "--symlink-install", "--base-paths", "src"]
    command += [*generate_tf2_msgs(), "--event-handlers", "desktop_notification-", "console_stderr-"]
    run(*command, env=env, failure="the build failed. The reason is in log/latest_build/*/stderr.log.")
    record.write_text(made_from)


def install_chromium() -> None:
    """The report's browser test needs it, and skips without. Only root can install it unasked."""
    if any(map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))):
        return
    with contextlib.suppress(SetupError):
        if os.geteuid() == 0 and shutil.which("apt-get"):
            print("Installing Chromium, for the report's browser test.", flush=True)
            env = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
            for action in (["update"], ["install", "--no-install-recommends", "chromium"]):
                run("apt-get", "-qq", "-o=Dpkg::Use-Pty=0", *action, env=env, failure="")
            return
    print("Chromium is not installed, so the report's browser test will be skipped.", flush=True)


def refresh_locks(upgrade: bool) -> None:
    make_venv(LOCK_VENV)
    common = [install_uv(LOCK_VENV), "pip", "compile", "--quiet", "--universal", "--python-version=3.10"]
    common += ["--no-annotate", "--custom-compile-command=make lock", *(["--upgrade"] if upgrade else [])]
    for lock, own in ((CURRENT_LOCK, ["ros-wheels", "current"]), (UBUNTU_LOCK, ["ubuntu-24.04"])):
        lists = [f"requirements/{name}.in" for name in ("build", "tools", "peers", *own)]
        failure = f"no set of versions satisfies {lock.name}: see above."
        run(*common, "pyproject.toml", *lists, "--output-file", lock, failure=failure)
    # A Raspberry Pi with Jazzy from apt must need no compiler for these. The exceptions are plain Python.
    check = [install_uv(LOCK_VENV), "pip", "compile", "--quiet", "--no-deps", UBUNTU_LOCK, "--python-version=3.12"]
    check += ["--python-platform=aarch64-manylinux_2_39", "--only-binary=:all:", f"--output-file={LOCK_VENV}/arm.txt"]
    failure = "a package has no wheel for aarch64: see above. Choose another, or give it a platform_machine marker."
    run(*check, *(f"--no-binary={name}" for name in SOURCE_ONLY), failure=failure)


def set_up_oldest() -> None:
    if not (3, 10) <= sys.version_info[:2] <= (3, 12):
        raise SetupError("NumPy 1.26 needs Python 3.10 to 3.12. Name one: make test-oldest PYTHON=python3.12")
    make_venv(OLDEST_VENV)
    install(OLDEST_VENV, UBUNTU_LOCK, ["ubuntu-24.04", "tools"])


def set_up(goal: str) -> None:
    sourced = sourced_ros()
    check_machine(sourced)
    with alone(Path(__file__)), ThreadPoolExecutor() as beside:
        if goal == "test":
            beside.submit(install_chromium)
        make_venv(VENV, sourced)
        lock = lock_for_sourced_ros() if sourced else CURRENT_LOCK
        lists = ["build"] if sourced else ["build", "ros-wheels"]
        if goal != "run":
            lists += ["tools", "peers"] if sourced else ["tools", "peers", "current"]
        install(VENV, lock, lists)
        if sourced:
            prefer_own_matplotlib()
        build(sourced)


@contextlib.contextmanager
def alone(path: Path) -> Iterator[None]:
    with open(path) as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("goal", choices=("run", "test", "bench", "oldest", "lock", "upgrade"))
    goal = parser.parse_args().goal
    try:
        if goal in ("lock", "upgrade"):
            refresh_locks(upgrade=goal == "upgrade")
        elif goal == "oldest":
            set_up_oldest()
        else:
            set_up(goal)
    except SetupError as error:
        print(f"Set-up stopped: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
