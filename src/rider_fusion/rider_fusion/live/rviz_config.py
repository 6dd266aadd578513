"""The saved view, as a copy for one run."""

from pathlib import Path

import yaml

from rider_fusion.live.scratch import scratch_folder


def scratch_config(picture: bool) -> Path:
    """RViz offers to save over the file that it opened. Without `picture`, the camera's panel is left out."""
    from ament_index_python import get_package_share_path

    saved = get_package_share_path("rider_fusion") / "rviz" / "rider.rviz"
    config = yaml.safe_load(saved.read_text(encoding="utf-8"))
    displays = config["Visualization Manager"]["Displays"]
    displays[:] = [display for display in displays if picture or not display["Class"].endswith("/Image")]
    copy = scratch_folder("rviz") / saved.name
    copy.write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    return copy
