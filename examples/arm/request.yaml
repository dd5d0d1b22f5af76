# A MoveIt motion plan request: from the right of the post, bring the tool to a point on its left.
start_state:
  joint_state:
    name: [pan, shoulder, elbow, twist, pitch, roll]
    position: [-0.7, 0.6, 1.4, 0, 0.6, 0]
goal_constraints:
  - position_constraints:
      - link_name: tool
        constraint_region:
          primitives:
            - {type: sphere, dimensions: [0.01]}
          primitive_poses:
            - position: [0.45, 0.35, 0.25]
