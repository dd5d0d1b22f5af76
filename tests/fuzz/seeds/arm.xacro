<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="reach" default="1.5"/>
  <xacro:macro name="part" params="name parent">
    <link name="${name}_link">
      <inertial><mass value="1"/><inertia ixx="0.01" iyy="0.01" izz="0.01"/></inertial>
      <collision><geometry><sphere radius="0.05"/></geometry></collision>
    </link>
    <joint name="${name}" type="revolute">
      <parent link="${parent}"/><child link="${name}_link"/><origin xyz="0 0 0.4"/>
      <limit lower="${-pi / 2}" upper="$(arg reach)" velocity="1" effort="50"/>
    </joint>
  </xacro:macro>
  <link name="base"/>
  <xacro:part name="a" parent="base"/>
</robot>
