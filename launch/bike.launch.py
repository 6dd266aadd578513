"""The pose from the sensors of a rig, live.

ros2 launch rider_fusion bike.launch.py rig:=RIG [record:=DIR] [web:=true] [rviz:=true] [method:=fused]
"""

from launch import LaunchDescription
from rider_fusion.live.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe(
        "bike", rig=None, record="", rviz=False, method="fused", web=False, web_address="127.0.0.1", results=False
    )
