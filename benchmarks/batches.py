"""Likelihoods in a batch, against single calls here and in release 0.2.0, and their agreement.

    python -m benchmarks.batches

The release is taken from this repository's history, and timed in turns with the present code.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import emusam
from benchmarks.stopwatch import seconds_per_call, unpack_release
from emusam.predictions.runs import SHIPPED
from emusam.runtime import files

ROUNDS, BATCH = 7, 32
TIMER = """
import json, sys, time, emusam
analysis = emusam.Analysis.from_config("resolved")
points = json.loads(input())
analysis.log_likelihood(points[-1])
print(emusam.__version__, flush=True)
for _ in sys.stdin:
    start = time.process_time()
    for point in points:
        analysis.log_likelihood(point)
    print((time.process_time() - start) / len(points), flush=True)
"""


def posterior_draws(count: int) -> list[dict[str, float]]:
    """From the shipped `resolved` run. Each has a cosmology of its own."""
    draws = emusam.predict(run=SHIPPED["resolved"], draws=count).params
    return [{name: float(values[i]) for name, values in draws.items()} for i in range(count)]


def speed(analysis: emusam.Analysis, label: str, points: list[dict[str, float]], old: Path) -> None:
    """The median, and the range, of the ratios in each round."""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    environment = os.environ | {"PYTHONPATH": str(old)}
    with subprocess.Popen(
        [sys.executable, "-c", TIMER], cwd=old, env=environment, **options
    ) as timer:

        def ask(line: str) -> str:
            print(line, file=timer.stdin)
            return timer.stdout.readline().strip()

        assert ask(files.to_json(points)) == "0.2.0"
        rows = [
            (
                seconds_per_call(analysis.log_likelihood, points),
                float(ask("")),
                seconds_per_call(analysis.log_likelihoods, [points] * 2) / len(points),
            )
            for _ in range(ROUNDS)
        ]
    single, released, batched = np.transpose(rows)
    print(f"{label}: a call of 0.2.0 takes {1e3 * np.median(released):.1f} ms")
    for name, seconds in ((f"in a batch of {len(points)}", batched), ("alone", single)):
        ratios = seconds / released
        print(
            f"  {name:18}{1e3 * np.median(seconds):5.1f} ms, {np.median(ratios):.3f} of that "
            f"({ratios.min():.3f} to {ratios.max():.3f})"
        )


def agreement(analysis: emusam.Analysis) -> None:
    """In ln L over the posterior, and in each well-filled bin over the whole prior."""
    points = posterior_draws(320)
    apart = analysis.log_likelihoods(points) - [analysis.log_likelihood(p) for p in points]
    print(f"Batched and single ln L differ by at most {np.abs(apart).max():.4f} (target 0.01)")
    space, model, worst = analysis.space, analysis.model(), 0.0
    normals = np.random.default_rng(1).standard_normal((480, len(space)))
    normals[::3] *= 4  # Into the corners.
    points = [space.as_dict(each) for each in space.from_normal(normals.clip(-4, 4))]
    for quantity in ("stellar", "hi"):
        edges = np.arange(5, 13.1, 0.1)
        for point, batched in zip(
            points, model.mass_functions(points, 0.07, edges, quantity), strict=True
        ):
            single = model.mass_function(point, 0.07, edges, quantity)
            filled = single.phi > 5 * single.error
            worst = max(
                worst, np.abs(np.log10(batched.phi[filled] / single.phi[filled])).max(initial=0)
            )
    print(f"Over the prior, single precision moves a bin by at most {worst:.5f} dex (target 0.003)")


if __name__ == "__main__":
    resolved = emusam.Analysis.from_config("resolved")
    anywhere = resolved.space.from_normal(np.random.default_rng(1).standard_normal((BATCH, 25)))
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(Path(folder))
        speed(resolved, "Over the posterior", posterior_draws(BATCH), Path(folder))
        speed(resolved, "Over the prior", list(map(resolved.space.as_dict, anywhere)), Path(folder))
    agreement(resolved)
