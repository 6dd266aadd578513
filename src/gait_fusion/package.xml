<?xml version="1.0"?>
<package format="3">
  <name>gait_fusion</name>
  <version>0.1.0</version>
  <description>Three methods that measure walking with IMUs and a camera.</description>
  <maintainer email="maintainers@rider-fusion.invalid">rider_fusion maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>dot_tracker</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>rider_io</exec_depend>
  <exec_depend>rider_model</exec_depend>
  <exec_depend>rider_ros</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-yaml</test_depend>
  <test_depend>rclpy</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep cannot install these on Ubuntu 24.04; `make build` does. -->
    <pypi_depend>casadi</pypi_depend>
    <pypi_depend>gtsam</pypi_depend>
    <pypi_depend>rosbags</pypi_depend>
  </export>
</package>
