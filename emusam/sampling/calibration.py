"""The whole machinery in one call, for any Python simulator."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from emusam.emulator import Comparison, Design, DesignSettings, EmulatorSettings, sobol_points
from emusam.emulator.derived import Derive
from emusam.priors import ParameterSpace, Prior
from emusam.runtime.errors import InputError
from emusam.runtime.units import plain
from emusam.runtime.workers import Workers
from emusam.sampling.control import Control
from emusam.sampling.driver import sample
from emusam.sampling.preparation import run_design
from emusam.sampling.problem import Evaluation, Problem
from emusam.sampling.result import Result
from emusam.sampling.settings import SamplerSettings
from emusam.sampling.state import State

Simulator = Callable[[dict[str, float]], ArrayLike]


@dataclass(frozen=True)
class _GaussianModel:
    """A simulator with the Gaussian likelihood of its vector."""

    simulate: Simulator
    data: Comparison

    def __call__(self, params: dict[str, float]) -> Evaluation:
        data, vector = (
            self.data,
            np.array(plain(self.simulate(params), "simulate's vector"), float, ndmin=1),
        )
        if vector.shape != data.observed.shape or not np.isfinite(vector).all():
            return Evaluation(vector, -np.inf)
        residuals = (vector - data.observed) / data.sigma @ data.whitening
        norm = np.log(np.diag(data.whitening) / (np.sqrt(2 * np.pi) * data.sigma)).sum()
        with np.errstate(over="ignore"):
            return Evaluation(vector, float(norm - 0.5 * residuals @ residuals))


def gaussian_problem(
    simulate: Simulator, priors: Mapping[str, Prior], observed: ArrayLike, covariance: ArrayLike
) -> Problem:
    """The problem of fitting a simulator's vector to data with a fixed covariance."""
    if not callable(simulate):
        raise InputError("simulate must be a function from a dict of parameters to a vector")
    checked = Problem(ParameterSpace(priors), simulate, observed, covariance)  # type: ignore[arg-type]
    return replace(checked, simulate=_GaussianModel(simulate, checked.comparison))


def calibrate(
    simulate: Simulator,
    priors: Mapping[str, Prior],
    observed: ArrayLike,
    covariance: ArrayLike,
    seed: int = 0,
    *,
    workers: int | Executor | None = 1,
    design: DesignSettings | Design | None = None,
    emulator: EmulatorSettings | None = None,
    sampler: SamplerSettings | None = None,
    checkpoint: str | Path | None = None,
    start: Result | None = None,
    derive: Derive | None = None,
) -> Result:
    """Draw from the exact posterior of a deterministic simulator, under a Gaussian likelihood.

    `simulate` takes a dict of parameters and returns a vector like `observed`. Where it raises or
    returns NaN the likelihood is zero. `design` is a number of runs to make, or runs already made.
    A `checkpoint` file is resumed if it exists; the design runs are saved beside it, with
    "_design" added to its name. `start` is the result of a similar fit. `derive` takes the same
    dict and returns cheap numbers through which the parameters act, to help the emulator.
    """
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number of 0 or more, not {seed!r}")
    if not (derive is None or callable(derive)):
        raise InputError("derive must be a function from a dict of parameters to some numbers")
    problem = replace(gaussian_problem(simulate, priors, observed, covariance), derive=derive)
    sampler = sampler or SamplerSettings()
    control = Control(None if checkpoint is None else Path(checkpoint))
    with Workers(problem, workers) as pool:
        if control.checkpoint is not None and control.checkpoint.exists():
            design = State.load(control.checkpoint).runs
            _check_unchanged(problem, design, control.checkpoint)
        elif not isinstance(design, Design):
            settings = design or DesignSettings.sized(len(priors))
            design = _run_design(pool, settings, seed, control.checkpoint)
        return sample(
            problem,
            pool,
            design,
            None if start is None else start.emulator,
            sampler,
            emulator or EmulatorSettings(),
            int(seed),
            control,
            None if start is None else start.draws,
        )


def _run_design(
    workers: Workers[Problem], settings: DesignSettings, seed: int, checkpoint: Path | None
) -> Design:
    problem = workers.context
    path = checkpoint and checkpoint.with_stem(f"{checkpoint.stem}_design")
    stored = Design.load(path) if path and path.exists() else None
    if path and stored:
        _check_unchanged(problem, stored, path)
        if not np.allclose(stored.points[:1], sobol_points(problem.space, 1, seed)):
            raise InputError(f"cannot resume {path}: the seed or priors changed; delete it")
    return run_design(problem, workers, settings, seed, stored, Control(path))


def _check_unchanged(problem: Problem, runs: Design, path: Path) -> None:
    """Refuse stored runs unless the simulator and data still give the last one's ln L."""
    if runs.names != problem.space.names:
        raise InputError(f"cannot resume {path}: the free parameters changed; delete it")
    last = runs[np.isfinite(runs.log_l)][-1:]
    for point, log_l in zip(last.points, last.log_l, strict=True):
        if not np.isclose(problem.simulate(problem.space.as_dict(point)).log_l, log_l, rtol=1e-6):
            raise InputError(f"cannot resume {path}: the simulator or data changed; delete it")
