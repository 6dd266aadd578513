"""The entry points of setup.py."""

from rider_ros.executables import executable

force_seat = executable("force_seat.node")
