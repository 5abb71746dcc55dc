"""Sample the posterior, after training if need be, and write the results."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from emusam import sampling
from emusam.config import Config
from emusam.emulator import Design, Validation, VectorEmulator
from emusam.folder import (
    CHECKPOINT,
    DESIGN,
    EMULATOR,
    POSTERIOR,
    POSTERIOR_DESIGN,
    POSTERIOR_EMULATOR,
    SUMMARY,
    TARGET,
    VALIDATION,
    check_stamp,
)
from emusam.jobs import warm
from emusam.jobs.job import Job, JobOptions, RunningJob
from emusam.jobs.training import complete_design, train
from emusam.results.report import write_report
from emusam.runtime import files
from emusam.runtime.errors import InputError

logger = logging.getLogger(__name__)

PROTECTED = (CHECKPOINT, POSTERIOR)


def run_inference(
    config: Config | str | Path,
    out: str | Path,
    *,
    emulator: str | Path | None = None,
    start: str | Path | None = None,
    report: bool = True,
    **options: Unpack[JobOptions],
) -> sampling.Result:
    """Write `posterior.nc`, `summary.json` and `report.html` in `out`, and return the draws.

    `emulator` is one trained in another folder on the same model and data. `start` is the folder
    of a similar fit, whose parameters may differ: the chains begin at its posterior, and not at the
    prior. A spent budget or a stop signal returns an unconverged result, or raises
    `sampling.Stopped` if there are no draws.
    """
    job = Job.plan(config, out, **options)
    given = None if emulator is None else read_given_emulator(job, Path(emulator))
    if emulator is not None and start is not None:
        raise InputError("--emulator and --start both say where to begin; give only one")
    previous = None if start is None else warm.open_start(job, start)
    if previous is not None:
        job.check(PROTECTED)
        warm.borrow_forests(job, previous)
    with job.start(PROTECTED) as running:
        trained: VectorEmulator | None
        if job.folder.has(CHECKPOINT) and not job.folder.has(EMULATOR):  # It had a warm start.
            design, trained = Design.load(job.folder / DESIGN), None
        elif previous is not None:
            design, trained = warm.warm_design(running, previous)
        else:
            design, trained = _starting_point(running, given)
        if running.must_stop():
            raise sampling.Stopped("stopped after training")
        result = sampling.sample(
            running.problem,
            running.workers,
            design,
            trained,
            job.config.sampler,
            job.config.emulator,
            job.config.seed,
            control=running.control(CHECKPOINT),
            start=None if previous is None else previous.posterior.draws,
        )
        result = _with_training_time(job, result)
        save_result(job, result)
        # After a signal, the scheduler's kill may be seconds away.
        if report and not running.must_stop():
            write_report(job.folder.path)
    return result


def rehearse_inference(
    config: Config | str | Path,
    out: str | Path,
    *,
    emulator: str | Path | None = None,
    **options: Unpack[JobOptions],
) -> str:
    """Make the checks of `run_inference`, write nothing, and describe what it would cost."""
    job = Job.plan(config, out, **options)
    if emulator is not None:
        read_given_emulator(job, Path(emulator))
    return job.rehearse(PROTECTED, sampling=True)


def read_given_emulator(job: Job, path: Path) -> tuple[Design | None, VectorEmulator]:
    """Read another run's emulator, and the design runs beside it if they are there."""
    advice = "give the config that it was trained with, or leave out --emulator"
    emulator = VectorEmulator.load(path)
    check_stamp(path, job.stamp, (*TARGET, "emulator"), advice)
    beside = path.with_name(POSTERIOR_DESIGN if path.name == POSTERIOR_EMULATOR else DESIGN)
    if not beside.exists():
        return None, emulator
    check_stamp(beside, job.stamp, TARGET, advice)
    return Design.load(beside), emulator


def _starting_point(
    running: RunningJob, given: tuple[Design | None, VectorEmulator] | None
) -> tuple[Design, VectorEmulator]:
    folder, stamp = running.job.folder, running.job.stamp
    if given is not None and not folder.has(CHECKPOINT):
        design, emulator = complete_design(running, given[0]), given[1]
        (folder / VALIDATION).unlink(missing_ok=True)
        emulator.save(folder / EMULATOR, stamp)
        return design, emulator
    trained = train(running)
    if folder.has(VALIDATION) and not folder.has(CHECKPOINT):
        logger.info("%s", Validation.from_json(folder.read_json(VALIDATION)))
    return trained


def _with_training_time(job: Job, result: sampling.Result) -> sampling.Result:
    if not job.folder.has(EMULATOR):
        return result
    training = files.load_meta(job.folder / EMULATOR)["stamp"].get("seconds", 0.0)
    times = {"seconds": result.summary["seconds"] + training, "training_seconds": training}
    return replace(result, summary=result.summary | times)


def save_result(job: Job, result: sampling.Result) -> None:
    """Write the posterior, its summary, and the sampler's last emulator and its runs."""
    result.save(job.folder / POSTERIOR, job.stamp)
    job.folder.write_json(SUMMARY, result.summary, job.stamp)
    if result.design is not None:
        result.design.save(job.folder / POSTERIOR_DESIGN, job.stamp)
    if result.emulator is not None:
        result.emulator.save(job.folder / POSTERIOR_EMULATOR, job.stamp)
