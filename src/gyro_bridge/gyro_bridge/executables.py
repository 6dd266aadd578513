"""The entry points of setup.py."""

from rider_ros.executables import executable

gyro_bridge = executable("gyro_bridge.node")
