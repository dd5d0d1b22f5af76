robot: {name: panda}
goal: joints
