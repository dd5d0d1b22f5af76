"""Active generation: new solves go where the memory fails."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from motionmem.checkpoints.checkpoint import pack, unpack
from motionmem.datasets import Dataset, GenerationFailed, extend, generate
from motionmem.datasets.generation import MAX_SAMPLES
from motionmem.datasets.jobs import EXTRA_STREAM, Progress
from motionmem.errors import InputError, whole_number
from motionmem.memory.memory import Memory, checked_task, recall
from motionmem.motion import Query
from motionmem.ocp.search import search
from motionmem.parallel import Lost, Workers
from motionmem.tasks.base import Task
from motionmem.tasks.registry import load_task
from motionmem.training.train import train

PROBE_STREAM = EXTRA_STREAM + 1
PROBES = 12  # queries that the memory is asked for each one that is solved; asking is far cheaper than solving
PROBE_ITERATIONS = 12  # a memory that needs more has as good as failed
GROWTH = 0.15  # of the dataset in a round, after which the memory is fitted again
MOST_PER_ROUND = 1000
VAIN_ROUNDS = 8  # in a row, in which the teacher solves nothing


def generate_actively(
    task: Task | str | Path,
    n: int | None = None,
    out: str | Path | None = None,
    seed: int = 0,
    *,
    problems: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Dataset:
    """Like `generate`, with the same arguments, but only the first half of the `n` samples is drawn at random.

    The rest comes in rounds. Each fits a memory to the samples so far, asks it many fresh queries, and has the teacher
    solve those that took it the most iterations. Run again, it resumes or extends.
    """
    task = load_task(task)
    total = whole_number(task.recommended_samples if n is None else n, "The number of samples, n,", 1, MAX_SAMPLES)
    report = progress or (lambda done, wanted, failed: None)
    dataset = generate(
        task,
        math.ceil(total / 2),
        out,
        seed,
        problems=problems,
        workers=workers,
        client=client,
        progress=lambda done, _, failed: report(done, total, failed),
    )
    vain = 0
    with Workers(task, workers, client) as pool:
        while len(dataset) < total:
            count = min(math.ceil(GROWTH * len(dataset)), total - len(dataset), MOST_PER_ROUND)
            # Where the hardest queries have no solution, easier ones must do.
            probes = count * max(PROBES >> vain, 1)
            vain = (
                0
                if extend(dataset, _hardest(dataset, count, probes, problems is not None, pool), pool=pool)
                else vain + 1
            )
            report(len(dataset), total, len(dataset.failures))
            if vain >= VAIN_ROUNDS:
                raise GenerationFailed(
                    f"Gave up at {len(dataset)} samples, because the teacher solved nothing in {vain} rounds. "
                    f"{dataset.path} lists every failure."
                )
    return dataset


@dataclass
class _Examination:
    """What the workers share in a round. `originals` holds the queries to vary, where the task samples none."""

    packed: tuple[dict[str, Any], dict[str, np.ndarray]]
    entropy: tuple[int, ...]
    originals: Sequence[Query]
    memory: Memory | None = None


def _hardest(dataset: Dataset, count: int, probes: int, vary: bool, pool: Workers) -> list[Query]:
    entropy = (dataset.seed or 0, PROBE_STREAM, len(dataset) + len(dataset.failures))
    originals = [sample.query for sample in dataset] if vary else []
    examination = _Examination(pack(train(dataset, "mixture")), entropy, originals)
    results = sorted(pool.map(_probe, range(probes), examination), key=lambda each: each[0])
    answered = [result for _, result in results if result is not None and not isinstance(result, Lost)]
    return [query for query, _ in sorted(answered, key=lambda each: each[1], reverse=True)[:count]]


def _probe(task: Task, examination: _Examination, number: int) -> tuple[Query, tuple[int, float]] | None:
    """Return a fresh query with its iterations to valid and its novelty, or None if the task refuses it."""
    if examination.memory is None:
        examination.memory = unpack(task, *examination.packed)
    checked = checked_task(examination.memory)
    originals = examination.originals
    rng = np.random.default_rng([*examination.entropy, number])
    query = checked.vary_query(originals[int(rng.integers(len(originals)))], rng) if originals else checked.sample(rng)
    try:
        checked.check_query(query)
    except InputError:
        return None
    offered = recall(examination.memory, query)
    spent = search(checked, query, offered.guesses, converge=False, cap=PROBE_ITERATIONS).iterations_to_valid
    # Needing one iteration is no weakness, and should not outweigh being far from all samples.
    return query, (PROBE_ITERATIONS + 1 if spent is None else max(spent, 1), offered.novelty)
