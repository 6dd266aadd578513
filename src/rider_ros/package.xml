<?xml version="1.0"?>
<package format="3">
  <name>rider_ros</name>
  <version>0.1.0</version>
  <description>What the nodes share: base node, message conversions, diagnostics and DDS settings.</description>
  <maintainer email="maintainers@rider-fusion.invalid">rider_fusion maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rider_fusion_msgs</exec_depend>
  <exec_depend>rider_io</exec_depend>
  <exec_depend>rider_devices</exec_depend>
  <exec_depend>rider_model</exec_depend>
  <exec_depend>rmw_fastrtps_cpp</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>

  <test_depend>ament_index_python</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep cannot install these on Ubuntu 24.04; `make build` does. -->
    <pypi_depend>threadpoolctl</pypi_depend>
  </export>
</package>
