"""A simulator that takes a second, on 64 Dask workers, against its default calls in a row.

    python -m benchmarks.many_workers

The simulator sleeps, so threads on one machine stand for a cluster. The default run does not sleep,
as only its number of calls counts.
"""

import time

import numpy as np
from distributed import Client

import emusam
from emusam.emulator import EmulatorSettings
from emusam.sampling import SamplerSettings

WORKERS = 64
MANY = {
    "sampler": SamplerSettings(
        population=WORKERS, chains=WORKERS, groups=1, leapfrog_steps=400, process=False
    ),
    "emulator": EmulatorSettings(steps=400),
}
X = np.linspace(-1, 1, 24)
PRIORS = {f"a{i}": emusam.Uniform(-1, 1) for i in range(10)}


def simulate(params: dict[str, float]) -> np.ndarray:
    return np.exp(np.polynomial.chebyshev.chebval(X, list(params.values())) / 2)


def slowly(params: dict[str, float]) -> np.ndarray:
    time.sleep(1)
    return simulate(params)


if __name__ == "__main__":
    data = simulate(dict.fromkeys(PRIORS, 0.2)), 0.05**2 * np.eye(len(X))
    calls = emusam.calibrate(simulate, PRIORS, *data, seed=1).summary["exact_calls"]
    threads = {"n_workers": 1, "threads_per_worker": WORKERS, "dashboard_address": None}
    with Client(processes=False, protocol="tcp://", host="127.0.0.1", **threads) as client:
        started, workers = time.perf_counter(), client.get_executor(pure=False)
        result = emusam.calibrate(slowly, PRIORS, *data, seed=1, workers=workers, **MANY)
        seconds = time.perf_counter() - started
    print(
        f"The default takes {calls:,} calls. {WORKERS} workers took {seconds:.0f} s for "
        f"{result.summary['exact_calls']:,} (converged: {result.converged}): "
        f"{calls / seconds:.1f} times sooner (target 20)"
    )
