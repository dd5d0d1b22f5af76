"""Run a task's jobs in worker processes, on this machine or on a Dask cluster.

The local pool is our own because a user's solve can crash or hang in C++, holding the GIL. With loky, one crash fails
every pending job. Dask's local cluster contains a crash, but cannot end one hung job. With both, a hung worker
outlives a parent that is killed. tests/parallel/test_workers.py holds each of these needs.
"""

from motionmem.parallel.child import Child
from motionmem.parallel.cluster import connect
from motionmem.parallel.pool import Workers
from motionmem.parallel.serialisation import NotSerialisable, deserialise_task, serialise_task
from motionmem.parallel.worker import Lost

__all__ = ["Child", "Lost", "NotSerialisable", "Workers", "connect", "deserialise_task", "serialise_task"]
