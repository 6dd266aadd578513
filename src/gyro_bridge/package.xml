<?xml version="1.0"?>
<package format="3">
  <name>gyro_bridge</name>
  <version>0.1.0</version>
  <description>Aligns IMUs and encoders into one frame per tick, and drives them.</description>
  <maintainer email="maintainers@rider-fusion.invalid">rider_fusion maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rider_fusion_msgs</exec_depend>
  <exec_depend>rider_devices</exec_depend>
  <exec_depend>rider_model</exec_depend>
  <exec_depend>rider_ros</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
