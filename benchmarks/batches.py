"""Likelihoods in a batch, against release 0.3.0 and against single calls, and their agreement.

    python -m benchmarks.batches

The release is taken from this repository's history, and timed in turns with the present code, on
one thread.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import emusam
from benchmarks.stopwatch import seconds_per_call, unpack_release
from emusam.predictions.predictor import Predictor
from emusam.runtime import files

ROUNDS = 41
BATCH = 32
TIMER = """
import json, sys, time, emusam
analysis = emusam.Analysis.from_config(sys.argv[1])
points = json.loads(input())
print(emusam.__version__, analysis.log_likelihoods(points)[0], flush=True)
for _ in sys.stdin:
    start = time.process_time()
    analysis.log_likelihoods(points)
    print((time.process_time() - start) / len(points), flush=True)
"""


def posterior_draws(preset: str, count: int) -> list[dict[str, float]]:
    """From a shipped run. Each has a cosmology of its own."""
    draws = Predictor.load(preset, count).points
    return [{name: float(values[i]) for name, values in draws.items()} for i in range(count)]


def speed(preset: str, old: Path) -> None:
    """The median, and the range, of the ratios in each round."""
    analysis = emusam.Analysis.from_config(preset)
    points = posterior_draws(preset, BATCH)
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    environment = os.environ | {"PYTHONPATH": str(old), "OMP_NUM_THREADS": "1"}
    words = [sys.executable, "-c", TIMER, preset]
    with subprocess.Popen(words, cwd=old, env=environment, **options) as timer:

        def ask(line: str) -> str:
            print(line, file=timer.stdin)
            return timer.stdout.readline().strip()

        version, their_log_l = ask(files.to_json(points)).split()
        assert version == "0.3.0"
        released = []
        batched = []
        for _ in range(ROUNDS):
            released.append(float(ask("")))
            batched.append(seconds_per_call(analysis.log_likelihoods, [points]) / BATCH)
    ratios = np.divide(batched, released)
    alone = seconds_per_call(analysis.log_likelihood, points)
    apart = analysis.log_likelihoods(points)[0] - float(their_log_l)
    print(
        f"{preset}: {1e3 * np.median(batched):.1f} ms a point in a batch of {BATCH}, which is "
        f"{np.median(ratios):.2f} of 0.3.0's {1e3 * np.median(released):.1f} ms "
        f"({ratios.min():.2f} to {ratios.max():.2f}); {1e3 * alone:.0f} ms alone. "
        f"Their ln L differ by {abs(apart):.1g}"
    )


def agreement(analysis: emusam.Analysis) -> None:
    """In ln L over the posterior, and in each well-filled bin over the whole prior."""
    points = posterior_draws("resolved", 320)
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
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        unpack_release(Path(folder))
        speed("cosmic", Path(folder))
        speed("resolved", Path(folder))
    agreement(emusam.Analysis.from_config("resolved"))
