"""The entry points of setup.py."""

from rider_ros.executables import executable

monitor = executable("rider_fusion.live.monitor_node")
plan = executable("rider_fusion.live.plan")
player = executable("rider_fusion.live.player_node")
recorder = executable("rider_fusion.live.recorder_node")
web = executable("rider_fusion.live.web.node")
