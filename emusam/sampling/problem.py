"""What is to be sampled, and exact runs of it."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np

from emusam.deviance import Deviance
from emusam.emulator import Comparison, Design
from emusam.emulator.derived import Derive
from emusam.priors import ParameterSpace
from emusam.runtime.arrays import Floats
from emusam.runtime.batches import map_batches
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain
from emusam.runtime.workers import Workers

logger = logging.getLogger(__name__)

_LARGEST_BATCH = 32


@dataclass(frozen=True)
class Evaluation:
    """The result of one exact run of the model.

    Attributes:
        vector: The model's value for each observed one.
        log_l: The exact ln L.
    """

    vector: Floats
    log_l: float

    __repr__ = brief


@runtime_checkable
class BatchSimulator(Protocol):
    """A simulator that is faster on several points at once. Samplers then call only `many`."""

    @property
    def batch_size(self) -> int:
        """The number of points that cost no more than one."""

    def many(self, points: Sequence[dict[str, float]]) -> Sequence[Evaluation | Exception]:
        """Each point's run, or the error at which it failed. None may depend on the others.

        Args:
            points: The free parameters' values at each point, by name.
        """


@dataclass(frozen=True, eq=False)
class Problem:
    """Priors, a deterministic simulator, and the data.

    Attributes:
        space: The free parameters and their priors.
        simulate: Runs the model, given the free parameters' values by name.
        observed: The data, as one vector.
        covariance: A fixed covariance that holds near a good fit. It only steers the emulator: the
            posterior is set by the simulator's `log_l`, whose own covariance may vary by point.
        derive: Gives cheap functions of the parameters, as further inputs of the emulator.
        deviance: If given, the emulator learns its residuals, to which `covariance` then applies.
    """

    space: ParameterSpace
    simulate: Callable[[dict[str, float]], Evaluation]
    observed: Floats
    covariance: Floats
    derive: Derive | None = None
    deviance: Deviance | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        make_plain(self)
        try:
            observed = np.array(self.observed, dtype=float, ndmin=1)
            covariance = np.array(self.covariance, dtype=float, ndmin=2, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"observed and covariance must be numbers: {error}") from error
        if observed.ndim != 1 or not observed.size or not np.isfinite(observed).all():
            raise InputError("observed must be a vector of finite numbers")
        if covariance.shape != (len(observed), len(observed)):
            raise InputError(
                f"covariance has shape {covariance.shape}, but there are {len(observed)} observed "
                "values; for independent errors give np.diag(sigma**2)"
            )
        if not _positive_definite(covariance):
            raise InputError("covariance must be finite, symmetric and positive definite")
        object.__setattr__(self, "observed", observed)
        object.__setattr__(self, "covariance", covariance)

    @property
    def comparison(self) -> Comparison:
        """The data, as an emulator sees them."""
        return Comparison(self.observed, self.covariance, self.deviance)


def _positive_definite(covariance: Floats) -> bool:
    if not (np.isfinite(covariance).all() and (np.diag(covariance) > 0).all()):
        return False
    sigma = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(sigma, sigma)
    return np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-14


@dataclass(frozen=True)
class Batch:
    """The results of a batch of exact runs.

    Attributes:
        runs: The runs. One that failed has a vector of NaN, and an ln L of minus infinity.
        failure: Why the first of them to fail did so, or None if none failed.
    """

    runs: Design
    failure: str | None


def run_batches(workers: Workers[Problem], points: Floats) -> Iterator[Batch]:
    """Run the model at some points, and yield the results in order, a batch at a time.

    Args:
        workers: The processes that hold the problem.
        points: The free parameters in their own units, by (point, parameter).
    """
    size = int(np.clip(len(points) // (2 * workers.count), 1, _LARGEST_BATCH))
    simulate = workers.context.simulate
    if isinstance(simulate, BatchSimulator):
        size += -size % simulate.batch_size  # Round up to a multiple of the simulator's batch.
    batches = [points[start : start + size] for start in range(0, len(points), size)]
    return workers.each(_run_batch, batches)


def _run_batch(problem: Problem, points: Floats) -> Batch:
    vectors = np.full((len(points), len(problem.observed)), np.nan)
    log_l = np.full(len(points), -np.inf)
    failure = None
    simulate = problem.simulate
    named = [problem.space.as_dict(point) for point in points]
    if isinstance(simulate, BatchSimulator):
        runs = simulate.many(named)
    else:
        runs = map_batches(partial(map, simulate), named, 1)
    for row, run in enumerate(runs):
        if isinstance(run, Exception):
            if failure is None:
                on_one_line = " ".join(str(run).split())
                failure = f"{type(run).__name__}: {on_one_line}"
            continue
        if np.shape(run.vector) != problem.observed.shape:
            raise InputError(
                f"the simulator returned shape {np.shape(run.vector)}, "
                f"but there are {len(problem.observed)} observed values"
            )
        if np.isfinite(run.vector).all() and run.log_l < np.inf:
            vectors[row] = run.vector
            log_l[row] = run.log_l
        else:
            failure = failure or "the result was not finite"
    return Batch(Design(problem.space.names, points, vectors, log_l), failure)
