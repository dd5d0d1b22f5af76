"""Robots, scenes, and the readers of their files."""
