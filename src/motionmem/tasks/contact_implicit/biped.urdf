<?xml version="1.0"?>
<!-- A person in an exoskeleton, seen from the side: the model of Hendrik van Gils's master's thesis, 2022.
     The root is at the trunk's centre of mass, and the legs are straight at zero.
     The speed limits, the legs' distance apart and the inertias out of the plane are our own. -->
<robot name="planar_biped">
  <link name="trunk">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="70.9819"/>
      <inertia ixx="16.3196" iyy="16.3196" izz="16.3196" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="left_hip" type="revolute">
    <parent link="trunk"/>
    <child link="left_thigh"/>
    <origin xyz="0.0398 0.1 -0.4615"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.6283" upper="2.0944" effort="100" velocity="15"/>
  </joint>
  <link name="left_thigh">
    <inertial>
      <origin xyz="0.0027 0 -0.1876"/>
      <mass value="12.11"/>
      <inertia ixx="0.9302" iyy="0.9302" izz="0.9302" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="left_knee" type="revolute">
    <parent link="left_thigh"/>
    <child link="left_shank"/>
    <origin xyz="0 0 -0.42"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-1.5708" upper="0" effort="50" velocity="15"/>
  </joint>
  <link name="left_shank">
    <inertial>
      <origin xyz="-0.0044 0 -0.152"/>
      <mass value="7.0238"/>
      <inertia ixx="0.3794" iyy="0.3794" izz="0.3794" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="left_ankle" type="revolute">
    <parent link="left_shank"/>
    <child link="left_foot"/>
    <origin xyz="0 0 -0.433"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.7854" upper="0.7854" effort="100" velocity="15"/>
  </joint>
  <link name="left_foot">
    <inertial>
      <origin xyz="0.0685 0 -0.0287"/>
      <mass value="1.8762"/>
      <inertia ixx="0.2657" iyy="0.2657" izz="0.2657" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="right_hip" type="revolute">
    <parent link="trunk"/>
    <child link="right_thigh"/>
    <origin xyz="0.0398 -0.1 -0.4615"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.6283" upper="2.0944" effort="100" velocity="15"/>
  </joint>
  <link name="right_thigh">
    <inertial>
      <origin xyz="0.0027 0 -0.1876"/>
      <mass value="12.11"/>
      <inertia ixx="0.9302" iyy="0.9302" izz="0.9302" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="right_knee" type="revolute">
    <parent link="right_thigh"/>
    <child link="right_shank"/>
    <origin xyz="0 0 -0.42"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-1.5708" upper="0" effort="50" velocity="15"/>
  </joint>
  <link name="right_shank">
    <inertial>
      <origin xyz="-0.0044 0 -0.152"/>
      <mass value="7.0238"/>
      <inertia ixx="0.3794" iyy="0.3794" izz="0.3794" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="right_ankle" type="revolute">
    <parent link="right_shank"/>
    <child link="right_foot"/>
    <origin xyz="0 0 -0.433"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.7854" upper="0.7854" effort="100" velocity="15"/>
  </joint>
  <link name="right_foot">
    <inertial>
      <origin xyz="0.0685 0 -0.0287"/>
      <mass value="1.8762"/>
      <inertia ixx="0.2657" iyy="0.2657" izz="0.2657" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
</robot>
