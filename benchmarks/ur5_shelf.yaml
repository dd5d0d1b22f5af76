# A UR5 moves its flange from one compartment of a two-by-two shelf to another: panda-shelf, for another arm.
name: ur5-shelf
robot: {name: ur5}

scene:
  - {name: table, shape: box, size: [1.6, 1.4, 0.04], position: [0.3, 0, -0.04]}
  - {name: back, shape: box, size: [0.02, 0.82, 0.92], position: [0.86, 0, 0.44]}
  - {name: left side, shape: box, size: [0.3, 0.02, 0.92], position: [0.7, 0.4, 0.44]}
  - {name: right side, shape: box, size: [0.3, 0.02, 0.92], position: [0.7, -0.4, 0.44]}
  - {name: divider, shape: box, size: [0.3, 0.02, 0.92], position: [0.7, 0, 0.44]}
  - {name: bottom board, shape: box, size: [0.3, 0.8, 0.02], position: [0.7, 0, 0.15]}
  - {name: middle board, shape: box, size: [0.3, 0.8, 0.02], position: [0.7, 0, 0.52]}
  - {name: top board, shape: box, size: [0.3, 0.8, 0.02], position: [0.7, 0, 0.89]}

start:
  region: &compartments
    - {min: [0.55, 0.14, 0.26], max: [0.65, 0.26, 0.42]}
    - {min: [0.55, -0.26, 0.26], max: [0.65, -0.14, 0.42]}
    - {min: [0.55, 0.14, 0.6], max: [0.65, 0.26, 0.7]}
    - {min: [0.55, -0.26, 0.6], max: [0.65, -0.14, 0.7]}
  orientation: &inward [0.7071068, 0, 0.7071068, 0]
  tilt: 0.25

goal:
  type: pose
  frame: tool0
  region: *compartments
  orientation: *inward
  tilt: 0.25
