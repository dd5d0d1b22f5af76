"""Walking without given footholds. docs/free-walking.md describes it."""

from motionmem.tasks.family import Family

FAMILY = Family(
    tasks={"talos-free-walk": ("task:talos_free_walk", "Talos chooses its steps, catches pushes and climbs stairs")},
    kinds={"free-walk": "task:FreeWalkTask"},
    file_reader="task_file:load_free_walk_file",
    file_keys=frozenset({"feet", "motion"}),
    file_value=("motion", "free-walk"),
)
