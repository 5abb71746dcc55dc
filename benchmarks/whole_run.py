"""A whole `resolved` run, here and in release 0.3.0, at the same time and on one core each.

    python -m benchmarks.whole_run [SEED]

A dry run first compiles each model. The times run from the command to its report.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.stopwatch import unpack_release


def whole_run(seed: str, source: Path) -> tuple[float, dict]:
    """The seconds that the code in this folder takes, and its run's summary."""
    run = partial(
        subprocess.run, cwd=source, env=os.environ | {"PYTHONPATH": "."}, check=True, stdout=2
    )
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "emusam.infer", "resolved", "--out", out]
        command += ["--workers", "1", "--set", f"seed={seed}"]
        run([*command, "--dry-run"])
        started = time.perf_counter()
        run(command)
        return time.perf_counter() - started, json.loads(Path(out, "summary.json").read_text())


if __name__ == "__main__":
    seed = sys.argv[1] if len(sys.argv) > 1 else "1"
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as threads:
        unpack_release(Path(folder))
        old, new = threads.map(partial(whole_run, seed), [Path(folder), Path(__file__).parents[1]])
    for name, (seconds, summary) in {"0.3.0": old, "now": new}.items():
        stages = summary["stages"]
        fits, moves = (
            sum(stage[key] for stage in stages) for key in ("fit_seconds", "move_seconds")
        )
        print(
            f"{name:6}{seconds:6.0f} s, of which {fits:.0f} in fits and {moves:.0f} in moves; "
            f"{summary['exact_calls']:,} calls, and "
            f"{stages[-1]['exact_calls'] / summary['ess_min']:.1f} kept for each effective draw"
        )
    print(f"The ratio of times is {new[0] / old[0]:.2f}")
