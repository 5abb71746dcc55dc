"""Kill a run at random moments, resume it on another worker count, and compare its draws.

    python benchmarks/kills.py [--kills 20] [--seed 1]

The first half of the kills strike `train`, and the rest `infer`.
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from emusam.emulator import Design
from emusam.runtime.files import load_meta
from emusam.sampling import Result

TINY = Path(__file__).resolve().parent.parent / "tests" / "tiny.toml"
SETTINGS = ("design.runs=4000", "sampler.ess=2000")


def start(command: str, folder: Path, workers: int, save_every: float) -> subprocess.Popen:
    """Start or resume a command, in a process group of its own."""
    line = [sys.executable, "-m", "emusam", command, TINY, "--out", folder, "--resume", "--quiet"]
    line += [f"--workers={workers}", f"--save-every={save_every}"]
    line += [f"--set={setting}" for setting in SETTINGS]
    return subprocess.Popen(line, stdout=subprocess.DEVNULL, start_new_session=True)


def finish(command: str, folder: Path, workers: int) -> None:
    """Run a command to its end."""
    if start(command, folder, workers, 30).wait() != 0:
        raise SystemExit(f"emusam {command} failed")


def progress(folder: Path, command: str) -> tuple[int, str]:
    """How far the saved run has come, in design runs or in the sampler's rounds, and in words."""
    if command == "train":
        runs = len(Design.load(folder / "design.h5")) if (folder / "design.h5").exists() else 0
        return runs, f"{runs} design runs"
    if not (folder / "checkpoint.h5").exists():
        return 0, "no checkpoint"
    stages = load_meta(folder / "checkpoint.h5")["stages"]
    if not stages:
        return 0, "in the first step"
    rounds = sum(stage["rounds"] for stage in stages)
    return rounds, "{purpose} at T={temperature:.3g}, round {rounds}".format(**stages[-1])


def kill_past(goal: int, command: str, folder: Path, workers: int, rng: random.Random) -> None:
    """Kill a job once it has passed `goal`: a moment later or, half the time, in its next save."""
    before, stale = progress(folder, command)[0], set(folder.glob(".partial-*"))
    job = start(command, folder, workers, save_every=0)
    goal = max(goal, before + 1)
    while progress(folder, command)[0] < goal and job.poll() is None:
        time.sleep(0.05)
    if rng.random() < 0.5:
        time.sleep(rng.uniform(0, 0.2))
    else:
        while not set(folder.glob(".partial-*.h5")) - stale and job.poll() is None:
            time.sleep(1e-4)
    if job.poll() is not None:
        raise SystemExit(f"the job ended with status {job.returncode} before it could be killed")
    os.killpg(job.pid, signal.SIGKILL)
    job.wait()
    torn = ", in mid-save" if set(folder.glob(".partial-*.h5")) - stale else ""
    print(f"Killed {command} --workers {workers}: {progress(folder, command)[1]}{torn}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    with tempfile.TemporaryDirectory() as scratch:
        whole, broken = Path(scratch, "whole"), Path(scratch, "broken")
        finish("infer", whole, workers=1)
        for command in ("train", "infer"):
            total, count = progress(whole, command)[0], options.kills // 2
            for kill in range(count):
                # One kill in each slice of the run, with narrower slices in the brief hot stages.
                share = 0.7 * ((kill + rng.random()) / count) ** (1 if command == "train" else 2)
                kill_past(round(share * total), command, broken, 1 + kill % 2, rng)
            finish(command, broken, workers=1)
        first, second = (Result.load(folder / "posterior.nc") for folder in (whole, broken))
    np.testing.assert_equal(second.draws, first.draws)
    print(f"All {first.log_l.size:,} draws are identical to those of an uninterrupted run")


if __name__ == "__main__":
    main()
