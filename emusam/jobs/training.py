"""Run the design, and train the emulator on it."""

import logging
import time
from pathlib import Path
from typing import Unpack

import numpy as np

from emusam import sampling
from emusam.config import Config
from emusam.emulator import Design, Validation, VectorEmulator, read_design
from emusam.folder import (
    CHECKPOINT,
    DESIGN,
    EMULATOR,
    POSTERIOR,
    TARGET,
    VALIDATION,
    check_stamp,
    is_stamped,
)
from emusam.jobs.job import Job, JobOptions, RunningJob
from emusam.runtime import files

logger = logging.getLogger(__name__)

PROTECTED = (DESIGN, EMULATOR, CHECKPOINT, POSTERIOR)


def run_training(
    config: Config | str | Path,
    out: str | Path,
    *,
    design: str | Path | None = None,
    **options: Unpack[JobOptions],
) -> Validation:
    """Write `design.h5` and `emulator.h5` in `out`, and return the error on held-out runs.

    A stop signal raises `sampling.Stopped`, after the runs made so far are saved.

    Args:
        config: The settings, or the path or preset from which to load them.
        out: The run folder.
        design: A file of runs made elsewhere, to train on in place of new ones.
        **options: The keywords of `JobOptions`.
    """
    job = Job.plan(config, out, **options)
    given = None if design is None else read_given_design(job, design)
    with job.start(PROTECTED) as running:
        train(running, given)
    return Validation.from_json(job.folder.read_json(VALIDATION))


def rehearse_training(
    config: Config | str | Path,
    out: str | Path,
    *,
    design: str | Path | None = None,
    **options: Unpack[JobOptions],
) -> str:
    """Make the checks of `run_training`, write nothing, and describe what it would cost.

    Args:
        config: The settings, or the path or preset from which to load them.
        out: The run folder.
        design: A file of runs made elsewhere, which is read and checked.
        **options: The keywords of `JobOptions`.
    """
    job = Job.plan(config, out, **options)
    if design is not None:
        read_given_design(job, design)
    return job.rehearse(PROTECTED, sampling=False)


def read_given_design(job: Job, path: str | Path) -> Design:
    """Read runs made elsewhere, and check that they suit a job.

    Args:
        job: Gives the parameters and the bins that the runs must have.
        path: The file of runs.
    """
    bins = len(job.analysis.vector)
    design = read_design(path, job.analysis.space.names, bins)
    if is_stamped(Path(path)):
        check_stamp(Path(path), job.stamp, TARGET, "give the config that it was run with")
    return design


def train(running: RunningJob, given: Design | None = None) -> tuple[Design, VectorEmulator]:
    """Do whatever part of the training the folder lacks, and return the design and the emulator.

    Args:
        running: The job, with its folder and its workers.
        given: Runs made elsewhere, to train on in place of new ones.
    """
    job = running.job
    folder = job.folder
    config = job.config
    if folder.has(DESIGN) and folder.has(EMULATOR):
        asked = files.load_meta(folder / EMULATOR)["stamp"]["settings"]["design"]["runs"]
        if folder.has(CHECKPOINT) or (given is None and asked >= config.design.runs):
            return Design.load(folder / DESIGN), VectorEmulator.load(folder / EMULATOR)
    started = time.monotonic()
    # The emulator is written last, so that its presence means that training has finished.
    (folder / EMULATOR).unlink(missing_ok=True)
    design = complete_design(running, given)
    logger.info("Training the emulator on %d runs", len(design))
    emulator, validation = sampling.train(running.problem, design, config.emulator, config.seed)
    folder.write_json(VALIDATION, validation.to_json(), job.stamp)
    emulator.save(folder / EMULATOR, job.stamp | {"seconds": time.monotonic() - started})
    return design, emulator


def complete_design(running: RunningJob, given: Design | None) -> Design:
    """Add the given runs to those stored, or else make the missing ones, saving as they come.

    Args:
        running: The job, with its folder and its workers.
        given: Runs made elsewhere, or None to run the model here.
    """
    folder = running.job.folder
    config = running.job.config
    stored = Design.load(folder / DESIGN) if folder.has(DESIGN) else None
    if given is not None:
        design = given if stored is None else stored.merge(given)
        # A resumed job is given the same runs again.
        _, first_rows = np.unique(design.points, axis=0, return_index=True)
        design = design[np.sort(first_rows)]
        design.save(folder / DESIGN, running.job.stamp)
        return design
    return sampling.run_design(
        running.problem,
        running.workers,
        config.design,
        config.seed,
        start=stored,
        control=running.control(DESIGN),
    )
