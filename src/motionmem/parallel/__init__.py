"""Run a task's jobs in worker processes, on this machine or on a Dask cluster."""

from motionmem.parallel.child import Child
from motionmem.parallel.cluster import connect
from motionmem.parallel.pool import Workers
from motionmem.parallel.serialisation import NotSerialisable, deserialise_task, serialise_task
from motionmem.parallel.worker import Lost

__all__ = ["Child", "Lost", "NotSerialisable", "Workers", "connect", "deserialise_task", "serialise_task"]
