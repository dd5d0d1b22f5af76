"""How time and memory grow with a memory's size: python benchmarks/large_memories.py DATASET

DATASET is a real talos-pole dataset. It is padded synthetically to each size, with blends of neighbouring samples,
which are plausible but not valid motions. So this measures cost, and says nothing of the guesses' quality.
Each stage runs in a process of its own. Peak memory includes the imports; times do not.
"""

import argparse
import logging
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import motionmem as mm

SHARD = 500  # samples; about what two workers write at a time
BLENDED = 8  # a padded sample lies between a real one and two of this many neighbours
FURTHER = 100  # samples that `generate` really solves at each size
QUERIES = 200


def pad(source: Path, size: int, out: Path) -> None:
    from scipy.spatial.distance import cdist

    from motionmem.datasets.dataset import open_store
    from motionmem.datasets.records import DatasetHeader, Key
    from motionmem.motion import Sample

    dataset, rng = mm.load_dataset(source), np.random.default_rng(0)
    real = dataset[:2000]
    fields = [np.array(each) for each in zip(*((q.x0, q.goal, t.xs, t.us, t.dts) for q, t in real), strict=True)]
    paths = fields[2][:, ::4].reshape(len(real), -1)
    neighbours = np.argsort(cdist(paths, paths))[:, 1 : BLENDED + 1]

    def sample(number: int) -> Sample:
        if number < len(real):
            return real[number]
        rows = [number % len(real), *rng.choice(neighbours[number % len(real)], 2)]
        weights = rng.dirichlet(np.ones(3))
        x0, goal, xs, us, dts = (field[rows].T.dot(weights).T for field in fields)
        return Sample(mm.Query(x0, goal), mm.Trajectory(xs, us, dts))

    with open_store(out, DatasetHeader(dataset.definition, seed=0)) as store:
        for first in range(0, size, SHARD):
            store.append([(Key("generated", i), sample(i)) for i in range(first, min(first + SHARD, size))])


def generate(folder: Path, size: int, workers: int = 1) -> float:
    task, run = mm.load_task("talos-pole"), mm.generate
    return timed(lambda: run(task, size, folder, workers=workers))


def train(dataset: Path, out: Path) -> float:
    import sklearn.utils.extmath  # noqa: F401, as training would import it on the clock

    run, save = mm.train, mm.save
    return timed(lambda: save(run(dataset, "nearest"), out))


def load(checkpoint: Path) -> float:
    run = mm.load
    return timed(lambda: run(checkpoint))


def recall(checkpoints: list[Path]) -> tuple[list[float], list[float]]:
    """Each memory's median processor time for a warm start, and the share of the true neighbours that it finds."""
    from motionmem.memory.memory import parts_of

    logging.disable(logging.WARNING)  # padding narrows the usual gap between queries, so fresh ones seem far
    memories, rng = [mm.load(each) for each in checkpoints], np.random.default_rng(1)
    task = memories[0].task
    queries = [task.sample(rng) for _ in range(QUERIES)]
    # The sizes take turns, so that they share whatever else the machine does. No query is asked twice.
    clock = time.thread_time
    seconds = [[timed(partial(memory.warm_start, query), clock) for memory in memories] for query in queries]
    shares, count = [], task.recalled_neighbours
    for parts in map(parts_of, memories):
        points, found = parts.scaling.for_index(parts.store.features), 0
        lengths = np.square(points).sum(axis=1)
        for query in queries:
            point = parts.scaling.for_index(task.query_features(query))
            exact = np.argpartition(lengths - 2 * (points @ point), count)[:count]
            found += np.isin(parts.index.nearest(point, count)[0], exact).sum()
        shares.append(found / (count * QUERIES))
    return np.median(seconds, axis=0).tolist(), shares


def timed(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    started = clock()
    work()
    return clock() - started


def with_peak(stage: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """The stage's result, and this process's peak resident memory in GB."""
    result, unit = stage(*arguments), 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def apart(stage: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(with_peak, stage, *arguments).result()


def row(name: str, values: list[float], unit: str) -> None:
    cells = " | ".join(f"{value:.3g} {unit}" for value in values)
    print(f"| {name} | {cells} | {values[-1] / values[0]:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1_000, 10_000, 100_000])
    parser.add_argument("--solved", type=int, default=2000, help="samples for one worker against two; 0 skips that")
    options = parser.parse_args()
    sizes = sorted(options.sizes)
    with tempfile.TemporaryDirectory() as scratch:
        checkpoints, stages = [Path(scratch, f"checkpoint-{size}") for size in sizes], []
        for size, checkpoint in zip(sizes, checkpoints, strict=True):
            folder = Path(scratch, f"dataset-{size}")
            apart(pad, options.dataset, size - FURTHER, folder)
            stages.append([apart(generate, folder, size), apart(train, folder, checkpoint), apart(load, checkpoint)])
        (seconds, shares), _ = apart(recall, checkpoints)

        print(f"Padded synthetically from {options.dataset}. Linear growth is a ratio of {sizes[-1] / sizes[0]:g}.\n")
        print(f"| Samples | {' | '.join(f'{size:,}' for size in sizes)} | Last over first |")
        print("|---" * (len(sizes) + 2) + "|")
        names = f"resume and generate the last {FURTHER}", "train `nearest` and save", "load"
        for name, figures in zip(names, np.transpose(stages, (1, 2, 0)), strict=True):
            row(name, figures[0], "s")
            row("peak memory", figures[1], "GB")
        row("recall, median processor time", [1e3 * each for each in seconds], "ms")
        row("true neighbours found", [100 * each for each in shares], "%")

        if options.solved:
            one, two = (apart(generate, Path(scratch, f"workers-{n}"), options.solved, n)[0] for n in (1, 2))
            print(f"\nGenerating {options.solved:,} samples, with the workers' start: {one:.1f} s on one worker and")
            print(f"{two:.1f} s on two, which is {one / two:.2f} times as fast.")


if __name__ == "__main__":
    main()
