"""What projection pursuit buys over a plain scikit-learn Gaussian process, on the same runs.

    python -m benchmarks.emulator RUN_FOLDER

The folder is a converged run. All learn the same targets from its latest training runs, and are
tested on the exact runs that were made after its emulator was frozen.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from emusam import Analysis
from emusam.emulator import Design, Validation, VectorEmulator
from emusam.folder import CHECKPOINT, CONFIG
from emusam.runtime.arrays import Floats
from emusam.sampling.state import State

TUNING_RUNS = 600  # scikit-learn's gradient takes runs^2 x (inputs + outputs) of memory and time.


def plain_process(emulator: VectorEmulator, runs: Design) -> Callable[[Floats], Floats]:
    """A Matern 5/2 process with a length-scale for each parameter, and a noise term."""
    inputs, targets = emulator.scaling.scale(runs.points), targets_of(emulator, runs)
    whitening = emulator.comparison.target_whitening()
    mean, whitened = targets.mean(axis=0), (targets - targets.mean(axis=0)) @ whitening
    kernel = ConstantKernel(whitened.var()) * Matern(10 * inputs.std(axis=0), nu=2.5)
    tuner = GaussianProcessRegressor(kernel + WhiteKernel(0.1 * whitened.var()))
    stride = -(-len(runs) // TUNING_RUNS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Idle parameters reach their bounds.
        tuner.fit(inputs[::stride], whitened[::stride])
    process = GaussianProcessRegressor(tuner.kernel_, optimizer=None).fit(inputs, whitened)
    return lambda positions: mean + process.predict(positions) @ np.linalg.inv(whitening)


def targets_of(emulator: VectorEmulator, runs: Design) -> Floats:
    comparison = emulator.comparison
    remainder = comparison.remainder(runs.vectors, runs.log_l, emulator.offset)
    return np.column_stack([comparison.compress(runs.vectors), remainder])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=4000)
    args = parser.parse_args()
    state = State.load(args.folder / CHECKPOINT)
    frozen, unseen, runs = state.emulator, state.unseen, state.runs[-args.runs :]
    assert frozen is not None
    analysis = Analysis.from_config(args.folder / CONFIG)
    settings = analysis.config.emulator
    settings = replace(settings, steps=2 * settings.steps)  # As in a run's last fit.
    fit = partial(VectorEmulator.fit, state.space, frozen.comparison, runs, settings, 1, focus=runs)
    plain, fresh = fit(), fit(derive=analysis.derived_rates)
    contenders = [
        ("scikit-learn GP", len(runs), plain, plain_process(plain, runs)),
        ("projection pursuit", len(runs), plain, plain.surrogate.pursuit),
        ("with derived inputs", len(runs), fresh, fresh.surrogate.pursuit),
        ("and the GP on top", len(runs), fresh, fresh.surrogate.mean),
        ("the run's own emulator", len(state.runs), frozen, frozen.surrogate.mean),
    ]
    positions, whitening = frozen.scaling.scale(unseen.points), frozen.comparison.whitening
    print(f"Median errors on {len(unseen)} unseen runs")
    print(f"{'emulator':26} {'runs':>6} {'sigma/bin':>10} {'ln L':>7} {'us/point':>9}")
    for name, count, emulator, predict in contenders:
        started = time.process_time()
        mean = predict(positions)
        micros = 1e6 * (time.process_time() - started) / len(unseen)
        error = np.median(np.abs(mean - targets_of(emulator, unseen))[:, :-1])
        log_l = emulator.offset + mean[:, -1] - 0.5 * ((mean[:, :-1] @ whitening) ** 2).sum(axis=1)
        miss = np.median(np.abs(log_l - unseen.log_l))
        print(f"{name:26} {count:6} {error:10.3f} {miss:7.2f} {micros:9.1f}")
    print(Validation.of(frozen, unseen))


if __name__ == "__main__":
    main()
