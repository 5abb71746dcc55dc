"""`Job`: one process's turn at a run folder."""

import logging
import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict, Unpack

from emusam.analysis import Analysis
from emusam.config import Config, load_config
from emusam.folder import (
    CHECKPOINT,
    DESIGN,
    EMULATOR,
    POSTERIOR,
    TARGET,
    RunFolder,
    check_stamp,
    stamp_of,
)
from emusam.jobs.cost import Size, estimate
from emusam.runtime import files
from emusam.runtime.errors import InputError
from emusam.runtime.ownership import Claim
from emusam.runtime.reprs import brief
from emusam.runtime.signals import StopRequest
from emusam.runtime.workers import Workers
from emusam.sampling import EXTENDABLE, Control, Problem

logger = logging.getLogger(__name__)

_ADVICE = "restore it, choose another --out, or start again with --force"


class JobOptions(TypedDict, total=False):
    """The keywords that every job takes. None of them changes its results.

    Attributes:
        workers: A number of local processes, or any executor. By default, one process for each
            core.
        resume: Carry on with any run that is in the folder.
        force: Discard any run that is in the folder.
        save_every: The seconds between checkpoints.
        time_limit: The seconds after which the job saves and stops, as it would on a signal.
    """

    workers: int | Executor | None
    resume: bool
    force: bool
    save_every: float
    time_limit: float


@dataclass(frozen=True)
class Job:
    """What to run, where, and what to do about any work that is already there.

    Attributes:
        analysis: The model, data and settings.
        folder: Where the results go.
        stamp: The record of the settings and inputs, which is stored with each result.
        workers: A number of local processes, or any executor. None means one process for each core.
        resume: Carry on with any run that is in the folder.
        force: Discard any run that is in the folder.
        save_every: The seconds between checkpoints.
        time_limit: The seconds after which the job saves and stops.
    """

    analysis: Analysis
    folder: RunFolder
    stamp: dict[str, Any]
    workers: int | Executor | None = None
    resume: bool = False
    force: bool = False
    save_every: float = Control.interval
    time_limit: float = math.inf

    __repr__ = brief

    def __post_init__(self) -> None:
        if self.resume and self.force:
            raise InputError("--resume keeps a run and --force discards it; give only one")
        if not self.save_every >= 0:
            raise InputError(f"--save-every needs seconds from 0 up, not {self.save_every}")
        if not self.time_limit > 0:
            raise InputError(
                f"--time-limit needs a positive number of seconds, not {self.time_limit}"
            )

    @classmethod
    def plan(
        cls, config: Config | str | Path, out: str | Path, **options: Unpack[JobOptions]
    ) -> "Job":
        """Read the config and its data, and check the folder. Nothing is written.

        Args:
            config: The settings, or the path or preset from which to load them.
            out: The run folder.
            **options: The keywords of `JobOptions`.
        """
        if not isinstance(config, Config):
            config = load_config(config)
        if not config.priors:
            raise InputError("no parameter is free; give one in [parameters] a prior")
        folder = RunFolder(Path(out).expanduser())
        folder.check_usable()
        if not options.get("force") and folder.has(CHECKPOINT):
            # A run goes on at the size at which it began, whichever release chose that.
            stamp = files.load_meta(folder / CHECKPOINT).get("stamp") or {}
            if "settings" in stamp:
                config = config.with_sizes_of(stamp["settings"])
        analysis = Analysis(config, folder.path)
        return cls(analysis, folder, stamp_of(analysis), **options)

    @property
    def config(self) -> Config:
        """The run's settings."""
        return self.analysis.config

    def check(self, protected: tuple[str, ...]) -> None:
        """Refuse to mix settings in one folder, or to touch an earlier run's files unasked.

        Args:
            protected: The names of the files that only `resume` or `force` allows the job to touch.
        """
        if self.force:
            return
        if not self.resume and self.folder.has(*protected):
            raise InputError(
                f"{self.folder} already holds a run; add --resume to carry on or extend it, "
                "or --force to discard it"
            )
        if self.folder.has(CHECKPOINT):
            extendable = [f"sampler.{key}" for key in EXTENDABLE]
            sections = self.stamp["settings"]
            check_stamp(self.folder / CHECKPOINT, self.stamp, sections, _ADVICE, extendable)
        elif self.folder.has(POSTERIOR):
            raise InputError(
                f"{self.folder} has a posterior but no {CHECKPOINT} to go on from; {_ADVICE}"
            )
        if self.folder.has(EMULATOR):
            check_stamp(self.folder / EMULATOR, self.stamp, (*TARGET, "emulator"), _ADVICE)
        if self.folder.has(DESIGN):
            # A finished design serves any sampler's seed; an unfinished one must keep its own.
            sections = TARGET if self.folder.has(EMULATOR) else (*TARGET, "seed")
            check_stamp(self.folder / DESIGN, self.stamp, sections, _ADVICE)

    def rehearse(self, protected: tuple[str, ...], sampling: bool) -> str:
        """Make every check, write nothing, and describe what the job would cost.

        Args:
            protected: The names of the files that only `resume` or `force` allows the job to touch.
            sampling: Whether the job samples the posterior, or only runs the design.
        """
        self.check(protected)
        pool = Workers(None, self.workers)
        size = self._size(pool.processes)
        return estimate(self.analysis, size, pool.count, pool.processes, sampling)

    def _size(self, processes: int) -> Size:
        size = Size.of(self.analysis)
        size.check(processes, self.folder.free_bytes())
        return size

    @contextmanager
    def start(self, protected: tuple[str, ...]) -> Iterator["RunningJob"]:
        """Claim the folder, catch stop signals, prepare the model and start the workers.

        Args:
            protected: The names of the files that only `resume` or `force` allows the job to touch.
        """
        deadline = time.monotonic() + self.time_limit
        self.check(protected)
        self._size(Workers(None, self.workers).processes)
        with StopRequest() as request, Claim(self.folder.path) as claim:
            self.check(protected)  # again, now that no other job can change the folder
            if self.force:
                self.folder.clear()
            self.folder.write_config(self.config)
            logger.info("Preparing the model and the likelihood")
            with Workers(self.analysis.problem(), self.workers) as pool:
                request.deferred = True
                yield RunningJob(self, pool, claim, request, deadline)


@dataclass(frozen=True)
class RunningJob:
    """A job that holds its folder and its workers.

    Attributes:
        job: What is being run.
        workers: The processes that run the model.
        claim: Its hold on the folder, which keeps other jobs out.
        request: Records whether a stop signal has come.
        deadline: When it must stop, in seconds on the clock of `time.monotonic`.
    """

    job: Job
    workers: Workers[Problem]
    claim: Claim
    request: StopRequest
    deadline: float

    @property
    def problem(self) -> Problem:
        """The model and data, as the workers hold them."""
        return self.workers.context

    def must_stop(self) -> bool:
        """Whether a signal has come, time is up, or another job has taken over the folder."""
        return self.request.made or time.monotonic() > self.deadline or self.claim.lost

    def control(self, checkpoint: str) -> Control:
        """Make the `Control` that tells a long computation where to save, and when to stop.

        Args:
            checkpoint: The name of the file in the run folder to which it saves.
        """
        job = self.job
        return Control(job.folder / checkpoint, self.must_stop, job.save_every, job.stamp)
