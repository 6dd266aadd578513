"""What to tell a user whose Python lacks a package. This module imports none, so that it works then."""

PYPI_NAMES = {
    "cv2": "opencv-python-headless",
    "PIL": "pillow",
    "serial": "pyserial",
    "yaml": "pyyaml",
}
BUILD = "In a checkout, run `make build`, then `source scripts/env.sh`."
_WORKSPACE_PREFIXES = ("rider_", "dot_tracker", "ekf_pose", "force_seat", "gait_fusion", "gyro_bridge")
_ROS_PREFIXES = ("rcl", "ament_", "cv_bridge", "launch")
_ROS_SUFFIXES = ("_msgs", "_srvs", "_interfaces")


def explain_missing(error: ModuleNotFoundError) -> str:
    module = (error.name or "").partition(".")[0]
    if not module or module.startswith(_WORKSPACE_PREFIXES):
        return f"{error.name or error} is missing. {BUILD}"
    if module.startswith(_ROS_PREFIXES) or module.endswith(_ROS_SUFFIXES):
        apt = f"sudo apt install ros-jazzy-{module.replace('_', '-')}"
        return f"the ROS 2 package {module} is missing. {BUILD} With Jazzy from apt, first: {apt}"
    package = PYPI_NAMES.get(module, module)
    return f"the Python package {package} is missing. {BUILD} Without ROS: python -m pip install {package}"
