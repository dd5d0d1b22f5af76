<?xml version="1.0"?>
<!-- A hopper of 15 kg: a trunk on one leg with a flat foot. It faces along x, and its joints turn about y. -->
<robot name="hopper">
  <link name="trunk">
    <inertial>
      <origin xyz="0 0 0.15"/>
      <mass value="10"/>
      <inertia ixx="0.4" iyy="0.4" izz="0.1" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="hip" type="revolute">
    <parent link="trunk"/>
    <child link="thigh"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2" upper="0.5" effort="80" velocity="20"/>
  </joint>
  <link name="thigh">
    <inertial>
      <origin xyz="0 0 -0.15"/>
      <mass value="2.5"/>
      <inertia ixx="0.03" iyy="0.03" izz="0.03" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="knee" type="revolute">
    <parent link="thigh"/>
    <child link="shank"/>
    <origin xyz="0 0 -0.35"/>
    <axis xyz="0 1 0"/>
    <limit lower="0.05" upper="2.4" effort="80" velocity="20"/>
  </joint>
  <link name="shank">
    <inertial>
      <origin xyz="0 0 -0.15"/>
      <mass value="1.5"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="ankle" type="revolute">
    <parent link="shank"/>
    <child link="foot"/>
    <origin xyz="0 0 -0.35"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.2" upper="0.8" effort="40" velocity="20"/>
  </joint>
  <link name="foot">
    <inertial>
      <origin xyz="0.02 0 -0.03"/>
      <mass value="1"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
</robot>
