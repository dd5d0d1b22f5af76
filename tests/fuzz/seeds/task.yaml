name: fuzzed
robot:
  urdf: arm.urdf
  srdf: arm.srdf
  joint_limits: joint_limits.yaml
  group: all
  posture: home
  base: {position: [0, 0, 0.1]}
  limits: {effort: {pan: 40}}
  fit: {tolerance: 0.05}
scene:
  - {shape: box, size: [0.1, 0.1, 0.1], position: [1, 1, 0], name: crate}
goal:
  frame: tool
  region: {min: [-1, -1, 0], max: [1, 1, 1]}
knots: 20
weights: {collision: 100}
