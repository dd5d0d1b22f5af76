name: planar-biped
robot: {urdf: biped.urdf}
contacts:
  head: {link: trunk, at: [0.0398, 0.3947], spare: true}
  left_hip: {link: trunk, at: [0.0398, -0.4615]}
  right_hip: {link: trunk, at: [0.0398, -0.4615]}
  left_knee: {link: left_shank}
  left_ankle: {link: left_foot}
  left_heel: {link: left_foot, at: [-0.0583, -0.0908]}
  left_toe: {link: left_foot, at: [0.1467, -0.0908]}
  right_knee: {link: right_shank}
  right_ankle: {link: right_foot}
  right_heel: {link: right_foot, at: [-0.0583, -0.0908]}
  right_toe: {link: right_foot, at: [0.1467, -0.0908]}
standing:  # with the centre of mass over the middle of the feet
  pitch: 0.09
  joints: {left_hip: 0.13, left_knee: -0.15, left_ankle: 0.11, right_hip: 0.13, right_knee: -0.15, right_ankle: 0.11}
stagger: 0.15
push: {speed: [-1, 1], spin: [-1, 1]}
walk: {distance: [0.3, 2]}
fall:
  strength: 2
  speed: [1.4, 1.8]
  spin: [-0.5, 0.5]
  end:  # on the right knee
    pitch: 0.1
    joints: {left_hip: 1.94, left_knee: -1.5, left_ankle: -0.34, right_hip: -0.3, right_knee: -1.5, right_ankle: 0.3}
rise:
  strength: 2.5
  start:  # likewise
    pitch: 0.1
    joints: {left_hip: 1.94, left_knee: -1.5, left_ankle: -0.34, right_hip: -0.3, right_knee: -1.5, right_ankle: 0.3}
