"""Scenes: the readers of their files, and their shapes as triangles, convex pieces and spheres."""
