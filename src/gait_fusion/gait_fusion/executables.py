"""The entry points of setup.py."""

from rider_ros.executables import executable

leg = executable("gait_fusion.leg.node")
