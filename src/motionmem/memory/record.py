"""What training found out, kept with the memory for `info`, the report and run tracking."""

from pydantic import BaseModel, ConfigDict


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Trial(_Record):
    """How DDP fared from one model's guesses, on samples that the model had not seen.

    Attributes:
        model: Its name. One that ends in " alone" had no help from the stored neighbours.
        samples: How many it learnt from.
        queries: How many it was asked.
        valid: How many of those it solved.
        iterations_to_valid: The mean, with a failure counted as the cap of 100.
        iterations_to_converge: Likewise, or None if the solves stopped at the first valid iterate.
        cost_ratio: The median of its cost over the held-out sample's own, or None.
        fit_seconds: The time that its regressors took to fit.
    """

    model: str
    samples: int
    queries: int
    valid: int
    iterations_to_valid: float
    iterations_to_converge: float | None = None
    cost_ratio: float | None = None
    fit_seconds: float = 0.0


class Training(_Record):
    """Attributes:
    model: The model in use: "nearest", or its regressors joined by "+".
    seed: The seed that training used.
    dataset_seed: The seed of the dataset.
    seconds: The time that training took.
    comparison: The models that `auto` tried; empty if the model was given.
    learning_curve: The chosen model's neighbours on growing parts of the dataset; empty if the model was given.
    routes: The route that the mixture found for each of the first samples; empty if none was fitted.
    """

    model: str = "nearest"
    seed: int = 0
    dataset_seed: int | None = None
    seconds: float = 0.0
    comparison: tuple[Trial, ...] = ()
    learning_curve: tuple[Trial, ...] = ()
    routes: tuple[int, ...] = ()
