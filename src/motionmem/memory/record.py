"""What training found out, kept with the memory for `info`, the report and run tracking."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Recipe(_Record):
    """How a memory gets its first guess for a query, and which solver starts from it.

    If that guess fails, or `first` is "ranked", all candidates are adapted and ranked.

    Attributes:
        first: The "nearest" stored solution; the likeliest "predicted" one; the "cheapest" of the nearest and all
            predicted ones, by their cost on the query's problem; or the best of all candidates once "ranked".
        adaptation: Of the first guess, unless that is ranked: "none"; "bend" its ends to the query; or bend it and
            then "follow" it with a regulator, so that it obeys the dynamics.
        solver: "classic" puts FDDP or Box-FDDP in place of the default solver.
    """

    first: Literal["nearest", "predicted", "cheapest", "ranked"] = "ranked"
    adaptation: Literal["none", "bend", "follow"] = "follow"
    solver: Literal["default", "classic"] = "default"

    def __str__(self) -> str:
        adapted = {"none": "", "bend": ", bent", "follow": ", followed"}[self.adaptation]
        return self.first + ("" if self.first == "ranked" else adapted) + (", FDDP" if self.solver == "classic" else "")


PLAIN_NEAREST = Recipe(first="nearest", adaptation="none")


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
        recipe: The one that was tried.
        work: The mean of all that recall, DDP and the checks spent on a query, in iterations; None unless the solves
            ran until they converged.
        median_work: The median of the same.
    """

    model: str
    samples: int
    queries: int
    valid: int
    iterations_to_valid: float
    iterations_to_converge: float | None = None
    cost_ratio: float | None = None
    fit_seconds: float = 0.0
    recipe: Recipe = Recipe()
    work: float | None = None
    median_work: float | None = None


class Training(_Record):
    """How a memory was trained.

    Attributes:
        model: The model in use: "nearest", or its regressors joined by "+".
        seed: The seed that training used.
        dataset_seed: The seed of the dataset.
        seconds: The time that training took.
        comparison: The models that `auto` tried, each in its best recipe; empty if the model was given.
        learning_curve: The neighbours alone, on growing parts of the dataset; empty if the model was given.
        routes: The route that the mixture found for each of the first samples; empty if none was fitted.
        recipe: The one in use.
        left_out: How many samples of the dataset were not learnt from, because they are not valid.
    """

    model: str = "nearest"
    seed: int = 0
    dataset_seed: int | None = None
    seconds: float = 0.0
    comparison: tuple[Trial, ...] = ()
    learning_curve: tuple[Trial, ...] = ()
    routes: tuple[int, ...] = ()
    recipe: Recipe = Recipe()
    left_out: int = 0
