# Talos runs within its torque and speed limits. From the checkout:
#
#     motionmem generate examples/talos_jog.yaml
#     motionmem train datasets/talos-jog --model gpr
#     motionmem mpc checkpoints/talos-jog --controller qp
name: talos-jog
motion: run
robot:
  name: talos
  free: [
    leg_left_1_joint, leg_left_2_joint, leg_left_3_joint, leg_left_4_joint, leg_left_5_joint, leg_left_6_joint,
    leg_right_1_joint, leg_right_2_joint, leg_right_3_joint, leg_right_4_joint, leg_right_5_joint, leg_right_6_joint,
    torso_1_joint, torso_2_joint,
  ]
  armature: 0.1
feet: {left: left_sole_link, right: right_sole_link, sole: [0.2, 0.1], apart: 0.2}
settings: {limits: true, samples: 60}
