"""Talos's feet."""

from motionmem.tasks.contacts.biped import Feet

FEET = Feet(left="left_sole_link", right="right_sole_link", sole=(0.2, 0.1), apart=0.2)
