# A MoveIt planning scene.
world:
  collision_objects:
    - id: table
      primitives: [{type: box, dimensions: [1.8, 1.8, 0.04]}]
      primitive_poses: [{position: [0, 0, -0.03]}]
    - id: bin # open at the top, with walls that lean outward
      mesh_poses: [{position: [0.5, -0.22, 0]}]
      meshes:
        - vertices:
            - [-0.17, -0.17, 0]
            - [0.17, -0.17, 0]
            - [0.17, 0.17, 0]
            - [-0.17, 0.17, 0]
            - [-0.2, -0.2, 0.16]
            - [0.2, -0.2, 0.16]
            - [0.2, 0.2, 0.16]
            - [-0.2, 0.2, 0.16]
          triangles:
            - vertex_indices: [0, 1, 2]
            - vertex_indices: [0, 2, 3]
            - vertex_indices: [0, 4, 5]
            - vertex_indices: [0, 5, 1]
            - vertex_indices: [1, 5, 6]
            - vertex_indices: [1, 6, 2]
            - vertex_indices: [2, 6, 7]
            - vertex_indices: [2, 7, 3]
            - vertex_indices: [3, 7, 4]
            - vertex_indices: [3, 4, 0]
    - id: shelf # two boards, a back and two sides
      pose: {position: [0, 0.62, 0]}
      primitives:
        - {type: box, dimensions: [0.6, 0.3, 0.02]}
        - {type: box, dimensions: [0.6, 0.3, 0.02]}
        - {type: box, dimensions: [0.6, 0.02, 0.7]}
        - {type: box, dimensions: [0.02, 0.3, 0.7]}
        - {type: box, dimensions: [0.02, 0.3, 0.7]}
      primitive_poses:
        - position: [0, 0, 0.19]
        - position: [0, 0, 0.69]
        - position: [0, 0.16, 0.35]
        - position: [-0.31, 0, 0.35]
        - position: [0.31, 0, 0.35]
