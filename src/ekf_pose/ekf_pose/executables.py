"""The entry points of setup.py."""

from rider_ros.executables import executable

ekf_pose = executable("ekf_pose.node")
