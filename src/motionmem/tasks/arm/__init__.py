"""Fixed-base arms among obstacles. docs/own-arm.md describes them."""

from motionmem.tasks.family import Family

FAMILY = Family(
    tasks={
        "talos-pole": ("talos_pole:talos_pole", "Talos reaches round a pole with its torso and left arm"),
        "panda-shelf": ("task_file:panda_shelf", "A Panda arm moves between the compartments of a shelf"),
    },
    kinds={"arm": "task:ArmTask", "pole": "talos_pole:PoleTask"},
    file_reader="task_file:load_arm_file",
)
