"""A quadrotor in a maze."""

from motionmem.tasks.family import Family

FAMILY = Family(
    tasks={"quadrotor-maze": ("task:QuadrotorMaze", "A quadrotor flies through a maze")},
    kinds={"quadrotor": "task:QuadrotorMaze"},
)
