"""The places where tasks can run, each as a `concurrent.futures.Executor`."""

import json
import logging
import os
import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from emusam.runtime.errors import InputError, WorkerError
from emusam.runtime.signals import ignore_stop_signals
from emusam.runtime.text import read_text

logger = logging.getLogger(__name__)

ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
}


def available_cores() -> int:
    """The cores that this job may use, which on a cluster are fewer than the node has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def worker_count(executor: Executor) -> int:
    """How many tasks an executor can run at present. There is no standard way to ask."""
    if hasattr(executor, "_client"):  # Dask, whose workers come and go
        return max(int(sum(executor._client.nthreads().values())), 1)
    known = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return known or available_cores()


def local_executor(
    count: int, initializer: Callable[..., Any], arguments: tuple[Any, ...]
) -> Executor:
    """Start fresh single-threaded processes, each of which first calls `initializer`.

    loky neither forks a threaded process nor imports the user's script again.
    """
    from loky import ProcessPoolExecutor

    executor: Executor = ProcessPoolExecutor(
        count,
        initializer=_start_worker,
        initargs=(os.getpid(), initializer, arguments),
        env=ONE_THREAD,
    )
    return executor


@contextmanager
def dask_executor(scheduler: str, timeout: float = 30.0) -> Iterator[Executor]:
    """Use a running Dask cluster, given its scheduler's address or its scheduler file."""
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError('--dask needs its extra: pip install ".[dask]" in the checkout') from error

    is_address = re.search(r"://|:\d+$", scheduler) is not None
    if not (is_address or Path(scheduler).is_file()):
        raise InputError(f"--dask needs an address or a scheduler file; there is no {scheduler}")
    try:
        address = scheduler if is_address else json.loads(read_text(scheduler))["address"]
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler through {scheduler}: {error}") from error
    with client, warnings.catch_warnings():
        if not client.nthreads():
            logger.info("Waiting for a Dask worker to join")
        client.wait_for_workers(1)
        warnings.filterwarnings("ignore", "Sending large graph")  # the forest, once a worker
        try:
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise WorkerError("Dask workers keep dying; see their logs and memory") from error
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise WorkerError("the Dask scheduler was lost; restart it, and resume") from error


@contextmanager
def mpi_executor() -> Iterator[Executor | None]:
    """Use the ranks of this MPI job. Rank 0 gets the executor; the rest serve it, then get None."""
    try:
        from mpi4py import MPI
        from mpi4py.futures import MPICommExecutor
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f'--mpi needs pip install ".[mpi]" in the checkout, and an MPI library ({error})'
        ) from error

    if MPI.COMM_WORLD.Get_size() < 2:
        is_slurm = int(os.environ.get("SLURM_NTASKS", "1")) > 1
        start = "srun --mpi=pmi2 (or pmix)" if is_slurm else "mpiexec -n N"
        raise InputError(f"--mpi needs two or more ranks; start the command with {start}")
    if MPI.COMM_WORLD.Get_rank() > 0:
        ignore_stop_signals()
    with MPICommExecutor(MPI.COMM_WORLD) as executor:
        yield cast(Executor | None, executor)


def _start_worker(parent: int, initializer: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    ignore_stop_signals()
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    initializer(*arguments)


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
