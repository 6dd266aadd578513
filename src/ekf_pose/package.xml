<?xml version="1.0"?>
<package format="3">
  <name>ekf_pose</name>
  <version>0.1.0</version>
  <description>Estimates the pose of a rider on a bicycle.</description>
  <maintainer email="maintainers@rider-fusion.invalid">rider_fusion maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rider_fusion_msgs</exec_depend>
  <exec_depend>rider_checks</exec_depend>
  <exec_depend>rider_model</exec_depend>
  <exec_depend>rider_ros</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <test_depend>force_seat</test_depend>
  <test_depend>gyro_bridge</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-yaml</test_depend>
  <test_depend>rider_sim</test_depend>
  <test_depend>std_srvs</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep cannot install these on Ubuntu 24.04; `make build` does. -->
    <pypi_depend>casadi</pypi_depend>
  </export>
</package>
