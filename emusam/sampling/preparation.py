"""Before sampling: the design runs, and the first emulator."""

import logging

import numpy as np

from emusam.emulator import (
    Design,
    DesignSettings,
    EmulatorSettings,
    Validation,
    VectorEmulator,
    sobol_points,
)
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, Stopped
from emusam.runtime.progress import Progress
from emusam.runtime.workers import Workers
from emusam.sampling.control import Autosave, Control
from emusam.sampling.problem import Problem, run_batches

logger = logging.getLogger(__name__)

_MOST_HELD_OUT = 1024
_FAILURES_BEFORE_GIVING_UP = 256


def run_design(
    problem: Problem,
    workers: Workers[Problem],
    settings: DesignSettings,
    seed: int,
    start: Design | None = None,
    control: Control | None = None,
) -> Design:
    """Run a space-filling design over the prior, or extend `start` to `settings.runs` runs."""
    points = sobol_points(problem.space, settings.runs, seed)
    return run_points(problem, workers, points, start, control)


def run_points(
    problem: Problem,
    workers: Workers[Problem],
    points: Floats,
    start: Design | None = None,
    control: Control | None = None,
) -> Design:
    """Run the model at points in physical units, of which `start` already holds the first."""
    control = control or Control()
    bins, names = len(problem.observed), problem.space.names
    empty = Design(names, np.empty((0, len(names))), np.empty((0, bins)), np.empty(0))
    parts = [] if start is None else [start.select(names, bins)]
    done = sum(map(len, parts))
    worked = any(not part.failed.all() for part in parts)
    failure = None
    autosave = Autosave(control, lambda path, stamp: empty.merge(*parts).save(path, stamp))
    points = points[done:]
    with Progress("Design runs", len(points)) as progress:
        try:
            for batch in run_batches(workers, points):
                parts.append(batch.runs)
                progress.advance(len(batch.runs))
                failure = failure or batch.failure
                worked = worked or not batch.runs.failed.all()
                if not worked and progress.done >= min(len(points), _FAILURES_BEFORE_GIVING_UP):
                    raise InputError(f"all {progress.done} runs of the model failed: {failure}")
                if control.stop():
                    raise Stopped(f"stopped after {done + progress.done} design runs")
                autosave.if_due()
        finally:
            if worked:
                autosave.now()
    design = empty.merge(*parts)
    if failure:
        logger.warning(
            "%d of %d design runs failed, and are left out. The first: %s",
            *(design.failed.sum(), len(design), failure),
        )
    return design


def within_prior(problem: Problem, design: Design) -> Design:
    """The runs that the priors allow, with parameters in the problem's order."""
    design = design.select(problem.space.names, len(problem.observed))
    inside = np.isfinite(problem.space.log_prior(design.points))
    if not inside.all():
        logger.warning("%d design runs lie outside the priors, and are left out", (~inside).sum())
    return design[inside]


def train(
    problem: Problem, design: Design, settings: EmulatorSettings, seed: int
) -> tuple[VectorEmulator, Validation]:
    """Fit an emulator to a design, and test it on the last tenth, which it does not see."""
    runs = within_prior(problem, design)
    runs = runs[~runs.failed]
    split = len(runs) - min(len(runs) // 10, _MOST_HELD_OUT)
    emulator = VectorEmulator.fit(
        problem.space, problem.comparison, runs[:split], settings, seed, derive=problem.derive
    )
    return emulator, Validation.of(emulator, runs[split:])
