"""The plain data that every part of motionmem passes round."""

from motionmem.motion.arrays import Array, as_array, finite_vector
from motionmem.motion.obstacle import HeldObject
from motionmem.motion.query import Query
from motionmem.motion.scene import MAX_OBSTACLES, SHAPES, Obstacle, Scene
from motionmem.motion.trajectory import MAX_KNOTS, Sample, Trajectory

__all__ = [
    "MAX_KNOTS",
    "MAX_OBSTACLES",
    "SHAPES",
    "Array",
    "HeldObject",
    "Obstacle",
    "Query",
    "Sample",
    "Scene",
    "Trajectory",
    "as_array",
    "finite_vector",
]
