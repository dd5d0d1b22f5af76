"""Any obstacle as triangles."""

from motionmem.motion.surfaces import cubes, triangles

__all__ = ["cubes", "triangles"]
