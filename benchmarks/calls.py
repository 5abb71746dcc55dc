"""The exact calls that a preset needs, seed by seed.

    python -m benchmarks.calls PRESET SEED [SEED ...] [--set sampler.process=false]

"Per draw" is the kept stage's calls for each effective draw of the worst parameter. The errors in
ln L are medians over that stage's runs. "Apart" is the largest difference between a parameter's
mean and that of the first seed, in Monte Carlo standard errors.
"""

import argparse
import tempfile

import numpy as np

import emusam

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset")
    parser.add_argument("seeds", type=int, nargs="+")
    parser.add_argument("--set", action="append", default=[])
    options, first = parser.parse_args(), None
    print("seed  calls  per draw  error: stages  with process  95% covers    ln Z  apart  seconds")
    for seed in options.seeds:
        config = emusam.load_config(options.preset, [f"seed={seed}", *options.set])
        with tempfile.TemporaryDirectory() as out:
            found = emusam.run_inference(config, out, workers=1, report=False).summary
        means, errors = np.transpose([(p["mean"], p["mcse"]) for p in found["parameters"].values()])
        first = first or (means, errors)
        print(
            f"{seed:4}{found['exact_calls']:7}"
            f"{found['stages'][-1]['exact_calls'] / found['ess_min']:10.1f}"
            f"{found['process']['without']:15.2f}{found['process']['with']:14.2f}"
            f"{np.mean(found['validation']['coverage_95']):12.1%}{found['log_evidence']:8.2f}"
            f"{np.abs((means - first[0]) / np.hypot(errors, first[1])).max():7.1f}"
            f"{found['seconds']:9.0f}",
            flush=True,
        )
