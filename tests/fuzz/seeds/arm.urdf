<robot name="arm">
  <link name="base"><collision><geometry><sphere radius="0.05"/></geometry></collision></link>
  <link name="upper">
    <inertial><origin xyz="0.1 0 0"/><mass value="1"/><inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.2 0 0" rpy="0 0 1"/><geometry><box size="0.05 0.05 0.05"/></geometry></collision>
  </link>
  <link name="fore">
    <inertial><mass value="1"/><inertia ixx="0.01" iyy="0.01" izz="0.01"/></inertial>
    <collision><origin xyz="0.2 0 0"/><geometry><mesh filename="wedge.obj" scale="0.05 0.05 0.05"/></geometry></collision>
  </link>
  <link name="tool"><inertial><mass value="0.1"/><inertia ixx="0.001" iyy="0.001" izz="0.001"/></inertial></link>
  <link name="finger"/>
  <joint name="pan" type="continuous">
    <parent link="base"/><child link="upper"/><origin xyz="0 0 0.3"/><axis xyz="0 0 1"/>
    <limit velocity="2" effort="50"/><dynamics friction="0.1" damping="0.2"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper"/><child link="fore"/><origin xyz="0.3 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" velocity="2" effort="50"/><safety_controller soft_lower_limit="-1.9" soft_upper_limit="1.9"/>
  </joint>
  <joint name="slide" type="prismatic">
    <parent link="fore"/><child link="tool"/><origin xyz="0.3 0 0"/><limit lower="0" upper="0.1" velocity="1" effort="20"/>
  </joint>
  <joint name="grip" type="prismatic">
    <parent link="tool"/><child link="finger"/><limit lower="0" upper="0.1" velocity="1" effort="20"/>
    <mimic joint="slide" multiplier="0.5" offset="0.01"/>
  </joint>
</robot>
