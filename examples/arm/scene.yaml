# A MoveIt planning scene: the arm stands on a table, with a post in front of it.
world:
  collision_objects:
    - id: table
      header: {frame_id: base}
      primitives:
        - {type: box, dimensions: [1.6, 1.6, 0.04]}
      primitive_poses:
        - position: [0, 0, -0.02]
    - id: post
      header: {frame_id: base}
      primitives:
        - {type: cylinder, dimensions: [0.7, 0.04]}
      primitive_poses:
        - position: [0.45, 0, 0.35]
