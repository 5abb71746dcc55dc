"""Real processes on a real Dask cluster and under mpiexec, stopped and killed: the same draws."""

import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from emusam.config import load_config
from emusam.jobs import run_inference
from emusam.runtime.executors import dask_executor
from emusam.runtime.files import load_meta
from emusam.sampling import Result

SHORT = "sampler.max_calls=1200"
ENDLESS = ("--save-every=0", "--set=sampler.max_calls=1e5", "--set=sampler.ess=1e5")
MPIEXEC = (Path(sys.executable).with_name("mpiexec"), "-n", "3")
LOOPBACK = {"HYDRA_IFACE": "lo", "UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo"}


def command(tiny, out, *flags):
    flags = ("--resume", "--no-report", "--quiet", "--set", SHORT, *flags)
    return [sys.executable, "-m", "emusam.infer", str(tiny), "--out", str(out), *flags]


def start(line, **options):
    return subprocess.Popen(line, start_new_session=True, stdout=subprocess.DEVNULL, **options)


def wait_for_save(path, job):
    """Return once the job has written this file anew."""

    def saved():
        return path.exists() and path.stat().st_mtime_ns

    before, deadline = saved(), time.monotonic() + 300
    while saved() == before:
        assert job.poll() is None, f"the job ended without saving {path.name}"
        assert time.monotonic() < deadline
        time.sleep(0.002)


def assert_same_draws(folder, finished_run):
    """The draws so far are, bit for bit, the first of the uninterrupted run on one worker."""
    short, whole = (Result.load(each / "posterior.nc") for each in (folder, finished_run))
    length = min(short.log_l.shape[1], whole.log_l.shape[1])
    assert short.summary["stages"][-1]["purpose"] == "kept"
    assert length >= 10
    for name, draws in whole.draws.items():
        np.testing.assert_array_equal(short.draws[name][:, :length], draws[:, :length])


@pytest.fixture
def trained(finished_run, tmp_path):
    """A folder as `train` leaves it."""
    (tmp_path / "run").mkdir()
    for name in ("design.h5", "emulator.h5"):
        shutil.copy(finished_run / name, tmp_path / "run")
    return tmp_path / "run"


def test_another_seed_gives_other_draws(tiny, trained, finished_run):
    run_inference(load_config(tiny, [SHORT, "seed=2"]), trained, workers=1, report=False)
    with pytest.raises(AssertionError, match="Arrays are not equal"):
        assert_same_draws(trained, finished_run)


def test_dask_gives_the_same_draws(tiny, tmp_path, finished_run):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.write_scheduler_file(tmp_path / "scheduler.json")
        with dask_executor(str(tmp_path / "scheduler.json")) as executor:
            config = load_config(tiny, [SHORT])
            run_inference(config, tmp_path / "run", workers=executor, report=False)
    assert_same_draws(tmp_path / "run", finished_run)


def test_mpi_saves_on_a_signal_and_gives_the_same_draws(tiny, tmp_path, finished_run):
    environment = os.environ | LOOPBACK
    with start([*MPIEXEC, *command(tiny, tmp_path, "--mpi", *ENDLESS)], env=environment) as job:
        wait_for_save(tmp_path / "checkpoint.h5", job)
        job.terminate()
    assert Result.load(tmp_path / "posterior.nc").summary["stopped"] == "request"
    line = [*MPIEXEC, *command(tiny, tmp_path, "--mpi")]
    done = subprocess.run(line, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 3, done.stderr
    assert done.stdout.count("Not converged") == 1
    assert_same_draws(tmp_path, finished_run)


def test_kills_and_signals_then_other_worker_counts_give_the_same_draws(
    tiny, tmp_path, finished_run
):
    pause = random.Random(7)
    for workers, file, stage, number, status in (
        ("2", "design.h5", None, signal.SIGKILL, -signal.SIGKILL),
        ("2", "checkpoint.h5", None, signal.SIGINT, 3),
        ("1", "checkpoint.h5", "kept", signal.SIGKILL, -signal.SIGKILL),
    ):
        with start(command(tiny, tmp_path, "--workers", workers, *ENDLESS)) as job:
            wait_for_save(tmp_path / file, job)
            while stage and stage not in str(load_meta(tmp_path / file)["stages"]):
                wait_for_save(tmp_path / file, job)
            time.sleep(pause.uniform(0, 0.05))
            os.killpg(job.pid, number)
        assert job.returncode == status
    assert Result.load(tmp_path / "posterior.nc").summary["stopped"] == "request"
    run_inference(load_config(tiny, [SHORT]), tmp_path, workers=1, resume=True, report=False)
    assert_same_draws(tmp_path, finished_run)


def test_a_full_disk_is_one_line_and_leaves_the_checkpoint_whole(tiny, run_copy):
    before = (run_copy / "checkpoint.h5").read_bytes()

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2,) * 2)

    line = command(tiny, run_copy, "--workers", "1")
    done = subprocess.run(line, preexec_fn=fill_disk, capture_output=True, text=True)
    assert done.returncode == 1
    (message,) = [line for line in done.stderr.splitlines() if not line.startswith("warning:")]
    assert f"cannot write {run_copy / 'checkpoint.h5'}" in message
    assert (run_copy / "checkpoint.h5").read_bytes() == before


@pytest.mark.parametrize("tasks", [1, 2])
def test_the_slurm_script_saves_and_requeues_at_the_warning(tiny, repository, tmp_path, tasks):
    stand_ins = {"scontrol": f'echo "$@" > {tmp_path}/asked', "srun": 'exec mpiexec -n 2 "$@"'}
    for name, script in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    path = os.pathsep.join([str(tmp_path), sys.exec_prefix + "/bin", os.environ["PATH"]])
    slurm = {"PATH": path, "SLURM_JOB_ID": "42", "SLURM_NTASKS": str(tasks)}
    environment = os.environ | LOOPBACK | slurm
    line = [repository / "training" / "slurm.sh", "train", tiny, "--out", tmp_path / "run"]
    flags = ["--save-every=0", "--set=design.runs=100000", *["--workers=1"] * (tasks == 1)]
    with start([*line, *flags], env=environment) as job:
        wait_for_save(tmp_path / "run" / "design.h5", job)
        job.send_signal(signal.SIGUSR1)
    assert job.returncode == 3
    assert (tmp_path / "asked").read_text() == "requeue 42\n"
