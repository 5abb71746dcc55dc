"""The shipped emulator's speed against the exact model, and the wait for a first prediction."""

import resource
import statistics
import subprocess
import sys
import time
from functools import partial

from threadpoolctl import threadpool_limits

import emusam
from benchmarks.stopwatch import ROUNDS, seconds_per_call
from emusam.predictions.predictor import Predictor

BATCH = 4000
EXACT_CALLS = 10


def against_exact(z: float) -> None:
    """Each gives phi and its error in the default bins. Growing the forest is not counted."""
    predictor = Predictor.load(draws=BATCH)
    exact, points = predictor.model, predictor.points
    ours = exact.tree_model
    model = emusam.Model(ours.forest(z), ours.measured, ours.physics, ours.accuracy)
    some = [
        exact.fixed | {name: values[i] for name, values in points.items()}
        for i in range(EXACT_CALLS)
    ]

    def emulate(batch: dict) -> tuple:
        found = predictor.emulator.predict(batch, z)
        return found.phi, found.error

    slow, fast = [], []
    for _ in range(ROUNDS):  # In turns, as a shared machine's speed drifts.
        slow.append(seconds_per_call(partial(model.mass_function, z=z), some))
        fast.append(seconds_per_call(emulate, [points]) / BATCH)
    ratios = [one / other for one, other in zip(slow, fast, strict=True)]
    print(
        f"z = {z:g}: exact {1e3 * statistics.median(slow):.1f} ms, emulated "
        f"{1e6 * statistics.median(fast):.1f} us a model: {statistics.median(ratios):,.0f} times "
        f"faster ({min(ratios):,.0f} to {max(ratios):,.0f}; target 1,000)"
    )


def first_prediction() -> None:
    """The whole life of a new process."""
    walls, processors = [], []
    for _ in range(ROUNDS):
        start, used = time.perf_counter(), _children_seconds()
        subprocess.run([sys.executable, "-c", "import emusam; emusam.predict(z=6.0)"], check=True)
        walls.append(time.perf_counter() - start)
        processors.append(_children_seconds() - used)
    wall, processor = statistics.median(walls), statistics.median(processors)
    print(f"A first predict: {wall:.2f} s, with {processor:.2f} s of CPU (target about 2 s)")


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    first_prediction()
    with threadpool_limits(1):
        for redshift in (0.0, 6.0):
            against_exact(redshift)
