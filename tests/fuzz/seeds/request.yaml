group_name: all
max_velocity_scaling_factor: 0.5
start_state:
  joint_state:
    name: [pan, elbow, slide]
    position: [0.0, 0.5, 0.01]
    velocity: [0.0, 0.0, 0.0]
goal_constraints:
  - joint_constraints:
      - {joint_name: pan, position: 1.0, tolerance_above: 0.1, tolerance_below: 0.1, weight: 1.0}
  - position_constraints:
      - link_name: tool
        header: {frame_id: base}
        target_point_offset: {x: 0.0, y: 0.0, z: 0.01}
        constraint_region:
          primitives:
            - {type: 1, dimensions: [0.1, 0.1, 0.1]}
          primitive_poses:
            - position: [0.3, 0.4, 0.3]
path_constraints:
  orientation_constraints:
    - link_name: tool
      orientation: [0, 0, 0, 1]
      absolute_x_axis_tolerance: 1.5
      absolute_y_axis_tolerance: 1.5
      absolute_z_axis_tolerance: 3.14
      parameterization: 1
workspace_parameters:
  min_corner: [-2, -2, -2]
  max_corner: [2, 2, 2]
