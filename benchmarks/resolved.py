"""The cost of a `resolved` likelihood, how it scales with trees, and each preset's memory."""

import pickle
import resource
import tempfile
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.stopwatch import GALACTICUS, against_original, seconds_per_call
from emusam import Analysis


def worker_memory(path: Path, params: dict[str, float]) -> float:
    """The peak resident memory in GB of a process that receives the likelihood and calls it."""
    pickle.loads(path.read_bytes()).evaluate_many([params] * 32)
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss would count the parent that started this process.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def likelihood(analysis: Analysis, draws: list[dict[str, float]]) -> None:
    """Every call has new parameters from the prior, the cosmology included."""
    if GALACTICUS.is_dir():
        against_original(
            "Likelihood, resolved", "evolve_coarse", analysis.log_likelihood, draws, 150
        )
    else:
        print(
            f"Likelihood, resolved: {1e3 * seconds_per_call(analysis.log_likelihood, draws):.1f} ms"
        )


def memory(preset: str) -> None:
    """That of a worker which runs a batch of this preset."""
    analysis = Analysis.from_config(preset)
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        path = Path(folder) / "likelihood"
        path.write_bytes(pickle.dumps(analysis.likelihood))
        peak = pool.submit(worker_memory, path, analysis.reference).result()
    print(f"A {preset} worker's peak memory: {peak:.2f} GB (target 0.7)")


def scaling(analysis: Analysis, draws: list[dict[str, float]]) -> None:
    """The preset's forest against one with a tenth of its trees."""
    settings, costs = analysis.forest_settings(), []
    for trees in (settings.trees // 10, settings.trees):
        tracemalloc.start()
        forest = replace(settings, trees=trees).grow(0.0, analysis.cosmology)
        snapshot = analysis.model(forest=forest).snapshot(0.07)
        snapshot.evolve_together(draws[:16])
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        costs.append(
            (
                min(seconds_per_call(snapshot.evolve_together, [draws[:16]] * 4) for _ in range(5)),
                memory,
            )
        )
    time, memory = np.divide(costs[1], costs[0])
    print(f"Ten times the trees: {time:.1f} times the time, {memory:.1f} the memory (target 10)")


if __name__ == "__main__":
    resolved = Analysis.from_config("resolved")
    normals = np.random.default_rng(1).standard_normal((20, len(resolved.space)))
    points = [resolved.space.as_dict(point) for point in resolved.space.from_normal(normals)]
    likelihood(resolved, points)
    scaling(resolved, points)
    for name in ("quick", "paper", "resolved", "cosmic"):
        memory(name)
