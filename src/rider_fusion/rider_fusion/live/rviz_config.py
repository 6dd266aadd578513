"""The saved view, as a copy for one run."""

import atexit
import shutil
import tempfile
from pathlib import Path

import yaml


def scratch_config(picture: bool) -> Path:
    """RViz offers to save over the file that it opened. Without `picture`, the camera's panel is left out."""
    from ament_index_python import get_package_share_path

    saved = get_package_share_path("rider_fusion") / "rviz" / "rider.rviz"
    config = yaml.safe_load(saved.read_text(encoding="utf-8"))
    displays = config["Visualization Manager"]["Displays"]
    displays[:] = [display for display in displays if picture or not display["Class"].endswith("/Image")]
    folder = tempfile.mkdtemp(prefix="rider_fusion_rviz_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = Path(folder, saved.name)
    copy.write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    return copy
