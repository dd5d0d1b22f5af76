name: hopper
robot: {urdf: hopper.urdf}
contacts:
  top: {link: trunk, at: [0, 0.4], spare: true}
  knee: {link: shank}
  heel: {link: foot, at: [-0.08, -0.05]}
  toe: {link: foot, at: [0.14, -0.05]}
standing:
  joints: {hip: -0.5, knee: 1.0, ankle: -0.5}
push: {speed: [-1, 1]}
walk: {distance: [0.2, 1], seconds: 2, knots: 50}
