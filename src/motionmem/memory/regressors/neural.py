"""A network with several hypotheses. PyTorch trains it, and NumPy runs it."""

from dataclasses import dataclass

import numpy as np
from typing_extensions import Self

from motionmem.errors import import_extra
from motionmem.memory.regressors.base import Regressor, likeliest
from motionmem.motion import Array

HYPOTHESES = 6
WIDTH = 128
BATCH = 128
LEARNING_RATE = 1.2e-2  # at its peak
FEWEST_STEPS, MOST_STEPS = 600, 8000  # between them, 1.5 for each sample
CHECKS = 30  # of the held-out loss, over all steps
PATIENCE = 12  # checks without a better one, after which training ends
SHARING = 0.2  # the share of the steps over which the winner comes to take nearly all


@dataclass(frozen=True)
class Network(Regressor):
    """Two hidden layers, then a code and a score per hypothesis. Each layer's last row is its bias.

    Only the hypothesis nearest to a sample learns from it, so the hypotheses part ways where the routes do.
    """

    first: Array
    second: Array
    last: Array
    losses: Array  # a row per check: step, training loss, held-out loss

    @classmethod
    def fit(cls, features: Array, codes: Array, seed: int) -> Self:
        torch = import_extra("torch", "neural")
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # faster at this size, and the same result on any machine's core count
        try:
            with torch.random.fork_rng():
                torch.manual_seed(seed)
                return cls(*_train(features, codes))
        finally:
            torch.set_num_threads(threads)

    def predict(self, features: Array) -> Array:
        hidden = features
        for layer in self.first, self.second:
            hidden = hidden @ layer[:-1] + layer[-1]
            hidden = hidden * (0.5 + 0.5 * np.tanh(0.5 * hidden))  # SiLU
        heads = (hidden @ self.last[:-1] + self.last[-1]).reshape(HYPOTHESES, -1)
        return heads[likeliest(heads[:, 0]), 1:]


def _train(features: Array, codes: Array) -> list[Array]:
    import torch
    from torch.optim.adamw import adamw  # the optimiser classes take longer to import than this takes to train

    device = "cuda" if torch.cuda.is_available() else "cpu"
    inputs, targets = (torch.tensor(each, dtype=torch.float32, device=device) for each in (features, codes))
    sizes = [features.shape[1], WIDTH, WIDTH, HYPOTHESES * (1 + codes.shape[1])]
    layers = [torch.nn.Linear(sizes[i], sizes[i + 1]) for i in range(3)]
    network = torch.nn.Sequential(layers[0], torch.nn.SiLU(), layers[1], torch.nn.SiLU(), layers[2]).to(device)
    weights = list(network.parameters())
    means, squares = ([torch.zeros_like(each) for each in weights] for _ in range(2))
    counts = [torch.zeros((), device=device) for _ in weights]
    settings = {"beta1": 0.9, "beta2": 0.99, "eps": 1e-8, "weight_decay": 0.02, "amsgrad": False, "maximize": False}

    def loss(rows: torch.Tensor, sharing: float) -> torch.Tensor:
        heads = network(inputs[rows]).view(len(rows), HYPOTHESES, -1)
        # Distances, not their squares: an odd sample then pulls no harder than any other.
        distances = torch.linalg.vector_norm(heads[..., 1:] - targets[rows, None], dim=-1)
        least, winner = distances.min(dim=1)
        surprise = torch.nn.functional.cross_entropy(heads[..., 0], winner)
        return (1 - sharing) * least.mean() + sharing * distances.mean() + 0.03 * surprise

    order = torch.randperm(len(inputs))
    held_out = order[: int(np.clip(len(order) // 10, 1, 2000))]
    training = order[len(held_out) :] if len(order) > 1 else order
    steps = int(np.clip(1.5 * len(order), FEWEST_STEPS, MOST_STEPS))
    losses: list[tuple[int, float, float]] = []
    best = list[Array]()
    least = np.inf
    waited = 0
    for step in range(1, steps + 1):
        done = step / steps
        value = loss(training[torch.randint(len(training), (BATCH,))], max(0.5 * (1 - done / SHARING), 0.01))
        slopes = list(torch.autograd.grad(value, weights))
        rate = LEARNING_RATE * min(20 * done, 1.01 - done)
        with torch.no_grad():
            adamw(weights, slopes, means, squares, [], counts, fused=True, lr=rate, **settings)
            if (steps - step) % (steps // CHECKS):
                continue
            losses.append((step, value.item(), loss(held_out, 0.01).item()))
            waited += 1
            if not best or losses[-1][2] < least:
                least = losses[-1][2]
                waited = 0
                best = [torch.vstack([each.weight.T, each.bias]).double().cpu().numpy() for each in layers]
        if waited >= PATIENCE:
            break
    return [*best, np.array(losses)]
