"""Robots: their files, limits, dynamics and collision spheres."""
