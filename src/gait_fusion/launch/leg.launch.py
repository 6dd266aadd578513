"""One leg from two IMUs and, if given, a side camera.

ros2 launch gait_fusion leg.launch.py [thigh:=TOPIC] [shank:=TOPIC] [image:=TOPIC] ...
"""

import os

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from rider_ros import environment, shared_memory

ARGUMENTS = {
    "thigh": ("imu/thigh", "The thigh's Imu topic."),
    "shank": ("imu/shank", "The shank's Imu topic."),
    "thigh_mag": ("", "The thigh's MagneticField topic; empty for none."),
    "shank_mag": ("", "The shank's MagneticField topic; empty for none."),
    "image": ("", "The side camera's topic, raw or /compressed; empty for none."),
    "camera_info": ("camera/camera_info", "Its CameraInfo topic."),
    "camera_file": ("", "A ROS camera YAML, in place of CameraInfo."),
    "marker_colour": ("green", "A colour's name, or rrggbb."),
    "marker_shape": ("square", "square or round."),
    "marker_size": (0.05, "Side or diameter, m."),
    "thigh_length": (0.0, "Hip to knee marker, m; 0 if unknown."),
    "shank_length": (0.0, "Knee to ankle marker, m; 0 if unknown."),
    "use_sim_time": (False, "Follow /clock."),
}


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=str(default), description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    parameters = {
        name: ParameterValue(LaunchConfiguration(name), value_type=type(default))
        for name, (default, _) in ARGUMENTS.items()
    }
    settings = environment.settings(os.environ)
    shared_memory.keep_releasing()
    node = Node(
        package="gait_fusion", executable="leg", parameters=[parameters], additional_env=settings, output="screen"
    )
    return LaunchDescription([*declared, node])
