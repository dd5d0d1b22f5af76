"""MuJoCo in closed loop, and the viewer."""
