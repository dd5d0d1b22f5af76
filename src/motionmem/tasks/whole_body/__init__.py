"""Talos reaches round the pole while it stands on its feet: a floating base and 22 joints."""

from motionmem.tasks.family import Family

FAMILY = Family(
    tasks={
        "talos-pole-whole-body": (
            "task:talos_pole_whole_body",
            "Talos reaches round the pole while it stands on its feet",
        )
    },
    kinds={"whole-body-pole": "task:WholeBodyPoleTask"},
)
