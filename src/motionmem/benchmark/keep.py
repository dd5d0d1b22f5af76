"""Saving a benchmark's trajectories, for a judge from outside."""

from collections.abc import Sequence
from pathlib import Path

from motionmem.benchmark.records import Benchmark
from motionmem.world.messages.export import write_trajectory


def keep_trajectories(benchmark: Benchmark, folder: Path, joint_names: Sequence[str] | None) -> None:
    """Write each run's first valid trajectory to `folder/METHOD/QUERY.npz`."""
    for run in benchmark.runs:
        path = folder / run.method / f"{run.query}.npz"
        if run.first is not None:
            write_trajectory(path, run.first, joint_names, None)
        elif path.is_file():
            path.unlink()  # an earlier benchmark's, which would pass for this one's success
