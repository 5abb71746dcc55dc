"""Timing against release 0.3.0, and the original code, whose speed a fixed workload estimates."""

import os
import runpy
import statistics
import subprocess
import tarfile
import time
from collections.abc import Callable, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

REFERENCE = Path(os.environ.get("EMUSAM_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
GALACTICUS = REFERENCE / "galacticus"
ROUNDS = 7
RELEASE = "915b89c"


def unpack_release(folder: Path) -> None:
    """Put the source of release 0.3.0 in this folder."""
    archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=BytesIO(archive)) as release:
        release.extractall(folder, filter="data")


def seconds_per_call(function: Callable[[Any], object], arguments: Sequence[Any]) -> float:
    """The mean CPU time of one call, after a first one that compiles and fills caches."""
    function(arguments[-1])
    start = time.process_time()
    for argument in arguments:
        function(argument)
    return (time.process_time() - start) / len(arguments)


def against_original(
    label: str,
    task: str,
    function: Callable[[Any], object],
    arguments: Sequence[Any],
    target: int,
    each: int = 1,
) -> None:
    """Print how many times faster `function` is than Galacticus v0.9.3 is at `task`.

    The two are timed in turns, as a shared machine's speed drifts. A call does `each` tasks.
    """
    yardstick = runpy.run_path(str(GALACTICUS / "yardstick.py"))
    ours, ratios = [], []
    for _ in range(ROUNDS):
        before = yardstick["workload_seconds"]()
        ours.append(seconds_per_call(function, arguments) / each)
        workload = (before + yardstick["workload_seconds"]()) / 2
        ratios.append(yardstick["RATIOS"][task] * workload / ours[-1])
    print(
        f"{label:<44}{1e3 * statistics.median(ours):8.2f} ms {statistics.median(ratios):7,.0f}"
        f" times faster ({min(ratios):,.0f} to {max(ratios):,.0f}; target {target:,})"
    )
