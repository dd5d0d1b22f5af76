default_velocity_scaling_factor: 0.5
joint_limits:
  pan: {has_velocity_limits: true, max_velocity: 1.5, has_acceleration_limits: true, max_acceleration: 3}
  elbow:
    has_position_limits: true
    min_position: -1.5
    max_position: 1.5
    has_jerk_limits: true
    max_jerk: 100
