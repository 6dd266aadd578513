"""The pose on a simulated ride.

ros2 launch rider_fusion sim.launch.py [seconds:=0] [record:=DIR] [web:=true] [rviz:=true] [all_imus:=true]
"""

from launch import LaunchDescription
from rider_fusion.live.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe(
        "sim",
        seconds=0.0,
        record="",
        rviz=False,
        method="fused",
        web=False,
        web_address="127.0.0.1",
        results=False,
        all_imus=False,
    )
