"""The base class of the legged tasks."""

from motionmem.tasks.legged.base import LeggedBase, Settings
from motionmem.tasks.legged.pictures import LeggedPictures


class LeggedTask(LeggedBase[Settings]):
    """A biped's task on a contact schedule, with its pictures. `LeggedBase` lists the methods to write."""

    def task_pictures(self) -> LeggedPictures:
        return LeggedPictures(self)
