<mujoco>
  <default><joint damping="0.1" range="-90 90"/></default>
  <worldbody>
    <body name="upper" pos="0 0 0.3">
      <joint name="pan" axis="0 0 1" armature="0.01"/><geom type="capsule" size="0.03" fromto="0 0 0 0.2 0 0"/>
      <body name="fore" pos="0.3 0 0"><joint name="elbow" axis="0 1 0"/><geom size="0.05"/><site name="tool"/></body>
    </body>
  </worldbody>
  <actuator><motor joint="pan" gear="2" ctrlrange="-10 10"/></actuator>
</mujoco>
