"""Workers give the same answers everywhere, get their context once, and outlive a death."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from emusam.runtime.errors import WorkerError
from emusam.runtime.executors import available_cores, dask_executor
from emusam.runtime.workers import Workers


def forest_and_task():
    """A context that logs its arrivals, and a task. Being local, both travel by value."""

    class Forest:
        def __init__(self, folder):
            self.folder = folder

        def __setstate__(self, state):
            self.__dict__ = state
            with (self.folder / "arrivals").open("a") as log:
                print(os.getpid(), file=log)

    def square(forest, task):
        if task == "always fatal" or (task == 13 and not (forest.folder / "died").exists()):
            (forest.folder / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return task**2

    return Forest, square


Forest, square = forest_and_task()


@pytest.fixture(params=["local", "dask"])
def two_processes(request, tmp_path):
    if request.param == "local":
        yield 2
        return
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        # Dask waits this long for a result that was on the dead worker.
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "5s"}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        dask_executor(cluster.scheduler_address) as executor,
    ):
        yield executor


def test_workers_get_the_context_once_and_a_dead_ones_batch_is_run_again(two_processes, tmp_path):
    with Workers(Forest(tmp_path), two_processes) as workers:
        assert workers.count == 2
        for _ in range(3):
            assert workers.map(square, range(12)) == [n**2 for n in range(12)]
        arrivals = (tmp_path / "arrivals").read_text().split()
        assert len(arrivals) == len(set(arrivals)) <= 2
        assert str(os.getpid()) not in arrivals
        assert workers.map(square, range(30)) == [n**2 for n in range(30)]
    assert (tmp_path / "died").exists()


def test_a_lost_dask_scheduler_ends_in_our_own_error(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        distributed.LocalCluster(
            n_workers=1, processes=False, protocol="tcp", **options
        ) as cluster,
        pytest.raises(WorkerError, match="scheduler was lost"),
        dask_executor(cluster.scheduler_address, timeout=2) as executor,
    ):
        workers = Workers(Forest(tmp_path), executor)
        assert workers.map(square, [3]) == [9]
        cluster.close()
        workers.map(square, [4])


def test_a_task_that_kills_every_worker_ends_in_our_own_error(tmp_path):
    with Workers(Forest(tmp_path), 2) as workers, pytest.raises(WorkerError, match="keep dying"):
        workers.map(square, ["always fatal"])


def test_workers_do_not_outlive_a_killed_job():
    script = (
        "import os; from emusam.runtime.workers import Workers; workers = Workers(None, 2);"
        "print(*workers.map(lambda context, task: os.getpid(), range(4)), flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as job:
        assert len(job.stdout.readline().split()) == 4
        job.kill()
        job.communicate(timeout=60)  # The pipe stays open for as long as any worker lives.


def test_any_executor_serves_and_is_left_open(tmp_path):
    with ThreadPoolExecutor(3) as executor:
        with Workers(Forest(tmp_path), executor) as workers:
            assert workers.map(square, range(12)) == [n**2 for n in range(12)]
        assert executor.submit(abs, -1).result() == 1


def test_idle_workers_get_the_context_while_another_is_busy():
    together = threading.Barrier(4, timeout=20)
    with ThreadPoolExecutor(4) as threads, Workers("context", threads) as workers:
        workers.map(lambda *_: None, [0])
        assert sorted(workers.map(lambda *_: together.wait(), range(4))) == [0, 1, 2, 3]


@pytest.mark.parametrize("count", [1, 2])
def test_a_tasks_own_error_reaches_the_caller(count, tmp_path):
    with Workers(Forest(tmp_path), count) as workers, pytest.raises(TypeError):
        workers.map(square, [1, "text"])


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_the_default_count_is_the_jobs_share_of_the_node():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert available_cores() == Workers(None, None).count == 1
    finally:
        os.sched_setaffinity(0, allowed)
