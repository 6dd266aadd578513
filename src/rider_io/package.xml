<?xml version="1.0"?>
<package format="3">
  <name>rider_io</name>
  <version>0.1.0</version>
  <description>Bags, sensor tables, video and exports.</description>
  <maintainer email="maintainers@rider-fusion.invalid">rider_fusion maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-openpyxl</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rider_model</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pil</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep cannot install these on Ubuntu 24.04; `make build` does. -->
    <pypi_depend>av</pypi_depend>
    <pypi_depend>c3d</pypi_depend>
    <pypi_depend>fitdecode</pypi_depend>
    <pypi_depend>lz4</pypi_depend>
    <pypi_depend>mcap</pypi_depend>
    <pypi_depend>rosbags</pypi_depend>
    <pypi_depend>zstandard</pypi_depend>
  </export>
</package>
