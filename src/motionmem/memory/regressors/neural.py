"""A network with several hypotheses. PyTorch trains it, and NumPy runs it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from motionmem.errors import import_extra
from motionmem.memory.regressors.base import Regressor, likeliest
from motionmem.motion import Array

HYPOTHESES = 6
WIDTH = 128
BATCH = 128
LEARNING_RATE = 4e-3
MOST_STEPS = 6000
CHECK_EVERY = 50  # steps
PATIENCE = 6  # checks without a better held-out loss, after which the rate drops; the third time, training ends
SHARING_STEPS = 400  # over which the winner comes to take nearly all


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

    device = "cuda" if torch.cuda.is_available() else "cpu"
    inputs, targets = (torch.tensor(each, dtype=torch.float32, device=device) for each in (features, codes))
    sizes = [features.shape[1], WIDTH, WIDTH, HYPOTHESES * (1 + codes.shape[1])]
    layers = [torch.nn.Linear(sizes[i], sizes[i + 1]) for i in range(3)]
    network = torch.nn.Sequential(layers[0], torch.nn.SiLU(), layers[1], torch.nn.SiLU(), layers[2]).to(device)
    optimiser = torch.optim.AdamW(network.parameters(), LEARNING_RATE, weight_decay=0.02)

    def loss(rows: torch.Tensor, sharing: float) -> torch.Tensor:
        heads = network(inputs[rows]).view(len(rows), HYPOTHESES, -1)
        # Distances, not their squares: an odd sample then pulls no harder than any other.
        distances = ((heads[..., 1:] - targets[rows, None]).square().sum(dim=-1) + 1e-4).sqrt()
        least, winner = distances.min(dim=1)
        surprise = torch.nn.functional.cross_entropy(heads[..., 0], winner)
        return (1 - sharing) * least.mean() + sharing * distances.mean() + 0.03 * surprise

    order = torch.randperm(len(inputs))
    held_out = order[: int(np.clip(len(order) // 10, 1, 2000))]
    training = order[len(held_out) :] if len(order) > 1 else order
    losses: list[tuple[int, float, float]] = []
    best, least, waited, drops = [], np.inf, 0, 0
    for step in range(1, MOST_STEPS + 1):
        optimiser.zero_grad()
        value = loss(training[torch.randint(len(training), (BATCH,))], max(0.5 - step / SHARING_STEPS, 0.01))
        value.backward()
        optimiser.step()
        if step % CHECK_EVERY:
            continue
        with torch.no_grad():
            losses.append((step, value.item(), loss(held_out, 0.01).item()))
            waited += 1
            if not best or losses[-1][2] < 0.995 * least:
                least, waited = losses[-1][2], 0
                best = [torch.vstack([each.weight.T, each.bias]).double().cpu().numpy() for each in layers]
        if waited >= PATIENCE:
            waited, drops = 0, drops + 1
            optimiser.param_groups[0]["lr"] /= 3
            if drops == 3:
                break
    return [*best, np.array(losses)]
