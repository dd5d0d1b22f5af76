"""Planar robots whose teacher finds the contacts with the motion. docs/contact-implicit.md describes them."""

from motionmem.tasks.family import Family

FAMILY = Family(
    tasks={"planar-biped": ("task_file:planar_biped", "A planar biped catches pushes, walks, falls and gets up")},
    kinds={"planar": "task:PlanarTask"},
    file_reader="task_file:load_planar_file",
    file_keys=frozenset({"contacts", "standing"}),
)
