<?xml version="1.0"?>
<package format="3">
  <name>rider_fusion</name>
  <version>0.1.0</version>
  <description>Command line, offline pipeline, report, launch files and RViz configuration.</description>
  <maintainer email="maintainers@rider-fusion.invalid">rider_fusion maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>dot_tracker</exec_depend>
  <exec_depend>ekf_pose</exec_depend>
  <exec_depend>force_seat</exec_depend>
  <exec_depend>gyro_bridge</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-qrcode</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rider_fusion_msgs</exec_depend>
  <exec_depend>rider_io</exec_depend>
  <exec_depend>rider_checks</exec_depend>
  <exec_depend>rider_model</exec_depend>
  <exec_depend>rider_ros</exec_depend>
  <exec_depend>rider_sim</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-opencv</test_depend>
  <test_depend>python3-psutil</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>rider_devices</test_depend>
  <test_depend>tf2_msgs</test_depend>
  <test_depend>visualization_msgs</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep cannot install these on Ubuntu 24.04; `make build` does. -->
    <pypi_depend>threadpoolctl</pypi_depend>
  </export>
</package>
