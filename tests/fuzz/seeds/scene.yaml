name: cell
robot_state:
  joint_state: {name: [pan, elbow, slide], position: [0, 0.5, 0]}
  attached_collision_objects:
    - link_name: tool
      touch_links: [fore]
      weight: 0.2
      object:
        id: rod
        header: {frame_id: tool}
        primitives: [{type: 3, dimensions: [0.2, 0.01]}]
        primitive_poses: [{position: [0, 0, 0.1], orientation: [0, 0, 0, 1]}]
link_padding:
  - {link_name: fore, padding: 0.01}
allowed_collision_matrix:
  entry_names: [rod, crate]
  entry_values:
    - enabled: [false, true]
    - enabled: [true, false]
fixed_frame_transforms:
  - child_frame_id: base
    header: {frame_id: bench}
    transform: {translation: {x: 0, y: 0, z: 0}, rotation: {x: 0, y: 0, z: 0, w: 1}}
world:
  collision_objects:
    - id: crate
      header:
        frame_id: base
      pose: &here
        position: {x: 1.0, y: 0.5, z: 0.0}
        orientation: {x: 0.0, y: 0.0, z: 0.0, w: 1.0}
      primitives:
        - type: 1
          dimensions: [0.1, 0.2, 0.3]
      primitive_poses: [*here]
      meshes:
        - vertices: [{x: 0, y: 0, z: 0}, {x: 0.1, y: 0, z: 0}, {x: 0, y: 0.1, z: 0}]
          triangles: [{vertex_indices: [0, 1, 2]}]
      mesh_poses: [*here]
      planes: [{coef: [0, 0, 1, 0.5]}]
      plane_poses: [*here]
      subframe_names: [lid]
      subframe_poses: [*here]
      operation: 0
  octomap:
    origin: *here
    octomap: {binary: true, id: OcTree, resolution: 0.0001, data: [3, 0, 2, 0]}
---
is_diff: true
world:
  collision_objects:
    - {id: crate, operation: 1}
