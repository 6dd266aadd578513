"""The entry points of setup.py."""

from rider_ros.executables import executable

dot_tracker = executable("dot_tracker.node")
camera = executable("dot_tracker.camera_node")
