<?xml version="1.0"?>
<package format="3">
  <name>rider_checks</name>
  <version>0.1.0</version>
  <description>What is wrong with a set-up, from its samples alone.</description>
  <maintainer email="maintainers@rider-fusion.invalid">rider_fusion maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>rider_model</exec_depend>

  <test_depend>gyro_bridge</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>rider_sim</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
