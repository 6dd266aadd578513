"""The entry points of setup.py."""

from rider_ros.executables import executable

rider_sim = executable("rider_sim.node")
