# The tool goes round the post and points down all the way. Its turn about its own z axis is free.
start_state:
  joint_state:
    name: [pan, shoulder, elbow, twist, pitch, roll]
    position: [-0.7, 0.6, 1.4, 0, 1.1, 0]
goal_constraints:
  - position_constraints:
      - link_name: tool
        constraint_region:
          primitives:
            - {type: sphere, dimensions: [0.001]}
          primitive_poses:
            - position: [0.45, 0.35, 0.25]
    orientation_constraints:
      - link_name: tool
        orientation: [0, 1, 0, 0]
        absolute_x_axis_tolerance: 0.01
        absolute_y_axis_tolerance: 0.01
        absolute_z_axis_tolerance: 3.15
path_constraints:
  orientation_constraints:
    - link_name: tool
      orientation: [0, 1, 0, 0]
      absolute_x_axis_tolerance: 0.2
      absolute_y_axis_tolerance: 0.2
      absolute_z_axis_tolerance: 3.15
