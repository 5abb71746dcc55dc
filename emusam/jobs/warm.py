"""Begin a fit from the posterior and the emulator of a similar one."""

import shutil
from pathlib import Path

import numpy as np

from emusam.analysis import DISCREPANCY
from emusam.emulator import Design, VectorEmulator, sobol_points
from emusam.folder import DESIGN, FORESTS, POSTERIOR, POSTERIOR_DESIGN, POSTERIOR_EMULATOR
from emusam.jobs.job import Job, RunningJob
from emusam.results.run import Run
from emusam.runtime import files
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.sampling.preparation import run_points


def open_start(job: Job, folder: str | Path) -> Run:
    """The run to start from, once it is known to suit the job."""
    previous = Run.load(folder)
    if not previous.folder.has(POSTERIOR):
        raise InputError(f"--start needs a run with a posterior, and {folder} has none")
    if previous.folder.path.resolve() == job.folder.path.resolve():
        raise InputError("--start needs another folder than --out; to carry on, use --resume")
    if previous.config.priors.keys().isdisjoint(job.config.priors):
        raise InputError(f"{folder} has none of this config's free parameters; leave out --start")
    return previous


def borrow_forests(job: Job, previous: Run) -> None:
    """Copy the other run's forests and discrepancy terms. The analysis checks that they suit it."""
    for pattern in (*FORESTS, DISCREPANCY):
        for path in previous.folder.path.glob(pattern):
            if not job.folder.has(path.name):
                with files.atomic(job.folder / path.name) as partial:
                    shutil.copyfile(path, partial)


def warm_design(running: RunningJob, previous: Run) -> tuple[Design, VectorEmulator | None]:
    """Runs of this job's model around the other posterior, and the other run's last emulator."""
    folder = running.job.folder
    stored = Design.load(folder / DESIGN) if folder.has(DESIGN) else None
    points = _warm_points(running.job, previous)
    design = run_points(running.problem, running.workers, points, stored, running.control(DESIGN))
    emulator = previous.folder / POSTERIOR_EMULATOR
    return design, VectorEmulator.load(emulator) if emulator.exists() else None


def _warm_points(job: Job, previous: Run) -> Floats:
    """Some of the earlier draws, and of the earlier training points, which surround them.

    Where those have no value that this job's prior allows, the value comes from that prior.
    """
    config, space = job.config, job.analysis.space
    sources = [{name: draws.ravel() for name, draws in previous.posterior.draws.items()}]
    for name in (POSTERIOR_DESIGN, DESIGN):
        if previous.folder.has(name):
            design = Design.load(previous.folder / name)
            sources.append(dict(zip(design.names, design.points.T, strict=True)))
            break
    rng, chosen = np.random.default_rng(config.seed), []
    for source in sources:
        known = np.column_stack(list(source.values()))
        known = rng.permutation(np.unique(known, axis=0))[: config.design.runs // 2]
        points = sobol_points(space, len(known), int(rng.integers(2**32)))
        for name, values in zip(source, known.T, strict=True):
            if (prior := space.priors.get(name)) is not None:
                allowed = (prior.low < values) & (values < prior.high)
                points[allowed, space.names.index(name)] = values[allowed]
        chosen.append(points)
    return rng.permutation(np.vstack(chosen))
