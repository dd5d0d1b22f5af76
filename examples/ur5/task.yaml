# A UR5 with a suction cup on its flange works between a bin and a shelf.
name: ur5-cell
robot: {name: ur5, joint_limits: joint_limits.yaml}
scene: scene.yaml
pace: 1

# The elbow stays up, and the cup points down.
start: &stations
  region:
    - {min: [0.42, -0.3, 0.1], max: [0.58, -0.14, 0.4]} # in and above the bin
    - {min: [-0.1, 0.52, 0.3], max: [0.1, 0.62, 0.36]} # in the shelf
    - {min: [0.22, 0.14, 0.46], max: [0.34, 0.26, 0.58]} # at home
  orientation: [1, 0, 0, 0]
  tilt: 0.1
  joints:
    shoulder_pan_joint: [-1.5, 2]
    shoulder_lift_joint: [-2.5, 0]
    elbow_joint: [0, 2.8]
    wrist_1_joint: [-3.14, 0]
    wrist_2_joint: [-3.14, 0]
    wrist_3_joint: [-3.14, 3.14]
goal:
  <<: *stations
  type: pose
  frame: tool0
