# Unitree's G1 runs, with its torque and speed limits off. From the checkout:
#
#     motionmem generate examples/g1/run.yaml
#     motionmem train datasets/g1-run --model gpr
#     motionmem mpc checkpoints/g1-run
name: g1-run
motion: run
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
  samples: 100
  speed: 2
  change: 0.3
  flight: 0.55
  hop: 0.025
  step_length: 0.85
  reach: 0.95
  arch: 0.07
  weights: {cone: 1500, least_force: 0.5, end_state: 15000}
