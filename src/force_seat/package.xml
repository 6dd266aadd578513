<?xml version="1.0"?>
<package format="3">
  <name>force_seat</name>
  <version>0.1.0</version>
  <description>Turns seat and handlebar forces into hip wrench, centre of pressure and trunk torques.</description>
  <maintainer email="maintainers@rider-fusion.invalid">rider_fusion maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rider_fusion_msgs</exec_depend>
  <exec_depend>rider_devices</exec_depend>
  <exec_depend>rider_model</exec_depend>
  <exec_depend>rider_ros</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-scipy</test_depend>
  <test_depend>rider_io</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
