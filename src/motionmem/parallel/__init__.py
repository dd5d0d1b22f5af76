"""Run a task's jobs in worker processes, on this machine or on a Dask cluster."""

from motionmem.parallel.child import Child
from motionmem.parallel.cluster import connect
from motionmem.parallel.pool import Workers
from motionmem.parallel.shipping import CannotTravel, ship, unship
from motionmem.parallel.worker import Lost

__all__ = ["CannotTravel", "Child", "Lost", "Workers", "connect", "ship", "unship"]
