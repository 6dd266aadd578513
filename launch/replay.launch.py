"""The pose from the sensor topics of a bag.

ros2 launch rider_fusion replay.launch.py bag:=BAG [rig:=RIG] [rate:=1.0] [loop:=false] [record:=DIR]
    [web:=true] [rviz:=true]
"""

from launch import LaunchDescription
from rider_fusion.live.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe(
        "replay",
        bag=None,
        rig="",
        rate=1.0,
        loop=False,
        record="",
        rviz=False,
        method="fused",
        web=False,
        web_address="127.0.0.1",
        results=False,
    )
