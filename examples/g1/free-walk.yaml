# Unitree's G1 chooses its steps, catches pushes and climbs stairs. From the checkout:
#
#     motionmem generate examples/g1/free-walk.yaml
#     motionmem train datasets/g1-free-walk
#     motionmem mpc checkpoints/g1-free-walk
name: g1-free-walk
motion: free-walk
robot:
  name: g1
  free: [
    left_hip_pitch_joint, left_hip_roll_joint, left_hip_yaw_joint,
    left_knee_joint, left_ankle_pitch_joint, left_ankle_roll_joint,
    right_hip_pitch_joint, right_hip_roll_joint, right_hip_yaw_joint,
    right_knee_joint, right_ankle_pitch_joint, right_ankle_roll_joint,
    waist_yaw_joint,
  ]
  posture:  # knees bent, soles flat
    left_hip_pitch_joint: -0.4
    left_knee_joint: 0.8
    left_ankle_pitch_joint: -0.4
    right_hip_pitch_joint: -0.4
    right_knee_joint: 0.8
    right_ankle_pitch_joint: -0.4
  armature: 0.03
feet:
  left: left_ankle_roll_link
  right: right_ankle_roll_link
  sole: [0.17, 0.06]
  offset: [0.035, 0, -0.035]
  apart: 0.2
settings:
  reach: 0.4
  stride: 0.36
  lunge: 0.5
  swing: 0.42
  rise: [0.04, 0.08]
  depth: [0.27, 0.3]
  push: 1.0
